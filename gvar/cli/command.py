"""Reading the command line, and turning failures into one message and an exit status."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gvar.errors import GVARError, recorder
from gvar.version import __version__

_SIGNALLED = 128  # shells add the number of the signal
_MOST_WORKERS_A_CORE = 4  # more is a slip of the finger, which would fill the memory


class _Terminated(KeyboardInterrupt):
    """A signal to stop, raised so that half-written files are cleared away as on Ctrl-C."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Credits have accents, which not every terminal can show.
        sys.stdout.reconfigure(errors="replace")
    try:
        with _stopping_cleanly(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # What a study's short trial has met must come again in its full run.
            warnings.simplefilter("always", append=True)
            print(_perform(options), flush=True)
    except _Terminated as stop:
        print("gvar: terminated", file=sys.stderr)
        return _SIGNALLED + int(stop.args[0])
    except KeyboardInterrupt:
        print("gvar: interrupted", file=sys.stderr)
        return _SIGNALLED + signal.SIGINT
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (GVARError, OSError, MemoryError) as error:
        print(f"gvar: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return 1
    return 0


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Turn the signals of `kill` and of a closed terminal into an exception."""

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
        raise _Terminated(number)

    numbers = []
    if threading.current_thread() is threading.main_thread():
        numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # What the caller handles or ignores, as `nohup` does, stays so.
    numbers = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in numbers:
            signal.signal(number, stop)
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _perform(options: argparse.Namespace) -> str:
    # Imported late, so that --help is quick and Ctrl-C during imports is caught.
    from gvar.cli.demo import run_demo
    from gvar.cli.run import run_study, start_study

    if options.command == "demo":
        return run_demo(options.data, options.out)
    if options.command == "new":
        return start_study(options.folder, options.template)
    return run_study(
        options.study,
        options.out,
        check=options.check,
        cluster=options.cluster,
        workers=options.workers,
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gvar", description="Global VAR modelling.")
    parser.add_argument("--version", action="version", version=f"gvar {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")
    _add_new(commands)
    _add_run(commands)
    _add_demo(commands)
    return parser


def _add_new(commands: Any) -> None:
    new = commands.add_parser(
        "new",
        help="start a study: write a study.toml that runs as it is",
        description="Write a commented study.toml into FOLDER. No file is ever replaced.",
    )
    new.add_argument("folder", type=Path, metavar="FOLDER")
    new.add_argument(
        "--template",
        choices=["example", "oil", "oil-example", "oil-gvar2019", "toolbox"],
        default="example",
        help="a tour with simulated data files (the default), the oil study of `gvar demo` on "
        "each of its datasets, or the GVAR Toolbox's demo specification",
    )


def _add_run(commands: Any) -> None:
    run = commands.add_parser(
        "run",
        help="run a study file, and write a report, a workbook, results and figures",
        description="Check a study file, do what it says, and write report.html, tables.xlsx, "
        "the NetCDF results and the figures.",
    )
    run.add_argument("study", type=Path, metavar="FILE", help="a study.toml, or its folder")
    run.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write (default: results, beside the file); an earlier run's files are "
        "replaced, and your own are kept",
    )
    run.add_argument(
        "--check", action="store_true", help="check the file against its data, and write nothing"
    )
    place = run.add_mutually_exclusive_group()
    place.add_argument(
        "--workers", type=_count, metavar="N", help="work in N local processes, instead of threads"
    )
    place.add_argument(
        "--cluster", metavar="ADDRESS", help="work on the dask cluster with this scheduler"
    )


def _count(text: str) -> int:
    most = _MOST_WORKERS_A_CORE * (os.cpu_count() or 1)
    if not text.isdecimal() or not 1 <= int(text) <= most:
        raise argparse.ArgumentTypeError(f"takes a whole number from 1 to {most}, not {text!r}")
    return int(text)


def _add_demo(commands: Any) -> None:
    demo = commands.add_parser(
        "demo",
        help="identify a global oil supply shock, and write a report, responses and plots",
        description="Fit a GVAR of 26 economies, identify an oil supply shock by sign "
        "restrictions, print a table, and write a report, a workbook, NetCDF and plots.",
    )
    demo.add_argument(
        "--data",
        choices=["example", "ddps2007", "gvar2019"],
        default="example",
        help="the simulated example world (the default; offline), or real data, which is read "
        "from the folder that GVAR_DATA names or else downloaded",
    )
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("gvar-demo"),
        metavar="DIR",
        help="where to write (default: gvar-demo); files of an earlier run are replaced",
    )


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print one line, or let a study note another library's warning, which returns here as text."""
    record = recorder()
    if record is not None and isinstance(message, Warning):
        record(message)
    else:
        print(f"gvar: warning: {message}", file=sys.stderr)
