"""The shock that explains the most of a series' forecast error variance, and news shocks."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.capacity import check_horizon, check_memory
from gvar.errors import IdentificationError, IdentificationWarning, SpecificationError
from gvar.identification.restrictions.base import as_horizons, as_summed, is_summed
from gvar.identification.scheme import Solution
from gvar.identification.schemes.block import (
    as_names,
    call_text,
    check_name,
    selection,
    shock_names,
)
from gvar.identification.schemes.point_scheme import PointScheme
from gvar.models.cumulation import Cumulative
from gvar.models.dynamics import respond
from gvar.models.form import Form
from gvar.models.series import SeriesLabel, as_series

_CLOSE_SECOND = 0.8

_NAMES = ("surprise", "news")


@dataclass(frozen=True, repr=False)
class MaxShare(PointScheme):
    """The shock with the largest share of a series' forecast error variance (Uhlig 2004).

    It maximises the sum over `horizons` of Σ_{j≤h}(e′Φ_j·Bα)² / Σ_{j≤h}e′Φ_jΣΦ_j′e over unit
    vectors α, which is an eigenvalue problem. Its responses of `variable` sum to a positive
    number. `details` holds the `shares` at each horizon.

    Args:
        variable: The series, such as "tfp" or ("US", "y").
        horizons: One horizon, or several such as `range(41)`. 0 is impact.
        cumulative: Explain the level of a series that enters the model in differences. A list of
            variables does so if it names this one.
        name: The shock's name. By default the series'.
    """

    variable: SeriesLabel
    horizons: int | Iterable[int]
    _: KW_ONLY
    cumulative: Cumulative = False
    name: str | None = None

    def __post_init__(self) -> None:
        check_name(self.name)
        if "long_run" in (horizons := as_horizons(self.horizons, "MaxShare")):
            raise SpecificationError("MaxShare takes finite horizons. Give a long one, such as 80.")
        self.__dict__.update(
            variable=as_series(self.variable, "variable"),
            horizons=horizons,
            cumulative=as_summed(self.cumulative),
        )

    def __repr__(self) -> str:
        steps = self._steps
        shown: object = steps[0] if len(steps) == 1 else steps
        if len(steps) > 2 and len(steps) == steps[-1] + 1 - steps[0]:
            shown = range(steps[0], steps[-1] + 1)
        return call_text(
            self, self.variable, shown, cumulative=self.cumulative or None, name=self.name
        )

    @property
    def _steps(self) -> list[int]:
        return list(self.horizons) if isinstance(self.horizons, Iterable) else [self.horizons]

    def _largest(self, form: Form, like: FloatArray | None) -> "Largest":
        return largest_share(form, self.variable, self._steps, self.cumulative, False, like)

    def _anchor(self, form: Form) -> FloatArray:
        return self._largest(form, None).path

    def _at_estimate(self, form: Form, anchor: FloatArray) -> Solution:
        found = self._largest(form, anchor)
        return found.solution(
            form, [self.name or found.series], found.rotation[None], found.combination[None]
        )

    def _at_replicate(self, form: Form, anchor: FloatArray, rng: np.random.Generator) -> Solution:
        found = self._largest(form, anchor)
        names, rotations = (self.name or found.series,), found.rotation[None, None]
        return Solution(names, form.factor, rotations, combinations=found.combination[None])


@dataclass(frozen=True, eq=False)
class Largest:
    """The shock with the largest share."""

    series: str
    horizons: Sequence[int]
    rotation: FloatArray  # (r,)
    combination: FloatArray  # (k,): the shock is a multiple of combination·η
    path: FloatArray  # the series' responses to it
    shares: FloatArray  # at each of the horizons
    runner_up: float  # the mean share of the best shock orthogonal to it

    def solution(
        self,
        form: Form,
        names: Sequence[str],
        rotations: FloatArray,
        combinations: FloatArray,
    ) -> Solution:
        share, warnings = float(self.shares.mean()), []
        if self.runner_up > _CLOSE_SECOND * share:
            warnings.append(
                IdentificationWarning(
                    f"The shock explains {share:.1%} of the variance of {self.series!r}, but one "
                    f"orthogonal to it explains {self.runner_up:.1%}. Mixtures of the two do "
                    "nearly as well, so it is weakly identified."
                )
            )
        shares = pd.Series(self.shares, pd.Index(self.horizons, name="horizon"), name="share")
        return Solution(
            tuple(names),
            form.factor,
            rotations[None],
            record={"mean_share": share, "runner_up_share": self.runner_up},
            details={"shares": shares},
            warnings=tuple(warnings),
            combinations=combinations,
        )


def response_rows(coefs: FloatArray, position: int, horizon: int, cumulative: bool) -> FloatArray:
    """Return one series' row of Φ_0, ..., Φ_horizon, as (..., horizon + 1, k)."""
    size = coefs.shape[-1]
    check_memory(4 * (horizon + 1) * size, "The responses", "the horizon")
    unit = np.zeros((size, 1))
    unit[position] = 1
    # Φ_h′ follows the same recursion in the transposed coefficients, so one column is enough.
    return respond(coefs.mT, unit, horizon, cumulative=cumulative)[..., 0]


