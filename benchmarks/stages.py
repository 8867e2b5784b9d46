"""The CPU time of each stage of some work, from timers around gvar's own functions."""

import pkgutil
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import dask

PILOT = "measure the bias on the pilot"
REST = "everything else"
# Those of a bootstrap with sign restrictions
STAGES = {
    PILOT: "gvar.inference.bootstrap:_corrected",
    "simulate": "gvar.inference.bootstrap:_Bootstrap.samples",
    "estimate, stack, solve": "gvar.inference.bootstrap:_Bootstrap.estimate",
    "correct for bias": "gvar.inference.bootstrap:_Bootstrap.generate_tested",
    "test stability": "gvar.inference.coefficient_bias:are_stable",
    "factor the covariance": "gvar.models.form:covariance_factors",
    "draw shocks": "gvar.identification.identified:solve_replicates",
    "integrate the scaled median": "gvar.analysis.scaled_median:Centring._integrate",
    "responses": "gvar.analysis.irf:Responses.evaluate_replicates",
    "quantiles of the pooled draws": "gvar.analysis.replicated_sets:_over_pool",
}


def stage_times(work: Callable[[], Any]) -> dict[str, float]:
    """Run `work` on one thread, and return each stage's seconds less those of stages within it.

    The pilot keeps all of its time.
    """
    times: Counter[str] = Counter()
    running = [REST]

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            running.append(PILOT if PILOT in running else stage)
            start = time.process_time()
            try:
                return function(*arguments, **keywords)
            finally:
                seconds = time.process_time() - start
                times[running.pop()] += seconds
                times[running[-1]] -= seconds

        return wrapper

    with ExitStack() as stack, dask.config.set(num_workers=1):
        for stage, name in STAGES.items():
            stack.enter_context(
                patch(name.replace(":", "."), timed(stage, pkgutil.resolve_name(name)))
            )
        start = time.process_time()
        work()
        seconds = time.process_time() - start
    times[REST] += seconds
    return {stage: times[stage] for stage in (*STAGES, REST)}
