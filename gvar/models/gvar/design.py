"""From labels to rows: which series each unit explains, and which regressors it takes as given."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_label, listing
from gvar.arrays import FloatArray, read_only
from gvar.data.panel import GLOBAL, align_series, common_sample
from gvar.errors import DataError, DataWarning, LabelError, SpecificationError, warn
from gvar.models.gvar.dominant import (
    DominantSpec,
    add_feedback,
    check_dominant,
    dominant_options,
    specify_dominant,
)
from gvar.models.gvar.links import ForeignVariables, LinkMatrix, Terms
from gvar.models.gvar.options import Dominant, UnitOptions
from gvar.models.gvar.specification import UnitSpec
from gvar.models.gvar.units import specify_country
from gvar.models.sample import (
    Exclude,
    Sample,
    as_columns,
    deterministic_terms,
    excluded_rows,
    own_exogenous_name,
)
from gvar.models.series import SeriesIndex


def select_series(
    panel: xr.DataArray, common: UnitOptions, options: Mapping[str, UnitOptions]
) -> tuple[SeriesIndex, pd.Index, FloatArray]:
    """Return the k series in use, their n common dates, and their (n, k) values."""
    domestic, world = _variables(panel, common, options)
    held = {**domestic, GLOBAL: world}
    places = tuple(place for place, names in held.items() for _ in names)
    variables = tuple(name for names in held.values() for name in names)
    rows = panel.get_index("country").get_indexer(list(places))
    columns = panel.get_index("variable").get_indexer(list(variables))
    used = np.full(panel.shape, np.nan)
    used[:, rows, columns] = panel.to_numpy()[:, rows, columns]
    panel = common_sample(panel.copy(data=used))

    series = SeriesIndex(variables, places)
    if twice := [name for name, count in Counter(series.names).items() if count > 1]:
        raise LabelError(
            f"Two series would both be named {listing(twice)}. Rename a country or a variable."
        )
    data = np.ascontiguousarray(panel.to_numpy()[:, rows, columns])
    return series, panel.get_index("time"), read_only(data)


def specify_units(
    stars: ForeignVariables,
    common: UnitOptions,
    options: Mapping[str, UnitOptions],
    *,
    hosts: Mapping[str, str] | None,
    dominant: Dominant | None,
    exclude: Exclude,
    rank_level: float,
) -> tuple[Sample, LinkMatrix, list[UnitSpec], DominantSpec | None]:
    """Give each country, and then the dominant unit, its domestic, foreign and fixed rows of z."""
    series = stars.series
    domestic: dict[str, dict[str, int]] = {place: {} for place in (*series.countries, GLOBAL)}
    for row, place in enumerate(series.country_of or ()):
        domestic[place][series.variable_of[row]] = row
    world = dict(domestic[GLOBAL])
    if hosts is not None:
        for name, host in _hosts(hosts, list(world), series.countries).items():
            domestic[host][name] = domestic[GLOBAL].pop(name)

    foreign = _foreign(stars, common, options, domestic, world)
    if dominant is not None:
        check_dominant(dominant, needed=bool(domestic[GLOBAL]))
    if domestic[GLOBAL]:
        options = {**options, GLOBAL: dominant_options(common, dominant)}
    if dominant is not None:
        foreign[GLOBAL] = add_feedback(stars, dominant, options[GLOBAL], domestic[GLOBAL], world)

    fixed = _fixed_regressors(common, options, stars.time, series.variables)
    regressors = read_only(np.nan_to_num(fixed.values))
    excluded: tuple[int, ...] = ()
    if exclude is not None:
        excluded = excluded_rows(exclude, stars.time)
    sample = Sample(stars.time, stars.data, regressors, fixed.names, fixed.exogenous, excluded)
    links = stars.link_matrix(regressors, fixed.mixing)
    last_missing = {}
    if fixed.exogenous:
        last_missing = _last_missing(fixed, sample)

    countries = []
    dominant_spec = None
    for name, own in options.items():
        rows = {term: links.first_fixed + row for term, row in fixed.of_unit[name].items()}
        spec = UnitSpec(
            name=name,
            owner="The dominant unit" if name == GLOBAL else f"The model of {name!r}",
            options=own,
            domestic=Terms.current(domestic[name]),
            foreign=Terms.current(foreign.get(name, {})),
            fixed=Terms.current(rows),
            last_missing={term: last_missing[term] for term in rows if term in last_missing},
            dates=len(sample.time),
            excluded=excluded,
            rank_level=rank_level,
        )
        if name == GLOBAL:
            dominant_spec = specify_dominant(spec, dominant)
        else:
            countries.append(specify_country(spec, list(world)))
    return sample, links, countries, dominant_spec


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


def _hosts(
    hosts: Mapping[str, str], world: Sequence[str], countries: Sequence[str]
) -> dict[str, str]:
    if not isinstance(hosts, Mapping):
        raise SpecificationError("hosts maps global series to countries, as in {'poil': 'US'}.")
    for name, host in hosts.items():
        check_label(name, world, "global series", "the panel")
        check_label(host, countries, "country", "the panel")
    return dict(hosts)


def _foreign(
    stars: ForeignVariables,
    common: UnitOptions,
    options: Mapping[str, UnitOptions],
    domestic: Mapping[str, Mapping[str, int]],
    world: Mapping[str, int],
) -> dict[str, dict[str, int]]:
    """Return the rows of each country's foreign variables, then of its global series."""
    variables = stars.series.variables
    found: dict[str, dict[str, int]] = {}
    unlinked = []
    for country, own in options.items():
        rows = found[country] = {}
        for name in variables if own.foreign is None else own.foreign:
            check_label(name, variables, "foreign variable")
            if name in world:
                continue
            if (row := stars.add_foreign(country, name)) is not None:
                rows[f"{name}*"] = row
            elif own.foreign is None:
                continue
            elif own.foreign != common.foreign:
                raise SpecificationError(
                    f"{country!r} cannot have the foreign variable {name!r}: no partner with a "
                    "positive weight has it."
                )
            elif not stars.is_isolated(country, name):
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


