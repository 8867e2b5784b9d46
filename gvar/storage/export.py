"""`export`: tidy tables in CSV and Excel, for co-authors."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.capacity import check_memory
from gvar.data.dates import format_date, period_starts, spacing_of
from gvar.errors import StorageError
from gvar.provenance import is_simulated, netcdf_attribute
from gvar.storage.atomic import as_path, replacing
from gvar.storage.workbook import FORMULA_STARTS, write_workbook
from gvar.typing import PathLike

_PERIODS = ("Y", "Q", "M")
_EXCEL_ROWS = 1_048_576
_EXCEL_COLUMNS = 16_384


def export(
    obj: xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series,
    path: PathLike,
    *,
    overwrite: bool = True,
) -> None:
    """Write a result, a panel, weights or a table to a .csv or .xlsx file, a row a value.

    A dataset's variables go in the column `statistic`. Cells without a value, as where a country
    lacks a variable, get no row. A workbook has the provenance on a second sheet. Labels stay text
    in a spreadsheet: in CSV, one that starts like a formula gets an apostrophe in front.

    Args:
        obj: What to write.
        path: The file; its ending chooses the format.
        overwrite: False refuses to replace a file.

    Examples:
        >>> gvar.export(gvar.irf(gvar.identify(var_fit, gvar.Recursive()), 4), "responses.csv")
        >>> list(pd.read_csv("responses.csv"))[:4]
        ['statistic', 'shock', 'variable', 'horizon']
    """
    path = as_path(path)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise StorageError(f"{path} must end in .csv or .xlsx. For NetCDF, use `gvar.save`.")
    table = _with_typed_dates(_tidy(obj))
    if is_simulated(obj.attrs) and "source" not in table:
        table["source"] = "simulated data"
    with replacing(path, overwrite) as temporary:
        if path.suffix.lower() == ".csv":
            # The byte-order mark makes Excel read accents correctly.
            guarded = table.map(_as_text).rename(columns=_as_text)
            guarded.to_csv(temporary, index=False, encoding="utf-8-sig")
        else:
            _write_workbook(table, _about(obj), temporary, path)


def _tidy(obj: Any) -> pd.DataFrame:
    if isinstance(obj, pd.DataFrame | pd.Series):
        table = pd.DataFrame(obj).copy()
        if table.columns.nlevels > 1:
            table.columns = [".".join(map(str, labels)) for labels in table.columns]
        numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
        return table.reset_index(drop=numbered, allow_duplicates=True)
    if isinstance(obj, xr.DataArray):
        return _rows(obj)
    if not isinstance(obj, xr.Dataset) or not obj.data_vars:
        raise StorageError(
            f"`export` takes a result, a panel, weights or a table, not {type(obj).__name__}. "
            "Export one of its tables or outputs, or keep it whole with `gvar.save`."
        )
    parts = [_rows(values).assign(statistic=name) for name, values in obj.data_vars.items()]
    labels = dict.fromkeys(name for part in parts for name in part)
    order = [*(name for name in labels if name not in ("statistic", "value")), "value"]
    # As objects, or whole-number labels would turn into floats where a statistic lacks them.
    parts = [part.astype({name: object for name in part if name != "value"}) for part in parts]
    return pd.concat(parts, ignore_index=True)[["statistic", *order]]


def _rows(array: xr.DataArray) -> pd.DataFrame:
    check_memory(array.size * (2 * array.ndim + 6), "The table", "its size with `.sel`")
    if {"value", "statistic"} & {*array.coords, *array.dims}:
        raise StorageError("Rename the coordinate 'value' or 'statistic': the table needs both.")
    labels = array.coords.to_dataset().variables
    present = np.nonzero(np.atleast_1d(array.notnull().to_numpy()))
    place = {dim: xr.Variable("row", at) for dim, at in zip(array.dims, present, strict=False)}
    columns: dict[Hashable, Any] = {dim: at.to_numpy() for dim, at in place.items()}
    for name, variable in (*labels.items(), ("value", array.variable)):
        picked = variable.isel({dim: place[dim] for dim in variable.dims}).to_numpy()
        columns[name] = np.broadcast_to(picked, len(present[0]))
    return pd.DataFrame(columns)


def _with_typed_dates(table: pd.DataFrame) -> pd.DataFrame:
    """Write dates as users type them, such as 1979Q3, which no spreadsheet reads in its own way."""
    for position in range(table.shape[1]):
        column = table.iloc[:, position].infer_objects()
        if column.dtype.kind == "M":
            dates = pd.DatetimeIndex(column.dropna().unique()).sort_values()
            frequency = _period_of(dates.tz_localize(None))
            table.isetitem(position, column.map({d: format_date(d, frequency) for d in dates}))
    return table


def _period_of(dates: pd.DatetimeIndex) -> str:
    """Return the longest period that the dates' spacing allows and that loses nothing of them."""
    spacing = spacing_of(dates) or "D"
    if spacing not in _PERIODS:
        return "D"
    for period in _PERIODS[_PERIODS.index(spacing) :]:
        if (period_starts(dates, period) == dates).all():
            return period
    return "D"


def _as_text(cell: Any) -> Any:
    # The readers take one apostrophe off again, so a label's own needs another before it.
    guarded = isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS)
    if guarded:
        return f"'{cell}"
    return cell


def _about(obj: Any) -> Mapping[str, Any]:
    about = {str(name): value for name, value in obj.attrs.items()}
    if not isinstance(obj, xr.Dataset):
        return about
    for name, values in obj.data_vars.items():
        about |= {f"{name}: {key}": value for key, value in values.attrs.items()}
    return about


def _write_workbook(table: pd.DataFrame, about: Mapping[str, Any], file: Path, path: Path) -> None:
    if len(table) >= _EXCEL_ROWS or table.shape[1] > _EXCEL_COLUMNS:
        raise StorageError(
            f"{path} would have {len(table):,} rows of {table.shape[1]:,} columns, more than an "
            "Excel sheet holds. Select a part with `.sel`, or write a .csv file."
        )
    notes = [(name, netcdf_attribute(value)) for name, value in about.items()]
    sheets = {"data": table, "about": pd.DataFrame(notes, columns=["attribute", "value"])}
    if not notes:
        del sheets["about"]
    write_workbook(sheets, file)
