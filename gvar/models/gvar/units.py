"""From the units' specifications to their estimated models."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gvar.arrays import FloatArray
from gvar.errors import EstimationError, SpecificationError
from gvar.models.gvar.country_model import ListedLags, UnitEstimate, UnitModel
from gvar.models.gvar.dominant import DominantSpec, settle_dominant
from gvar.models.gvar.error_correction import error_correcting_model, specify_error_correction
from gvar.models.gvar.lag_selection import Compared, choose_lags
from gvar.models.gvar.specification import UnitSpec
from gvar.parallel import map_batches

_COUNTRIES_PER_TASK = 8


def specify_country(spec: UnitSpec, world: Sequence[str]) -> UnitSpec:
    """Check a country's lags and rank against its series. `world` names the global ones."""
    options = spec.options
    of_order_q = len(spec.foreign)  # how many series have the lags that q gives
    if options.listed_lags is not None or options.global_lags is not None:
        listed = ListedLags.among(spec.foreign, world, options.listed_lags, options.global_lags)
        if listed is not None:
            spec = replace(spec, listed_lags=listed)
            of_order_q -= len(listed.global_names)
    if options.rank is not None or options.vectors is not None:
        spec = specify_error_correction(spec)
    spec.check_start(spec.reach)
    if of_order_q:
        return spec
    options = replace(spec.options, max_lags=(options.max_lags[0], 0))
    if not isinstance(options.lags, str):
        options = replace(options, lags=(options.lags[0], 0))
    return replace(spec, options=options)


def fit_units(
    countries: Sequence[UnitSpec], dominant: DominantSpec | None, z: FloatArray
) -> tuple[tuple[UnitModel, ...], list[UnitEstimate], Compared]:
    """Return the settled models, their estimates, and the criteria of the lags that were tried.

    All countries share one sample: that of the longest candidate while lags are compared, and
    that of the longest chosen lag afterwards. The dominant unit comes last, on its own sample.
    """
    compared: Compared = []
    if any(isinstance(spec.options.lags, str) for spec in countries):
        countries, compared = _with_chosen_lags(countries, z)

    start = max(spec.reach for spec in countries)
    task = partial(_fit_countries, countries, start, z)
    batches = map_batches(task, len(countries), _COUNTRIES_PER_TASK, "countries")
    fitted = [pair for batch in batches for pair in batch]

    if dominant is not None:
        with dominant.joint.naming_errors():
            unit, rows = settle_dominant(dominant, z)
            fitted.append((unit, _checked_estimate(dominant.joint, unit, z)))
        compared += rows
    units, estimates = zip(*fitted, strict=True)
    return units, list(estimates), compared


def given_units(
    countries: Sequence[UnitSpec], dominant: DominantSpec | None, z: FloatArray
) -> tuple[UnitModel, ...]:
    """Return the models that `fit_units` settles on, if nothing has to be estimated to do so."""
    specs = list(countries)
    for spec in countries:
        _check_given(spec, [spec.options.lags])
    start = max(spec.reach for spec in countries)
    units = [spec.model((spec.in_levels(spec.order, start),)) for spec in countries]
    if dominant is not None:
        _check_given(dominant.joint, list(dominant.lags_of.values()))
        specs.append(dominant.joint)
        units.append(dominant.model())
    for spec, unit in zip(specs, units, strict=True):
        for equations in unit.equations:
            spec.check_for_prior(equations, z)
    return tuple(units)


def _fit_countries(
    specs: Sequence[UnitSpec], start: int, z: FloatArray, batch: range
) -> list[tuple[UnitModel, UnitEstimate]]:
    fitted = []
    for spec in specs[batch.start : batch.stop]:
        with spec.naming_errors():
            if spec.options.rank is None:
                equations = spec.in_levels(spec.order, start)
                spec.check(equations, z)
                unit = spec.model((equations,))
            else:
                unit = error_correcting_model(spec, start, z)
            fitted.append((unit, _checked_estimate(spec, unit, z)))
    return fitted


def _checked_estimate(spec: UnitSpec, unit: UnitModel, z: FloatArray) -> UnitEstimate:
    estimate = unit.estimate(z)
    if not all(np.isfinite(coefficients).all() for coefficients in estimate.coefficients):
        raise EstimationError(
            f"{spec.owner} cannot be estimated: its error-correction terms are collinear, or "
            "cannot be normalised on its first variables. Reorder them with `variables`."
        )
    return estimate


def _with_chosen_lags(specs: Sequence[UnitSpec], z: FloatArray) -> tuple[list[UnitSpec], Compared]:
    """Return the countries with the chosen order in place of any criterion."""
    start = max(spec.reach for spec in specs)
    task = partial(_choose_for_countries, specs, start, z)
    batches = map_batches(task, len(specs), _COUNTRIES_PER_TASK, "countries")
    choices = [choice for batch in batches for choice in batch]
    return [spec for spec, _ in choices], [row for _, rows in choices for row in rows]


def _choose_for_countries(
    specs: Sequence[UnitSpec], start: int, z: FloatArray, batch: range
) -> list[tuple[UnitSpec, Compared]]:
    choices = []
    for spec in specs[batch.start : batch.stop]:
        if isinstance(spec.options.lags, str):
            with spec.naming_errors():
                choices.append(choose_lags(spec, start, z))
        else:
            choices.append((spec, []))
    return choices


def _check_given(spec: UnitSpec, lags: Sequence[object]) -> None:
    if any(isinstance(own, str) for own in lags) or spec.options.rank is not None:
        raise SpecificationError(
            f"{spec.owner} needs a least-squares fit to settle its lags or its cointegrating "
            "relations. Fit the model first, or give the lags as numbers, with rank=None."
        )
