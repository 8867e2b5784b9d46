"""The model of the global series that no country hosts (Chudik and Pesaran 2013).

Each equation has its own lags, feedback and sample. With a rank, a first stage without feedback
gives the cointegrating vectors, and those equations are the second stage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from gvar.arguments import check_count, check_label, listing
from gvar.arrays import FloatArray
from gvar.errors import SpecificationError
from gvar.models.gvar.country_model import Equations, Order, UnitModel
from gvar.models.gvar.error_correction import (
    error_correcting_equations,
    error_correcting_model,
    specify_error_correction,
)
from gvar.models.gvar.lag_selection import Compared, best_order, choose_lags, orders_up_to
from gvar.models.gvar.links import ForeignVariables, Terms
from gvar.models.gvar.options import (
    UNRESTRICTED,
    Dominant,
    Labels,
    UnitOptions,
    as_lags,
    unit_options,
)
from gvar.models.gvar.specification import UnitSpec
from gvar.models.series import series_names
from gvar.typing import CountrySizes


@dataclass(frozen=True, eq=False)
class DominantSpec:
    """The dominant unit before it is estimated."""

    # Its series as a unit without foreign variables. With a rank, that is the first stage.
    joint: UnitSpec
    feedback: Terms
    lags_of: Mapping[str, Order | str]  # by series
    feedback_of: Mapping[str, Terms]
    max_lags: Order

    def equations(self, names: Sequence[str], order: Order, start: int | None = None) -> Equations:
        """Return the equations of some series, by default on their longest sample."""
        spec = self.joint
        p, q = order
        differenced = spec.options.rank is not None
        if start is None:
            start = max(order) + differenced
        spec.check_start(start)
        explained = spec.domestic.only(names)
        lagged = spec.domestic.at(range(1, p + 1), differenced=differenced)
        lagged += self.feedback_of[names[0]].at(range(1, q + 1), differenced=differenced)
        if differenced:
            return error_correcting_equations(spec, explained, order, start, lagged)
        regressors = spec.fixed + lagged
        return Equations(
            explained.names, order, start, spec.excluded, explained, regressors, Terms()
        )

    def model(self, first_stage: UnitModel | None = None) -> UnitModel:
        """Return the model with settled lags. Equations with the same regressors form a group."""
        groups: dict[tuple[Order, tuple[str, ...]], list[str]] = {}
        for name, lags in self.lags_of.items():
            assert not isinstance(lags, str)
            feedback = self.feedback_of[name].names
            p, q = lags
            if not feedback:
                q = 0
            groups.setdefault(((p, q), feedback), []).append(name)
        equations = tuple(self.equations(names, order) for (order, _), names in groups.items())
        unit = first_stage or self.joint.model(equations)
        return replace(unit, foreign=self.feedback, equations=equations)


def dominant_options(common: UnitOptions, dominant: Dominant | None) -> UnitOptions:
    """Return what the dominant unit takes from the countries' options, and any of its own."""
    in_levels = dominant is None or (dominant.rank is None and dominant.vectors is None)
    deterministic = common.deterministic
    if in_levels:
        deterministic = UNRESTRICTED.get(deterministic, deterministic)
    lags = common.lags
    if not isinstance(lags, str):
        p, q = lags
        if not in_levels:
            p = max(p - 1, 0)  # its lags count differences
        lags = (p, max(q, 1))
    inherited = replace(
        common,
        variables=None,
        foreign=(),
        global_variables=(),
        lags=lags,
        listed_lags=None,
        global_lags=None,
        deterministic=deterministic,
        rank=None,
        vectors=None,
    )
    if dominant is None:
        return inherited

    given = dict(vars(inherited))
    for name in ("rank", "vectors", "max_lags", "deterministic", "seasonal", "exog"):
        if getattr(dominant, name) is not None:
            given[name] = getattr(dominant, name)
    if dominant.lags is not None and not isinstance(dominant.lags, Mapping):
        given["lags"] = dominant.lags
    if isinstance(dominant.feedback, Mapping):
        every = [name for own in _feedback_by_series(dominant.feedback).values() for name in own]
        given["foreign"] = tuple(dict.fromkeys(every))
    elif dominant.feedback is not None:
        given["foreign"] = series_names(dominant.feedback, "feedback")
    # Feedback never enters within the period, so its lags take no lists.
    return unit_options(given, " of the dominant unit", lists=False)


def specify_dominant(spec: UnitSpec, dominant: Dominant | None) -> DominantSpec:
    """Give each equation its lags and its feedback, which `spec` has as foreign variables."""
    options = spec.options
    lags_of = dict.fromkeys(spec.domestic.names, options.lags)
    feedback_of = dict.fromkeys(spec.domestic.names, spec.foreign)
    joint = replace(spec, foreign=Terms())
    if dominant is not None:
        if isinstance(dominant.feedback, Mapping):
            feedback_of = _feedback_of(dominant.feedback, spec)
        if isinstance(dominant.lags, Mapping):
            _check_every_series(dominant.lags, list(lags_of), "lags of the dominant unit leave")
            lags_of = {name: as_lags(dominant.lags[name], f"lags of {name!r}") for name in lags_of}
        if options.rank is not None or options.vectors is not None:
            joint = _specify_first_stage(joint, dominant.rank_lags, lags_of)
        elif dominant.rank_lags is not None:
            raise SpecificationError("`rank_lags` of the dominant unit needs a `rank`.")
    longest = [options.max_lags if isinstance(lags, str) else lags for lags in lags_of.values()]
    spec.check_start(max(map(max, longest)))
    return DominantSpec(joint, spec.foreign, lags_of, feedback_of, options.max_lags)


