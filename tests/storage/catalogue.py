"""One small, simulated object of every kind that can be saved.

`python -m tests.storage.catalogue` writes the file of the current format, if there is none yet.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import strategies as st

import gvar
from gvar import Shock, Sign
from gvar.datasets.world import World
from gvar.diagnostics.granger import Fundamentalness
from gvar.diagnostics.report import Summary
from gvar.models.summary import RegressionSummary
from gvar.storage.files import FORMAT
from tests.simulated import known_form, small_world, var_frame

FORMATS = Path(__file__).parent / "formats"


def encodable_text(max_size):
    """`st.text` as it is by default, which takes seconds to find what UTF-8 can encode."""
    return st.text(st.characters(exclude_categories=["Cs"]), max_size=max_size)


def late_peak(response):
    return response("a")[:, 1] - 0.1


def moving_weights(countries):
    flows = np.random.default_rng(2).uniform(0.2, 1, (10, 3, 3)) * (1 - np.eye(3))
    coords = {"year": np.arange(1980, 1990), "country": countries, "partner": countries}
    return gvar.trade_weights(xr.DataArray(flows, coords), window=2)


def catalogue():
    frame = var_frame(60)
    frame.attrs["source"] = "simulated"
    var = gvar.VAR(frame, 1).fit()
    outside = var.residuals["a"] + np.random.default_rng(1).normal(size=59)
    panel, weights = small_world(2, 40)
    panel.attrs["source"] = "simulated"
    sizes = pd.Series({"C0": 1.0, "C1": 3.0})
    dominant = gvar.Dominant(lags=(1, 1), feedback=["y"], weights=sizes, rank=0)
    overrides = {"C1": {"vectors": [{"y": 1, "p*": -1}]}}
    world = gvar.GVAR(panel, weights, rank=1, dominant=dominant, overrides=overrides)
    fit = world.fit("shrinkage")
    up = Shock("up", Sign("a", "+"), Sign("b", "+"))
    everything = Shock(
        "first",
        Sign("a", "+", horizons=range(2)),
        gvar.Zero("c", horizons="long_run"),
        gvar.Magnitude("a", at_most=5),
        gvar.Ratio("b", "a", at_most=20),
        gvar.Ranking("a", "c"),
        gvar.VarianceShare("a", at_least=0.05),
        gvar.CrossCorrelation("a", "a", "+", leads=1, horizon=4),
        gvar.Event(("1965Q1", "1969Q4"), at_least=0, on="some"),
        gvar.Contribution("a", var.residuals["a"].abs().idxmax()),
        gvar.Correlation(outside, at_least=0.05),
        gvar.CollectiveCorrelation(0.05),
    )
    joint = gvar.identify(var, everything, Shock("second", Sign("b", "+")), draws=12, seed=0)
    signs = gvar.identify(var, up, draws=12, seed=0)
    drawn = gvar.identify(gvar.posterior(var, 6, seed=1, prior="minnesota"), up, draws=3, seed=2)
    options = {"method": "block", "bias_correction": 10, "hold": ["1970Q1"]}
    schemes = [
        gvar.Recursive(["b", "a"]),
        gvar.ShortRun(a=[[1, 0, 0], ["*", 1, 0], ["*", "*", 1]]),
        gvar.LongRun(),
        gvar.Heteroskedastic(["1967Q1"]),
        gvar.MaxShare("a", range(3)),
        gvar.News("a", 3),
        gvar.Proxy(outside, "a"),
        gvar.Penalty(up),
        gvar.Futures(gvar.FuturesPath([0.5, 0.2, 0.1], 0.05), "a", rank_replications=0),
    ]
    three = small_world(3, 40)[0].assign_attrs(source="simulated")
    excluding = gvar.GVAR(three, moving_weights(["C0", "C1", "C2"]), exclude=[("1984Q1", "1984Q2")])
    summed = Shock("summed", Sign("a", "+", horizons=1, cumulative=["a"]))
    example = gvar.datasets.example_world()
    example = replace(
        example, panel=panel[:2], flows=example.flows[:1, :2, :2], gdp=example.gdp[:1, :2]
    )
    return {
        "panel": panel,
        "weights": weights,
        "known": known_form(),
        "var": gvar.VAR(frame, 1, exog=outside.rename("z"), zeros={"a": "c"}, seasonal=True).fit(),
        "gvar": fit,
        "unit": fit.unit("C1"),
        "excluding": excluding.fit(debiased=True),
        "var_excluding": gvar.VAR(frame, "bic", max_lags=2, exclude=["1970Q1"]).fit(),
        "plain_bootstrap": gvar.bootstrap(var, 3, seed=0, correction="none", method="wild"),
        "minnesota": drawn.source,
        "summed": gvar.identify(var, summed, draws=12, seed=0),
        "single_model": gvar.single_model(drawn, 1, replicate=2),
        "summary": gvar.diagnostics.summary(var),
        "regression_summary": var.summary(),
        "fundamentalness": gvar.diagnostics.fundamentalness(var, outside.rename("z")),
        "example_world": example,
        "world": World(**vars(example)),
        "replicate": gvar.bootstrap(var, 2, seed=0)[1],
        "bootstrap": gvar.bootstrap(var, 5, seed=0, **options),
        "chains": gvar.posterior(
            var, 4, seed=0, prior="ssvs", volatility="stochastic", errors="outliers", burn_in=5
        ),
        "joint": joint,
        "markov": gvar.identify(var, gvar.Heteroskedastic("markov", block=["a", "b"], states=2)),
        "within": gvar.identify(
            fit, Shock("own", Sign("C0.y", "+"), within="C0"), draws=12, seed=0
        ),
        "composed": gvar.identify(
            var, gvar.Proxy(outside, "a"), Shock("up", Sign("b", "+")), draws=12, seed=0
        ),
        "combined": gvar.identify(var, gvar.Recursive(["b"]), gvar.Proxy(outside, "a")),
        "posterior": drawn,
        "predicate": gvar.identify(
            var, Shock("p", gvar.Predicate(late_peak, horizon=1)), draws=12, seed=0
        ),
        "max_correlation": gvar.max_correlation(joint),
        "extreme_share": gvar.extreme_share(signs, "c", 2),
        "credible_set": gvar.credible_set(drawn, 0.3),
        **{type(scheme).__name__: gvar.identify(var, scheme, seed=0) for scheme in schemes},
    }


def output(item):
    """Return what a user would compute from an item."""
    if isinstance(item, gvar.Identified):
        return gvar.irf(item, 2, quantiles=[0.3])
    if isinstance(item, gvar.ReducedForm | gvar.Replicates):
        return gvar.gfevd(item, horizon=2, quantiles=[0.3])
    if isinstance(item, pd.DataFrame):
        return item.to_xarray()
    if isinstance(item, gvar.UnitFit):
        return output(item.coefficients)
    if isinstance(item, World):
        return item.flows
    if isinstance(item, RegressionSummary):
        return item.tables[0].coefficients.to_xarray()
    if isinstance(item, Summary):
        return output(item.findings[["p_value"]])
    if isinstance(item, Fundamentalness):
        return output(item.equations)
    return item


def quietly(call, *arguments, **options):
    """Samples this small give many warnings, which other tests check."""
    with warnings.catch_warnings(action="ignore", category=gvar.GVARWarning):
        return call(*arguments, **options)


def main():
    items = quietly(catalogue)
    outputs = {name: quietly(output, item) for name, item in items.items()}
    quietly(gvar.save, (items, outputs), FORMATS / f"{FORMAT}-objects.nc", overwrite=False)
    gvar.save(outputs["joint"], FORMATS / f"{FORMAT}-result.nc", overwrite=False)


if __name__ == "__main__":
    main()
