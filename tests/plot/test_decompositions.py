"""The plots draw the numbers of the result."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.dates import date2num
from numpy.testing import assert_allclose

import gvar
from gvar.errors import LabelError, SpecificationError
from tests.analysis.systems import POLICY, simulated
from tests.models.gvar.worlds import make_panel, make_weights

# These compare summaries with the very draws that they come from, so few draws will do.
pytestmark = pytest.mark.filterwarnings("ignore:Too few draws")

FIT = gvar.VAR(simulated(60), 1).fit()
RECURSIVE = gvar.identify(FIT, gvar.Recursive())


@pytest.fixture(autouse=True)
def _closed_afterwards():
    yield
    pyplot.close("all")


def top(collection):
    return collection.get_paths()[0].vertices[:, 1].max()


def texts(figure):
    return " ".join(text.get_text() for text in [*figure.texts, *figure.legends[0].get_texts()])


def test_shares_are_stacked_up_to_the_whole_variance():
    shares = gvar.fevd(RECURSIVE, 6)
    figure = gvar.plot.fevd(shares, "r", shock=["y", "p"])
    layers = shares.share.sel(variable="r", shock=["y", "p"]).cumsum("shock").max("horizon")
    assert_allclose(list(map(top, figure.axes[0].collections)), [*layers.to_numpy(), 1])
    assert "All other shocks" in texts(figure)


def test_countries_are_ranked_and_those_without_the_variable_left_out():
    fit = gvar.GVAR(make_panel(dates=60), make_weights(), lags=(1, 1)).fit()
    shocks = gvar.identify(fit, gvar.Shock("s", gvar.Sign("y", "+")), draws=50, seed=0)
    shares = gvar.fevd(shocks, 4)
    (axes,) = gvar.plot.fevd(shares, "r", horizon=4).axes
    expected = shares.scaled_median.sel(shock="s", variable="r", horizon=4).to_pandas().dropna()
    drawn = {
        y.get_text(): bar.get_width()
        for y, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)
    }
    assert list(drawn) == list(expected.sort_values().index)
    assert drawn == pytest.approx(expected.to_dict())
    assert len(gvar.plot.history(gvar.history(shocks), countries="B").axes) == 2
    with pytest.raises(LabelError, match="no variable 'r' for 'C'"):
        gvar.plot.fevd(shares, "r", countries="C")
    with pytest.raises(SpecificationError, match="Choose among"):
        gvar.plot.fevd(shares)


def test_history_stacks_a_model_that_adds_up_under_the_data():
    shocks = gvar.identify(gvar.bootstrap(FIT, 5, seed=0), POLICY, draws=9, seed=0)
    past = gvar.history(shocks)
    figure = gvar.plot.history(past, "y")
    parts = past.median_target.sel(variable="y", shock=["policy", "other_shocks"])
    assert_allclose(figure.axes[0].lines[0].get_ydata(), parts.sum("shock"), atol=1e-10)
    assert_allclose(max(map(top, figure.axes[0].collections)), parts.clip(0).sum("shock").max())
    assert "need not add up" in texts(gvar.plot.history(past, "y", summary="pointwise_median"))
    assert "of replicates" in texts(gvar.plot.history(past, "y", shock="policy"))


@pytest.mark.parametrize("dated", [True, False])
def test_large_shocks_are_drawn_with_the_events_of_the_restrictions(dated):
    fit = gvar.VAR(simulated(60, dated=dated), 1).fit()
    event = gvar.Event("1985Q1" if dated else 20, at_least=0)
    shocks = gvar.identify(fit, gvar.Shock("s", event), draws=50, seed=0)
    series = gvar.shock_series(shocks)
    (axes,) = gvar.plot.shock_series(series, large=1.5).axes
    values = series.scaled_median.to_numpy()[0]
    tips = [segment[1, 1] for segment in axes.collections[0].get_segments()]
    assert_allclose(tips, values[np.abs(values) >= 1.5])
    (mark,) = [line for line in axes.lines if line.get_linestyle() == "--"]
    assert mark.get_xydata()[0, 0] == (date2num(np.datetime64("1985-01-01")) if dated else 20)
    gvar.plot.history(gvar.history(shocks), "y", baseline=True).canvas.draw()


def test_the_wrong_result_or_date_is_refused():
    responses = gvar.irf(gvar.identify(FIT, POLICY, draws=5, seed=0), 2)
    for plot in (gvar.plot.fevd, gvar.plot.history, gvar.plot.shock_series):
        with pytest.raises(SpecificationError, match="takes the Dataset from"):
            plot(responses)
    with pytest.raises(LabelError, match="not within the sample"):
        gvar.plot.shock_series(gvar.shock_series(RECURSIVE), events="2020Q1")
