"""From labels to rows: which series each unit explains, and which regressors it takes as given."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_label, listing
from gvar.arrays import FloatArray, read_only
from gvar.capacity import check_memory
from gvar.data.panel import GLOBAL, align_series, as_panel, common_sample
from gvar.data.weights import as_weights
from gvar.errors import DataError, DataWarning, LabelError, SpecificationError, warn
from gvar.models.exclusion import excluded_rows
from gvar.models.gvar.country_model import Terms
from gvar.models.gvar.estimator import LinkMatrices
from gvar.models.gvar.foreign import ForeignBuilder
from gvar.models.gvar.options import Dominant, UnitOptions, country_options, dominant_options
from gvar.models.gvar.selection import CountrySpec, make_plan
from gvar.models.sample import Sample, as_columns, deterministic_terms
from gvar.models.series import SeriesIndex
from gvar.provenance import is_simulated


@dataclass(frozen=True, eq=False)
class FixedRegressors:
    values: FloatArray  # (n, d): NaN where an exogenous series has no value
    names: tuple[str, ...]
    exogenous: int
    mixing: FloatArray  # (e, d): the d regressors themselves, then the centred seasons
    of_unit: dict[str, dict[str, int]]  # each unit's regressors, as rows of `mixing`


def gather_regressors(
    options: Mapping[str, UnitOptions], time: pd.Index, variables: Sequence[str]
) -> FixedRegressors:
    """Return "const", "trend", the seasons and the exogenous series that any unit uses."""
    seasonal = any(own.seasonal for own in options.values())
    kinds = {own.deterministic for own in options.values()}
    fixed, fixed_names = deterministic_terms(
        time,
        const=seasonal or kinds != {"none"},
        trend=bool(kinds & {"trend", "restricted_trend"}),
        seasonal=seasonal,
    )
    seasons = [name for name in fixed_names if name.startswith("season_")]
    exogenous, used = _exogenous(options, time, ("const", "trend", *seasons, *variables))
    names = (*fixed_names, *exogenous)
    centred = np.eye(len(names))[[names.index(name) for name in seasons]]
    if seasonal:
        centred[:, names.index("const")] = -1 / (len(seasons) + 1)
    of_unit = {}
    for unit, own in options.items():
        wanted = [] if own.deterministic == "none" else ["const"]
        wanted += ["trend"] if own.deterministic.endswith("trend") else []
        wanted += (seasons if own.seasonal else []) + used[unit]
        of_unit[unit] = {name: names.index(name) for name in wanted}
        # Dummies that do not sum to zero would bring back the constant that these two rule out.
        if own.seasonal and own.deterministic in ("none", "restricted_const"):
            of_unit[unit].update({name: len(names) + at for at, name in enumerate(seasons)})
    values = as_columns([fixed, *exogenous.values()], len(time))
    mixing = np.vstack([np.eye(len(names)), centred])
    return FixedRegressors(values, names, len(exogenous), mixing, of_unit)


def _exogenous(
    options: Mapping[str, UnitOptions], time: pd.Index, taken: Sequence[str]
) -> tuple[dict[str, FloatArray], dict[str, list[str]]]:
    frames: dict[int, pd.DataFrame] = {}
    columns: dict[str, FloatArray] = {}
    first_user: dict[str, str] = {}
    used: dict[str, list[str]] = {unit: [] for unit in options}
    # Sorted, so that the order of the regressors does not depend on that of the countries.
    for unit in sorted(options, key=lambda name: (name != GLOBAL, name)):
        if (exog := options[unit].exog) is None:
            continue
        if id(exog) not in frames:
            shared = sum(own.exog is exog for own in options.values()) > 1
            frames[id(exog)] = align_series(exog, time, "exog" if shared else f"exog of {unit!r}")
        for name, column in frames[id(exog)].items():
            if name in taken:
                raise SpecificationError(
                    f"The exogenous series {name!r} has the name of a variable or of a "
                    "deterministic term. Rename it."
                )
            first_user.setdefault(name, unit)
            values = column.to_numpy()
            if not np.array_equal(columns.setdefault(name, values), values, equal_nan=True):
                raise SpecificationError(
                    f"{first_user[name]!r} and {unit!r} have different exogenous series that are "
                    f"both named {name!r}. Give each a name of its own."
                )
            used[unit].append(name)
    return columns, used


@dataclass(frozen=True, eq=False)
class ModelDesign:
    series: SeriesIndex
    sample: Sample
    wiring: LinkMatrices
    plans: tuple[CountrySpec, ...]
    record: dict[str, Any]  # where the data and the weights come from


def lay_out(model: Any, common: UnitOptions) -> ModelDesign:
    """Check a `GVAR` against its data, and return a plan for each unit."""
    panel = as_panel(model.panel)
    countries = [str(name) for name in panel["country"].to_numpy() if name != GLOBAL]
    if not countries:
        raise DataError("The panel has only global series. Fit a gvar.VAR to those.")
    weights = as_weights(model.weights, countries)
    options = country_options(common, model.overrides, countries)
    domestic, world = _variables(panel, common, options)
    series, sample_panel, data = _select(panel, {**domestic, GLOBAL: world})
    if twice := [name for name, count in Counter(series.names).items() if count > 1]:
        raise LabelError(
            f"Two series would both be named {listing(twice)}. Rename a country or a variable."
        )
    check_memory(12 * len(series) ** 2, f"A system of {len(series):,} series", "their number")
    time = sample_panel.get_index("time")
    rows: dict[str, dict[str, int]] = {place: {} for place in (*countries, GLOBAL)}
    for row, pair in enumerate(zip(series.country_of or (), series.variable_of, strict=True)):
        rows[pair[0]][pair[1]] = row
    world_rows = dict(rows[GLOBAL])
    for name, host in _hosts(model.hosts, world, countries).items():
        rows[host][name] = rows[GLOBAL].pop(name)

    builder = ForeignBuilder(series, data, weights, time, model.solve_year)
    foreign = _foreign(builder, common, options, rows, world_rows)
    dominant = _dominant(model.dominant, bool(rows[GLOBAL]))
    if rows[GLOBAL]:
        options[GLOBAL] = dominant_options(common, dominant)
        foreign[GLOBAL] = _feedback(builder, dominant, options[GLOBAL], rows[GLOBAL], world_rows)

    regressors = gather_regressors(options, time, series.variables)
    values = read_only(np.nan_to_num(regressors.values))
    excluded = excluded_rows(model.exclude, time)
    sample = Sample(time, data, values, regressors.names, regressors.exogenous, excluded)
    offset, plans = len(series) + len(builder.links), []
    for name, own in options.items():
        fixed = regressors.of_unit[name]
        gaps = {
            term: int(np.flatnonzero(missing)[-1])
            for term in fixed
            if (missing := np.isnan(regressors.values[:, regressors.names.index(term)])).any()
        }
        plans.append(
            make_plan(
                name,
                own,
                Terms.current(rows[name]),
                Terms.current(foreign[name]),
                Terms.current({term: offset + row for term, row in fixed.items()}),
                {term: (row, sample.date(row)) for term, row in gaps.items()},
                dominant if name == GLOBAL else None,
            )
        )
    links = np.array(builder.links).reshape(-1, len(series))
    observed = (data, as_columns(builder.values, len(time))) if builder.varying else (None, None)
    record = {
        "data_source": _source(panel, weights),
        "weights": _describe_weights(weights),
        "solve_year": builder.solve_year,
    }
    record = {name: value for name, value in record.items() if value is not None}
    wiring = LinkMatrices(links, values, regressors.mixing, observed[0], observed[1], excluded)
    return ModelDesign(series, sample, wiring, tuple(plans), record)


def _variables(
    panel: xr.DataArray, common: UnitOptions, options: Mapping[str, UnitOptions]
) -> tuple[dict[str, list[str]], list[str]]:
    """Return the variables that each country's model explains, and the global series."""
    names = [str(name) for name in panel["variable"].to_numpy()]
    present = ~np.isnan(panel.to_numpy()).all(axis=0)
    held = {
        str(place): [name for name, found in zip(names, row, strict=True) if found]
        for place, row in zip(panel["country"].to_numpy(), present, strict=True)
    }
    world = held.pop(GLOBAL, [])
    known = [name for name in names if any(name in own for own in held.values())]
    if both := [name for name in world if name in known]:
        raise LabelError(
            f"{listing(both)} is both a global series and a variable of some countries. Rename "
            "one of the two."
        )
    for name in common.variables or ():
        check_label(name, known, "variable", "the countries' data")
    for country, own in options.items():
        if own.variables is not None:
            if own.variables != common.variables:
                for name in own.variables:
                    check_label(name, held[country], "variable", f"the data of {country!r}")
            held[country] = [name for name in own.variables if name in held[country]]
        if not held[country]:
            raise DataError(
                f"{country!r} has no variable to explain. Leave it out of the panel and the "
                "weights."
            )
    return held, world


