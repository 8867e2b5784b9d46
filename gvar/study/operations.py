"""Calls for what Python does with a method or an operator, which a file cannot hold."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.quantiles import LEVELS
from gvar.arguments import as_labels, check_label, listing
from gvar.data.dates import locate_dates
from gvar.data.panel import GLOBAL
from gvar.data.regions import Regions, members_by_region
from gvar.datasets.example.loader import ExampleWorld
from gvar.errors import DataError, LabelError, SpecificationError
from gvar.inference.mcmc.sample import PosteriorSample
from gvar.inference.replicates import Replicates
from gvar.models.cumulation import Cumulative
from gvar.typing import DateLike

Data = TypeVar("Data", xr.DataArray, pd.DataFrame)
Labels = str | Iterable[str] | None

BLANK_YEARS = (
    "blank_years"  # an attribute of sizes: by country, the years that leave it without one
)


def select(
    data: Data,
    *,
    variables: Labels = None,
    countries: Labels = None,
    dates: tuple[DateLike | None, DateLike | None] | None = None,
) -> Data:
    """Keep these variables and countries, and the dates from the first to the last.

    A panel keeps its global series whatever the countries.
    """
    kept = data
    if variables is not None:
        chosen = _chosen(variables, _variables(data), "variable")
        kept = kept[chosen] if isinstance(kept, pd.DataFrame) else kept.sel(variable=chosen)
    if countries is not None:
        if isinstance(kept, pd.DataFrame):
            raise SpecificationError("This table has no countries. Its columns are `variables`.")
        known = _labels(kept, "country")
        chosen = _chosen(countries, known, "country")
        if GLOBAL in known and GLOBAL not in chosen:
            chosen.append(GLOBAL)
        kept = kept.sel({dim: chosen for dim in ("country", "partner") if dim in kept.dims})
    if dates is not None:
        if isinstance(kept, pd.DataFrame):
            kept = kept.iloc[locate_dates(kept.index, dates)]
        elif "time" in kept.dims:
            kept = kept.isel(time=locate_dates(kept.get_index("time"), dates))
        else:
            raise SpecificationError("These data have no dates to select from.")
    return kept


def scale(data: Data, by: float, *, variables: Labels = None) -> Data:
    """Multiply all variables, or those named, by a number."""
    if not np.isfinite(by) or by == 0:
        raise SpecificationError(f"by must be a finite number other than zero, not {by!r}.")
    scaled = data * by
    if variables is not None:
        known = _variables(data)
        chosen = _chosen(variables, known, "variable")
        factors = np.where(np.isin(known, chosen), by, 1.0)
        if isinstance(data, pd.DataFrame):
            scaled = data * factors
        else:
            scaled = data * xr.DataArray(factors, dims="variable")
    scaled.attrs = dict(data.attrs)
    return scaled


def country_sizes(
    data: xr.DataArray | pd.DataFrame,
    *,
    years: int | tuple[int, int] | None = None,
    regions: Regions | None = None,
) -> pd.Series:
    """Return each country's mean over the years, with the members of each region added up.

    `data` is a table with a column for each country, a panel of one variable, or a dataset's `gdp`.
    """
    table = _by_date_and_country(data)
    if years is not None:
        first, last = (years, years) if isinstance(years, int) else years
        held = np.asarray(getattr(table.index, "year", table.index))
        if first > last or first not in held or last not in held:
            raise LabelError(
                f"The years {first} to {last} are not within those of the sizes, {held.min()} to "
                f"{held.max()}."
            )
        table = table[(held >= first) & (held <= last)]
    sizes = table.mean(skipna=False)
    units = members_by_region(list(sizes.index), regions or {}, "the sizes")
    totals = pd.Series({unit: sizes.iloc[rows].sum(skipna=False) for unit, rows in units.items()})
    # No error yet: an agency's file has gaps for many countries that the model leaves out.
    dates = np.asarray(getattr(table.index, "year", table.index))
    totals.attrs[BLANK_YEARS] = {
        unit: np.unique(dates[table.iloc[:, rows].isna().any(axis=1)]).tolist()
        for unit, rows in units.items()
        if np.isnan(totals[unit])
    }
    return totals


def true_response(
    source: ExampleWorld, horizon: int, *, cumulative: Cumulative = False
) -> xr.Dataset:
    """Return the example world's true response to its oil supply shock."""
    return source.true_response(horizon, cumulative=cumulative)


def volatility(source: Replicates, quantiles: Iterable[float] = LEVELS) -> xr.Dataset:
    """Return a posterior's paths of volatility."""
    return _chains(source).volatility(quantiles)


def outliers(source: Replicates) -> xr.Dataset:
    """Return a posterior's probabilities of outliers."""
    return _chains(source).outliers()


def inclusion(source: Replicates) -> xr.Dataset:
    """Return a posterior's probabilities of inclusion."""
    return _chains(source).inclusion()


def _chains(source: Replicates) -> PosteriorSample:
    if not isinstance(source, PosteriorSample):
        raise SpecificationError("This needs a posterior that is drawn by MCMC.")
    return source


def _variables(data: xr.DataArray | pd.DataFrame) -> list[str]:
    if isinstance(data, pd.DataFrame):
        return list(data.columns)
    return _labels(data, "variable")


def _labels(data: xr.DataArray, dim: str) -> list[str]:
    if dim not in data.dims:
        raise SpecificationError(f"These data have no {dim}, only {listing(data.dims)}.")
    return [str(label) for label in data[dim].to_numpy()]


def _chosen(labels: str | Iterable[str], known: list[str], kind: str) -> list[str]:
    return [known[check_label(name, known, kind, "the data")] for name in as_labels(labels, kind)]


def _by_date_and_country(data: xr.DataArray | pd.DataFrame) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if data.sizes.get("variable") == 1:
        data = data.squeeze("variable", drop=True)
    if set(data.dims) not in ({"year", "country"}, {"time", "country"}):
        raise DataError(
            f"Sizes are one variable by date and country, but these data have {dict(data.sizes)}. "
            "Select one variable first."
        )
    return pd.DataFrame(data.transpose(..., "country").to_pandas())
