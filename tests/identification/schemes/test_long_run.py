from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import gvar
from gvar.errors import IdentificationError, SpecificationError
from gvar.models.form import Form
from gvar.models.reduced_form import labelled
from tests.identification.schemes.economies import (
    COEFS,
    IMPACT,
    fitted,
    impact_of,
    known,
    matrix,
    world,
)

GAP = np.eye(3) - COEFS.sum(axis=0)
LOWER = [["*", 0, 0], ["*", "*", 0], ["*", "*", "*"]]
FREE = ["*"] * 3


def cointegrated(alpha, beta, impact):
    form = known(impact, [np.eye(len(impact)) + alpha @ beta.T])
    system = replace(form._form.system, unit_roots=len(impact) - alpha.shape[1])
    return labelled(Form(form._form.series, system, None, form._form.record))


def test_blanchard_quah_is_recovered():
    truth = GAP @ np.tril(IMPACT) * 2
    shocks = gvar.identify(known(truth, COEFS), gvar.LongRun())
    assert_allclose(matrix(shocks), truth, atol=1e-12)
    assert_allclose(shocks.details["long_run"], 2 * np.tril(IMPACT), atol=1e-12)
    assert_allclose(impact_of(fitted(truth, 20_000), gvar.LongRun()), truth, atol=0.05)


@pytest.mark.parametrize("order", [["c", "a", "b"], ["c", "a"], ["b"]])
def test_orders_blocks_and_triangular_patterns_agree(order):
    form, size = known(IMPACT, COEFS), len(order)
    whole = impact_of(form, gvar.LongRun(order + sorted({"a", "b", "c"} - set(order))))
    assert_allclose(impact_of(form, gvar.LongRun(order)), whole[:, :size], atol=1e-12)
    pattern = gvar.LongRun(order, effects=[row[:size] for row in LOWER[:size]])
    assert_allclose(impact_of(form, pattern), whole[:, :size], atol=1e-8)


def test_non_recursive_restrictions_identify_some_shocks():
    # The shape of Shapiro and Watson's: two demand shocks that are not told apart.
    effects = np.array([[1, 0, 0, 0], [0, 0.8, 0, 0], [0.4, 0.3, 1, 0.5], [0.2, -0.5, 0.3, 1]])
    coefs = 0.4 * np.eye(4) + 0.05
    truth = (np.eye(4) - coefs) @ effects
    pattern = np.where(effects == 0, 0, np.nan)
    with pytest.raises(IdentificationError, match="'c', 'd' are not identified"):
        impact_of(known(truth, [coefs]), gvar.LongRun(effects=pattern))
    shocks = gvar.identify(known(truth, [coefs]), gvar.LongRun(effects=pattern, shocks=["a", "b"]))
    assert_allclose(matrix(shocks), truth[:, :2], atol=1e-8)
    assert shocks.details["overidentifying_restrictions"] == 1


def test_mixed_restrictions_are_recovered_and_hold_in_replicates():
    effects = np.array([[2, 0, 0], [0.5, 1.5, 0.4], [-0.5, 0.8, 2.0]])
    effects[1, 2] = -GAP[1, 2] * effects[2, 2] / GAP[1, 1]
    truth = GAP @ effects
    scheme = gvar.LongRun(effects=[["*", 0, 0], FREE, FREE], impact=[FREE, ["*", "*", 0], FREE])
    assert_allclose(impact_of(known(truth, COEFS), scheme), truth, atol=1e-8)
    replicates = gvar.bootstrap(fitted(truth, 2000), 10, seed=0)
    bands = gvar.irf(gvar.identify(replicates, scheme), 150, cumulative=True).bands
    assert_allclose(bands.sel(variable="a", shock=["b", "c"], horizon=150), 0, atol=1e-8)
    assert_allclose(bands.sel(variable="b", shock="c", horizon=0), 0, atol=1e-10)
    assert_allclose(bands.sel(horizon=0, quantile=0.5).T, truth, atol=0.15)


def test_overidentification_is_tested_with_the_multipliers_uncertain():
    scheme = gvar.LongRun(effects=[["*", 0], [0, "*"]])
    coefs = np.array([[[0.5, 0.1], [0.2, 0.3]]])
    tests = [
        gvar.identify(fitted((np.eye(2) - coefs[0]) @ effects, 300, coefs=coefs), scheme).details
        for effects in (np.eye(2), np.array([[1, 0], [1, 1]]))
    ]
    assert tests[0]["overidentification"]["df"] == 1
    assert tests[0]["overidentification_p_value"] > 0.05
    assert tests[1]["overidentification_p_value"] < 1e-3


