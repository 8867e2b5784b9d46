"""Writing a file so that the path always holds the old one or the new one, whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gvar.arguments import check_flag
from gvar.errors import DataWarning, GVARError, StorageError, warn


def as_path(path: object) -> Path:
    """Return the path that the user means, refusing anything else."""
    if not isinstance(path, str | os.PathLike):
        raise StorageError(f"Expected the path of a file, not {type(path).__name__}.")
    try:
        expanded = Path(path).expanduser()
        with suppress(FileNotFoundError, NotADirectoryError):
            expanded.stat()
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise StorageError(f"The path {str(path)[:200]!r} cannot be used: {cause}.") from None
    return expanded


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it once it is written and on disk."""
    overwrite = check_flag(overwrite, "overwrite")
    target = path.resolve()  # a link keeps pointing at the new file
    if target.exists() and not target.is_file():
        raise StorageError(f"Cannot write {path}: it is a folder or a device, not a file.")
    if not target.parent.is_dir():
        raise StorageError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if target.exists() and not overwrite:
        raise _exists(path)
    if target.exists() and not os.access(target, os.W_OK):
        raise StorageError(f"Cannot write {path}: it is read-only.")
    temporary = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        # The new contents of a private file are private while they are written, too.
        mode = 0o600 if target.exists() else 0o666
        temporary.touch(mode, exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if overwrite:
            with suppress(FileNotFoundError):
                _copy_access(target, temporary)
            temporary.replace(target)
        elif not _claim(temporary, target):
            raise _exists(path)
    except GVARError:
        raise
    except (OSError, RuntimeError) as error:  # the NetCDF library reports a full disk as either
        kept = " The file that was there is unchanged." if target.exists() else ""
        raise StorageError(
            f"Cannot write {path}: {getattr(error, 'strerror', None) or error}. The disk may be "
            f"full, or another program may hold the file.{kept}"
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _exists(path: Path) -> StorageError:
    return StorageError(f"{path} exists. Pass overwrite=True to replace it.")


def _claim(temporary: Path, target: Path) -> bool:
    """Give the file its name unless that is taken, in one step, so that only one writer wins."""
    try:
        os.link(temporary, target)
    except FileExistsError:
        return False
    except OSError:  # a file system without hard links
        try:
            target.touch(exist_ok=False)
        except FileExistsError:
            return False
        temporary.replace(target)
    return True


def _copy_access(old: Path, new: Path) -> None:
    """Give the new file the owner, group, permissions and access list of the one it replaces."""
    before = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(new, owner, group)
    shutil.copystat(old, new)
    os.utime(new)
    if new.stat().st_gid != before.st_gid:
        warn(
            DataWarning(
                f"{old} belonged to group {before.st_gid}, which you cannot give to a file. "
                "Members of that group may lose access to it."
            )
        )
