import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose

import gvar
from gvar.errors import LabelError, SpecificationError
from tests.plot.small_results import legend, oil_responses, oil_shocks, words


def ticks(figure):
    return [text.get_text() for text in figure.axes[0].get_yticklabels()]


def bars(figure):
    return [bar.get_width() for bar in figure.axes[0].patches]


@settings(max_examples=6)
@given(st.permutations(["US", "NA", "SA", "global"]), st.integers(0, 5))
def test_bars_are_ranked_whatever_the_order_of_the_result(order, horizon):
    result = oil_responses().sel(country=list(order))
    figure = gvar.plot.ranking(result, "y", horizon=horizon, bands="draws")
    pyplot.close(figure)
    own = result.sel(shock="oil", variable="y", horizon=horizon, country=ticks(figure))
    assert sorted(ticks(figure)) == ["NA", "SA", "US"]
    assert bars(figure) == sorted(bars(figure))
    assert_allclose(bars(figure), own.pointwise_median)
    whiskers = np.array(figure.axes[0].collections[1].get_segments())[..., 0]
    assert_allclose(whiskers.T, own.quantiles.sel(quantile=[0.05, 0.95]))


def test_groups_keep_their_order_and_drop_nobody():
    figure = gvar.plot.ranking(oil_responses(), "y", horizon=0, groups={"Exporters": ["SA"]})
    assert ticks(figure)[0] == "SA"
    assert len(ticks(figure)) == 3
    assert [text.get_text() for text in figure.axes[0].texts] == ["Exporters", "Other"]
    assert len({bar.get_facecolor() for bar in figure.axes[0].patches}) == 2


def test_further_results_are_markers():
    result = oil_responses()
    other = (2 * result).isel(country=slice(None, None, -1))
    figure = gvar.plot.ranking({"A": result, "B": other}, "y", horizon=2, bands=None)
    assert_allclose(figure.axes[0].lines[-1].get_xdata(), 2 * np.array(bars(figure)))
    assert legend(figure) == ["A: scaled median", "B: scaled median"]


def test_bounds_are_intervals():
    result = gvar.bounds(oil_shocks(), 2).sel(horizon=2, variable="r")
    figure = gvar.plot.ranking(result)
    own = result.sel(shock="oil", country=ticks(figure))
    ends = np.array(figure.axes[0].collections[0].get_segments())[..., 0]
    assert_allclose(ends.T, [own.lower, own.upper])
    assert "at horizon 2" in words(figure)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"horizon": None}, SpecificationError, "Choose from 0 to 5"),
        ({"horizon": 6}, LabelError, "horizon 6 is not in the result"),
        ({"variable": None}, SpecificationError, "shows one variable"),
        ({"groups": {"A": ["USA"]}}, LabelError, "Did you mean 'US'"),
        ({"groups": {"A": ["US"], "B": "US"}}, SpecificationError, "in both 'A' and 'B'"),
        ({"groups": ["US"]}, SpecificationError, "maps names to members"),
    ],
)
def test_bad_choices_are_named(options, error, message):
    with pytest.raises(error, match=message):
        gvar.plot.ranking(oil_responses(), **{"variable": "y", "horizon": 1, **options})
