"""A user's own restriction, as a function of many draws at once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gvar.arguments import check_label
from gvar.arrays import BoolArray, FloatArray, row_lengths
from gvar.capacity import check_horizon
from gvar.errors import SpecificationError
from gvar.identification.restrictions.base import (
    Condition,
    Margin,
    Nonlinear,
    Restriction,
    ShockContext,
    Summed,
    as_summed,
)
from gvar.identification.restrictions.orthogonalised import CANCELLED, Orthogonalised
from gvar.models.cumulation import Cumulation, Cumulative
from gvar.models.series import SeriesIndex, SeriesLabel

# False says nothing of how far off a draw is, so a search turns to it after all else holds.
_FALSE = -1e-9


@dataclass(frozen=True, init=False, repr=False)
class Predicate(Restriction):
    """Any condition on responses, given as a function that judges many draws at once.

    The function gets `response`. `response("US.y")` is that series' response to this shock, as an
    array (draws, horizon + 1), and `response("US.y", shock="demand")` that to another shock:

        Predicate(lambda response: response("y").argmin(axis=1) >= 4, horizon=12)

    Args:
        function: Returns for each draw True or False, or a number that is at least zero where the
            condition holds. Numbers let the sampler find a small set.
        horizon: The last horizon that the function needs.
        cumulative: Give it the sums of the responses up to each horizon: for all variables, or
            for those listed.
        name: Its label in messages and attributes. By default, the function's name.

    Examples:
        >>> fades = gvar.Predicate(lambda response: response("y").argmax(axis=1) < 4, horizon=12)
        >>> shock = gvar.Shock("demand", gvar.Sign("y", "+"), fades)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
    """

    function: Callable[..., ArrayLike]
    horizon: int
    cumulative: Summed
    name: str | None

    def __init__(
        self,
        function: Callable[..., ArrayLike],
        *,
        horizon: int = 0,
        cumulative: Cumulative = False,
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise SpecificationError(f"Predicate takes a function, not {function!r}.")
        self._set(
            function=function,
            horizon=check_horizon(horizon),
            cumulative=as_summed(cumulative),
            name=name,
        )

    def _shown(self, name: str) -> str:
        if name == "function":
            return getattr(self.function, "__name__", type(self.function).__name__)
        return super()._shown(name)

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        label = self.name or self._shown("function")
        everyone = tuple(range(len(context.names)))
        summed = Cumulation.of(self.cumulative, context.form.series).mask(context.form.series)
        return [_PredicateCondition(label, everyone, context.shock, context.names, summed, self)]


@dataclass(frozen=True, eq=False)
class _PredicateCondition(Nonlinear):
    shock: int
    names: tuple[str, ...]
    summed: BoolArray  # (k,)
    given: Predicate
    unit_free: ClassVar[bool] = False

    def bind(self, orthogonalised: Orthogonalised) -> Margin:
        paths = orthogonalised.responses(self.given.horizon, self.summed)
        return partial(self._margin, orthogonalised.form.series, paths)

    def _margin(self, labels: SeriesIndex, paths: FloatArray, rotations: FloatArray) -> FloatArray:
        def response(series: SeriesLabel, shock: str = self.names[self.shock]) -> FloatArray:
            position = check_label(shock, self.names, "shock", "this call of `identify`")
            rows = paths[:, labels.locate(series)]
            values = rotations[:, position] @ rows.T
            # What a `Zero` removes must compare as zero.
            return np.where(np.abs(values) < CANCELLED * row_lengths(rows), 0.0, values)

        if not len(rotations):
            return np.empty(0)
        answer = np.asarray(self.given.function(response))
        if answer.shape not in ((len(rotations),), (len(rotations), 1)):
            raise SpecificationError(
                f"The predicate {self.label!r} must return one value for each of the "
                f"{len(rotations)} draws, not an array of shape {answer.shape}. Reduce over "
                "horizons with `.all(axis=1)`."
            )
        if answer.dtype.kind == "b":
            return np.where(answer.ravel(), 1.0, _FALSE)
        if answer.dtype.kind != "f" or not np.isfinite(answer).all():
            found = "NaN or infinity" if answer.dtype.kind == "f" else f"{answer.dtype} values"
            raise SpecificationError(
                f"The predicate {self.label!r} must return True and False, or finite floats that "
                f"are at least zero where it holds. It returned {found}."
            )
        return answer.ravel()
