import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.tsa.api import VAR

import gvar
from gvar.errors import DataError, LabelError, LimitError, SpecificationError
from tests.analysis.small import SIZES, by_series, frame, known, moving_average


def history(form, dates=3):
    values = np.random.default_rng(1).normal(size=(dates, 6))
    return pd.DataFrame(
        values, pd.period_range("2000Q1", periods=dates, freq="Q"), form.sigma.index
    )


@pytest.mark.parametrize("lower", [None, {"r": -0.02, "C.r": 0.1}])
def test_a_var2_follows_the_recursion_by_hand_for_24_steps(lower):
    form = known()
    (first, second), rows = form.coefs.to_numpy(), list(history(form).to_numpy())
    floors = np.array([-np.inf, -0.02, -np.inf, -np.inf, 0.1, -np.inf]) if lower else -np.inf
    for _ in range(24):
        rows.append(np.maximum(first @ rows[-1] + second @ rows[-2], floors))
    result = gvar.forecast(form, 24, history=history(form), lower=lower, draws=10)
    assert_allclose(by_series(result.forecast, form), rows[3:], atol=1e-14)
    assert result.time[0] == np.datetime64("2000-10-01")


@pytest.mark.parametrize(("ours", "theirs"), [("none", "n"), ("const", "c"), ("trend", "ct")])
def test_intervals_and_exogenous_paths_match_statsmodels(ours, theirs):
    data = frame(dates=126)
    exog = pd.DataFrame(np.random.default_rng(2).normal(size=(126, 2)), data.index, ["a", "b"])
    reference = VAR(data[:120], exog[:120]).fit(2, trend=theirs)
    mean, low, high = reference.forecast_interval(data[118:120].values, 6, 0.1, exog[120:].values)
    fit = gvar.VAR(data[:120], 2, deterministic=ours, exog=exog).fit()
    for source in (fit, gvar.ReducedForm.from_statsmodels(reference)):
        result = gvar.forecast(
            source, 6, exog=exog[["b", "a"]], quantiles=[0.05, 0.95], estimation_error=False
        )
        assert_allclose(result.forecast, mean)
        assert_allclose(result.quantiles, [low, high])
        assert "future shocks only" in result.quantiles.comment


def test_seasons_and_trend_continue_by_themselves_also_from_other_data():
    data = frame(dates=131)
    terms = pd.get_dummies(data.index.quarter, dtype=float).set_axis(data.index).iloc[:, 1:]
    terms = terms.assign(t=np.arange(131.0)).rename(columns=str)
    own = gvar.VAR(data[:118], 1, deterministic="trend", seasonal=True).fit()
    spelled = gvar.VAR(data[:118], 1, exog=terms).fit()
    for start in (None, data[:50], data[124:125]):
        expected = gvar.forecast(spelled, 6, exog=terms, history=start).forecast
        xr.testing.assert_allclose(gvar.forecast(own, 6, history=start).forecast, expected)


def test_cumulated_regions_under_a_singular_covariance():
    form, east = known(rank=2), np.array([0, 0, 1, 2, 0, 0]) / 3
    plain = gvar.forecast(form, 5, history=history(form))
    result = gvar.forecast(
        form, 5, history=history(form), cumulative=True, regions={"E": ["B", "C"]}, weights=SIZES
    ).sel(country="E", variable="y")
    rows = east @ moving_average(form, 4).cumsum(axis=0)
    assert_allclose(result.forecast, (by_series(plain.forecast, form) @ east).cumsum())
    assert_allclose(result.standard_error**2, np.diag(rows @ form.sigma.values @ rows.T).cumsum())
    levels = (history(form).to_numpy() @ east).cumsum()
    assert_allclose(result.observed, levels - levels[-1])


