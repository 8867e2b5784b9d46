"""A result's numbers as a report quotes them: with their labels, units and bands."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.growth import PHRASES
from gvar.analysis.kinds import BoundsKind, centre_name, noise_note, quantiles_name
from gvar.analysis.options import UNSTATED
from gvar.data.panel import GLOBAL
from gvar.models.cumulation import is_cumulated
from gvar.plot.shading import replicates_of, words
from gvar.plot.style import name_of

NEGLIGIBLE = 1e-10  # what a zero restriction leaves
NEAR_ZERO = "≈0"
_LEAST_QUOTED = 0.005  # what two decimals would show
_LEAST_OF_LARGEST = 0.01


@dataclass(frozen=True)
class Cell:
    value: str
    band: str
    when: str = ""


@dataclass(frozen=True, eq=False)
class Numbers:
    """A line of a result as a table with its labels, `value`, `low`, `high` and `floor`.

    Below the floor, the digits of a number tell a reader nothing.
    """

    result: xr.Dataset
    table: pd.DataFrame
    band: str  # such as "90% band"; empty without one
    note: str
    unit: str | None = None  # in place of the result's own
    mixed: frozenset[str] = frozenset()  # variables that the study has both cumulated and not

    def label(self, row: Any) -> str:
        if row["country"] == GLOBAL:
            return self.variable(row)
        return f"{self.country(row)} {self.variable(row)}"

    def variable(self, row: Any) -> str:
        name = name_of(self.result, "variable", row["variable"])
        measure = self._measure(row["variable"])
        if not measure and row["variable"] in self.mixed:
            measure = "not cumulated"
            if is_cumulated(self.result.attrs, row["variable"]):
                measure = "cumulated"
        return f"{name} ({measure})" if measure else name

    def _measure(self, variable: str) -> str:
        """Return the growth rate or average that a variable is reported as, if any."""
        return PHRASES.get(json.loads(self.result.attrs.get("growth", "{}")).get(variable), "")

    def country(self, row: Any) -> str:
        return name_of(self.result, "country", row["country"])

    def unit_of(self, variable: str) -> str:
        if self.unit is not None:
            return self.unit
        if "unit" not in self.result.coords:
            unit = next(iter(self.result.data_vars.values())).attrs.get("units", UNSTATED)
        else:
            unit = self.result["unit"].sel(variable=variable).item()
        unit = str(unit).removesuffix(f", {self._measure(variable)}")
        return "" if unit == UNSTATED else unit

    def cell(self, row: Any) -> Cell:
        value = ""
        if not np.isnan(row["value"]):
            value = number(row["value"], row["floor"])
        if not self.band or np.isnan([row["low"], row["high"]]).any():
            return Cell(value, "")
        low, high = (number(row[end], row["floor"]) for end in ("low", "high"))
        if low == high:
            # As where the shock's size or a condition fixes the value.
            if value in ("", low):
                return Cell(low, "")
            band = f"at {low}"
        else:
            band = f"{low} to {high}"
        if not value:
            return Cell(band, "")
        if max(abs(row["low"] - row["value"]), abs(row["high"] - row["value"])) < NEGLIGIBLE:
            band = ""
        if max(abs(row[name]) for name in ("value", "low", "high")) < row["floor"]:
            band = ""
        return Cell(value, band)

    def phrase(self, row: Any, *, brief: bool = False) -> str:
        """Return a value with its band. A brief one follows another, which has the unit."""
        cell = self.cell(row)
        text = cell.value if brief else f"{cell.value} {self.unit_of(row['variable'])}".strip()
        ends = {number(row[end], row["floor"]) for end in ("low", "high") if pd.notna(row[end])}
        if np.isnan(row["value"]) and len(ends) > 1:
            return f"in the range {text}"
        if not cell.band:
            return text
        return f"{text} ({cell.band})" if brief else f"{text} ({self.band} {cell.band})"


def number(value: float, floor: float = 0.0) -> str:
    """Return two decimals, or more where they would show under two digits."""
    if abs(value) < NEGLIGIBLE:
        return "0"
    if abs(value) < floor:
        return NEAR_ZERO
    if np.isinf(value):
        text = "∞"
    elif abs(value) >= 1e7 or abs(value) < 1e-5:
        text = f"{abs(value):.1e}"
    else:
        text = f"{abs(value):,.{max(2, 1 - int(np.floor(np.log10(abs(value)))))}f}"
    return f"−{text}" if value < 0 else text


def numbers_of(result: xr.Dataset, line: str | None = None, *, per_cent: bool = False) -> Numbers:
    line = line or centre_name(result)
    band = widest_band(result, line)
    columns = {}
    if line is not None:
        columns["value"] = result[line]
    if band is not None:
        columns["low"] = band.sel(end="lower", drop=True)
        columns["high"] = band.sel(end="upper", drop=True)
    table = xr.Dataset(columns).reset_coords(drop=True).expand_dims("_one").to_dataframe()
    table = table.reindex(columns=["value", "low", "high"]).dropna(how="all")
    unit = None
    if per_cent:
        table = 100 * table
        unit = "per cent"
    table = table.reset_index()
    if "country" not in table:
        table["country"] = GLOBAL
    table["floor"] = _LEAST_QUOTED if per_cent else _floors(table)
    name = ""
    if band is not None:
        name = f"{100 * band.attrs['level']:g}% band" if "level" in band.attrs else "set"
    note = _note(result, line, name)
    return Numbers(result, table, name, note, unit)


def _floors(table: pd.DataFrame) -> pd.Series:
    """Judge each series by itself: its units, or a small economy, may make all its numbers tiny."""
    sizes = table["value"].abs().fillna(table[["low", "high"]].abs().max(axis=1))
    keys = [table[key] for key in ("shock", "country", "variable") if key in table]
    largest = sizes.groupby(keys).transform("max")
    return (_LEAST_OF_LARGEST * largest).clip(upper=_LEAST_QUOTED)


def widest_band(result: xr.Dataset, line: str | None) -> xr.DataArray | None:
    if "lower" in result:
        return result.gvar.band()
    if line is None or (name := quantiles_name(result, line)) is None:
        return None
    levels = result[name]["quantile"].to_numpy()
    # Quantiles that the user chose need not pair up.
    if not any(
        low < 0.5 and np.isclose(low + levels, 1, rtol=0, atol=1e-9).any() for low in levels
    ):
        return None
    return result.gvar.band(around=line)


def _note(result: xr.Dataset, line: str | None, band: str) -> str:
    parts = []
    if line == "scaled_median":
        parts.append(f"Values are the {words(line)} of the admissible models.")
    if noise := noise_note(result):
        parts.append(f"{noise} The correction is bounded at zero, so a band can end at 0.")
    if "lower" in result:
        meaning = "identified set" if result.gvar.bounds is BoundsKind.EXACT else result.gvar.bounds
        if band == "set":
            parts.append(f"Ranges are the {meaning}, with no estimation uncertainty.")
        else:
            parts.append(f"Ranges are the {band} for the {meaning}.")
    elif not band:
        parts.append("There are no error bands.")
    elif line == "forecast":
        parts.append(f"The {band} is that of the outcome.")
    else:
        kind = "pointwise"
        if result.attrs.get("calibrated_bands") == "true":
            kind = "pointwise and calibrated"
        parts.append(f"The {band} is {kind}, across {replicates_of(result)}.")
    if result.gvar.cumulative:
        parts.append(f"Cumulated over time: {', '.join(result.gvar.cumulative)}.")
    return " ".join(parts)
