"""A unit as specified, before its lags and rank are chosen, and the equations that it can have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gvar.arguments import check_count, check_label, listing
from gvar.arrays import FloatArray
from gvar.errors import LabelError, SpecificationError
from gvar.models.gvar.country_model import CASES, Equations, Order, UnitModel
from gvar.models.gvar.foreign_lags import ForeignLags
from gvar.models.gvar.links import Terms
from gvar.models.gvar.options import (
    UNRESTRICTED,
    Dominant,
    UnitOptions,
    as_lags,
    feedback_by_series,
    longest_of,
)


@dataclass(frozen=True, eq=False)
class UnitSpec:
    """A unit's options, checked against its rows of z. Lags and rank may still name a criterion."""

    name: str
    is_dominant: bool
    domestic: Terms
    foreign: Terms
    fixed: Terms  # deterministic and exogenous regressors
    last_missing: Mapping[str, tuple[int, str]]  # the last row and date without one of those
    excluded: tuple[int, ...]
    deterministic: str
    lags: Order | str  # a country's, or those of the dominant unit's first stage
    equation_lags: Mapping[str, Order | str]  # the dominant unit's, by series
    equation_feedback: Mapping[str, Terms]  # likewise
    max_lags: Order
    foreign_lags: ForeignLags
    rank: int | str | None
    rank_level: float
    imposed: FloatArray | None

    @classmethod
    def of(
        cls,
        name: str,
        options: UnitOptions,
        *,
        domestic: Terms,
        foreign: Terms,
        global_names: Sequence[str],
        fixed: Terms,
        last_missing: Mapping[str, tuple[int, str]],
        excluded: tuple[int, ...],
        rank_level: float,
    ) -> "UnitSpec":
        """Check a unit's options against its variables."""
        dominant = options.dominant
        owner = _owner(name, dominant is not None)
        names = (domestic + foreign + fixed).names
        if twice := sorted({term for term in names if names.count(term) > 1}):
            raise LabelError(
                f"{owner} has two regressors named {listing(twice)}. Rename a variable."
            )
        # The dominant unit's feedback stays out of its cointegrating relations.
        weakly_exogenous = Terms() if dominant else foreign

        rank = options.rank
        imposed = None
        if options.vectors is not None:
            labels = (domestic + weakly_exogenous).names + _restricted(options.deterministic)
            imposed = _imposed(options.vectors, labels, rank, owner)
            rank = imposed.shape[1]
        _check_rank(rank, len(domestic), options.deterministic, owner)

        lags = options.lags
        max_lags = longest_of(options.max_lags)
        foreign_lags = _foreign_lags(options, weakly_exogenous, global_names)
        if not isinstance(lags, str):
            lags = longest_of(lags)
        equation_lags = {}
        equation_feedback = {}
        if dominant:
            equation_feedback = _equation_feedback(dominant, options, foreign, domestic.names)
            equation_lags = _equation_lags(dominant, options, domestic.names)
            lags = _first_stage_lags(dominant, equation_lags, rank)
        own, other = _longest(lags, max_lags)
        if rank is not None and not own:
            raise SpecificationError(
                f"{owner} is error-correcting, so its lags count levels and must be at least "
                "(1, 1). That order has no lagged differences."
            )
        if rank is not None:
            tested = isinstance(rank, str)
            foreign_lags.check_error_correcting(weakly_exogenous, other, tested, owner)
        return cls(
            name=name,
            is_dominant=dominant is not None,
            domestic=domestic,
            foreign=foreign,
            fixed=fixed,
            last_missing=last_missing,
            excluded=excluded,
            deterministic=options.deterministic,
            lags=lags,
            equation_lags=equation_lags,
            equation_feedback=equation_feedback,
            max_lags=max_lags,
            foreign_lags=foreign_lags,
            rank=rank,
            rank_level=rank_level,
            imposed=imposed,
        )

    @property
    def owner(self) -> str:
        """The subject of an error."""
        return _owner(self.name, self.is_dominant)

    @property
    def longest_lag(self) -> int:
        every = (self.lags, *self.equation_lags.values())
        return max(self.reach(_longest(lags, self.max_lags)) for lags in every)

    def reach(self, order: Order) -> int:
        """Return the longest lag of any regressor in a model of this order."""
        return max(order[0], self.foreign_lags.reach(order[1]))

    def candidates(self, lags: Order | str, *, foreign: bool = True) -> list[Order]:
        """Return the orders to choose from. With no foreign variables, q is zero."""
        own: Sequence[int]
        other: Sequence[int]
        if isinstance(lags, str):
            own, other = (range(min(1, most), most + 1) for most in self.max_lags)
            other = [q for q in other if q in self.foreign_lags.up_to(q)]
        else:
            own, other = ([given] for given in lags)
        if not foreign or len(self.foreign) == len(self.foreign_lags.global_names):
            other = [0]
        return list(product(own, other))

    def joint_equations(self, lags: Order, start: int, *, in_levels: bool) -> Equations:
        """Return the VARX*(p, q) or VECMX* of all the unit's variables, without any feedback."""
        p, q = lags
        domestic = self.domestic
        foreign = Terms() if self.is_dominant else self.foreign
        if in_levels:
            lagged = domestic.at(range(1, p + 1))
            lagged += self.foreign_lags.terms(foreign, q, differenced=False)
            return self._in_levels(domestic, lags, start, lagged)
        changes = domestic.at(range(1, p), differenced=True)
        changes += self.foreign_lags.terms(foreign, q, differenced=True)
        return self._error_correcting(domestic, lags, start, changes, domestic + foreign)

    def dominant_candidates(self, name: str) -> list[Order]:
        """Return the orders to choose from for one of the dominant unit's equations."""
        return self.candidates(self.equation_lags[name], foreign=bool(self.equation_feedback[name]))

    def dominant_equations(
        self, variables: Sequence[str], lags: Order, start: int | None = None
    ) -> Equations:
        """Return some of the dominant unit's equations, by default on their longest sample."""
        p, q = lags
        differenced = self.rank is not None
        if start is None:
            start = max(lags) + differenced
        explained = self.domestic.only(variables)
        lagged = self.domestic.at(range(1, p + 1), differenced=differenced)
        lagged += self.equation_feedback[variables[0]].at(range(1, q + 1), differenced=differenced)
        if differenced:
            return self._error_correcting(explained, lags, start, lagged, self.domestic)
        return self._in_levels(explained, lags, start, lagged)

    def model(self, equations: tuple[Equations, ...], rank: int | None) -> UnitModel:
        """Return the settled model. With a rank, the equations are its reduced-rank regression."""
        return UnitModel(
            name=self.name,
            is_dominant=self.is_dominant,
            domestic=self.domestic,
            foreign=self.foreign,
            deterministic=self.deterministic,
            equations=equations,
            rank=rank,
            long_run=None if rank is None else equations[0],
            imposed=self.imposed,
            foreign_lags=self.foreign_lags,
        )

    def _in_levels(self, explained: Terms, lags: Order, start: int, lagged: Terms) -> Equations:
        short_run = self.fixed + lagged
        return Equations(explained.names, lags, start, self.excluded, explained, short_run, Terms())

    def _error_correcting(
        self, explained: Terms, lags: Order, start: int, changes: Terms, related: Terms
    ) -> Equations:
        restricted = _restricted(self.deterministic)
        free = self.fixed.only(name for name in self.fixed.names if name not in restricted)
        short_run = free + changes
        levels = related.at([1]) + self.fixed.only(restricted)
        targets = explained.at([0], differenced=True)
        return Equations(explained.names, lags, start, self.excluded, targets, short_run, levels)