def test_a_cointegrated_model_has_lasting_and_transitory_shocks():
    alpha, beta = np.array([[-0.3], [0.2], [0.1]]), np.array([[1.0], [-1.0], [0.5]])
    form = cointegrated(alpha, beta, IMPACT)
    shocks = gvar.identify(form, gvar.LongRun())
    limit = gvar.irf(shocks, 200).response.sel(horizon=200).T
    assert_allclose(limit, shocks.details["long_run"], atol=1e-10)
    assert_allclose([limit[0, 1], *limit[:, 2]], 0, atol=1e-10)
    assert_allclose(matrix(shocks) @ matrix(shocks).T, form.sigma, atol=1e-12)
    pattern = gvar.LongRun(effects=[["*", 0, 0], ["*", "*", 0], ["*", "*", 0]])
    assert_allclose(impact_of(form, pattern), matrix(shocks), atol=1e-8)


def test_two_transitory_shocks_need_a_short_run_restriction():
    alpha = np.array([[-0.3, 0.0], [0.2, -0.3], [0.1, 0.2]])
    form = cointegrated(alpha, np.array([[1.0, 0], [-1, 1], [0, -1]]), IMPACT)
    assert gvar.identify(form, gvar.LongRun()).names == ["a"]
    with pytest.raises(IdentificationError, match="only 1 shocks have lasting"):
        impact_of(form, gvar.LongRun(["a", "b"]))
    effects = [["*", 0, 0]] * 3
    with pytest.raises(IdentificationError, match="'b', 'c' are not identified"):
        impact_of(form, gvar.LongRun(effects=effects))
    found = impact_of(form, gvar.LongRun(effects=effects, impact=[["*", "*", 0], FREE, FREE]))
    assert_allclose(found[:, :1], impact_of(form, gvar.LongRun()), atol=1e-8)
    assert_allclose(found @ found.T, form.sigma, atol=1e-8)


def test_a_stationary_series_has_no_lasting_shock():
    form = cointegrated(np.array([[-0.5], [0.1], [0.2]]), np.array([[1.0], [0], [0]]), IMPACT)
    with pytest.raises(IdentificationError, match=r"'a' is.*stationary"):
        impact_of(form, gvar.LongRun(["a"]))


def test_a_cointegrated_gvar_keeps_its_long_run_zero():
    panel, weights, _ = world()
    fit = gvar.GVAR(panel, weights, lags=(1, 1), rank=1, dominant=gvar.Dominant(rank=0)).fit()
    shocks = gvar.identify(gvar.bootstrap(fit, 8, seed=0), gvar.LongRun(["US.y", "EA.y"]))
    limit = gvar.irf(shocks, 200).bands.sel(horizon=200, variable="y", shock="EA.y")
    assert_allclose(limit.sel(country="US"), 0, atol=1e-8)
    assert (limit.sel(country="EA") > 0.3).all()


def test_refusals_give_the_reason():
    with pytest.raises(IdentificationError, match=r"root of 1\.0200"):
        impact_of(known(IMPACT, [1.02 * np.eye(3)]), gvar.LongRun())
    with pytest.raises(gvar.GVARError, match="unit root"):
        impact_of(known(IMPACT, [np.eye(3)]), gvar.LongRun())
    with pytest.raises(SpecificationError, match="ShortRun"):
        gvar.LongRun(impact=LOWER)
    with pytest.raises(IdentificationError, match="contradict"):
        impact_of(known(np.eye(1)), gvar.LongRun(effects=[[2]], impact=[[1]]))


def test_blanchard_and_quahs_data_agree_with_shapiro_and_watsons_regression(real_data):
    data = gvar.read_series(real_data / "us-macro" / "BQ1989_Data.xlsx")
    shocks = gvar.identify(gvar.VAR(data, 8).fit(), gvar.LongRun(names=["supply", "demand"]))
    theirs = VAR(data.to_numpy()).fit(8)
    total = theirs.long_run_effects()
    impact = np.linalg.solve(total, np.linalg.cholesky(total @ theirs.sigma_u @ total.T))
    found = gvar.irf(shocks, 40).response.transpose("horizon", "variable", "shock")
    assert_allclose(found, theirs.ma_rep(40) @ impact, atol=1e-10)
    # Unemployment enters the output equation in differences, instrumented by its lags.
    y, u = data.to_numpy().T
    lag = lambda x, j: x[8 - j : len(x) - j]  # noqa: E731
    own = [np.ones(len(y) - 8), *(lag(y, j) for j in range(1, 9))]
    x = np.column_stack([*own, *(lag(u, j) - lag(u, j + 1) for j in range(8))])
    z = np.column_stack([*own, *(lag(u, j) for j in range(1, 9))])
    supply = y[8:] - x @ np.linalg.solve(z.T @ x, z.T @ y[8:])
    ours = gvar.shock_series(shocks)["value"].sel(shock="supply")
    assert_allclose(np.corrcoef(supply, ours)[0, 1], 1, atol=1e-10)
