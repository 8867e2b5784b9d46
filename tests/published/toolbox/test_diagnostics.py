"""Every diagnostic that the GVAR Toolbox's demo publishes."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar import diagnostics
from gvar.diagnostics.countries import unused_foreign
from gvar.diagnostics.structural_breaks import TESTS
from gvar.models.rank_null import rank_critical_value
from tests.published.toolbox.demo import COUNTRIES, GLOBALS, LABEL, VARIABLES, demo_fit, demo_sheet

MOMENTS = ["mean", "median", "max", "min", "std", "skewness", "kurtosis", "jarque_bera", "p_value"]
FOREIGN = [f"{name}*" for name in VARIABLES] + GLOBALS
FORMS = ["trend", "level", "difference", "second_difference"]


@pytest.fixture(scope="module")
def fit(real_data):
    return demo_fit(real_data)


@pytest.fixture(scope="module")
def sheet(real_data):
    return lambda name: demo_sheet(real_data, name)


def cells(block, rows, columns):
    """Return the numbers of a block of a sheet, by (row, column)."""
    numbers = block.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    return pd.DataFrame(numbers, rows, columns).stack().dropna()


def assert_agrees(ours, published, count):
    assert np.size(published) == count
    ours, published = (np.asarray(x, dtype=float) for x in (ours.loc[published.index], published))
    assert np.max(np.abs(ours - published) / np.maximum(np.abs(published), 1)) < 1e-6


@cache
def every_foreign_series(fit):
    """The demo also describes foreign variables that a country's model leaves out."""
    frame = pd.concat({name: unused_foreign(fit, name) for name in VARIABLES}, axis=1)
    return gvar.read_panel({x: frame.xs(x, axis=1, level=1) for x in COUNTRIES})


def test_critical_values_of_the_trace_test(sheet):
    block = sheet("coint_max&traceVARX").iloc[35:43, 1:].to_numpy(float)
    for endogenous, exogenous, *values in block.T:
        for rank, published in enumerate(values[: int(endogenous)]):
            size = {"endogenous": int(endogenous) - rank, "exogenous": int(exogenous)}
            ours = rank_critical_value(0.05, test="trace", case=4, **size)
            assert ours == pytest.approx(published, rel=0.015)


@pytest.mark.parametrize(("kind", "count"), [("domestic", 133), ("foreign", 156)])
def test_descriptives(fit, sheet, kind, count):
    rows = sheet(f"dstats_{kind}")
    rows = rows[rows[0].isin(list(LABEL))]
    index = [(country, name) for name in VARIABLES for country in COUNTRIES]
    published = rows.iloc[:, 1:].apply(pd.to_numeric, errors="coerce")
    published = published.set_axis(pd.MultiIndex.from_tuples(index)).dropna()
    ours = diagnostics.descriptives(fit if kind == "domestic" else every_foreign_series(fit))
    assert_agrees(ours[MOMENTS], published, 9 * count)
    if kind == "foreign":
        used = diagnostics.descriptives(fit, of="foreign").drop("global", level="country")
        used = used.rename(lambda name: name.rstrip("*"), level="variable")
        assert_agrees(used[MOMENTS], published.loc[used.index], 9 * 128)


def test_descriptives_of_global_series_and_residuals(fit, sheet):
    published = sheet("dstats_global").iloc[4:7, 1:].set_axis(GLOBALS)
    assert_agrees(diagnostics.descriptives(fit).loc["global", MOMENTS], published, 27)

    rows = sheet("ECMS_resstats").iloc[3:]
    index = pd.MultiIndex.from_arrays([rows[0].map(LABEL).ffill(), rows[0]])
    published = rows.iloc[:, 1:].set_axis(index)[rows[0].isin(VARIABLES).to_numpy()]
    assert_agrees(diagnostics.descriptives(fit, of="residuals")[MOMENTS], published, 9 * 133)
    assert_agrees(diagnostics.normality(fit)[["statistic", "p_value"]], published[[8, 9]], 266)


def published_unit_roots(rows, countries, variables):
    index = pd.MultiIndex.from_product([variables, FORMS, ["adf", "ws"]])
    found = cells(rows.iloc[3:, 3:], index, countries).unstack(2)
    return found.reorder_levels([2, 0, 1])


def toolbox_adf(series, trend):
    """Return the Toolbox's order and statistic: with four lags, it invents one observation."""
    change, results = np.diff(series), []
    for lags in range(1, 5):
        start = min(lags, 3)
        padded = np.r_[change[0], change]
        past = [padded[1 + start - lag : len(padded) - lag] for lag in range(1, lags + 1)]
        terms = np.vander(np.arange(len(change) - start), 1 + trend)
        design, target = np.column_stack([series[start:-1], terms, *past]), change[start:]
        inverse, (dates, count) = np.linalg.pinv(design), design.shape
        squares = np.sum((target - design @ inverse @ target) ** 2)
        ratio = inverse[0] @ target / np.sqrt(inverse[0] @ inverse[0] * squares / (dates - count))
        results.append((np.log(squares / dates) + 2 * count / dates, lags, ratio))
    return min(results)[1:]


