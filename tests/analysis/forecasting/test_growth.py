"""Growth rates, deviations and soft conditions, against pandas and the conditional normal."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gvar
from gvar.analysis.forecasting.ranges import TruncatedNormal
from gvar.errors import DataError, DataWarning, IdentificationError, LabelError, SpecificationError
from tests.analysis.forecasting.test_forecasts import history
from tests.analysis.forecasting.test_scenarios import stacked
from tests.analysis.small import SIZES, frame, known

NAN = np.nan
# The first forecast year is half observed.
DATA = frame(dates=100).set_axis(pd.period_range(end="2015Q2", periods=100, freq="Q"))
HORIZON = 7
FUTURE = pd.period_range("2015Q3", periods=HORIZON, freq="Q")
LEVELS = dict.fromkeys(DATA, False)


@pytest.fixture(scope="module")
def fit():
    return gvar.VAR(DATA, 2).fit()


def by_pandas(past, future, measure, summed=False):
    """Transform one series' (dates, paths) future values, joined to its past."""
    values = np.vstack([np.tile(past.to_numpy()[:, None], future.shape[1]), future])
    levels = pd.DataFrame(values, past.index.append(FUTURE))
    if summed:
        levels = levels.cumsum() - past.sum()
    if measure in ("annual", "annual_average"):
        years = levels.groupby(levels.index.year).mean()
        return (years.diff() if measure == "annual" else years).loc[2015:2016].to_numpy()
    if measure != "cumulative":
        levels = levels.diff(1 if measure == "period" else 4)
    return levels[-HORIZON:].to_numpy()


def affine(measure, summed):
    """Return y's transformation as a constant and a matrix on the stacked future of y, p and r."""
    constant = by_pandas(DATA["y"], np.zeros((HORIZON, 1)), measure, summed)
    matrix = by_pandas(DATA["y"], np.eye(HORIZON), measure, summed) - constant
    return constant[:, 0], np.kron(matrix, [1, 0, 0])


def moments(fit):
    matrix = stacked(fit, HORIZON)
    mean = gvar.forecast(fit, HORIZON).forecast.to_numpy().ravel()
    return mean, matrix @ np.kron(np.eye(HORIZON), fit.sigma) @ matrix.T


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("rate", ["period", "year_on_year", "annual"])
def test_growth_has_the_moments_of_the_transformed_normal(fit, rate, summed):
    mean, covariance = moments(fit)
    constant, matrix = affine(rate, summed)
    result = gvar.forecast(
        fit, HORIZON, growth=rate, cumulative=summed or LEVELS, estimation_error=False
    )
    result = result.sel(variable="y")
    assert_allclose(result.forecast, constant + matrix @ mean, atol=1e-10)
    assert_allclose(result.standard_error**2, np.diag(matrix @ covariance @ matrix.T))


def test_growth_is_taken_path_by_path_and_joins_the_data(fit):
    replicates = gvar.posterior(fit, 10, seed=0)
    options = {"paths": True, "draws": 50, "seed": 1, "deviations": {"r": [1]}}
    plain = gvar.forecast(replicates, HORIZON, **options)
    result = gvar.forecast(replicates, HORIZON, growth={"y": "annual"}, cumulative="y", **options)
    for name, measure in (("y", "annual"), ("r", "annual_average")):
        paths = plain["paths"].sel(variable=name).to_numpy().T
        expected = by_pandas(DATA[name], paths, measure, name == "y")
        assert_allclose(result["paths"].sel(variable=name).T, expected, atol=1e-10)
        assert_allclose(
            result.quantiles.sel(variable=name), np.quantile(expected, result["quantile"], axis=1)
        )
    assert result.time.dt.year.to_numpy().tolist() == [2015, 2016]
    years = DATA["y"].cumsum().groupby(DATA.index.year).mean().diff()
    assert_allclose(result.observed.sel(variable="y")[-5:], years.loc[2010:2014])
    assert result.past.dt.year[-1] == 2014
    figure = gvar.plot.forecast(result, "y")
    assert "hange in the annual average" in " ".join(figure.get_supylabel().split())


def test_exact_intervals_with_estimation_error_match_the_paths(fit):
    soft = {"y": {"on": "annual", "value": [NAN, 1], "sd": 0.3}, "r": [1]}
    options = {"conditions": soft, "growth": "year_on_year", "cumulative": True}
    result = gvar.forecast(fit, HORIZON, paths=True, draws=20_000, seed=0, **options)
    xr.testing.assert_equal(result.quantiles, gvar.forecast(fit, HORIZON, **options).quantiles)
    simulated = result["paths"].quantile(result["quantile"], "draw")
    # A 5% quantile of 20,000 draws has a standard error of 0.015 standard deviations.
    assert (abs(simulated - result.quantiles) <= 0.06 * result.standard_error + 1e-9).all()


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("on", ["period", "year_on_year", "annual", "annual_average", "cumulative"])
def test_conditions_on_rates_give_the_conditional_normal(fit, on, summed):
    mean, covariance = moments(fit)
    constant, matrix = affine(on, summed or on == "cumulative")
    select = np.vstack([matrix[:2], np.eye(3 * HORIZON)[2]])
    gaps = np.array([*([1, -1] - constant[:2] - matrix[:2] @ mean), 0.5])
    gain = covariance @ select.T @ np.linalg.inv(select @ covariance @ select.T)
    left = covariance - gain @ select @ covariance + gain @ np.diag([0, 0.04, 0]) @ gain.T
    result = gvar.forecast(
        fit,
        HORIZON,
        conditions={"y": {"on": on, "value": [1, -1], "sd": [0, 0.2]}},
        deviations={"r": [0.5]},
        cumulative={"y": summed},
        estimation_error=False,
    ).sel(variable="p")
    assert_allclose(result.forecast, (mean + gain @ gaps)[1::3])
    assert_allclose(result.standard_error**2, np.diag(left)[1::3])


