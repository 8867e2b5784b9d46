"""Null distributions from the user's bootstrap: a statistic computed again on each sample."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol

import numpy as np

from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.errors import EstimationError, GVARWarning, SpecificationError, warn
from gvar.models.reduced_form import Fit, ReducedForm
from gvar.parallel import map_batches

CRITICAL = {"critical_90": 0.90, "critical_95": 0.95, "critical_99": 0.99}
_BATCH = 10


class Bootstrap(Protocol):
    """What `gvar.bootstrap` returns, as far as the diagnostics use it."""

    @property
    def estimate(self) -> ReducedForm: ...

    @property
    def _generator(self) -> Any: ...

    @property
    def _record(self) -> Mapping[str, Any]: ...

    def __len__(self) -> int: ...


def null_draws(
    fit: Fit, replicates: Bootstrap, statistic: Callable[[FloatArray], FloatArray], size: int
) -> FloatArray:
    """Return `statistic(data)`, of `size` numbers, for each simulated sample.

    Samples whose estimates are explosive stay in: they are as much a part of the null
    distribution as any other.
    """
    check_replicates(fit, replicates)
    check_memory(4.0 * size * len(replicates), "The bootstrap statistics", "the replications")
    work = partial(_run, replicates._generator, statistic)
    parts = map_batches(work, len(replicates), _BATCH, "replicates")
    draws = [draw for part in parts for draw in part]
    if not draws:
        raise EstimationError("No replicate could be estimated, so there are no critical values.")
    if lost := len(replicates) - len(draws):
        of_all = f"{lost:,} of {len(replicates):,} replicates"
        warn(GVARWarning(f"{of_all} could not be estimated and were dropped."))
    return np.array(draws)


def bootstrap_columns(statistic: float, draws: FloatArray | None) -> dict[str, float]:
    """Return upper quantiles of the draws, and the p-value (1 + exceedances)/(1 + draws)."""
    if draws is None:
        return {}
    draws = draws[~np.isnan(draws)]
    if np.isnan(statistic) or not draws.size:
        return dict.fromkeys([*CRITICAL, "p_value"], np.nan)
    # The order statistic q(B + 1) makes the critical value agree with the p-value.
    quantiles = np.quantile(draws, list(CRITICAL.values()), method="weibull")
    p_value = (1 + np.sum(draws >= statistic)) / (1 + len(draws))
    return {**dict(zip(CRITICAL, quantiles, strict=True)), "p_value": float(p_value)}


def _run(
    generator: Any, statistic: Callable[[FloatArray], FloatArray], batch: range
) -> list[FloatArray]:
    forms = [form for form in generator.generate(batch) if np.isfinite(form._system.coefs).all()]
    return [statistic(form._resample.data) for form in forms]


def check_replicates(fit: Fit, replicates: Bootstrap) -> None:
    """Refuse anything but a bootstrap of this very fit."""
    example = "`replicates=gvar.bootstrap(fit, 1000, seed=0)`"
    if not hasattr(replicates, "_generator"):
        raise SpecificationError(f"Pass {example}, not {type(replicates).__name__}.")
    if "bootstrap" not in str(replicates._record.get("uncertainty")):
        raise SpecificationError(
            f"Critical values need simulated samples, which a posterior has not. Pass {example}."
        )
    other = replicates.estimate
    # Bias correction moves the coefficients, but keeps the data and the specification.
    same_estimates = "bias_correction" in replicates._record or np.array_equal(
        other._system.coefs, fit._system.coefs
    )
    data = other._require_sample("bootstrap").data, fit._require_sample("bootstrap").data
    if not (same_estimates and other._record == fit._record and np.array_equal(*data)):
        raise SpecificationError(f"These replicates come from another fit. Pass {example}.")
