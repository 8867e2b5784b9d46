"""The GVAR Toolbox's demo, bootstrapped to GIRF bands, against a loop over `fit()`.

Needs GVAR_DATA. The loop fits the bootstrap's own first samples, which are made before it is timed.
"""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import gvar
from benchmarks.measure import measure, parser, table, verdict
from gvar.blas import single_threaded_blas
from gvar.errors import StabilityWarning
from gvar.inference.replicates import batch_size
from gvar.models.dynamics import is_stable
from tests.published.toolbox.demo import demo_fit


def settled(fit):
    """Return the fit's specification with the lags and ranks that it chose written out."""
    overrides = {
        name: {
            "lags": fit.unit(name).lags,
            "rank": fit.unit(name).rank,
            **fit.model.overrides.get(name, {}),
        }
        for name in fit.countries
    }
    return replace(fit.model, overrides=overrides)


def main() -> None:
    quick = parser(__doc__).parse_args().quick
    if not os.environ.get("GVAR_DATA"):
        raise SystemExit("This benchmark needs the Toolbox's demo: set GVAR_DATA to its folder.")
    warnings.simplefilter("ignore", StabilityWarning)
    count, looped = (16, 2) if quick else (1000, 40)
    fit = demo_fit(Path(os.environ["GVAR_DATA"]))
    replicates = gvar.bootstrap(fit, count, seed=0, correction="none")
    forms = [replicates[index] for index in range(looped)]
    coords = {"time": fit._form.sample.time}
    panels = [
        fit._form.series.label(x._form.origin.data, ("time", "series"), coords) for x in forms
    ]

    def girf(source):
        return gvar.girf(source, "r", "US", horizon=40)

    def loop(model):
        return [replace(model, panel=x).fit("shrinkage", shrinkage=fit.shrinkage) for x in panels]

    batched = measure(lambda: girf(gvar.bootstrap(fit, count, seed=0, correction="none")))
    few = gvar.bootstrap(fit, 2 * batch_size(replicates), seed=0, correction="none")
    coefs = np.array([form._form.system.coefs for form in forms])
    with single_threaded_blas():
        fixed = measure(lambda: loop(settled(fit)), 2)
        searching = measure(lambda: loop(fit.model))
        estimating = measure(lambda: list(few), 2).cpu / len(few)
        checking = measure(lambda: is_stable(coefs, fit._form.system.unit_roots), 2).cpu / looped
    each = batched.cpu / count
    rows = {
        f"`girf(bootstrap(fit, {count}))`, all of it": each,
        "of which simulating and estimating": estimating,
        "of which testing stability": checking,
        "`fit()` alone, lags and ranks given": fixed.cpu / looped,
        "`fit()` alone, choosing lags and ranks": searching.cpu / looped,
    }
    table(
        ["Work", "CPU ms a replicate", "Ratio"],
        [[name, f"{1000 * cost:.1f}", f"{cost / each:.2f}"] for name, cost in rows.items()],
    )
    gap = max(
        float(abs(girf(form).response - girf(refit).response).max())
        for form, refit in zip(forms, fixed.result, strict=True)
    )
    print(
        f"{batched.cpu:.1f} CPU seconds, {batched.wall:.1f} elapsed, peak {batched.peak:.2f} GB; "
        f"{batched.result.replicates_unstable} explosive replicates dropped."
    )
    verdict(f"both ways give the same responses (largest gap {gap:.0e})", gap < 1e-8)
    verdict("3 times as fast as fit() with lags and ranks given", fixed.cpu / looped >= 3 * each)
    verdict("under 2 GB", batched.peak < 2)


if __name__ == "__main__":
    main()
