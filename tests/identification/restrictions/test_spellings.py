"""Spellings of restrictions that mean the same, slips of keyword, and the notebook view."""

import re

import numpy as np
import pytest

import gvar
from gvar import Magnitude, Ratio, Shock, Sign, VarianceShare, Zero
from gvar.errors import SpecificationError
from tests.identification.restrictions.brute import world

KINDS = {
    "sign": lambda **weights: Sign("y", "-", **weights),
    "zero": lambda **weights: Zero("y", **weights),
    "magnitude": lambda **weights: Magnitude("y", at_most=-0.01, **weights),
}


def impact(*restrictions):
    return gvar.identify(world(), Shock("a", *restrictions), draws=50, seed=0).impact


@pytest.mark.filterwarnings("ignore:The restrictions leave the sign")
@pytest.mark.parametrize("kind", KINDS)
def test_equal_weights_restrict_the_simple_mean(kind):
    equal = impact(KINDS[kind](weights="equal"))
    output = equal.sel(variable="y").dropna("country")
    mean = output.mean("country")
    assert {"sign": mean < 0, "zero": abs(mean) < 1e-12, "magnitude": mean <= -0.01}[kind].all()
    assert (output > 0).any()
    ones = dict.fromkeys(output["country"].to_numpy().tolist(), 1)
    np.testing.assert_allclose(equal, impact(KINDS[kind](weights=ones)))


@pytest.mark.parametrize("kind", KINDS)
def test_sizes_is_another_name_for_weights(kind):
    for sizes in ("equal", {"US": 2, "JP": 1}):
        assert KINDS[kind](sizes=sizes) == KINDS[kind](weights=sizes) != KINDS[kind]()
    with pytest.raises(SpecificationError, match="Give only one"):
        KINDS[kind](sizes="equal", weights="equal")


def test_equal_weights_are_shown_and_saved(tmp_path):
    shock = Shock("a", Sign("y", "-", sizes="equal"))
    assert repr(shock) == "Shock('a', Sign('y', '-', weights='equal'))"
    gvar.save(shock, tmp_path / "shock.nc")
    assert gvar.load(tmp_path / "shock.nc") == shock


def test_one_series_has_three_spellings_and_takes_no_weights():
    country = str(impact(Sign("y", "-", weights="equal"))["country"][0].item())
    expected = impact(Sign("y", "-", countries=country))
    for series in (f"{country}.y", (country, "y")):
        np.testing.assert_array_equal(impact(Sign(series, "-")), expected)
        with pytest.raises(SpecificationError, match="names a country already"):
            impact(Sign(series, "-", weights="equal"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sign("y", "+", horizon=4), "Sign takes `horizons=`, not `horizon=`"),
        (lambda: Zero("y", country="US"), "Zero takes `countries=`, not `country=`"),
        (lambda: Zero(series="US.y"), "Zero takes `variable=`, not `series=`"),
        (lambda: VarianceShare("y", at_least=0.5, horizons=4), "takes `horizon=`, not `horizons=`"),
        (lambda: Ratio("y", "p", at_most=1, country="US"), "as in 'US.y'"),
        (lambda: Sign("y", "+", colour="red"), "unexpected keyword argument 'colour'"),
    ],
)
def test_a_confused_keyword_names_the_right_one(make, message):
    with pytest.raises(TypeError, match=message):
        make()


def test_the_notebook_view_has_a_row_for_each_restriction():
    shock = Shock("<oil>", Sign("y", "-", countries=["US", "JP"]), Ratio("y", "p", at_most=2))
    html = shock._repr_html_()
    rows = [re.findall("<t[dh]>(.*?)</t[dh]>", row) for row in html.split("</tr>")[:-1]]
    assert rows == [
        ["restriction", "on", "countries", "horizons", "at_most"],
        ["Sign", "'y', '-'", "['US', 'JP']", "0", ""],
        ["Ratio", "'y', 'p'", "", "0", "2.0"],
    ]
    assert "Shock &lt;oil&gt;" in html
    assert "No restrictions" in Shock("other")._repr_html_()
