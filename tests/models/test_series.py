"""A series is "A.y" or ("A", "y"), and a global one "oil" or ("global", "oil"), everywhere."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar.errors import LabelError, SpecificationError
from tests.models.gvar.worlds import make_panel, make_weights

PANEL = make_panel(world=("oil", "gas"), dates=60)
WEIGHTS = make_weights()
OIL = ("global", "oil")


@pytest.fixture(scope="module")
def fit():
    return gvar.GVAR(PANEL, WEIGHTS).fit()


@pytest.fixture(scope="module")
def result(fit):
    return gvar.girf(fit, "oil", horizon=2)


@pytest.mark.parametrize(("name", "pair"), [("D.r", ("D", "r")), ("oil", OIL)])
def test_both_spellings_pick_the_same_series_from_everything(fit, result, name, pair):
    cell = {"country": pair[0], "variable": pair[1]}
    for label in (name, pair):
        for table in (fit.residuals, fit.innovations, fit.sigma, fit.links):
            pd.testing.assert_series_equal(table.gvar.series(label), table[pair])
        pd.testing.assert_series_equal(fit.drift.gvar.series(label), fit.drift.loc[pair])
        equation = fit.unit(pair[0]).coefficients.loc[pair[1]]
        pd.testing.assert_frame_equal(fit.coefficients.gvar.series(label), equation)
        assert fit.sigma.gvar.series("A.y").gvar.series(label) == fit.sigma.loc[pair, ("A", "y")]
        for array in (fit.coefs, fit.g):
            xr.testing.assert_identical(array.gvar.series(label), array.sel(equation=name))
        one_variable = result.sel(variable=pair[1])
        for values in (result, result.response, PANEL, PANEL.T):
            xr.testing.assert_identical(values.gvar.series(label), values.sel(cell))
        xr.testing.assert_identical(one_variable.gvar.series(label), result.sel(cell))


def test_a_mask_has_every_cell_so_it_needs_the_country():
    mask = PANEL > 0
    xr.testing.assert_identical(mask.gvar.series(OIL), PANEL.gvar.series("oil") > 0)
    with pytest.raises(LabelError, match="5 countries have 'oil'"):
        mask.gvar.series("oil")


def test_a_plain_var_has_its_series_by_variable():
    fit = gvar.VAR(PANEL.sel(country="A", variable=["y", "p"]).to_pandas(), 1).fit()
    pd.testing.assert_series_equal(fit.residuals.gvar.series("p"), fit.residuals["p"])
    pd.testing.assert_frame_equal(fit.coefficients.gvar.series("p"), fit.coefficients.loc["p"])
    result = gvar.girf(fit, "y", horizon=1)
    xr.testing.assert_identical(result.gvar.series("p"), result.sel(variable="p"))


def test_a_series_that_is_absent_or_ambiguous_is_refused(fit, result):
    for values in (fit.residuals, fit.coefficients, fit.coefs, result, PANEL):
        for label in ("C.r", ("C", "r"), "y", "Z.y"):
            with pytest.raises(LabelError):
                values.gvar.series(label)
        with pytest.raises(SpecificationError, match="takes one series"):
            values.gvar.series(["A.y", "B.y"])
    with pytest.raises(LabelError, match="'B' is not in"):
        result.sel(country="A").gvar.series(("B", "y"))
    for values in (fit.specification, result.horizon):
        with pytest.raises(LabelError, match="not labelled by series"):
            values.gvar.series("A.y")


@pytest.mark.parametrize(
    "options",
    [
        lambda oil: {"hosts": {oil: "A"}, "dominant": gvar.Dominant(feedback=oil)},
        lambda oil: {"global_variables": oil, "overrides": {"B": {"foreign": ["y", oil]}}},
        lambda oil: {"dominant": gvar.Dominant(lags={oil: 2, "gas": 1})},
        lambda oil: {"dominant": gvar.Dominant(feedback={oil: "y", "gas": []}, weights="equal")},
    ],
)
def test_a_gvar_takes_a_global_series_as_a_pair(options, tmp_path):
    by_name, by_pair = (gvar.GVAR(PANEL, WEIGHTS, **options(oil)).fit() for oil in ("oil", OIL))
    gvar.save(by_pair, tmp_path / "fit.nc")
    for fit in (by_pair, gvar.load(tmp_path / "fit.nc").model.fit()):
        xr.testing.assert_identical(fit.g, by_name.g)


def test_a_series_in_both_spellings_is_named_twice():
    with pytest.raises(SpecificationError, match="hosts names 'oil' more than once"):
        gvar.GVAR(PANEL, WEIGHTS, hosts={"oil": "A", OIL: "B"})


@pytest.mark.parametrize("left_out", [("B", "y"), [("B", "y")]])
def test_the_zeros_of_a_var_take_pairs(fit, left_out):
    by_pairs = fit.residuals[[("A", "y"), ("B", "y")]]
    by_names = by_pairs.set_axis(["A.y", "B.y"], axis=1)
    expected = gvar.VAR(by_names, 1, zeros={"A.y": "B.y"}).fit().coefs
    assert expected.sel(equation="A.y", regressor="B.y") == 0
    for frame in (by_names, by_pairs):
        coefs = gvar.VAR(frame, 1, zeros={("A", "y"): left_out}).fit().coefs
        np.testing.assert_array_equal(coefs, expected)


def test_known_parameters_may_mix_the_spellings(fit):
    xr.testing.assert_identical(gvar.ReducedForm(fit.sigma, fit.coefs).coefs, fit.coefs)


def test_a_countrys_exogenous_series_is_named_by_a_pair():
    rain = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), PANEL.time, ["A", "B"])
    overrides = {country: {"exog": rain[country].rename("rain")} for country in rain}
    fit = gvar.GVAR(PANEL, WEIGHTS, overrides=overrides).fit()
    shocks = gvar.identify(fit, gvar.Recursive(["A.y"]))
    for exog in (("A", "rain"), [("A", "rain")]):
        xr.testing.assert_equal(
            gvar.history(shocks, exog=exog), gvar.history(shocks, exog="A.rain")
        )
    by_name = gvar.forecast(fit, 2, exog={"A.rain": 1, "B.rain": 2}, seed=0)
    by_pair = gvar.forecast(fit, 2, exog={("A", "rain"): 1, ("B", "rain"): 2}, seed=0)
    xr.testing.assert_equal(by_pair, by_name)


NAMING = {
    "girf": lambda fit, name: gvar.girf(fit, name, horizon=1),
    "scale_to": lambda fit, name: gvar.girf(fit, "oil", horizon=1, scale_to=(name, 1)),
    "ordering": lambda fit, name: gvar.girf(fit, "oil", horizon=1, ordering=[name]),
    "gfevd": lambda fit, name: gvar.gfevd(fit, ["A.y", name], horizon=1),
    "conditions": lambda fit, name: gvar.forecast(fit, 1, conditions={name: 0}),
    "lower": lambda fit, name: gvar.forecast(fit, 1, lower={name: 0}),
    "sign": lambda fit, name: gvar.identify(fit, gvar.Shock("s", gvar.Sign(name, "+"))),
    "within": lambda fit, name: gvar.identify(
        fit, gvar.Shock("s", gvar.Sign("A.y", "+"), within=name)
    ),
    "recursive": lambda fit, name: gvar.identify(fit, gvar.Recursive([name])),
    "table": lambda fit, name: fit.residuals.gvar.series(name),
    "equation": lambda fit, name: fit.coefs.gvar.series(name),
}


@pytest.mark.parametrize("call", NAMING.values(), ids=list(NAMING))
def test_a_dotted_label_that_is_no_series_blames_the_right_half(fit, call):
    faults = {
        "AA.y": "country 'AA' is not in the model. Did you mean 'A'",
        "A.yy": "variable 'yy' is not in the model. Did you mean 'y'",
        "A.oil": "'A' has no variable 'oil'",
    }
    for name, fault in faults.items():
        with pytest.raises(LabelError, match=fault) as caught:
            call(fit, name)
        assert caught.value.label == name


def test_a_deflator_of_an_unknown_country_blames_the_country():
    with pytest.raises(LabelError, match="country 'AA' is not in the data"):
        gvar.prepare.deflate(PANEL, "r", by="AA.y")


@pytest.mark.filterwarnings("ignore::gvar.errors.GVARWarning")
def test_a_series_is_picked_from_the_table_of_convergence(fit):
    table = gvar.posterior(fit, 4, seed=0, prior="ssvs", burn_in=2, thin=1).convergence()
    for name, spellings in {"A.y": ["A.y", ("A", "y")], "oil": ["oil", "global.oil", OIL]}.items():
        for label in spellings:
            pd.testing.assert_frame_equal(table.gvar.series(label), table.xs(name, level=1))
