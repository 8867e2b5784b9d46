"""The cost of estimating a GVAR on one bootstrap sample, against the ways without batches."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import xarray as xr

import gvar
from benchmarks.measure import measure, parser, table, verdict
from gvar.blas import single_threaded_blas
from gvar.inference.replicates import batch_size
from gvar.models.dynamics import simulate


def oil_model() -> gvar.GVAR:
    data = gvar.datasets.ddps2007()
    panel = 100 * gvar.difference(data.panel.sel(variable=["y", "Dp", "r", "reer", "poil"]))
    return gvar.GVAR(
        panel.sel(time=slice("1979Q3", "2003Q3")),
        gvar.trade_weights(data.flows, years=(1999, 2001)),
        lags=(2, 1),
        foreign=["y", "Dp", "r"],
        overrides={"US": {"foreign": ["y", "Dp"]}},
    )


def simulated_model(countries: int) -> gvar.GVAR:
    rng, names = np.random.default_rng(0), [f"C{number}" for number in range(countries)]
    values = rng.normal(size=(160, countries, 4)) + 0.3 * rng.normal(size=(160, 1, 4))
    time = pd.date_range("1980", periods=160, freq="QS")
    panel = xr.DataArray(values, {"time": time, "country": names, "variable": list("abcd")})
    trade = rng.exponential(size=(countries, countries)) * (1 - np.eye(countries))
    weights = pd.DataFrame(trade / trade.sum(axis=1, keepdims=True), names, names)
    return gvar.GVAR(panel, weights, lags=(2, 1))


def samples(fit: gvar.GVARFit) -> np.ndarray:
    """Return as many bootstrap samples as make one task."""
    sample, system = fit._form.require_sample("samples"), fit._form.system
    shape = (batch_size(gvar.bootstrap(fit, 1, seed=0)), len(fit._form.residuals))
    rows = np.random.default_rng(0).integers(shape[1], size=shape)
    inputs = fit._form.residuals[rows] + sample.regressors[fit.lags :] @ system.drift.T
    return simulate(system.coefs, sample.data[: fit.lags], inputs)


def costs(fit: gvar.GVARFit, repeats: int) -> np.ndarray:
    """Return the CPU seconds a sample of the batched estimator, statsmodels and `fit()`.

    statsmodels runs the regressions alone: their designs are ready, and nothing is stacked.
    """
    data = samples(fit)
    regressions = fit._estimator.regressions(data[0])

    def loop() -> list[np.ndarray]:
        fits = [sm.OLS(y, each.design).fit() for each in regressions for y in each.targets.T]
        return [each.resid for each in fits]

    ways = (lambda: fit._estimator.estimate(data), loop, lambda: fit.model.fit(**fit._fit_options))
    # In turns, so that a busy spell of the machine falls on all three alike.
    rounds = [[measure(way).cpu for way in ways] for _ in range(repeats)]
    return np.median(rounds, axis=0) / [len(data), 1, 1]


def main() -> None:
    quick = parser(__doc__).parse_args().quick
    models = {
        f"simulated, {n} countries": simulated_model(n) for n in ([8] if quick else [26, 260])
    }
    if folder := os.environ.get("GVAR_DATA"):
        from tests.published.toolbox.demo import demo_model

        models = {"oil study": oil_model(), "Toolbox demo": demo_model(Path(folder)), **models}
    rows, ratios = [], {}
    with single_threaded_blas():
        for name, model in models.items():
            fit = model.fit("shrinkage" if name == "Toolbox demo" else "sample")
            seconds = costs(fit, 2 if quick else 3 if len(fit.countries) > 100 else 21)
            ratios[name] = seconds[1:] / seconds[0]
            figures = (f"{figure:.1f}" for figure in (*1000 * seconds, *ratios[name]))
            rows.append([name, len(fit.sigma), *figures])
    header = ["model", "series", "batched, ms", "statsmodels, ms", "fit(), ms"]
    table([*header, "statsmodels / batched", "fit() / batched"], rows)
    if folder:
        verdict("oil study: 10 times as fast as statsmodels OLS", ratios["oil study"][0] >= 10)
        verdict("Toolbox demo: 3 times as fast as fit()", ratios["Toolbox demo"][1] >= 3)


if __name__ == "__main__":
    main()