def _owner(name: str, is_dominant: bool) -> str:
    if is_dominant:
        return "The dominant unit"
    return f"The model of {name!r}"


def _longest(lags: Order | str, max_lags: Order) -> Order:
    return max_lags if isinstance(lags, str) else lags


def _restricted(deterministic: str) -> tuple[str, ...]:
    """Return the deterministic term that enters through the cointegrating relations, if any."""
    if deterministic in UNRESTRICTED:
        return (UNRESTRICTED[deterministic],)
    return ()


def _check_rank(rank: int | str | None, count: int, deterministic: str, owner: str) -> None:
    if rank is None:
        if deterministic in UNRESTRICTED:
            raise SpecificationError(
                f"{owner} has deterministic={deterministic!r}, which needs a `rank`. In levels, "
                f"use {UNRESTRICTED[deterministic]!r}."
            )
    elif isinstance(rank, str):
        if deterministic not in CASES:
            raise SpecificationError(
                f"{owner} has deterministic={deterministic!r}, but rank tests need one of "
                f"{listing(CASES)}. Choose one of those, or give the rank as a number."
            )
    elif rank > count:
        variables = "variable" if count == 1 else "variables"
        raise SpecificationError(
            f"{owner} explains {count} {variables}, so its rank cannot be {rank}."
        )