@pytest.mark.parametrize(("kind", "count"), [("domestic", 544), ("foreign", 624)])
def test_unit_roots_differ_only_by_the_toolboxs_invented_observation(fit, sheet, kind, count):
    published = published_unit_roots(sheet(f"urt_{kind}"), COUNTRIES, VARIABLES)
    panel = fit.model.panel if kind == "domestic" else every_foreign_series(fit)
    if kind == "domestic":
        world = published_unit_roots(sheet("urt_global"), ["global"], GLOBALS)
        published = pd.concat([published, world])
    assert len(published) == count
    ours = diagnostics.unit_roots(panel).loc[published.index]
    orders, copied = [], []
    table = panel.stack(series=["country", "variable"]).to_pandas()
    for country, variable, form in published.index:
        series = table[country, variable].to_numpy()
        order, ratio = toolbox_adf(np.diff(series, max(FORMS.index(form) - 1, 0)), form == "trend")
        orders.append(order)
        copied.append(ratio)
    assert_agrees(pd.Series(copied, published.index), published["adf"], count)

    same = (ours["lags"] == orders).to_numpy(bool)
    sound = same & (np.array(orders) < 4)
    assert sound.sum() > count / 2
    assert_agrees(ours["adf"], published["adf"][sound], sound.sum())
    assert_agrees(ours["ws"], published["ws"][same], same.sum())
    others = published.assign(order=orders)[~same]
    for (order, form), rows in others.groupby(["order", others.index.get_level_values(2)]):
        series = table[list(rows.index.droplevel(2))].set_axis(rows.index.map(".".join), axis=1)
        ws = diagnostics.unit_roots(series, lags=order, forms=form)["ws"]
        np.testing.assert_allclose(ws, rows["ws"], rtol=0, atol=1e-6)


def test_serial_correlation(fit, sheet):
    ours, rows = diagnostics.serial_correlation(fit), sheet("ECMS_restestsc").iloc[3:]
    assert_agrees(ours["statistic"], cells(rows.iloc[:, 3:9], COUNTRIES, VARIABLES), 133)
    assert_agrees(ours["critical_value"].xs("y", level=1), rows[2].set_axis(COUNTRIES), 26)
    world = sheet("DUmodel_augres_est").iloc[14, 2:5].set_axis(GLOBALS)
    assert_agrees(ours.loc["global", "statistic"], world, 3)
    # The Toolbox prints the last equation's degrees of freedom for all three.
    assert ours.loc["global", "df2"].tolist() == [118, 124, 124]


def test_weak_exogeneity(fit, sheet):
    ours = diagnostics.weak_exogeneity(fit, also_foreign="ep")
    rows = sheet("exogeneity_test").iloc[3:]
    assert_agrees(ours["statistic"], cells(rows.iloc[:, 10:], COUNTRIES, FOREIGN), len(ours))
    first = ours.xs("y*", level="variable")[["p", "q", "critical_value"]]
    assert_agrees(first, rows[[1, 2, 9]].set_axis(COUNTRIES), 78)

    rows = sheet("order_WEreg_sc").iloc[3:]
    index = pd.MultiIndex.from_arrays([rows[0].map(LABEL), rows[1], rows[2]])
    orders = diagnostics.weak_exogeneity_orders(fit, also_foreign="ep")
    assert_agrees(orders[["aic", "bic", "log_likelihood"]], rows[[3, 4, 5]].set_axis(index), 312)


def test_contemporaneous_effects(fit, sheet):
    ours = diagnostics.contemporaneous_effects(fit)
    for offset, column in enumerate(ours):
        rows = sheet("contemp_coeff").iloc[3 + offset :: 7, 2:]
        assert_agrees(ours[column], cells(rows, COUNTRIES, VARIABLES), len(ours))


def test_pairwise_correlations(fit, sheet):
    rows = sheet("avgcorr_vall").iloc[3:]
    index = pd.MultiIndex.from_arrays([rows[1].map(LABEL), rows[0]])
    published = rows.iloc[:, 2:].apply(pd.to_numeric, errors="coerce").set_axis(index).dropna()
    assert_agrees(diagnostics.pairwise_correlations(fit).drop(columns="note"), published, 399)


def test_stability_statistics_and_break_dates(fit, sheet):
    ours = diagnostics.stability(fit)
    for number, test in enumerate(TESTS):
        rows = sheet("str_stab_stats").iloc[5 + 28 * number :, 1:].head(26)
        published = cells(rows, COUNTRIES, VARIABLES)
        assert_agrees(ours["statistic"].xs(test, level="test"), published, 133)
    dates = (
        sheet("str_stab_breakdates").iloc[3:, 1:].set_axis(COUNTRIES).set_axis(VARIABLES, axis=1)
    )
    found = ours["break_date"].xs("qlr", level="test").drop("global", level="country")
    assert found.tolist() == dates.stack().loc[found.index].tolist()


def test_likelihood_ratios_and_their_bootstrap(fit, sheet):
    ours = diagnostics.vector_tests(fit, replicates=gvar.bootstrap(fit, 40, seed=0))
    published = sheet("overid_restr_logLik").iloc[3:, 1:].set_axis(COUNTRIES).loc[["CA", "EA"]]
    assert_agrees(ours[["statistic", "df"]], published[[1, 2]], 4)
    # Another generator, and few draws: only the size of the critical values can agree.
    np.testing.assert_allclose(ours["critical_95"], published[3].astype(float), rtol=0.25)


def test_summary_names_the_known_troubles(fit):
    report = diagnostics.summary(fit)
    assert {"granularity", "feedback"} <= set(report.passed)
    found = report.findings.set_index(["check", "country", "variable"])["detail"]
    assert found["outliers", "ID", "ep"].endswith("1998Q1")
    assert "roots" not in found.index.get_level_values("check")
