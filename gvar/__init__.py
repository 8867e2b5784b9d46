"""Global VAR modelling: data to reduced form, to identified shocks, to datasets.

The names in `__all__` are public. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gvar import datasets, diagnostics, errors
from gvar.analysis import bounds, futures_monte_carlo, futures_sets, irf, proxy_sets
from gvar.analysis.forecasting import evaluate_forecasts, forecast
from gvar.analysis.generalised import gfevd, girf, persistence, spillovers, trend_cycle
from gvar.analysis.structural import (
    credible_set,
    fevd,
    history,
    median_target,
    modal_model,
    shock_series,
)
from gvar.capacity import limits
from gvar.data import (
    aggregate,
    difference,
    read_flows,
    read_panel,
    read_series,
    read_weights,
    trade_weights,
)
from gvar.errors import GVARError, GVARWarning
from gvar.identification import Identified, identify
from gvar.identification.futures import (
    Futures,
    FuturesPath,
    futures_efficiency,
    futures_path,
    futures_rank_test,
)
from gvar.identification.restrictions import (
    CollectiveCorrelation,
    Contribution,
    Correlation,
    CrossCorrelation,
    Event,
    Magnitude,
    Predicate,
    Ranking,
    Ratio,
    Shock,
    Sign,
    VarianceShare,
    Zero,
)
from gvar.identification.schemes import (
    Heteroskedastic,
    LongRun,
    MaxShare,
    News,
    Proxy,
    Recursive,
    ShortRun,
)
from gvar.identification.selection import Penalty, extreme_share, max_correlation, single_model
from gvar.identification.sets import narrowing
from gvar.inference import Replicates, bootstrap, coverage, posterior
from gvar.models import GVAR, VAR, Dominant, GVARFit, ReducedForm, UnitFit
from gvar.models.var import VARFit
from gvar.storage import export, load, save
from gvar.version import __version__

if TYPE_CHECKING:
    from gvar import plot

__all__ = [
    "GVAR",
    "VAR",
    "CollectiveCorrelation",
    "Contribution",
    "Correlation",
    "CrossCorrelation",
    "Dominant",
    "Event",
    "Futures",
    "FuturesPath",
    "GVARError",
    "GVARFit",
    "GVARWarning",
    "Heteroskedastic",
    "Identified",
    "LongRun",
    "Magnitude",
    "MaxShare",
    "News",
    "Penalty",
    "Predicate",
    "Proxy",
    "Ranking",
    "Ratio",
    "Recursive",
    "ReducedForm",
    "Replicates",
    "Shock",
    "ShortRun",
    "Sign",
    "UnitFit",
    "VARFit",
    "VarianceShare",
    "Zero",
    "__version__",
    "aggregate",
    "bootstrap",
    "bounds",
    "coverage",
    "credible_set",
    "datasets",
    "diagnostics",
    "difference",
    "errors",
    "evaluate_forecasts",
    "export",
    "extreme_share",
    "fevd",
    "forecast",
    "futures_efficiency",
    "futures_monte_carlo",
    "futures_path",
    "futures_rank_test",
    "futures_sets",
    "gfevd",
    "girf",
    "history",
    "identify",
    "irf",
    "limits",
    "load",
    "max_correlation",
    "median_target",
    "modal_model",
    "narrowing",
    "persistence",
    "plot",
    "posterior",
    "proxy_sets",
    "read_flows",
    "read_panel",
    "read_series",
    "read_weights",
    "save",
    "shock_series",
    "single_model",
    "spillovers",
    "trade_weights",
    "trend_cycle",
]


def __getattr__(name: str) -> Any:
    if name == "plot":  # loaded on first use, since matplotlib is slow to import
        return importlib.import_module("gvar.plot")
    raise AttributeError(f"module 'gvar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