@dataclass(frozen=True, eq=False)
class _FixedRegressors:
    values: FloatArray  # (n, d): NaN where an exogenous series has no value
    names: tuple[str, ...]
    exogenous: int
    mixing: FloatArray  # (e, d): the d regressors themselves, then the centred seasons
    of_unit: dict[str, dict[str, int]]  # each unit's regressors, as rows of `mixing`


def _fixed_regressors(
    common: UnitOptions,
    options: Mapping[str, UnitOptions],
    time: pd.Index,
    variables: Sequence[str],
) -> _FixedRegressors:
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
    exogenous: dict[str, FloatArray] = {}
    used: dict[str, list[str]] = {}
    if any(own.exog is not None for own in options.values()):
        taken = ("const", "trend", *seasons, *variables)
        exogenous, used = _exogenous(common, options, time, taken)
    names = (*fixed_names, *exogenous)
    centred = np.eye(len(names))[[names.index(name) for name in seasons]]
    if seasonal:
        centred[:, names.index("const")] = -1 / (len(seasons) + 1)
    of_unit = {}
    for unit, own in options.items():
        wanted = []
        if own.deterministic != "none":
            wanted.append("const")
        if own.deterministic in ("trend", "restricted_trend"):
            wanted.append("trend")
        if own.seasonal:
            wanted += seasons
        wanted += used.get(unit, [])
        of_unit[unit] = {name: names.index(name) for name in wanted}
        # Dummies that do not sum to zero would bring back the constant that these two rule out.
        if own.seasonal and own.deterministic in ("none", "restricted_const"):
            of_unit[unit].update({name: len(names) + at for at, name in enumerate(seasons)})
    values = as_columns([fixed, *exogenous.values()], len(time))
    mixing = np.vstack([np.eye(len(names)), centred])
    return _FixedRegressors(values, names, len(exogenous), mixing, of_unit)


def _last_missing(fixed: _FixedRegressors, sample: Sample) -> dict[str, tuple[int, str]]:
    """Return the last row and date without a value, for the exogenous series that have one."""
    last_missing = {}
    for name, column in zip(fixed.names, fixed.values.T, strict=True):
        if np.isnan(column).any():
            row = int(np.flatnonzero(np.isnan(column))[-1])
            last_missing[name] = (row, sample.date(row))
    return last_missing


def _exogenous(
    common: UnitOptions, options: Mapping[str, UnitOptions], time: pd.Index, taken: Sequence[str]
) -> tuple[dict[str, FloatArray], dict[str, list[str]]]:
    """Return the exogenous series by label, and the labels that each unit uses.

    Where series of one name differ, the units' own are labelled as in "US.rain".
    """
    given = _exogenous_by_unit(options, time, taken)
    versions: dict[str, list[FloatArray]] = {}
    for own in given.values():
        for name, values in own.items():
            versions.setdefault(name, []).append(values)
    differing = {
        name
        for name, (first, *others) in versions.items()
        if not all(_is_same(first, other) for other in others)
    }
    columns: dict[str, FloatArray] = {}
    used: dict[str, list[str]] = {unit: [] for unit in options}
    for unit, own in given.items():
        for name, values in own.items():
            label = name
            if name in differing and options[unit].exog is not common.exog:
                label = own_exogenous_name(unit, name)
            if label in used[unit] or not _is_same(columns.setdefault(label, values), values):
                raise SpecificationError(
                    f"Two exogenous series would both be named {label!r}. Rename one of them."
                )
            used[unit].append(label)
    return columns, used


def _exogenous_by_unit(
    options: Mapping[str, UnitOptions], time: pd.Index, taken: Sequence[str]
) -> dict[str, dict[str, FloatArray]]:
    frames: dict[int, pd.DataFrame] = {}
    given = {}
    # Sorted, so that the order of the regressors does not depend on that of the countries.
    for unit in sorted(options, key=lambda name: (name != GLOBAL, name)):
        if (exog := options[unit].exog) is None:
            continue
        if id(exog) not in frames:
            shared = sum(own.exog is exog for own in options.values()) > 1
            frames[id(exog)] = align_series(exog, time, "exog" if shared else f"exog of {unit!r}")
        given[unit] = {str(name): column.to_numpy() for name, column in frames[id(exog)].items()}
        for name in given[unit]:
            if name in taken:
                raise SpecificationError(
                    f"The exogenous series {name!r} has the name of a variable or of a "
                    "deterministic term. Rename it."
                )
    return given


def _is_same(first: FloatArray, second: FloatArray) -> bool:
    return np.array_equal(first, second, equal_nan=True)