def test_only_the_named_variables_are_cumulated():
    fit, options = gvar.VAR(frame(), 2).fit(), {"conditions": {"r": [1, 1]}}
    mixed = gvar.forecast(fit, 4, cumulative=["y"], **options)
    for variable, cumulative in (("y", True), (["p", "r"], False)):
        expected = gvar.forecast(fit, 4, cumulative=cumulative, **options)
        xr.testing.assert_allclose(mixed.sel(variable=variable), expected.sel(variable=variable))
    assert mixed.attrs["cumulative"] == '["y"]'


MONTHS = pd.period_range("2020-03", periods=2, freq="M")
YEARS = pd.period_range("2020", periods=2, freq="Y")


@pytest.mark.parametrize("argument", ["conditions", "exog", "lower", "shocks"])
@pytest.mark.parametrize(
    "path",
    [
        pd.Series(1.0, MONTHS),
        pd.Series(1.0, MONTHS.to_timestamp()),
        pd.Series(1.0, YEARS),
        pd.Series(1.0, YEARS.to_timestamp()).to_dict(),
        {"2020-03": 1.0},
    ],
)
def test_paths_of_another_frequency_are_refused(argument, path):
    data = frame()
    shocks = gvar.identify(gvar.VAR(data[["y", "p"]], 1, exog=data["r"]).fit(), gvar.Recursive())
    options = {"exog": 0, argument: {"r" if argument == "exog" else "y": path}}
    with pytest.raises(DataError, match="but the sample is quarterly"):
        gvar.forecast(shocks, 8, **options)


def test_bad_flags_and_sizes_are_refused_before_the_work():
    fit, undated = (gvar.VAR(x, 1).fit() for x in (frame(), frame().reset_index(drop=True)))
    far = frame()[:2].set_axis([10**12, 10**12 + 1])
    for source, options, error, message in [
        (fit, {"estimation_error": "no"}, SpecificationError, "True or False"),
        (fit, {"cumulative": "no"}, LabelError, "cannot sum it"),
        (
            gvar.bootstrap(fit, 2, seed=0),
            {"estimation_error": False},
            SpecificationError,
            "the fit",
        ),
        (fit, {"history": frame()[:1].set_axis(MONTHS[:1])}, DataError, "history is monthly"),
        (fit, {"quantiles": np.linspace(0, 1, 10_000)}, LimitError, "number of `quantiles`"),
        (fit, {"conditions": {"y": range(10**7)}}, LimitError, "The condition on 'y'"),
        (undated, {"history": far}, LimitError, "up to `history`"),
    ]:
        with gvar.limits(memory=10**7), pytest.raises(error, match=message):
            gvar.forecast(source, 40, **options)


def test_bounded_intervals_are_those_of_a_censored_normal():
    form = gvar.ReducedForm(pd.DataFrame([[4.0]], ["r"], ["r"]), [[[0.5]]])
    start = pd.DataFrame({"r": [1.0]})
    result = gvar.forecast(form, 2, history=start, lower={"r": 0}, draws=100_000, seed=0)
    expected = np.maximum(norm.ppf(result["quantile"], 0.5, 2), 0)
    assert_allclose(result.quantiles[:, 0, 0], expected, atol=0.04)  # Monte Carlo
    first = np.maximum(np.random.default_rng(0).normal(0.5, 2, 100_000), 0)
    second = np.maximum(np.random.default_rng(1).normal(0.5 * first, 2), 0)
    assert_allclose(result.quantiles[:, 1, 0], np.quantile(second, result["quantile"]), atol=0.05)


