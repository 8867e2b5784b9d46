"""Plots of results. Each function returns a matplotlib Figure."""

from gvar.plot.fan_charts import forecast
from gvar.plot.forecast_scores import evaluation
from gvar.plot.historical_decomposition import history
from gvar.plot.impulse_responses import irf
from gvar.plot.persistence_profiles import persistence
from gvar.plot.posterior_states import inclusion, outliers, volatility
from gvar.plot.rankings import ranking
from gvar.plot.roots import eigenvalues
from gvar.plot.shocks import shock_series
from gvar.plot.spillovers import spillovers
from gvar.plot.variance_decomposition import fevd

__all__ = [
    "eigenvalues",
    "evaluation",
    "fevd",
    "forecast",
    "history",
    "inclusion",
    "irf",
    "outliers",
    "persistence",
    "ranking",
    "shock_series",
    "spillovers",
    "volatility",
]