def largest_share(
    form: Form,
    variable: SeriesLabel,
    horizons: Sequence[int],
    cumulative: Cumulative,
    delayed: bool,
    like: FloatArray | None,
) -> Largest:
    """Maximise the mean share; if `delayed`, among shocks with no impact on the series.

    The sign makes the series' responses resemble `like`, or else sum to a positive number.
    """
    position = form.series.locate(variable)
    series, steps = form.series.names[position], list(horizons)
    summed = is_summed(form, position, cumulative)
    effects = response_rows(form.system.coefs, position, steps[-1], summed)
    rows = effects @ form.factor
    variance = np.square(rows).sum(axis=1).cumsum()
    if not np.isfinite(variance[-1]):
        raise IdentificationError(f"The responses of {series!r} explode before {steps[-1]}.")
    weights = np.zeros(len(rows))
    weights[steps] = 1 / (len(steps) * variance[steps])
    if delayed:
        slopes = rows @ rows[0] / variance[0]
        rows, effects = rows - np.outer(slopes, rows[0]), effects - np.outer(slopes, effects[0])
    roots = np.sqrt(weights[::-1].cumsum()[::-1])
    left, values, right = np.linalg.svd(rows * roots[:, None], full_matrices=False)
    best, second = np.append(values, 0)[:2] ** 2
    if best < 1e-20:
        raise IdentificationError(
            f"Nothing but its own innovation moves {series!r} up to horizon {steps[-1]}, so there "
            "is no news about it."
        )
    if second > best * (1 - 1e-9):
        raise IdentificationError(
            f"Several shocks explain the same largest share of {series!r}, {best:.1%}."
        )
    path = rows @ right[0]
    sign = np.copysign(1, path.sum() if like is None else path @ like)
    shares = (np.square(path).cumsum() / variance)[steps]
    combination = (left[:, 0] * roots) @ effects
    return Largest(
        series, tuple(steps), sign * right[0], combination, sign * path, shares, float(second)
    )


@dataclass(frozen=True, repr=False)
class News(PointScheme):
    """A surprise and a news shock to a series such as productivity (Barsky and Sims 2011).

    The surprise is the series' own innovation. The news shock does not move it on impact, and
    maximises the sum of its shares of the forecast error variance at horizons 0 to `horizon`.
    Good news is positive: its responses of the series sum to a positive number. `details` holds
    the news shock's `shares`.

    Args:
        variable: The series, such as "tfp" or ("US", "y").
        horizon: The last horizon, 1 or more.
        cumulative: Explain the level of a series that enters the model in differences. A list of
            variables does so if it names this one.
        names: The names of the two shocks.
    """

    variable: SeriesLabel
    horizon: int
    _: KW_ONLY
    cumulative: Cumulative = False
    names: Sequence[str] = _NAMES

    def __post_init__(self) -> None:
        check_horizon(self.horizon, 1)
        self.__dict__.update(
            variable=as_series(self.variable, "variable"),
            cumulative=as_summed(self.cumulative),
            names=shock_names(as_names(self.names), _NAMES),
        )

    def __repr__(self) -> str:
        names = None if self.names == _NAMES else list(self.names)
        return call_text(
            self, self.variable, self.horizon, cumulative=self.cumulative or None, names=names
        )

    def _shocks(
        self, form: Form, like: FloatArray | None
    ) -> tuple[Largest, FloatArray, FloatArray]:
        """Return the news, both shocks' rotations, and the residuals that they are made of."""
        horizons = range(self.horizon + 1)
        news = largest_share(form, self.variable, horizons, self.cumulative, True, like)
        position = form.series.locate(self.variable)
        own = form.factor[position]
        rotations = np.array([own / np.linalg.norm(own), news.rotation])
        return news, rotations, np.vstack([selection(form, [position]), news.combination])

    def _anchor(self, form: Form) -> FloatArray:
        return self._shocks(form, None)[0].path

    def _at_estimate(self, form: Form, anchor: FloatArray) -> Solution:
        news, rotations, combinations = self._shocks(form, anchor)
        return news.solution(form, self.names, rotations, combinations)

    def _at_replicate(self, form: Form, anchor: FloatArray, rng: np.random.Generator) -> Solution:
        _, rotations, combinations = self._shocks(form, anchor)
        return Solution(tuple(self.names), form.factor, rotations[None], combinations=combinations)