def _select(
    panel: xr.DataArray, held: Mapping[str, Sequence[str]]
) -> tuple[SeriesIndex, xr.DataArray, FloatArray]:
    """Return the series in use, the panel on their common sample, and their (n, k) values."""
    places, variables = zip(*((x, name) for x, own in held.items() for name in own), strict=True)
    rows = panel.get_index("country").get_indexer(list(places))
    columns = panel.get_index("variable").get_indexer(list(variables))
    used = np.full(panel.shape, np.nan)
    used[:, rows, columns] = panel.to_numpy()[:, rows, columns]
    panel = common_sample(panel.copy(data=used))
    data = np.ascontiguousarray(panel.to_numpy()[:, rows, columns])
    return SeriesIndex(variables, places), panel, read_only(data)


def _hosts(hosts: Any, world: Sequence[str], countries: Sequence[str]) -> dict[str, str]:
    if hosts is None:
        return {}
    if not isinstance(hosts, Mapping):
        raise SpecificationError("hosts maps global series to countries, as in {'poil': 'US'}.")
    for name, host in hosts.items():
        check_label(name, world, "global series", "the panel")
        check_label(host, countries, "country", "the panel")
    return dict(hosts)


def _foreign(
    builder: ForeignBuilder,
    common: UnitOptions,
    options: Mapping[str, UnitOptions],
    domestic: Mapping[str, Mapping[str, int]],
    world: Mapping[str, int],
) -> dict[str, dict[str, int]]:
    """Return the rows of each country's foreign variables, then of its global series."""
    variables = builder.series.variables
    found: dict[str, dict[str, int]] = {}
    unlinked = []
    for country, own in options.items():
        rows = found[country] = {}
        for name in variables if own.foreign is None else own.foreign:
            check_label(name, variables, "foreign variable")
            if name in world:
                continue
            if (row := builder.add_foreign(country, name)) is not None:
                rows[f"{name}*"] = row
            elif own.foreign is None:
                continue
            elif own.foreign != common.foreign:
                raise SpecificationError(
                    f"{country!r} cannot have the foreign variable {name!r}: no partner with a "
                    "positive weight has it."
                )
            elif not builder.is_isolated(country, name):
                unlinked.append(f"{country}.{name}*")
        for name in own.global_variables or ():
            check_label(name, list(world), "global series")
        chosen = world if own.global_variables is None else own.global_variables
        for name in (*chosen, *(own.foreign or ())):
            if name in world and name not in domestic[country]:
                rows[name] = world[name]
    if unlinked:
        warn(
            DataWarning(
                f"The foreign variables {listing(unlinked)} are left out: no partner with a "
                "positive weight has them. Set `foreign` in those countries' overrides to "
                "confirm this."
            )
        )
    return found


