"""`save` and `load`: versioned NetCDF, with no pickle."""

import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import listing
from gvar.capacity import check_memory
from gvar.data.date_forms import FIRST_YEAR, LAST_YEAR
from gvar.data.reading.labelled import warn_if_zeroed
from gvar.errors import (
    DataWarning,
    GVARError,
    GVARWarning,
    LimitError,
    StorageError,
    silenced,
    warn,
)
from gvar.netcdf_files import LOCK, check_size, is_broken, opened, read_dataset, seal, write_dataset
from gvar.storage.atomic import as_path, replacing
from gvar.storage.codecs.base import Loading
from gvar.storage.objects import ObjectReader, ObjectWriter
from gvar.storage.packing import pack, unpack
from gvar.storage.plain import from_plain, is_plain, to_plain
from gvar.storage.upgrade import upgrade
from gvar.storage.values import Reader, UnknownContent
from gvar.typing import PathLike
from gvar.version import __version__

FORMAT = 2
_SIGNATURES = (b"\x89HDF", b"CDF")

Contents = dict[str, Any]


def save(obj: object, path: PathLike, *, overwrite: bool = True) -> None:
    """Save a panel, weights, a table, a fit, replicates, identified shocks or a result.

    The file is written beside `path` and then renamed, so a full disk, Ctrl-C or a kill leaves
    any old file whole. Every later version of gvar loads it.

    Args:
        obj: What to save; also a list or a dict of such things.
        path: The NetCDF file.
        overwrite: False refuses to replace a file.

    Examples:
        >>> gvar.save({"fit": var_fit, "weights": weights}, "study.nc")
    """
    if isinstance(obj, str | os.PathLike):
        raise StorageError("`save` takes the object first, and then the path.")
    path = as_path(path)
    if path.suffix.lower() in (".csv", ".xlsx", ".xls", ".dta"):
        raise StorageError(
            f"`save` writes NetCDF, not {path.name}. For a table, use `gvar.export`."
        )
    dataset, contents, writer = _encode(obj)
    with replacing(path, overwrite) as temporary:
        with LOCK, opened(temporary, "w") as file:
            write_dataset(file, dataset)
            if "tree" in contents:
                contents["arrays"] = pack(file, writer.arrays)
            file.gvar_format = FORMAT
            file.gvar_contents = json.dumps({**contents, "saved_by": __version__}, allow_nan=False)
        seal(temporary)
    if writer.saving.functions:
        warn(
            DataWarning(
                f"{path} holds no code, so not the function of the predicate "
                f"{listing(writer.saving.functions)}. Saved draws work without it. To draw again, "
                "as replicates do, give it back with "
                "`gvar.load(path, predicates={name: function})`."
            )
        )