@pytest.mark.filterwarnings("ignore:.*need a shock in `driven_by`")
def test_each_replicate_deviates_from_its_own_baseline(fit):
    supply = gvar.Shock("supply", gvar.Sign("y", "+"), gvar.Sign("p", "-"))
    replicates = gvar.posterior(fit, 10, seed=0)
    shocks = gvar.identify(replicates, supply, draws=10, seed=0)
    slower = {"y": {"on": "annual", "value": {2016: -2}}}
    for source, driver in ((replicates, None), (shocks, "supply")):
        result = gvar.forecast(
            source,
            HORIZON,
            deviations=slower,
            driven_by=driver,
            growth="annual",
            cumulative=LEVELS,
            draws=10,
            seed=0,
        ).sel(time="2016")
        assert_allclose(result.effect_quantiles.sel(variable="y"), -2)
        assert np.ptp(result.bands.sel(variable="y").to_numpy()) > 0.01
    assert result.shock_size.sizes["date"] == HORIZON


def test_deviations_of_a_region_are_conditions_on_its_baseline():
    form = known()
    options = {"history": history(form, 8), "regions": {"E": ["B", "C"]}, "weights": SIZES}
    baseline = gvar.forecast(form, 4, **options).forecast.sel(country="E", variable="y")
    options["growth"] = {"y": "year_on_year"}
    xr.testing.assert_allclose(
        gvar.forecast(form, 4, deviations={"E.y": -2}, **options),
        gvar.forecast(form, 4, conditions={"E.y": baseline - 2}, **options),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"conditions": {"y": {"on": "annual_average", "value": [1]}}},
        {"deviations": {"y": {"on": "year_on_year", "value": [1]}}},
        {"growth": {"y": "annual"}},
    ],
)
@pytest.mark.filterwarnings("ignore:The model finds this scenario absurd")
def test_rates_of_differences_that_are_not_cumulated_give_a_warning(options):
    changes = DATA.assign(y=np.random.default_rng(0).normal(size=len(DATA)))
    fit = gvar.VAR(changes, 1).fit()
    with pytest.warns(DataWarning, match=r"add \['y'\] to `cumulative`.*'p': True, 'y': False"):
        warned = gvar.forecast(fit, HORIZON, cumulative="p", **options)
    stated = gvar.forecast(fit, HORIZON, cumulative={"y": False, "p": True}, **options)
    xr.testing.assert_equal(warned, stated)
    # These would fail on a warning.
    gvar.forecast(fit, HORIZON, cumulative="y", **options)
    gvar.forecast(gvar.VAR(changes.assign(y=changes["y"].cumsum()), 1).fit(), HORIZON, **options)


def test_ranges_match_accept_reject(fit):
    options = {"estimation_error": False, "paths": True, "seed": 0}
    values = {"r": {"value": [1, 0], "sd": [0, 0.8]}}
    free = gvar.forecast(fit, 3, deviations=values, draws=400_000, **options)
    moves = (free["paths"] - free.baseline).to_numpy()
    total = moves[:, :, 0].sum(axis=1)
    kept = free["paths"][(total > 0.5) & (total < 3) & (moves[:, :2, 1] < 0).all(axis=1)]
    ranges = {
        "y": {"on": "cumulative", "low": [NAN, NAN, 0.5], "high": [NAN, NAN, 3]},
        "p": {"high": [0, 0]},
    }
    result = gvar.forecast(fit, 3, deviations=values | ranges, draws=20_000, **options)
    assert len(kept) > 4000
    spread = kept.std("draw") + 1e-9
    assert (abs(result.forecast - kept.mean("draw")) < 0.06 * spread).all()
    assert (abs(result.quantiles - kept.quantile(result["quantile"], "draw")) < 0.12 * spread).all()


def test_paths_stay_in_a_range_far_from_the_forecast(fit):
    for source in (fit, gvar.posterior(fit, 5, seed=0)):
        far = {"r": {"low": 9, "high": 9.5}}
        paths = gvar.forecast(source, 12, conditions=far, paths=True, draws=50, seed=0)["paths"]
        assert (abs(paths.sel(variable="r") - 9.25) <= 0.25 + 1e-9).all()


