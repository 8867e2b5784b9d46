"""News shocks (Barsky and Sims 2011)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from gvar.arrays import FloatArray
from gvar.capacity import check_horizon
from gvar.identification.restrictions.base import as_summed
from gvar.identification.scheme import Solution
from gvar.identification.schemes.anchored import Anchored
from gvar.identification.schemes.block import as_names, call_text, selection, shock_names
from gvar.identification.schemes.max_share import Largest, largest_share
from gvar.models.cumulation import Cumulative
from gvar.models.reduced_form import ReducedForm
from gvar.models.series import Series, as_series

_NAMES = ("surprise", "news")


@dataclass(frozen=True, repr=False)
class News(Anchored):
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

    variable: Series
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
        self, form: ReducedForm, like: FloatArray | None
    ) -> tuple[Largest, FloatArray, FloatArray]:
        """Return the news, both shocks' rotations, and the residuals that they are made of."""
        horizons = range(self.horizon + 1)
        news = largest_share(form, self.variable, horizons, self.cumulative, True, like)
        position = form._series.locate(self.variable)
        own = form._factor[position]
        rotations = np.array([own / np.linalg.norm(own), news.rotation])
        return news, rotations, np.vstack([selection(form, [position]), news.combination])

    def _anchor(self, form: ReducedForm) -> FloatArray:
        return self._shocks(form, None)[0].path

    def _at_estimate(self, form: ReducedForm, anchor: FloatArray) -> Solution:
        news, rotations, combinations = self._shocks(form, anchor)
        return news.solution(form, self.names, rotations, combinations)

    def _at_replicate(
        self, form: ReducedForm, anchor: FloatArray, rng: np.random.Generator
    ) -> Solution:
        _, rotations, combinations = self._shocks(form, anchor)
        return Solution(tuple(self.names), form._factor, rotations[None], combinations=combinations)