@pytest.mark.parametrize("correction", ["none", "bias"])
def test_replicates_start_from_the_observed_data_and_mix_their_normals(tmp_path, correction):
    data = frame(dates=40)
    fit = gvar.VAR(data, 1).fit()
    replicates = gvar.bootstrap(fit, 20, seed=0, unstable="keep", correction=correction)
    result = gvar.forecast(replicates, 2, draws=60_000, seed=0)
    systems = [x._form.forecast_system(len(data)) for x in replicates]
    means = np.array([x.drift[:, 0] + x.coefs[0] @ data.values[-1] for x in systems])
    errors = np.sqrt([np.diag(x.sigma) for x in replicates])
    if correction == "bias":
        errors = np.sqrt(np.diag(replicates._recipe.corrected_truth.system.sigma))
    assert_allclose(result.bands[:, 0], np.quantile(means, result["quantile"], axis=0))
    reached = norm.cdf(result.quantiles.values[:, 0, None], means, errors).mean(axis=1)
    assert_allclose(reached.T, [result["quantile"]] * 3, atol=0.007)  # Monte Carlo
    identified = gvar.forecast(gvar.identify(replicates, gvar.Recursive()), 2, draws=60_000, seed=0)
    assert_allclose(identified.quantiles, result.quantiles)
    xr.testing.assert_identical(result, gvar.forecast(replicates, 2, draws=60_000, seed=0))
    result.to_netcdf(tmp_path / "forecast.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "forecast.nc"), result)


def test_a_static_model_needs_no_history():
    form = known(lags=0)
    result = gvar.forecast(form, 2, lower={"r": -50}, conditions={"poil": [1]}, draws=5)
    sigma = form.sigma.to_numpy()
    assert_allclose(by_series(result.forecast, form), [sigma[5] / sigma[5, 5], np.zeros(6)])


def test_bad_starts_and_exogenous_paths_are_named():
    data, form = frame(), known()
    fit = gvar.VAR(data[["y", "p"]], 1, exog=data["r"]).fit()
    for source, options, error, message in [
        (fit, {}, DataError, "'r' up to 2020Q3, and 2020Q1 is missing"),
        (fit, {"exog": {"r": [1, 2]}}, DataError, "2020Q3 is missing"),
        (fit, {"exog": {"rr": 1}}, LabelError, "Did you mean 'r'"),
        (fit, {"exog": {"r": 0}, "history": data.reset_index(drop=True)}, DataError, "frequency"),
        (form, {}, SpecificationError, "Pass `history`"),
        (form, {"history": history(form, 1)}, DataError, "2 lags"),
        (form, {"history": history(form).iloc[:, 1:]}, LabelError, "'A.y' is not in history"),
        (form, {"history": history(form).shift(-1)}, DataError, "'A.y' in 2000Q3"),
        (form, {"history": history(form), "exog": {"a": 1}}, SpecificationError, "no exogenous"),
    ]:
        with pytest.raises(error, match=message):
            gvar.forecast(source, 3, **options)


def test_one_exogenous_path_needs_no_name_and_may_not_hide_the_past():
    data = frame()
    fit, future = gvar.VAR(data[["y", "p"]][:114], 1, exog=data["r"]).fit(), data["r"][114:]
    expected = gvar.forecast(fit, 4, exog=data["r"]).forecast
    for path in (list(future), future.to_numpy()[:, None], future.to_xarray()):
        assert gvar.forecast(fit, 4, exog=path).forecast.equals(expected)
    with pytest.raises(SpecificationError, match="may include the past"):
        gvar.forecast(fit, 4, exog={"r": data["r"].to_numpy()})


def test_a_bootstrap_s_fan_does_not_hold_the_noise_of_the_dynamics_twice():
    # White noise: far ahead the true error is one shock, and that of the estimated mean. The 16
    # lags add about a fifth to its variance in the fit, and twice that in replicates.
    fit = gvar.VAR(np.random.default_rng(0).normal(size=(100, 8)), 2).fit()
    replicates = gvar.bootstrap(fit, 40, seed=0)
    variance = gvar.forecast(replicates, 12, seed=0).standard_error[-1] ** 2
    analytic = gvar.forecast(fit, 12).standard_error[-1] ** 2
    own = [
        gvar.forecast(one, 12, estimation_error=False).standard_error[-1] ** 2 for one in replicates
    ]
    assert (variance / analytic).mean() == pytest.approx(1, abs=0.05)
    assert (np.mean(own, axis=0) / analytic).mean() > 1.1
