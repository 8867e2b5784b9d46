"""Counterfactual responses, against the countries' equations run one date at a time."""

import re

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar.errors import LabelError, SpecificationError, StabilityWarning
from tests.models.gvar.worlds import make_panel, make_weights

HORIZON = 5


@pytest.fixture(scope="module")
def fit():
    oil = gvar.Dominant(lags=1, feedback="y", weights="equal")
    return gvar.GVAR(make_panel(), make_weights(), lags=(2, 1), dominant=oil).fit()


def vectors(values, fit):
    """One shock's responses as (horizon, k)."""
    cells = [values.sel(country=place, variable=name) for place, name in fit.sigma.index]
    return np.column_stack([cell.to_numpy().ravel() for cell in cells])


def by_iteration(fit, impact, is_cut=lambda sender, receiver: False, is_held=lambda series: False):
    """Iterate on each unit's table of estimates and on its weights until a date settles."""
    labels = list(fit.sigma.index)
    links = fit.links
    slopes = np.zeros((3, len(labels), len(labels)))
    for (unit, equation, term), value in fit.coefficients["estimate"].items():
        name, lag = re.fullmatch(r"(.+?)(?:\(-(\d)\))?", term).groups()
        row = slopes[int(lag or 0), labels.index((unit, equation))]
        if (unit, name) in labels:
            row[labels.index((unit, name))] += value
        elif name != "const":
            row += value * links.loc[(unit, name)].to_numpy()
    innovations = impact - slopes[0] @ impact
    slopes *= [[not is_cut(sender, receiver) for sender in labels] for receiver in labels]
    moves = np.array([not is_held(label) for label in labels])
    path = np.zeros((HORIZON + 3, len(labels)))
    for date in range(2, len(path)):
        given = slopes[1] @ path[date - 1] + slopes[2] @ path[date - 2] + innovations * (date == 2)
        for _ in range(200):
            path[date] = moves * (given + slopes[0] @ path[date])
    return path[2:]


def girf(fit, source=None, **options):
    return gvar.girf(source or fit, "A.r", HORIZON, scale_to=("A.r", 1), **options)


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({"cut": ("A", "B")}, {"is_cut": lambda s, r: (s[0], r[0]) == ("A", "B")}),
        ({"cut": "r"}, {"is_cut": lambda s, r: s[1] == "r" and s[0] != r[0]}),
        ({"cut": (None, "B.y")}, {"is_cut": lambda s, r: r == ("B", "y") and s[0] != "B"}),
        ({"hold": ["oil", "D.r"]}, {"is_held": lambda s: s in [("global", "oil"), ("D", "r")]}),
        (
            {"cut": ["oil", ("A.y", ["B", "C"])], "hold": "D"},
            {
                "is_cut": lambda s, r: (
                    (s[1] == "oil" != r[1]) or (s == ("A", "y") and r[0] in ("B", "C"))
                ),
                "is_held": lambda s: s[0] == "D",
            },
        ),
    ],
)
def test_counterfactuals_follow_the_countries_equations(fit, options, rule):
    full = vectors(girf(fit).response, fit)
    expected = by_iteration(fit, full[0], **rule)
    assert np.abs(expected - full).max() > 1e-3
    np.testing.assert_allclose(vectors(girf(fit, **options).response, fit), expected, atol=1e-10)
    removed = girf(fit, part="removed", **options).response
    np.testing.assert_allclose(vectors(removed, fit), full - expected, atol=1e-10)


def test_the_direct_part_holds_third_countries_and_the_parts_add_up(fit):
    full = vectors(girf(fit).response, fit)
    direct = vectors(girf(fit, origin="A", part="direct").response, fit)
    for place in ("A", "C", "global"):
        pair = ("A", place)
        expected = by_iteration(fit, full[0], is_held=lambda s, pair=pair: s[0] not in pair)
        own = fit.sigma.index.get_level_values("country") == place
        np.testing.assert_allclose(direct[:, own], expected[:, own], atol=1e-10)
    options = {"cumulative": ["y"], "regions": {"East": ["B", "C"]}, "weights": "equal"}
    parts = [girf(fit, origin="A", part=x, **options).response for x in ("direct", "indirect")]
    np.testing.assert_allclose(sum(parts), girf(fit, **options).response, atol=1e-12)


def test_a_chain_of_countries_has_no_direct_spillover_to_its_end():
    chain = pd.DataFrame(np.eye(3, k=-1), list("ABC"), list("ABC"))
    fit = gvar.GVAR(make_panel({name: ["y"] for name in "ABC"}, world=()), chain).fit("block")
    full = gvar.girf(fit, "A.y", 3).response
    direct = gvar.girf(fit, "A.y", 3, origin="A", part="direct").response
    np.testing.assert_allclose(direct.sel(country="B"), full.sel(country="B"))
    np.testing.assert_allclose(direct.sel(country="C"), 0, atol=1e-14)
    assert abs(full.sel(country="C")).max() > 1e-3
    with pytest.raises(SpecificationError, match="no link from A to C"):
        gvar.girf(fit, "A.y", 3, cut=("A", "C"))


def test_a_cut_reaches_the_cointegrating_relations():
    panel = make_panel(integrated=True)
    oil = gvar.Dominant(lags=1, rank=0)
    fit = gvar.GVAR(panel, make_weights(), lags=(2, 1), rank=1, dominant=oil).fit("block")
    alone = gvar.girf(fit, "A.y", 20, cut="A").response
    np.testing.assert_allclose(alone.drop_sel(country="A").fillna(0), 0, atol=1e-12)
    assert abs(gvar.girf(fit, "A.y", 20).response.sel(country="B", horizon=20)).max() > 1e-3


@pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
@pytest.mark.parametrize("draws", [5, 400])
def test_each_draw_of_a_set_keeps_its_identification_and_size(fit, draws):
    shock = gvar.Shock("s", gvar.Sign("r", "+", countries="A"), gvar.Sign("y", "-"))
    shocks = gvar.identify(fit, shock, draws=draws, seed=0)
    impacts = vectors(shocks.impact, fit)
    impacts /= impacts[:, [list(fit.sigma.index).index(("A", "r"))]]
    result = gvar.irf(shocks, HORIZON, scale_to=("A.r", 1), hold="r", quantiles=[0.5])
    basis = [by_iteration(fit, x, is_held=lambda s: s[1] == "r") for x in np.eye(impacts.shape[1])]
    expected = np.median(np.tensordot(impacts, basis, axes=1), axis=0)
    np.testing.assert_allclose(vectors(result.pointwise_median, fit), expected, atol=1e-10)


@pytest.mark.parametrize("draw", [gvar.bootstrap, gvar.posterior])
def test_bands_are_quantiles_of_each_replicates_own_counterfactual(fit, draw):
    replicates = draw(fit, 5, seed=0)
    options = {"origin": "A", "part": "indirect", "quantiles": [0.5]}
    each = [girf(one, **options).response for one in replicates]
    bands = girf(fit, replicates, **options).bands
    np.testing.assert_allclose(bands[0], np.median(each, axis=0), atol=1e-12)

    def recursive(source):
        return gvar.irf(gvar.identify(source, gvar.Recursive(["A.y", "A.r"])), 2, **options)

    each = [recursive(one).response for one in replicates]
    np.testing.assert_allclose(recursive(replicates).bands[0], np.median(each, axis=0), atol=1e-12)


def test_holding_a_stabilising_series_warns():
    names = ["p", "r"]
    sigma = pd.DataFrame(np.eye(2), names, names)
    form = gvar.ReducedForm(sigma, [pd.DataFrame([[1.1, -0.5], [0.5, 0.2]], names, names)])
    with pytest.warns(StabilityWarning, match="1.1000"):
        result = gvar.girf(form, "p", 3, hold="r")
    np.testing.assert_allclose(result.response[0], [1.1 ** np.arange(4), np.zeros(4)])
    assert result.attrs["counterfactual"] == "the response with r held at baseline"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"part": "direct"}, "go together"),
        ({"origin": "A"}, "go together"),
        ({"part": "removed"}, "needs a `cut`"),
        ({"origin": "A.r", "part": "direct"}, "whole countries"),
        ({"cut": ("A", "r")}, "one series or a link"),
        ({"cut": ("A", "A")}, "no link"),
        ({"cut": {"A": "B"}}, "cut takes"),
        ({"cut": [["A", "B"]]}, "cut takes"),
        ({"cut": []}, "cut takes"),
        ({"cut": 3}, "cut takes"),
        ({"cut": (("A", "B"), ("B", "A"))}, "one link or two"),
        ({"hold": []}, "empty"),
        ({"hold": "A.q"}, "A.q"),
        ({"hold": [*"ABCD", "global"]}, "every series"),
    ],
)
def test_bad_counterfactuals_are_refused(fit, options, message):
    with pytest.raises((SpecificationError, LabelError), match=message):
        girf(fit, **options)


def test_bounds_are_the_ends_of_the_counterfactual_draws():
    names = ["y", "r"]
    sigma = pd.DataFrame([[1.0, 0.3], [0.3, 0.5]], names, names)
    form = gvar.ReducedForm(sigma, [pd.DataFrame([[0.5, -0.4], [0.3, 0.6]], names, names)])
    shock = gvar.Shock("s", gvar.Sign("y", "+"), gvar.Sign("r", "+"))
    shocks = gvar.identify(form, shock, draws=4000, seed=0)
    for part in ("remaining", "removed"):
        ends = gvar.bounds(shocks, 3, hold="r", part=part)
        drawn = gvar.irf(shocks, 3, hold="r", part=part, quantiles=[0, 1]).quantiles
        np.testing.assert_allclose([ends.lower, ends.upper], drawn, atol=2e-3)


def test_proxy_sets_surround_the_counterfactual_response(fit):
    residual = fit.residuals["A", "r"]
    noisy = residual + np.random.default_rng(0).normal(size=len(residual))
    replicates = gvar.bootstrap(fit, 30, method="block", seed=0)
    shocks = gvar.identify(replicates, gvar.Proxy(noisy.rename("z"), "A.r"))
    options = {"cut": "r", "cumulative": ["y"]}
    sets = gvar.proxy_sets(shocks, HORIZON, **options)
    expected = gvar.irf(shocks, HORIZON, scale_to=("A.r", 1), **options).response
    np.testing.assert_allclose(sets.response, expected, atol=1e-10)
    # Holding a series removes its whole response, so that part has the full model's set.
    held = gvar.proxy_sets(shocks, HORIZON, hold="D.y", part="removed").sel(country="D")
    whole = gvar.proxy_sets(shocks, HORIZON).sel(country="D")
    np.testing.assert_allclose(held.upper.sel(variable="y"), whole.upper.sel(variable="y"))


def test_the_plot_says_which_line_is_counterfactual(fit):
    figure = gvar.plot.irf({"Full": girf(fit), "Cut": girf(fit, cut="r")}, "B.y")
    note = " ".join(" ".join(text.get_text() for text in figure.texts).split())
    assert "Counterfactual for Cut: the response with no link from r to all others." in note