def _imposed(
    vectors: Sequence[Mapping[str, float]], labels: Sequence[str], rank: object, owner: str
) -> FloatArray:
    if rank is not None and not isinstance(rank, str) and rank != len(vectors):
        raise SpecificationError(f"{owner} has rank {rank}, but {len(vectors)} imposed vectors.")
    matrix = np.zeros((len(labels), len(vectors)))
    place = f"the relations of {owner[0].lower()}{owner[1:]}"
    for column, vector in enumerate(vectors):
        for term, value in vector.items():
            matrix[check_label(term, labels, "term", place), column] = value
    if np.linalg.matrix_rank(matrix) < len(vectors):
        raise SpecificationError(f"{owner} has imposed vectors that are zero or repeat each other.")
    return matrix


def _foreign_lags(options: UnitOptions, foreign: Terms, world: Sequence[str]) -> ForeignLags:
    """Return the lags that are listed, of the series that the unit has."""
    own = options.global_lags
    names = tuple(name for name in foreign.names if name in world and own is not None)
    if isinstance(own, int):
        own = tuple(range(own + 1))
    listed = (options.max_lags if isinstance(options.lags, str) else options.lags)[1]
    if isinstance(listed, int) or len(names) == len(foreign):
        listed = None
    return ForeignLags(listed, own if names else None, names)


def _equation_feedback(
    dominant: Dominant, options: UnitOptions, feedback: Terms, variables: Sequence[str]
) -> dict[str, Terms]:
    if not isinstance(dominant.feedback, Mapping):
        return dict.fromkeys(variables, feedback)
    wanted = feedback_by_series(dominant.feedback)
    _check_every_series(wanted, variables, "feedback of the dominant unit leaves")
    term_of = dict(zip(options.foreign, feedback.names, strict=True))
    return {
        series: feedback.only(term for name, term in term_of.items() if name in wanted[series])
        for series in variables
    }


def _check_every_series(given: Mapping[str, object], variables: Sequence[str], what: str) -> None:
    for name in given:
        check_label(name, variables, "series", "the dominant unit")
    if absent := [name for name in variables if name not in given]:
        raise SpecificationError(f"The {what} out {listing(absent)}.")


def _equation_lags(
    dominant: Dominant, options: UnitOptions, variables: Sequence[str]
) -> dict[str, Order | str]:
    if not isinstance(dominant.lags, Mapping):
        return dict.fromkeys(variables, options.lags)
    _check_every_series(dominant.lags, variables, "lags of the dominant unit leave")
    return {name: as_lags(dominant.lags[name], f"lags of {name!r}") for name in variables}


def _first_stage_lags(
    dominant: Dominant, by_equation: Mapping[str, Order | str], rank: object
) -> Order | str:
    if rank is None:
        if dominant.rank_lags is not None:
            raise SpecificationError("`rank_lags` of the dominant unit needs a `rank`.")
        return 0, 0  # a model in levels has no first stage
    if isinstance(dominant.rank_lags, str):
        return as_lags(dominant.rank_lags, "rank_lags")
    if dominant.rank_lags is not None:
        return check_count(dominant.rank_lags, "rank_lags", 1), 0
    if named := [lags for lags in by_equation.values() if isinstance(lags, str)]:
        return min(named)
    return 1 + max(int(lags[0]) for lags in by_equation.values()), 0
