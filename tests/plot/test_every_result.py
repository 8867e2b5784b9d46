"""Every plot against every kind of result: it is drawn, or refused with the name of its plot."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import gvar
from gvar.errors import SpecificationError
from tests.plot.small_results import band_ends, legend, var_replicates, words

RISE = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))


@cache
def results():
    """Return results by name, each with the plot that draws it."""
    fit = var_replicates().estimate
    replicates = gvar.bootstrap(fit, 4, seed=0)
    found = {"fit": (fit, "eigenvalues"), "replicates": (replicates, "eigenvalues")}
    for origin, source in (("fit", fit), ("replicates", replicates)):
        made = {
            "girf": (gvar.girf(source, "y", horizon=2), "irf"),
            "gfevd": (gvar.gfevd(source, 2), "fevd"),
            "spillovers": (gvar.spillovers(source, 2), "spillovers"),
            "profile": (gvar.persistence(source, 2, relations={"a": {"y": 1}}), "persistence"),
            "forecast": (gvar.forecast(source, 2, draws=8, seed=0), "forecast"),
            "cycle": (gvar.trend_cycle(source), None),
        }
        for name, scheme in (("point", gvar.Recursive()), ("set", RISE)):
            shocks = gvar.identify(source, scheme, draws=200, seed=0)
            for output in ("irf", "fevd"):
                made[f"{name} {output}"] = (getattr(gvar, output)(shocks, 2), output)
            for output in ("history", "shock_series"):
                made[f"{name} {output}"] = (getattr(gvar, output)(shocks, start="2019"), output)
        made |= {"bounds": (gvar.bounds(shocks, 2), "irf"), "shocks": (shocks, "irf")}
        found |= {f"{name} of {origin}": value for name, value in made.items()}
    rates = gvar.coverage(replicates, lambda source: gvar.girf(source, "y", horizon=1), 2, seed=0)
    found["coverage"] = (rates, None)
    return found | {"scores": (gvar.evaluate_forecasts(fit, 1, start="2019Q2"), "evaluation")}


@pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
@pytest.mark.parametrize("plot", gvar.plot.__all__)
def test_a_result_is_drawn_or_sent_to_its_own_plot(plot):
    for name, (result, own) in results().items():
        if own == plot and not isinstance(result, gvar.Identified):
            assert getattr(gvar.plot, plot)(result).axes[0].has_data(), name
            pyplot.close("all")
            continue
        advice = "Only xarray draws them" if own is None else rf", (not|and these) .*plot\.{own}\b"
        if (own, plot) == ("irf", "ranking") and isinstance(result, xr.Dataset):
            advice = r"this result has none\. gvar\.plot\.irf"
        with pytest.raises(SpecificationError, match=advice):
            getattr(gvar.plot, plot)(result)
        assert not pyplot.get_fignums()


def test_a_dim_that_no_plot_shows_is_refused():
    result = gvar.girf(var_replicates().estimate, "y", horizon=2)
    with pytest.raises(SpecificationError, match="cannot show the dim 'sample'"):
        gvar.plot.irf(xr.concat([result, result], "sample"))


def test_flags_are_true_or_false():
    fit = var_replicates().estimate
    past = gvar.history(gvar.identify(fit, gvar.Recursive()))
    for plot, result, flag in [
        (gvar.plot.irf, gvar.girf(fit, "y", horizon=1), "share_y"),
        (gvar.plot.history, past, "baseline"),
        (gvar.plot.forecast, gvar.forecast(fit, 1), "effect"),
        (gvar.plot.persistence, gvar.persistence(fit, 1, relations={"a": {"y": 1}}), "together"),
    ]:
        with pytest.raises(SpecificationError, match=f"{flag} must be True or False"):
            plot(result, **{flag: "no"})


@cache
def many_series():
    random = np.random.default_rng(0)
    values = random.normal(size=(200, 20)) + random.normal(size=(200, 1))
    return gvar.VAR(pd.DataFrame(values).add_prefix("x"), 1).fit()


def test_generalised_shares_are_drawn_whole_although_they_pass_100_per_cent():
    shares = gvar.gfevd(many_series(), "x3", horizon=2)
    figure = gvar.plot.fevd(shares)
    (axes,) = figure.axes
    total = shares.share.sum("shock").squeeze()
    assert_allclose(band_ends(axes.collections[0])[1], shares.share.sel(shock="x3").squeeze())
    assert_allclose(band_ends(axes.collections[-1])[1], total)
    assert axes.get_ylim()[1] >= total.max() > 2
    assert legend(figure)[::8] == ["x3", "12 more"]
    assert "need not add up to 100%" in words(figure)
    normalised = gvar.gfevd(many_series(), "x3", horizon=2, normalise=True)
    bars = gvar.plot.fevd(normalised, horizon=2).axes[0].patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(1)


def test_too_many_shocks_for_the_colours_are_pooled_and_still_add_up():
    shocks = gvar.identify(many_series(), gvar.Recursive())
    past = gvar.history(shocks, start=190, cumulative=True)
    figure, parts = gvar.plot.history(past, "x19"), past.contribution.sel(variable="x19")
    assert len(legend(figure)) == 10
    assert {"x0", "x19", "Other shocks"} < set(legend(figure))
    assert "8 largest of 20" in words(figure)
    above, below = (x.get_paths()[0].vertices[0, 1] for x in figure.axes[0].collections[-2:])
    assert_allclose(above + below, parts.drop_sel(shock="baseline").sum("shock")[0])
    assert legend(gvar.plot.fevd(gvar.fevd(shocks, 1), "x19"))[8:] == ["All other shocks"]
