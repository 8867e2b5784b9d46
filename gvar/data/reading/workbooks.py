"""Workbooks, read in a process of their own.

The parser is native code. A damaged or sparse workbook can make it abort or fill the memory,
which would take the user's session with it: one stray cell far from its table is enough, since it
allocates the whole rectangle that a sheet spans. The process has a cap on its memory and its time,
and adds about 0.1 seconds a workbook.

Only .xlsx, .xlsb and .ods files have checksums. In an .xls file, a cut or a wiped block shows, but
a changed byte inside a number does not.
"""

import importlib.util
import json
import marshal
import os
import re
import subprocess
import sys
import threading
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from gvar.arguments import check_label
from gvar.capacity import check_limit, limit
from gvar.data.reading import workbook_process
from gvar.errors import DataError, GVARWarning, LimitError, warn

_INTERPRETER_BYTES = 10**8
_CELL_BYTES = 32

# A fork by another thread, while the process starts, would hold its pipes open for ever.
_starting = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_starting.acquire,
        after_in_parent=_starting.release,
        after_in_child=_starting.release,
    )


class _ParserError(Exception):
    """The parser started and did not finish. The text is what it said."""


def read_workbook(path: Path, wanted: Sequence[str]) -> dict[str, tuple[list[list[Any]], int]]:
    """Return each sheet's rows, and the number of empty rows above them."""
    size = max(_unpacked_size(path), path.stat().st_size)
    check_limit("unpacked_bytes", size, f"The size in bytes of {path} when unpacked")
    most_bytes = min(limit("memory"), 2 * limit("unpacked_bytes")) + _INTERPRETER_BYTES
    request = (str(path), limit("cells"), list(wanted))
    try:
        book = _read_apart(request, most_bytes, most_seconds=10 + size / 1e6)
        if book is None:
            book = _read_here(request)
    except _ParserError as error:
        raise _failure(path, str(error), most_bytes) from None
    check_limit("cells", book["cells"], f"The number of cells that the sheets of {path} span")
    for name in wanted:
        check_label(name, book["names"], "sheet", str(path))
    return book["sheets"]


def _unpacked_size(path: Path) -> int:
    with path.open("rb") as stream:
        if stream.read(2) != b"PK":
            return 0
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise DataError(f"{path} is a damaged workbook. It may have been cut off.") from None
    return sum(member.file_size for member in members)


def _interpreters() -> list[Path]:
    """Return the Pythons to try. Where Python is embedded, `sys.executable` is the host program."""
    own = Path(sys.executable or "")
    is_python = own.name.lower().startswith(("python", "pypy")) and not hasattr(sys, "frozen")
    found = []
    if is_python:
        found.append(own)
    for prefix in (sys.exec_prefix, sys.base_exec_prefix):
        found.append(Path(prefix, "bin", f"python3.{sys.version_info.minor}"))
        found.append(Path(prefix, "python.exe"))
    return list(dict.fromkeys(found))


def _read_apart(
    request: tuple[str, int, list[str]], most_bytes: int, most_seconds: float
) -> dict[str, Any] | None:
    """Return the sheets from a process of their own, or None if none can load the parser."""
    parser = importlib.util.find_spec("python_calamine")
    if parser is None or parser.origin is None:
        return None
    argument = json.dumps([str(Path(parser.origin).parents[1]), most_bytes, *request])
    for interpreter in _interpreters():
        # -S and -P: no start-up files run, and no folder of the user's is searched for modules.
        command = [str(interpreter), "-S", "-P", workbook_process.__file__, argument]
        try:
            output, complaint = _run(command, most_bytes, most_seconds)
        except OSError:
            continue
        _, started, sheets = output.partition(workbook_process.STARTED)
        if started:
            try:
                return marshal.loads(sheets)
            except (EOFError, ValueError):
                raise _ParserError(complaint.decode(errors="replace")) from None
    return None


def _run(command: list[str], most_bytes: int, most_seconds: float) -> tuple[bytes, bytes]:
    environment = {
        name: value
        for name, value in os.environ.items()
        if name == "PYTHONHOME" or not name.startswith("PYTHON")
    }
    with _starting:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**environment, "RUST_BACKTRACE": "0"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    with child:
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    return child.communicate(timeout=0.1)
                with suppress(psutil.Error):
                    usage = psutil.Process(child.pid)
                    if usage.memory_info().rss > most_bytes:
                        raise _ParserError("MemoryError")
                    if usage.cpu_times().user > most_seconds:
                        raise _ParserError("reading it does not end")
        finally:
            child.kill()


def _read_here(request: tuple[str, int, list[str]]) -> dict[str, Any]:
    warn(
        GVARWarning(
            "No second Python can be started here, so this process reads workbooks itself. A "
            "faulty one, or one with a stray cell far from its table, could end it."
        )
    )
    try:
        return workbook_process.read_sheets(*request)
    except (KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:  # a panic of the native code is no `Exception`
        raise _ParserError(f"{type(error).__name__}: {error}") from None


def _failure(path: Path, complaint: str, most_bytes: int) -> Exception:
    asked = re.search(r"memory allocation of (\d+) bytes", complaint)
    cells = re.search(r"(\d+) cells requested", complaint)
    if asked or cells or "MemoryError" in complaint:
        need = most_bytes
        if cells:
            need = _CELL_BYTES * int(cells[1])
        elif asked:
            need = max(int(asked[1]), most_bytes)
        return LimitError(
            f"{path} would unpack to {need / 1e9:,.3g} GB of memory or more. It is damaged, or has "
            "a stray cell far from its table: delete that. If it really is so large, raise the "
            "limit with `with gvar.limits(unpacked_bytes=...):` or GVAR_MAX_UNPACKED_BYTES."
        )
    if "PasswordError" in complaint:
        return DataError(f"{path} is protected by a password. Save a copy without one.")
    last_line = (complaint.strip().splitlines() or ["the parser stopped"])[-1]
    cause = last_line.removeprefix("ValueError: ").removeprefix("python_calamine.")
    return DataError(f"{path} is damaged, or is not a workbook ({cause[:200]}).")