def test_the_truncated_normal_has_the_mean_of_a_numerical_integral():
    covariance = np.array([[1, 0.9], [0.9, 2]])
    x, y = np.meshgrid(np.arange(5.002, 8, 0.004), np.arange(-0.998, 1, 0.004))
    points = np.column_stack([x.ravel(), y.ravel()])
    density = np.exp(-(points @ np.linalg.inv(covariance) * points).sum(axis=1) / 2)
    normal = TruncatedNormal.of(covariance, np.array([5, -1]), np.array([np.inf, 1]))
    draws = normal.draw(np.random.default_rng(0), 40_000)
    assert_allclose(draws.mean(axis=0), density @ points / density.sum(), atol=0.005)


@pytest.mark.parametrize("summed", [False, True])
def test_history_splits_growth_rates(fit, summed, monkeypatch):
    monkeypatch.setattr("gvar.analysis.shock_recovery._STRETCH_NUMBERS", 40)  # many stretches
    shocks = gvar.identify(fit, gvar.Recursive())
    plain = gvar.history(shocks, start="2005Q3").contribution.sel(variable="y").to_pandas().T
    before = pd.DataFrame({"baseline": DATA["y"][:"2005Q2"].to_timestamp()})
    levels = pd.concat([before, plain]).fillna(0)[plain.columns]
    levels = levels.cumsum() if summed else levels
    years = levels.groupby(levels.index.year).mean().diff().loc[2005:2014]
    for rate, expected in (("year_on_year", levels.diff(4)["2005-07":]), ("annual", years)):
        result = gvar.history(shocks, start="2005Q3", cumulative={"y": summed}, growth={"y": rate})
        assert_allclose(result.contribution.sel(variable="y").T, expected, atol=1e-10)
        assert_allclose(result.contribution.sum("shock"), result["data"], atol=1e-10)
        assert "y" not in result.gvar.cumulative


def test_history_of_a_set_under_replicates_starts_where_growth_exists(fit):
    supply = gvar.Shock("supply", gvar.Sign("y", "+"), gvar.Sign("p", "-"))
    shocks = gvar.identify(gvar.posterior(fit, 4, seed=0), supply, draws=200, seed=0)
    with pytest.warns(gvar.errors.DataWarning, match="look like differences"):
        result = gvar.history(shocks, growth="year_on_year")
    assert_allclose(result["data"].T, DATA.diff(4)[4:])
    assert_allclose(result.median_target.sum("shock"), result["data"], atol=1e-10)
    assert result.bands.notnull().all()
    with pytest.raises(SpecificationError, match="no value from 2005Q1 to 2005Q3"):
        gvar.history(shocks, start="2005Q1", end="2005Q3", growth="annual")


def test_a_plain_forecast_holds_few_responses_at_a_time(monkeypatch):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 40))).rename(columns=str)
    fit = gvar.VAR(data, 1).fit()
    whole = gvar.forecast(fit, 60, deviations={"0": [1, 1]})
    monkeypatch.setattr("gvar.analysis.statistic.BLOCK_NUMBERS", 10_000)
    xr.testing.assert_allclose(gvar.forecast(fit, 60, deviations={"0": [1, 1]}), whole)
    tracemalloc.start()
    gvar.forecast(fit, 60, estimation_error=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 60 * 40**2


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"growth": "yoy"}, SpecificationError, "growth must be one of"),
        ({"growth": {"x": "annual"}}, LabelError, "'x'"),
        ({"growth": {"y": "annual", "p": "period"}}, SpecificationError, "does not mix"),
        ({"growth": "annual", "horizon": 1}, SpecificationError, "ends in 2015Q3"),
        ({"growth": "year_on_year", "history": DATA[-2:]}, DataError, "4 observed dates of 'y'"),
        ({"conditions": {"y": [1]}, "deviations": {"y": 1}}, SpecificationError, "2015Q3.*twice"),
        ({"conditions": {"y": {"value": 1, "low": 0}}}, SpecificationError, "either a `value`"),
        ({"conditions": {"y": {"value": 1, "std": 1}}}, LabelError, "Did you mean 'sd'"),
        ({"conditions": {"y": {"value": 1, "sd": [1]}}}, SpecificationError, "`sd`.*2015Q4"),
        ({"conditions": {"y": {"low": 1, "high": 0}}}, SpecificationError, "empty range"),
        ({"conditions": {"y": {"low": 1}}, "lower": {"r": 0}}, SpecificationError, "not combine"),
        ({"conditions": {"y": {"on": "annual", "value": {2017: 1}}}}, LabelError, "2015 to 2016"),
        ({"deviations": {"r": -50}, "lower": {"r": -9}}, IdentificationError, "below its lower"),
        (
            {"conditions": {"y": [{"value": 1}, {"on": "period", "low": 1}]}},
            IdentificationError,
            "determine that value",
        ),
        (
            {"conditions": {"y": {"on": "annual", "value": 1}}, "history": DATA[-2:]},
            DataError,
            "in 2015 needs the last 6",
        ),
    ],
)
def test_bad_requests_name_their_cause(fit, options, error, message):
    with pytest.raises(error, match=message):
        gvar.forecast(fit, **({"horizon": HORIZON} | options))