def _dominant(dominant: Any, needed: bool) -> Dominant:
    if dominant is None:
        return Dominant()
    if not isinstance(dominant, Dominant):
        raise SpecificationError(
            f"dominant takes a gvar.Dominant(...), not {dominant!r}. To put a global series in a "
            "country's model, use hosts={'poil': 'US'}."
        )
    if not needed:
        raise SpecificationError(
            "`dominant` has nothing to explain: the panel has no series under country='global' "
            "that is not in `hosts`."
        )
    return dominant


def _feedback(
    builder: ForeignBuilder,
    dominant: Dominant,
    options: UnitOptions,
    own: Mapping[str, int],
    world: Mapping[str, int],
) -> dict[str, int]:
    if dominant.weights is not None and not options.foreign:
        raise SpecificationError("The weights of the dominant unit need `feedback` to weigh.")
    rows = {}
    for name in options.foreign:
        check_label(name, builder.series.variables, "feedback variable")
        if name in own:
            raise SpecificationError(f"{name!r} is in the dominant unit, so it is no feedback.")
        if name in world:
            rows[name] = world[name]
        else:
            rows[f"{name}*"] = builder.add_feedback(name, dominant.weights)
    return rows


def _source(panel: xr.DataArray, weights: xr.DataArray) -> str | None:
    # Arithmetic drops a panel's attributes in older xarray, and simulated data must say so still.
    fallback = weights.attrs.get("source") if is_simulated(weights.attrs) else None
    return panel.attrs.get("source", fallback)


def _describe_weights(weights: xr.DataArray) -> str:
    parts = ["time-varying" if "time" in weights.dims else "fixed"]
    if "variable" in weights.dims:
        parts.append("by variable")
    parts += [f"{x} {weights.attrs[x]}" for x in ("years", "window") if x in weights.attrs]
    return ", ".join(parts)