def load(path: PathLike, *, predicates: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """Return what `save` wrote, or a result that `.to_netcdf()` wrote. The file is left closed.

    Saved numbers are kept. If this version would estimate or draw others, a warning says so.

    Args:
        path: The NetCDF file.
        predicates: The function of each `Predicate`, by its name. Only new draws need them.

    Examples:
        >>> gvar.save(var_fit, "fit.nc")
        >>> gvar.load("fit.nc").sigma.equals(var_fit.sigma)
        True
    """
    path = as_path(path)
    loading = Loading(_checked_functions(predicates))
    contents: Contents = {}
    try:
        _check_bytes(path)
        with LOCK, opened(path) as file:
            version = _format_of(path, file)
            contents = json.loads(getattr(file, "gvar_contents", "{}"))
            check_size(file, f"Loading {path}")
            dataset, arrays = _read_numbers(file, version, contents)
        warn_if_zeroed(path, dataset)  # what `.to_netcdf()` wrote has no checksum
        with silenced(GVARWarning):  # they were given when the calls were first made
            loaded = _decode(version, contents, dataset, arrays, loading)
    except (StorageError, LimitError, MemoryError, Warning):
        raise
    except Exception as error:  # the libraries below raise almost anything on a damaged file
        raise _explained(error, path, contents) from error
    for note in dict.fromkeys(loading.notes):
        warn(DataWarning(f"{path}: {note}"))
    for message, category in {str(one): type(one) for one in loading.cautions}.items():
        warn(category(f"{path}: {message}"))
    return loaded


def _encode(obj: Any) -> tuple[xr.Dataset, Contents, ObjectWriter]:
    """Return the ordinary variables, the description, and the writer that holds its arrays."""
    try:
        with silenced(GVARWarning):
            writer = ObjectWriter()
            plain = is_plain(obj)
            if plain:
                dataset, exact = to_plain(obj)
                node = writer.node(exact)
            # Arrays among the attributes need a variable, which a plain file has no room for.
            if not plain or writer.arrays:
                plain = False
                writer = ObjectWriter()
                dataset = xr.Dataset(_readable_series(obj))
                node = writer.node(obj)
        # What could not be read back is refused now, while the user still has it.
        Reader(writer.arrays).value(json.loads(json.dumps(node)))
    except (TypeError, ValueError, RecursionError, NotImplementedError) as error:
        raise StorageError(
            f"This {type(obj).__name__} holds a value that cannot be saved: {error}"
        ) from error
    if plain:
        return dataset, {"plain": node}, writer
    return dataset, {"tree": node}, writer


def _read_numbers(
    file: Any, version: int, contents: Contents
) -> tuple[xr.Dataset, list[np.ndarray]]:
    """Return the variables of a plain file, or the arrays of a tree."""
    if "tree" not in contents:
        return read_dataset(file, decode_times=False, decode_timedelta=False), []
    if version > 1:
        return xr.Dataset(), unpack(file, contents["arrays"])
    file.set_auto_maskandscale(False)
    count = sum(name.startswith("array") for name in file.variables)
    return xr.Dataset(), [np.asarray(file[f"array{number}"][...]) for number in range(count)]


def _decode(
    version: int,
    contents: Contents,
    dataset: xr.Dataset,
    arrays: list[np.ndarray],
    loading: Loading,
) -> Any:
    node = contents.get("tree", contents.get("plain"))
    node, arrays = upgrade(version, node, arrays)
    value = ObjectReader(arrays, loading).value(node)
    if "tree" in contents:
        return value
    for name in ("gvar_format", "gvar_contents"):
        dataset.attrs.pop(name, None)
    return from_plain(dataset, value or {"attrs": {}, "times": {}})


def _explained(error: Exception, path: Path, contents: Any) -> StorageError:
    """Return the error that says whether the file is newer or damaged."""
    saved_by = str(contents.get("saved_by", "")) if isinstance(contents, dict) else ""
    if isinstance(error, UnknownContent) or _release(saved_by) > _release(__version__):
        cause = repr(error)
        if isinstance(error, UnknownContent):
            cause = f"It holds {error}"
        return StorageError(
            f"{path} is from a newer gvar ({saved_by}), and version {__version__} cannot read all "
            f"of it. {cause}. Upgrade gvar to load it."
        )
    if isinstance(error, GVARError):
        return StorageError(f"What {path} holds cannot be rebuilt. {error}")
    cause = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
    return StorageError(f"{path} is cut off, damaged or unreadable ({cause}).")


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _checked_functions(predicates: Any) -> Mapping[str, Callable[..., Any]]:
    if predicates is None:
        return {}
    if not isinstance(predicates, Mapping) or not all(map(callable, predicates.values())):
        raise StorageError(
            f"predicates maps names to functions, as in {{'late': function}}, not {predicates!r}."
        )
    return predicates


def _readable_series(obj: Any) -> dict[str, xr.DataArray]:
    """Return a copy of a table of dated numbers, for `read_series` and for other programs."""
    if not isinstance(obj, pd.DataFrame | pd.Series):
        return {}
    frame = obj.to_frame(obj.name or "value") if isinstance(obj, pd.Series) else obj
    numeric = all(dtype.kind in "fiu" for dtype in frame.dtypes)
    named = all(isinstance(name, str) and name.isprintable() for name in frame.columns)
    index = frame.index
    if frame.empty or not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return {}
    if not (numeric and named) or index.hasnans:
        return {}
    if not FIRST_YEAR <= index.min().year <= index.max().year <= LAST_YEAR:
        return {}
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    index = index.tz_localize(None)
    coords = {"time": index.as_unit("ns").to_numpy(), "variable": list(frame)}
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    copy = xr.DataArray(values, coords, ("time", "variable"))
    if "source" in obj.attrs:
        copy.attrs["source"] = str(obj.attrs["source"])
    if is_plain(copy):
        return {"series": copy}
    return {}


def _check_bytes(path: Path) -> None:
    if not path.is_file():
        raise StorageError(f"There is no file {path}.")
    check_memory(path.stat().st_size / 8, f"Loading {path}", "the size of the file")
    with path.open("rb") as file:
        start = file.read(4)
    if is_broken(path):
        raise StorageError(
            f"{path} is damaged, or another program has changed it: it does not match its "
            "checksum. If you changed it on purpose, open it with `xarray.open_dataset`."
        )
    if not start.startswith(_SIGNATURES):
        fault = "not a NetCDF file"
        if len(start) != 4:
            fault = "cut off"
        raise StorageError(
            f"{path} is {fault}. Tables are read "
            "by `gvar.read_panel`, `read_weights`, `read_flows` and `read_series`."
        )


def _format_of(path: Path, file: Any) -> int:
    if not {"gvar_format", "gvar_version"}.intersection(file.ncattrs()):
        raise StorageError(
            f"{path} is a NetCDF file, but gvar did not save it. Read it with `gvar.read_panel` "
            "or `xarray.open_dataset`."
        )
    if (found := int(getattr(file, "gvar_format", FORMAT))) > FORMAT:
        raise StorageError(
            f"{path} has format {found}, from a newer gvar. Version {__version__} reads formats up "
            f"to {FORMAT}: upgrade gvar to load it."
        )
    return found
