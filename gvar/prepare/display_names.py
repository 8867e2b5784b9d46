"""Names for countries and variables, for plots and tables to show in place of codes."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import did_you_mean, listing
from gvar.data.country_codes import find_country
from gvar.errors import DataWarning, SpecificationError, warn
from gvar.provenance import netcdf_attribute

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray, pd.DataFrame)

_PLACES = ("country", "partner", "origin")
_VARIABLE_KEYS = ("variable", "equation")
_TABLE_KEYS = (*_PLACES, "unit", *_VARIABLE_KEYS)  # a unit of a GVAR is a country


def with_names(
    result: Labelled,
    *,
    countries: Mapping[str, str] | None = None,
    variables: Mapping[str, str] | None = None,
) -> Labelled:
    """Return a result, panel or table that shows names for its countries and variables.

    A result keeps its codes, by which you still choose, and gains coordinates such as
    `country_name` and `variable_name`. Plots show those, and `export` writes them. In a DataFrame
    the names replace the codes of countries, units, variables and equations. A code that the
    result does not have gives a warning.

    Args:
        result: What to name.
        countries: Names by code. Other countries get their usual English name, and labels of no
            country, such as regions, stay as they are.
        variables: Names by code, as in `{"y": "Output"}`. Other variables stay as they are.

    Examples:
        >>> responses = gvar.girf(fit, "US.r", horizon=4)
        >>> named = gvar.prepare.with_names(responses, variables={"y": "Output"})
        >>> named["country_name"].sel(country="GB").item()
        'United Kingdom'
    """
    countries = _checked(countries, "countries")
    variables = _checked(variables, "variables")
    if not isinstance(result, xr.Dataset | xr.DataArray | pd.DataFrame):
        raise SpecificationError(
            f"with_names takes a result, a panel or a DataFrame, not a {type(result).__name__}. "
            "Name a result that is computed from it, or one of its tables."
        )
    if isinstance(result, pd.DataFrame):
        return _named_table(result, countries, variables)

    coords = {}
    places: list[Any] = []
    series = json.loads(result.attrs.get("decomposed_variables", "[]"))  # those of spillovers
    for key in (*_PLACES, "variable"):
        if key not in result.coords:
            continue
        codes = result[key].to_numpy()
        # The origins of a plain VAR's spillovers are variables.
        if key == "variable" or (key == "origin" and "country" not in result.coords):
            names = _names(codes.ravel(), variables, of_countries=False)
            series += names
        else:
            names = _names(codes.ravel(), countries, of_countries=True)
            places += names
        shown = np.array([names[code] for code in codes.ravel()], dtype=object)
        coords[f"{key}_name"] = (result[key].dims, shown.reshape(codes.shape))
    if not coords:
        raise SpecificationError("This result has neither countries nor variables to name.")
    _warn_of_unused(countries, places, "countries")
    _warn_of_unused(variables, series, "variables")
    if variables and "variable" not in result.coords:  # spillovers keep theirs in an attribute
        result = result.assign_attrs(variable_names=netcdf_attribute(variables))
    return result.assign_coords(coords)


def _named_table(
    table: pd.DataFrame, countries: Mapping[str, str], variables: Mapping[str, str]
) -> pd.DataFrame:
    keys = [*table.index.names, *table.columns.names, *table.columns]
    if not set(keys) & set(_TABLE_KEYS):
        raise SpecificationError(
            f"No index or column of this table is among {listing(_TABLE_KEYS)}. Use its `.rename`."
        )
    table = table.copy()
    places: list[Any] = []
    series: list[Any] = []
    for key in _TABLE_KEYS:
        of_countries = key not in _VARIABLE_KEYS
        given = countries if of_countries else variables
        met = places if of_countries else series
        for axis in ("index", "columns"):
            index = getattr(table, axis)
            if key in index.names:
                names = _names(index.get_level_values(key), given, of_countries=of_countries)
                table = table.rename(names, axis=axis, level=key)
                met += names
        if table.columns.nlevels == 1 and key in table.columns:
            names = _names(table[key], given, of_countries=of_countries)
            table[key] = table[key].map(names)
            met += names
    _warn_of_unused(countries, places, "countries")
    _warn_of_unused(variables, series, "variables")
    return table


def _warn_of_unused(given: Mapping[str, str], codes: list[Any], argument: str) -> None:
    if unused := [code for code in given if code not in codes]:
        warn(
            DataWarning(
                f"{argument}= names {listing(unused)}, which the result does not have. "
                f"{did_you_mean(unused[0], codes)}"
            )
        )


def _checked(names: Mapping[str, str] | None, argument: str) -> Mapping[str, str]:
    if names is None:
        return {}
    if not isinstance(names, Mapping) or not all(x and isinstance(x, str) for x in names.values()):
        raise SpecificationError(f"{argument} maps codes to names, not {names!r:.80}.")
    return names


def _names(codes: Iterable[Any], given: Mapping[str, str], *, of_countries: bool) -> dict[Any, Any]:
    """Return the name of each code, refusing one name for two."""
    code_of: dict[Any, Any] = {}
    for code in dict.fromkeys(codes):
        name = code
        if code in given:
            name = given[code]
        elif of_countries and (country := find_country(code)):
            name = country.name
        if name in code_of:
            raise SpecificationError(
                f"{str(code_of[name])!r} and {str(code)!r} would both be shown as {str(name)!r}. "
                "Give one of them another name."
            )
        code_of[name] = code
    return {code: name for name, code in code_of.items()}
