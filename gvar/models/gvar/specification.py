"""A unit's options joined to its rows of z, its equations in levels, and the checks on them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from gvar.arguments import listing
from gvar.arrays import FloatArray
from gvar.data.panel import GLOBAL
from gvar.errors import DataError, EstimationError, LabelError, LimitError, SpecificationError
from gvar.models.gvar.country_model import Equations, ListedLags, Order, UnitModel
from gvar.models.gvar.links import Terms
from gvar.models.gvar.options import UNRESTRICTED, UnitOptions
from gvar.models.least_squares import check_regression, dates_left


@dataclass(frozen=True, eq=False)
class UnitSpec:
    """A unit before it is estimated. Its lags and rank may still name a criterion or a test."""

    name: str
    owner: str  # the subject of an error
    options: UnitOptions
    domestic: Terms
    foreign: Terms
    fixed: Terms  # deterministic and exogenous regressors
    last_missing: Mapping[str, tuple[int, str]]  # the last row and date without one of those
    dates: int  # n
    excluded: tuple[int, ...]
    rank_level: float
    listed_lags: ListedLags | None = None
    imposed: FloatArray | None = None  # (l, r): cointegrating vectors

    def __post_init__(self) -> None:
        names = self.domestic.names + self.foreign.names + self.fixed.names
        if twice := sorted({term for term in names if names.count(term) > 1}):
            raise LabelError(
                f"{self.owner} has two regressors named {listing(twice)}. Rename a variable."
            )
        options = self.options
        in_levels = options.rank is None and options.vectors is None
        if in_levels and options.deterministic in UNRESTRICTED:
            raise SpecificationError(
                f"{self.owner} has deterministic={options.deterministic!r}, which needs a `rank`. "
                f"In levels, use {UNRESTRICTED[options.deterministic]!r}."
            )

    @property
    def order(self) -> Order:
        """(p, q), or the longest that a criterion may choose."""
        if isinstance(self.options.lags, str):
            return self.options.max_lags
        return self.options.lags

    @property
    def reach(self) -> int:
        """The longest lag of any regressor at that order."""
        p, q = self.order
        if self.listed_lags is None:
            return max(p, q)
        return max(p, self.listed_lags.reach(q))

    def in_levels(self, order: Order, start: int) -> Equations:
        """Return the VARX*(p, q), for the dates from row `start` on."""
        p, q = order
        own = self.domestic
        regressors = self.fixed + own.at(range(1, p + 1))
        if self.listed_lags is None:
            regressors += self.foreign.at(range(q + 1))
        else:
            regressors += self.listed_lags.terms(self.foreign, q, differenced=False)
        return Equations(own.names, order, start, self.excluded, own, regressors, Terms())

    def model(self, equations: tuple[Equations, ...], rank: int | None = None) -> UnitModel:
        """Return the settled model. With a rank, the equations are its reduced-rank regression."""
        return UnitModel(
            name=self.name,
            is_dominant=self.name == GLOBAL,
            domestic=self.domestic,
            foreign=self.foreign,
            deterministic=self.options.deterministic,
            equations=equations,
            rank=rank,
            long_run=None if rank is None else equations[0],
            imposed=self.imposed,
            listed_lags=self.listed_lags,
        )

    def check_start(self, start: int) -> None:
        """Refuse lags that leave no date to explain."""
        if start >= self.dates:
            raise EstimationError(
                f"{self.owner} needs {start} dates to start its lags, and the sample has only "
                f"{self.dates}. Use fewer lags, or a longer sample."
            )

    def check(self, equations: Equations, z: FloatArray) -> None:
        """Refuse equations that least squares cannot estimate."""
        if self.last_missing:
            self._check_exogenous(equations.start)
        design, targets = equations.split(equations.observations(z)[0], None)
        excluded = self.dates - equations.start - len(design)
        regressors = equations.regressors.names
        check_regression(design, targets, regressors, equations.targets.names, self.owner, excluded)

    def check_likelihood(self, equations: Equations, z: FloatArray) -> None:
        """Refuse what `check` does, and equations whose residuals are singular."""
        self.check(equations, z)
        columns = equations.observations(z)
        dates, needed = columns.shape[1:]
        if dates < needed:
            excluded = self.dates - equations.start - dates
            raise EstimationError(
                f"{self.owner} needs {needed} dates to have a likelihood, and has "
                f"{dates_left(dates, excluded)}. Use fewer lags or variables, or a longer sample."
            )
        if not equations.reduced_rank(columns).full_rank[0]:
            raise EstimationError(
                f"{self.owner} has no likelihood: given the regressors, one of its variables is an "
                "exact combination of the others. Leave that variable out."
            )

    def check_for_prior(self, equations: Equations, z: FloatArray) -> None:
        """Refuse equations that not even a prior can estimate."""
        self._check_exogenous(equations.start)
        targets = equations.split(equations.observations(z)[0], None)[1]
        if len(targets) < 2:
            raise EstimationError(f"{self.owner} needs two dates with weight after its lags.")
        for name, column in zip(equations.variables, targets.T, strict=True):
            if np.ptp(column) == 0:
                raise EstimationError(f"{self.owner} cannot be estimated: {name!r} is constant.")

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Put the unit's name in the errors that come without it."""
        try:
            yield
        except np.linalg.LinAlgError as error:
            raise EstimationError(f"{self.owner} cannot be estimated: {error}.") from error
        except LimitError as error:
            raise LimitError(f"{self.owner} is too large. {error}") from None

    def _check_exogenous(self, start: int) -> None:
        for name, (row, date) in self.last_missing.items():
            if row >= start:
                raise DataError(
                    f"{self.owner} needs the exogenous {name!r} at {date}, but it has none."
                )
