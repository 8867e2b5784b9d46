"""One unit's VARX* or VECMX* with its lags and rank settled, and its estimation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray
from gvar.lazy import lazy
from gvar.models.gvar.johansen import ReducedRankRegression, normalised
from gvar.models.gvar.links import Terms
from gvar.models.least_squares import regress
from gvar.models.sample import without_excluded

Order = tuple[int, int]  # (p, q): the lags of the unit's own and of its foreign variables

# The cases of Pesaran, Shin and Smith (2000) that have rank tests.
CASES = {"restricted_const": 2, "const": 3, "restricted_trend": 4}


@dataclass(frozen=True)
class Equations:
    """m equations with the same regressors and the same sample."""

    variables: tuple[str, ...]
    lags: Order  # as the user counts them
    start: int  # the row of the first date explained
    excluded: tuple[int, ...]  # the rows of the sample that get no weight
    targets: Terms
    short_run: Terms  # every regressor but the error-correction terms
    # z_{t−1}, then a restricted constant or trend: what the cointegrating vectors multiply
    levels: Terms

    @lazy
    def regressors(self) -> Terms:
        return self.short_run + self.levels

    @lazy
    def columns(self) -> Terms:
        return self.regressors + self.targets

    def included(self, values: FloatArray) -> FloatArray:
        """Drop the excluded dates from values that have a row for each date from `start` on."""
        return without_excluded(values, self.excluded, self.start + values.shape[-2])

    def observations(self, z: FloatArray) -> FloatArray:
        """Return the short-run regressors, the levels and the targets at the dates with weight."""
        return self.included(self.columns.take(z, self.start))

    def split(
        self, columns: FloatArray, vectors: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """Return the design, with the error-correction terms last, and the targets.

        With no vectors, the levels enter unrestricted.
        """
        short = len(self.short_run)
        stop = len(self.regressors)
        if vectors is None:
            return columns[..., :stop], columns[..., stop:]
        corrections = columns[..., short:stop] @ vectors
        others = np.broadcast_to(columns[..., :short], (*corrections.shape[:-1], short))
        return np.concatenate([others, corrections], axis=-1), columns[..., stop:]

    def reduced_rank(self, observations: FloatArray) -> ReducedRankRegression:
        return ReducedRankRegression.of(observations, len(self.short_run), len(self.levels))

    def least_squares(
        self, z: FloatArray, vectors: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """Return the coefficients, and the residuals at every date, given any vectors."""
        columns = self.columns.take(z, self.start)
        design, targets = self.split(columns, vectors)
        if vectors is not None:
            columns = np.concatenate([design, targets], axis=-1)
        coefficients = regress(self.included(columns), design.shape[-1])
        return coefficients, _residuals(design, targets, coefficients)


@dataclass(frozen=True)
class ListedLags:
    """The lags in levels of a country's foreign and global series, if not all from 0 to q."""

    listed: tuple[int, ...] | None = None  # only these, as far as q
    of_globals: tuple[int, ...] | None = None  # those of `global_names`, whatever q is
    global_names: tuple[str, ...] = ()  # empty unless they have lags of their own

    @classmethod
    def among(
        cls,
        foreign: Terms,
        world: Sequence[str],
        listed: tuple[int, ...] | None,
        of_globals: int | Sequence[int] | None,
    ) -> "ListedLags | None":
        """Return the lags that a country's options list, or None if none concern its series."""
        names = tuple(name for name in foreign.names if name in world and of_globals is not None)
        if len(names) == len(foreign):
            listed = None
        if isinstance(of_globals, int):
            of_globals = range(of_globals + 1)
        if names and of_globals is not None:
            return cls(listed, tuple(of_globals), names)
        if listed is not None:
            return cls(listed)
        return None

    def up_to(self, q: int) -> Sequence[int]:
        """Return the lags of the foreign variables in a model of order q."""
        return [lag for lag in range(q + 1) if self.listed is None or lag in self.listed]

    def of(self, name: str, q: int) -> Sequence[int]:
        if self.of_globals is not None and name in self.global_names:
            return self.of_globals
        return self.up_to(q)

    def reach(self, q: int) -> int:
        """Return the longest lag of any of the series."""
        return max((q, *(self.of_globals or ())))

    def terms(self, foreign: Terms, q: int, *, differenced: bool) -> Terms:
        """Return the regressors. A difference at lag j stands for the levels at j and j + 1."""
        terms = Terms()
        for lag in range(self.reach(q) + 1):
            needed = {lag, lag + differenced}
            names = [name for name in foreign.names if needed <= set(self.of(name, q))]
            terms += foreign.only(names).at([lag], differenced=differenced)
        return terms


@dataclass(frozen=True, eq=False)
class UnitEstimate:
    """A unit's estimates on b samples. The tuples have an entry for each of its `Equations`."""

    coefficients: tuple[FloatArray, ...]  # (b, c, m), with the loadings α′ in the last r rows
    residuals: tuple[FloatArray, ...]  # (b, n − start, m): excluded dates too
    vectors: FloatArray | None = None  # (b, l, r): β, with a row for each of the l `levels`
    correlations: FloatArray | None = None  # (b, m): squared canonical correlations


