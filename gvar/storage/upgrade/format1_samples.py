"""The labels and the sample of a fit in format 1, which left them to follow from the model.

These are the rules of version 0.1.0, on purpose not shared with today's models: they must stay as
they are, and must refuse nothing that it accepted.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.data.dates import frequency_of
from gvar.data.panel import GLOBAL, align_series, as_panel, labelled_frame
from gvar.errors import DataError

Fields = Mapping[str, Any]


def series_and_sample(kind: str, model: Fields, system: Fields) -> dict[str, Any]:
    """Return the fields `variables`, `countries` and `sample` of format 2."""
    if kind == "VAR":
        frame = model["frame"]
        variables = tuple(frame)
        countries = None
        time = frame.index
        data = frame.to_numpy(float, copy=True)
        terms = _terms(time, [model["deterministic"]], model["seasonal"], in_gvar=False)
        exog = [model["exog"]]
    else:
        variables, countries, time, data = _world_series(model)
        units = _unit_options(model, variables, countries)
        kinds = [unit["deterministic"] for unit in units]
        terms = _terms(time, kinds, any(unit["seasonal"] for unit in units), in_gvar=True)
        exog = [unit["exog"] for unit in units]
    exog = [one for one in exog if one is not None and one is not False]
    fixed = np.column_stack([np.empty((len(time), 0)), *terms.values()])
    names = dict.fromkeys(name for one in exog for name in labelled_frame(one, "exog"))
    try:
        aligned = {name: x for one in exog for name, x in align_series(one, time, "exog").items()}
        exogenous = np.nan_to_num(pd.DataFrame(aligned, time).to_numpy(float))
    except DataError:
        exogenous = _implied_exogenous(data, fixed, system)
    sample = {
        "time": time,
        "data": data,
        "regressors": np.hstack([fixed, exogenous]),
        "regressor_names": (*terms, *names),
        "exogenous": len(names),
    }
    return {"variables": variables, "countries": countries, "sample": sample}


def _world_series(model: Fields) -> tuple[tuple[str, ...], tuple[str, ...], pd.Index, FloatArray]:
    """Return each series' variable and country, and the dates and values that all of them have."""
    panel = as_panel(model["panel"])
    names = list(panel.get_index("variable"))
    places = list(panel.get_index("country"))
    values = panel.to_numpy()
    pairs = []
    for place in sorted(places, key=lambda name: name == GLOBAL):
        present = ~np.isnan(values[:, places.index(place)]).all(axis=0)
        wanted = None if place == GLOBAL else _of_country(model, place)["variables"]
        if isinstance(wanted, str):
            wanted = [wanted]
        wanted = names if wanted is None else [str(name) for name in np.asarray(wanted)]
        pairs += [(x, place) for x in wanted if x in names and present[names.index(x)]]
    data = np.column_stack([values[:, places.index(at), names.index(x)] for x, at in pairs])
    common = ~np.isnan(data).any(axis=1)
    variables, countries = zip(*pairs, strict=True)
    return variables, countries, panel.get_index("time")[common], data[common]


def _of_country(model: Fields, country: str) -> Fields:
    return {**model, **(model["overrides"] or {}).get(country, {})}


def _unit_options(
    model: Fields, variables: tuple[str, ...], countries: tuple[str, ...]
) -> list[Fields]:
    """Return the options of the dominant unit if there is one, and of the countries by name."""
    units = [_of_country(model, name) for name in sorted(set(countries) - {GLOBAL})]
    world = {name for name, place in zip(variables, countries, strict=True) if place == GLOBAL}
    if world - set(model["hosts"] or ()):
        own = {name: x for name, x in (model["dominant"] or {}).items() if x is not None}
        units.insert(0, {**model, **own})
    return units


def _terms(
    time: pd.Index, kinds: list[str], seasonal: bool, *, in_gvar: bool
) -> dict[str, FloatArray]:
    terms: dict[str, FloatArray] = {}
    if set(kinds) != {"none"} or (in_gvar and seasonal):
        terms["const"] = np.ones(len(time))
    if any(kind.endswith("trend") for kind in kinds):
        terms["trend"] = np.arange(len(time), dtype=float) + (0 if in_gvar else 1)
    if seasonal:
        assert isinstance(time, pd.DatetimeIndex)
        seasons = time.month
        count = 12
        if frequency_of(time) == "Q":
            seasons = time.quarter
            count = 4
        first = 2 if "const" in terms else 1
        for season in range(first, count + 1):
            terms[f"season_{season}"] = np.asarray(seasons == season, dtype=float)
    return terms


def _implied_exogenous(data: FloatArray, fixed: FloatArray, system: Fields) -> FloatArray:
    """Solve the reduced form for exogenous series that today's rules would not match by date."""
    lags = len(system["coefs"])
    count = fixed.shape[1]
    rest = data[lags:] - system["residuals"] - fixed[lags:] @ system["drift"][:, :count].T
    for lag, coefs in enumerate(system["coefs"], 1):
        rest -= data[lags - lag : -lag] @ coefs.T
    values = np.linalg.lstsq(system["drift"][:, count:], rest.T)[0].T
    return np.vstack([np.zeros((lags, values.shape[1])), values])
