"""Component correlation constraints with external series (Ludvigson, Ma and Ng 2017)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import as_labels, check_count, check_flag, check_length, listing
from gvar.arrays import FloatArray
from gvar.data.panel import align_series, labelled_frame
from gvar.errors import DataError, EstimationError, SpecificationError
from gvar.identification.restrictions.base import (
    Condition,
    Margin,
    Nonlinear,
    Restriction,
    ShockContext,
    as_bounds,
    inside,
    span_label,
)
from gvar.identification.restrictions.orthogonalised import Orthogonalised
from gvar.identification.whitening import included_dates
from gvar.models.form import BootstrapDraw
from gvar.models.series import SeriesLabel, as_series
from gvar.typing import TimeSeries

_SPARE_DATES = 5  # beyond the regressors that purge the series
_ROUNDING = 1e-12  # as a share of a series, or of its variance
_UNCORRELATED = 1e-9
_WHAT = "the external series"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Correlation(Restriction):
    """The shock's correlation with a component of an external series lies between bounds.

    The component Z is the residual of S_t = γ_0 + γ′e_t + γ(L)·S_{t−1} + Z_t, where e_t holds the
    shocks in `purge`. It is estimated anew for each draw. S need not be a valid instrument
    (Ludvigson, Ma and Ng 2017).

    Args:
        series: S, a Series indexed by date. Dates where it or its lags are missing are left out,
            as are the model's excluded dates. The name of a series of the model stands for its
            residual: the paper's system form.
        at_least: The lower bound.
        at_most: The upper bound. Without bounds, the correlation only counts towards
            `CollectiveCorrelation` and the max-C solution.
        absolute: Bound the size of the correlation, as the paper does. That leaves the shock's
            sign open.
        purge: Other shocks to take out of S.
        lags: How many of its own lags to take out of S.

    Examples:
        >>> relevant = gvar.Correlation("p", at_least=0.2)
        >>> shock = gvar.Shock("demand", gvar.Sign("y", "+"), relevant)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
    """

    series: pd.Series | FloatArray | SeriesLabel
    at_least: float | None
    at_most: float | None
    absolute: bool
    purge: tuple[str, ...]
    lags: int

    def __init__(
        self,
        series: TimeSeries | SeriesLabel,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        absolute: bool = False,
        purge: str | Iterable[str] = (),
        lags: int = 0,
    ) -> None:
        check_length(series, "The external series")
        in_model = isinstance(series, str | tuple)
        if in_model and lags:
            raise SpecificationError(f"The model takes the lags out of {series!r}; drop `lags`.")
        checked = as_series(series, "Correlation") if in_model else _external(series)
        self._set(
            series=checked,
            at_least=None,
            at_most=None,
            absolute=check_flag(absolute, "absolute"),
            purge=as_labels(purge, "purge"),
            lags=check_count(lags, "lags"),
        )
        if at_least is not None or at_most is not None:
            lowest = 0 if absolute else -1
            self._set(**as_bounds(at_least, at_most, "A correlation", (lowest, 1)))

    @property
    def _name(self) -> str:
        if isinstance(self.series, str):
            return self.series
        if isinstance(self.series, tuple):
            return ".".join(self.series)
        return str(getattr(self.series, "name", "series"))

    def _shown(self, name: str) -> str:
        if name == "series" and not isinstance(self.series, str | tuple):
            return f"<{self._name}: {int(pd.notna(self.series).sum())} values>"
        return super()._shown(name)

    def _component(self, context: ShockContext) -> "Component":
        sample = context.form.require_sample("shock series")
        sample.require_observed("correlations with a series")
        time = sample.time
        purged = tuple(map(context.other, self.purge))
        label = f"{context.names[context.shock]} with {self._name}"
        included = included_dates(context.form)[:, None]
        if isinstance(self.series, str | tuple):
            position = context.locate(self.series)
            own = np.where(included, context.form.residuals[:, [position]], np.nan)
            return Component(label, context.shock, purged, own, position)
        if self.lags >= len(time):
            raise DataError(f"lags is {self.lags:,}, but the sample has only {len(time):,} dates.")
        aligned = align_series(self.series, time, _WHAT).iloc[:, 0]
        columns = np.column_stack([aligned.shift(lag) for lag in range(self.lags + 1)])
        columns = np.where(included, columns[context.form.lags :], np.nan)
        known = columns[np.isfinite(columns).all(axis=1)]
        needed = 1 + self.lags + len(self.purge) + _SPARE_DATES
        if len(known) < needed:
            raise DataError(
                f"{self._name!r} and its lags share {len(known)} dates with the shocks, and the "
                f"correlation needs at least {needed}."
            )
        if np.ptp(known[:, 0]) <= _ROUNDING * np.abs(known[:, 0]).max():
            raise DataError(
                f"{self._name!r} is constant over the sample, so it has no correlation."
            )
        component = Component(label, context.shock, purged, columns - known.mean(axis=0))
        if (
            np.abs(component.bind(Orthogonalised(context.form)).cross).max()
            < _UNCORRELATED * len(known) ** 0.5
        ):
            raise DataError(
                f"{self._name!r} is uncorrelated with every residual, as any regressor of the "
                "model is, and so with every shock. It must come from outside the model."
            )
        return component

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        component = self._component(context)
        low = self.at_least
        high = self.at_most
        if low is None and high is None:
            return []
        label = f"correlation with {self._name} {span_label(low, high)}"
        if self.absolute:
            label = f"absolute {label}"
        return [_CorrelationBound(label, component.shocks, (component,), self.absolute, low, high)]


@dataclass(frozen=True, init=False, repr=False)
class CollectiveCorrelation(Restriction):
    """√(c′c) is at least a bound, where c holds every `Correlation` of every shock.

    It concerns all the shocks, so it may stand in any one of them (Ludvigson, Ma and Ng 2017).

    Args:
        at_least: The lower bound.

    Examples:
        >>> each = [gvar.Correlation("y", at_least=0), gvar.Correlation("p", at_least=0)]
        >>> shock = gvar.Shock("demand", *each, gvar.CollectiveCorrelation(0.5))
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
    """

    at_least: float

    def __init__(self, at_least: float) -> None:
        bounds = as_bounds(at_least, None, "The collective correlation", (0, np.inf))
        self._set(at_least=bounds["at_least"])

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        if not (components := components_of(context)):
            raise SpecificationError("No shock has a `Correlation` to collect.")
        shocks = tuple(sorted({shock for one in components for shock in one.shocks}))
        label = f"collective correlation at least {self.at_least:g}"
        return [_CorrelationBound(label, shocks, components, True, self.at_least, None)]


def _external(series: Any) -> pd.Series | FloatArray:
    frame = labelled_frame(series, _WHAT)
    if frame.shape[1] != 1:
        raise SpecificationError(
            f"Correlation takes one series, not {listing(frame.columns)}. Give each its own."
        )
    if not isinstance(series, pd.Series | pd.DataFrame | xr.DataArray):
        return frame.to_numpy()[:, 0]
    name = "series" if getattr(series, "name", "") is None else frame.columns[0]
    if isinstance(series, xr.DataArray) or pd.api.types.is_integer_dtype(series.index):
        return frame.iloc[:, 0].rename(name)
    # The dates stay as they are written, since periods state their frequency and days do not.
    if isinstance(series, pd.DataFrame):
        series = series.iloc[:, 0]
    return series.rename(name).copy()


def components_of(context: ShockContext) -> tuple["Component", ...]:
    """Resolve every `Correlation` of every shock, in the order given."""
    return tuple(
        restriction._component(replace(context, shock=shock))
        for shock, restrictions in enumerate(context.restrictions)
        for restriction in restrictions
        if isinstance(restriction, Correlation)
    )


@dataclass(frozen=True, eq=False)
class Component:
    """One correlation, with its series on the dates of the residuals."""

    label: str
    shock: int
    purged: tuple[int, ...]
    columns: FloatArray  # (T, 1 + lags): S and its lags about their means, NaN where missing
    position: int | None = None  # of S in the model, whose residual then stands for it

    @property
    def dates(self) -> int:
        return int(np.isfinite(self.columns).all(axis=1).sum())

    @property
    def shocks(self) -> tuple[int, ...]:
        return (self.shock, *self.purged)

    def bind(self, orthogonalised: Orthogonalised) -> "Moments":
        """Take the sample moments. A bootstrap draws S and its lags with their date's residual."""
        columns = self.columns
        origin = orthogonalised.form.origin
        if self.position is not None:
            columns = orthogonalised.form.residuals[:, [self.position]]
        elif isinstance(origin, BootstrapDraw):
            columns = columns[origin.rows]
            if origin.multipliers is not None:
                columns = columns * origin.multipliers[:, None]
        known = np.isfinite(columns).all(axis=1) & included_dates(orthogonalised.form)
        if known.sum() <= columns.shape[1] + len(self.shocks):
            raise EstimationError(f"Too few dates are left for the correlation of {self.label}.")
        both = np.column_stack([columns[known, 0], orthogonalised.own_shocks[known]])
        both -= both.mean(axis=0)
        lags = columns[known, 1:] - columns[known, 1:].mean(axis=0)
        net = both
        if lags.size:
            net = both - lags @ np.linalg.lstsq(lags, both)[0]
        if net[:, 0] @ net[:, 0] <= 1e-20 * np.square(columns[known, 0]).sum():
            raise EstimationError(f"No variation is left for the correlation of {self.label}.")
        series = net[:, 0] / np.linalg.norm(net[:, 0])
        shocks = net[:, 1:]
        total = both[:, 1:].T @ both[:, 1:]
        return Moments(self.shock, self.purged, series @ shocks, shocks.T @ shocks, total)


