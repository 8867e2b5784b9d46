"""Shading belongs to the line that it surrounds."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import gvar
from tests.plot.small_results import band_ends, legend, var_replicates, words

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
PLOTS = {
    "irf": (lambda shocks: gvar.irf(shocks, 2), {"variable": "x0"}),
    "fevd": (lambda shocks: gvar.fevd(shocks, 2), {"variable": "x0"}),
    "history": (gvar.history, {"variable": "x0", "shock": "common"}),
    "shock_series": (gvar.shock_series, {}),
}


@cache
def shocks(replicated):
    """A system so large that the scaled median lies outside the quantiles of the draws."""
    random = np.random.default_rng(0)
    values = random.normal(size=(120, 12)) + random.normal(size=(120, 1))
    fit = gvar.VAR(pd.DataFrame(values).add_prefix("x"), 1).fit()
    common = gvar.Shock("common", *(gvar.Sign(name, "+") for name in fit.variables))
    source = gvar.bootstrap(fit, 5, seed=0) if replicated else fit
    return gvar.identify(source, common, draws=100, seed=0)


@pytest.mark.parametrize("replicated", [False, True])
@pytest.mark.parametrize("plot", PLOTS)
def test_a_line_is_shaded_by_its_own_quantiles_or_not_at_all(plot, replicated):
    compute, options = PLOTS[plot]
    result = compute(shocks(replicated))
    shaded = {None: replicated, "pointwise_median": True, "median_target": False}
    for summary, expected in shaded.items():
        figure = getattr(gvar.plot, plot)(result, summary=summary, **options)
        (axes,) = figure.axes
        assert bool(axes.collections) == expected
        assert ("Bands: none" in words(figure)) != expected
        for low, high in map(band_ends, axes.collections):
            assert (low <= axes.lines[0].get_ydata()).all()
            assert (axes.lines[0].get_ydata() <= high).all()


def test_quantiles_of_draws_bring_the_pointwise_median_and_take_its_colour():
    result = gvar.irf(shocks(False), 2)
    figure = gvar.plot.irf(result, "x0", summary="scaled_median", bands="draws")
    (axes,) = figure.axes
    assert legend(figure)[:2] == ["Scaled median", "Pointwise median"]
    assert tuple(axes.collections[0].get_facecolor()[0, :3]) == to_rgb(axes.lines[1].get_color())


@pytest.mark.parametrize("correction", ["bias", "none"])
def test_the_note_says_whether_bands_are_corrected(correction):
    for plot, result in [
        (gvar.plot.irf, gvar.girf(var_replicates(), "y", horizon=1)),
        (gvar.plot.forecast, gvar.forecast(var_replicates(), 1, draws=40, seed=0)),
    ]:
        figure = plot(result.assign_attrs(correction=correction))
        assert ("40 bias-corrected replicates" in words(figure)) == (correction == "bias")


def test_a_fan_says_what_it_allows_for_and_which_variables_are_cumulated():
    fit = var_replicates().estimate
    figure = gvar.plot.forecast(gvar.forecast(fit, 2, cumulative="y", units="points"))
    assert [axes.get_ylabel() for axes in figure.axes] == ["points, cumulated", "points"]
    assert "for the estimation error" in words(figure)
    narrow = gvar.forecast(fit, 2, estimation_error=False)
    assert "only for future shocks" in words(gvar.plot.forecast(narrow))