@dataclass(frozen=True, eq=False)
class UnitModel:
    """A country's VARX* or VECMX*, or the model of the dominant unit."""

    name: str
    is_dominant: bool
    domestic: Terms
    foreign: Terms  # weakly exogenous variables; in the dominant unit, the feedback
    deterministic: str
    # A country has one group. The dominant unit has one for each order of lags.
    equations: tuple[Equations, ...]
    rank: int | None = None  # None is a model in levels
    # The reduced-rank regression: a country's own equations, or the dominant unit's first stage.
    long_run: Equations | None = None
    imposed: FloatArray | None = None  # (l, r)
    listed_lags: ListedLags | None = None

    @property
    def current_foreign(self) -> list[str]:
        """The foreign variables and global series that enter within the period."""
        if self.is_dominant:
            return []
        if self.listed_lags is None:
            return list(self.foreign.names)
        return [name for name in self.foreign.names if 0 in self.listed_lags.of(name, 0)]

    @property
    def is_conditional(self) -> bool:
        """Whether it takes all its weakly exogenous series' current values as given.

        The asymptotic distributions of the tests of rank and vectors hold only then.
        """
        return len(self.current_foreign) == self.weakly_exogenous

    @property
    def weakly_exogenous(self) -> int:
        """k*, the number of weakly exogenous series in the cointegrating relations."""
        return 0 if self.is_dominant else len(self.foreign)

    @property
    def relation_names(self) -> tuple[str, ...]:
        return tuple(f"ec{number}" for number in range(1, (self.rank or 0) + 1))

    @property
    def estimates_vectors(self) -> bool:
        return bool(self.rank) and self.imposed is None

    def parameters(self, equations: Equations) -> float:
        """Return the number of parameters that one of these equations estimates.

        The equations share the free entries of the cointegrating vectors equally, so that a
        model of full rank counts as many as the same model in levels.
        """
        rank = self.rank or 0
        count: float = len(equations.short_run) + rank
        if self.estimates_vectors:
            count += rank * (len(equations.levels) - rank) / len(self.domestic)
        return count

    def estimate(self, z: FloatArray) -> UnitEstimate:
        """Estimate on each sample: β by reduced-rank regression, all else by least squares given β.

        A sample that cannot be estimated gives NaN.
        """
        vectors = None
        correlations = None
        if self.long_run is not None:
            columns = self.long_run.columns.take(z, self.long_run.start)
            regression = self.long_run.reduced_rank(self.long_run.included(columns))
            correlations, vectors = regression.canonical(self.rank or 0)
            if self.imposed is None:
                vectors = normalised(vectors)
            else:
                vectors = np.broadcast_to(self.imposed, vectors.shape)
            if self.equations == (self.long_run,):
                # The same factorisation gives the other coefficients.
                slopes = regression.coefficients(vectors)
                errors = _residuals(*self.long_run.split(columns, vectors), slopes)
                return UnitEstimate((slopes,), (errors,), vectors, correlations)
        fitted = [equations.least_squares(z, vectors) for equations in self.equations]
        coefficients, residuals = zip(*fitted, strict=True)
        return UnitEstimate(coefficients, residuals, vectors, correlations)

    def evaluate(
        self, z: FloatArray, coefficients: Sequence[FloatArray], vectors: FloatArray | None
    ) -> UnitEstimate:
        """Return given coefficients with their residuals. With no vectors, β is estimated."""
        if vectors is None and self.long_run is not None:
            vectors = self.estimate(z).vectors
        residuals = []
        for equations, slopes in zip(self.equations, coefficients, strict=True):
            design, targets = equations.split(equations.columns.take(z, equations.start), vectors)
            residuals.append(_residuals(design, targets, slopes))
        return UnitEstimate(tuple(coefficients), tuple(residuals), vectors)

    def likelihood_ratio(self, z: FloatArray) -> tuple[FloatArray, int]:
        """Return the imposed vectors' LR statistic on each sample, and its degrees of freedom."""
        if self.long_run is None or self.imposed is None:
            raise ValueError(f"{self.name!r} has no imposed vectors.")
        levels, rank = self.imposed.shape
        columns = self.long_run.observations(z)
        free = self.long_run.reduced_rank(columns).correlations()[:, :rank]
        combined = np.concatenate(self.long_run.split(columns, self.imposed), axis=-1)
        restricted = ReducedRankRegression.of(combined, len(self.long_run.short_run), rank)
        gain = (np.log1p(-restricted.correlations()) - np.log1p(-free)).sum(axis=1)
        return columns.shape[1] * gain, rank * (levels - rank)


def _residuals(design: FloatArray, targets: FloatArray, coefficients: FloatArray) -> FloatArray:
    # Transposed, because dates run along memory in the design and the targets.
    return (targets.mT - coefficients.mT @ design.mT).mT