@dataclass(frozen=True, eq=False)
class Moments:
    """Cross-products of S, scaled to length one, and u = B⁺η, which give any draw's correlation."""

    shock: int
    purged: tuple[int, ...]
    cross: FloatArray  # (r,): S′u, net of the constant and the lags of S
    net: FloatArray  # (r, r): u′u, net of the same
    total: FloatArray  # (r, r): u′u about the mean

    def __call__(self, rotations: FloatArray) -> FloatArray:
        """Return corr(Z, e) for each of (N, s, r) rotations."""
        own = rotations[:, self.shock]
        covariance = own @ self.cross
        left = np.ones(len(own))
        done: list[tuple[FloatArray, FloatArray]] = []
        # Gram-Schmidt on the purged shocks' series, so that they can be taken out one by one.
        for shock in self.purged:
            vector = rotations[:, shock]
            for earlier, image in done:
                vector = vector - earlier * _dot(vector, image)[:, None]
            image = vector @ self.net
            length = np.sqrt(np.maximum(_dot(vector, image), 1e-300))[:, None]
            done.append((vector / length, image / length))
            explained = done[-1][0] @ self.cross
            covariance = covariance - explained * _dot(own, done[-1][1])
            left -= explained**2
        # If the purged shocks explain all of S, what is left of it is rounding error.
        covariance = np.where(left > _ROUNDING, covariance, 0.0)
        return covariance / np.sqrt(np.maximum(left * _dot(own @ self.total, own), 1e-300))


@dataclass(frozen=True, eq=False)
class _CorrelationBound(Nonlinear):
    components: tuple[Component, ...]
    absolute: bool
    low: float | None
    high: float | None

    def bind(self, orthogonalised: Orthogonalised) -> Margin:
        return partial(self._margin, tuple(one.bind(orthogonalised) for one in self.components))

    def _margin(self, moments: tuple[Moments, ...], rotations: FloatArray) -> FloatArray:
        values = np.array([one(rotations) for one in moments])
        value = np.linalg.norm(values, axis=0) if self.absolute else values[0]
        return inside(value, self.low, self.high)


def _dot(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.einsum("nr,nr->n", first, second)