def settle_dominant(dominant: DominantSpec, z: FloatArray) -> tuple[UnitModel, Compared]:
    """Settle any rank in the first stage, and then any equation's lags given its vectors."""
    spec = dominant.joint
    first_stage = None
    vectors = None
    compared: Compared = []
    if spec.options.rank is not None:
        if isinstance(spec.options.lags, str):
            spec, compared = choose_lags(spec, spec.reach, z)
        first_stage = error_correcting_model(spec, spec.reach, z)
        vectors = first_stage.estimate(z).vectors

    lags_of = dict(dominant.lags_of)
    for name, lags in dominant.lags_of.items():
        if isinstance(lags, str):
            lags_of[name], rows = best_order(
                spec, name, lags, _candidates(dominant, name), z, vectors
            )
            compared += rows

    unit = replace(dominant, lags_of=lags_of).model(first_stage)
    for equations in unit.equations:
        spec.check(equations, z)
    return unit, compared


def _candidates(dominant: DominantSpec, name: str) -> list[Equations]:
    """Return a series' equation at each order that a criterion tries, on one sample."""
    p, q = dominant.max_lags
    if not dominant.feedback_of[name]:
        q = 0
    start = dominant.equations([name], (p, q)).start
    return [dominant.equations([name], order, start) for order in orders_up_to((p, q))]


def _specify_first_stage(
    joint: UnitSpec, rank_lags: int | str | None, lags_of: Mapping[str, Order | str]
) -> UnitSpec:
    lags: Order | str
    if isinstance(rank_lags, str):
        lags = as_lags(rank_lags, "rank_lags")
    elif rank_lags is not None:
        lags = check_count(rank_lags, "rank_lags", 1), 0
    elif criteria := [own for own in lags_of.values() if isinstance(own, str)]:
        lags = min(criteria)
    else:
        lags = 1 + max(int(own[0]) for own in lags_of.values()), 0
    options = replace(joint.options, lags=lags, max_lags=(joint.options.max_lags[0], 0))
    stage = specify_error_correction(replace(joint, options=options))
    stage.check_start(stage.reach)
    return stage


def _feedback_of(feedback: Mapping[str, Labels], spec: UnitSpec) -> dict[str, Terms]:
    """Return the terms of each series' own feedback."""
    wanted = _feedback_by_series(feedback)
    _check_every_series(wanted, spec.domestic.names, "feedback of the dominant unit leaves")
    term_of = dict(zip(spec.options.foreign or (), spec.foreign.names, strict=True))
    return {
        series: spec.foreign.only(term for name, term in term_of.items() if name in wanted[series])
        for series in spec.domestic.names
    }


def _feedback_by_series(feedback: Mapping[str, Labels]) -> dict[str, tuple[str, ...]]:
    """Return the feedback variables of each of the dominant unit's equations."""
    return {
        name: () if own is None else series_names(own, f"feedback of {name!r}")
        for name, own in feedback.items()
    }


def _check_every_series(given: Mapping[str, object], variables: Sequence[str], what: str) -> None:
    for name in given:
        check_label(name, variables, "series", "the dominant unit")
    if absent := [name for name in variables if name not in given]:
        raise SpecificationError(f"The {what} out {listing(absent)}.")


def check_dominant(dominant: object, needed: bool) -> None:
    """Refuse anything but a `Dominant`, and one that has no series to explain."""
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


def add_feedback(
    stars: ForeignVariables,
    dominant: Dominant,
    options: UnitOptions,
    own: Mapping[str, int],
    world: Mapping[str, int],
) -> dict[str, int]:
    """Return the rows of z of the feedback: world means, and global series that have a host."""
    if dominant.weights is not None and not options.foreign:
        raise SpecificationError("The weights of the dominant unit need `feedback` to weigh.")
    rows = {}
    for name in options.foreign or ():
        check_label(name, stars.series.variables, "feedback variable")
        if name in own:
            raise SpecificationError(f"{name!r} is in the dominant unit, so it is no feedback.")
        if name in world:
            rows[name] = world[name]
        else:
            rows[f"{name}*"] = stars.add_feedback(name, _feedback_sizes(dominant, name))
    return rows


def _feedback_sizes(dominant: Dominant, variable: str) -> CountrySizes | None:
    """Return the sizes for one variable. A mapping of numbers is by country, and serves all."""
    sizes: Any = dominant.weights
    if not isinstance(sizes, Mapping) or not any(map(_is_sizes, sizes.values())):
        return cast(CountrySizes | None, sizes)
    check_label(variable, list(sizes), "feedback variable", "the weights of the dominant unit")
    return cast(CountrySizes, sizes[variable])


def _is_sizes(value: object) -> bool:
    if isinstance(value, str):
        return value == "equal"
    return isinstance(value, Mapping) or np.size(cast(Any, value)) > 1
