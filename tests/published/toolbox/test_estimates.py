"""Our estimates of the GVAR Toolbox's demo against its published output."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gvar.models.dynamics import long_run, respond
from tests.published.toolbox.demo import (
    COUNTRIES,
    GLOBALS,
    LABEL,
    TOOLBOX_NAME,
    demo_fit,
    demo_model,
    demo_sheet,
    demo_weights,
)


@pytest.fixture
def fit(real_data):
    return demo_fit(real_data)


def assert_close(ours, published):
    """To 1e-6, relative above one."""
    ours, published = np.asarray(ours, float), np.asarray(published, float)
    assert ours.shape == published.shape
    assert ours.size
    assert (np.abs(ours - published) / np.maximum(np.abs(published), 1)).max() < 1e-6


def our_name(header):
    """Turn "dys_0" into "D.y*", and "Dp_1" into "Dp(-1)"."""
    if header in ("Intercept", "Trend"):
        return "const" if header == "Intercept" else "trend"
    change, name, foreign, lag = re.fullmatch(r"(d?)(\w+?)([s˜]?)(?:_(\d))?", header).groups()
    suffix = f"(-{lag})" if int(lag or 0) else ""
    return "D." * bool(change) + name + "*" * bool(foreign) + suffix


def below(sheet, label, offset, count):
    """Return `count` rows from `offset` under the first cell `label`, headed by the row above."""
    top = sheet.index[sheet[0] == label][0] + offset
    headers = sheet.loc[top - 1, 1:].dropna()
    rows = sheet.loc[top : top + count - 1]
    return pd.DataFrame(rows[headers.index].to_numpy(float), rows[0], headers)


def test_weights(real_data):
    published = below(demo_sheet(real_data, "weightmatrix"), "Country", 1, 26)
    ours = demo_weights(real_data).sel(country=COUNTRIES, partner=COUNTRIES)
    np.testing.assert_allclose(ours, published.T, atol=1e-14)


def test_lags_and_ranks(fit, real_data):
    lags, ranks = (demo_sheet(real_data, name)[3:] for name in ("VARXorder", "ncntVARX"))
    assert [LABEL[name] for name in lags[0]] == fit.countries
    assert fit.specification[["p", "q"]][:26].to_numpy().tolist() == lags[[1, 2]].values.tolist()
    assert fit.specification["rank"][:26].tolist() == ranks[1].tolist()


def test_lag_criteria(fit, real_data):
    ours = fit.lag_criteria.reset_index()
    assert_close(
        ours[["p", "q", "aic", "bic", "log_likelihood"]],
        demo_sheet(real_data, "VARX_sc").loc[3:, 1:5],
    )


def test_rank_tests(fit, real_data):
    sheet = demo_sheet(real_data, "coint_max&traceVARX")
    for column, name in sheet.loc[2, 1:].items():
        tests = fit.unit(LABEL[name]).rank_tests
        assert_close(tests["max"], sheet.loc[5:10, column].dropna())
        assert_close(tests["trace"], sheet.loc[21:26, column].dropna())
        published = sheet.loc[37:42, column].dropna().to_numpy(float)
        np.testing.assert_allclose(tests["trace_critical"], published, rtol=0.015)


@pytest.mark.parametrize("country", COUNTRIES)
def test_coefficients_loadings_and_vectors(fit, real_data, country):
    unit, name = fit.unit(country), TOOLBOX_NAME[country]
    count = len(unit.variables)
    impact = (unit.beta @ unit.alpha.T).rename(lambda x: x if x == "trend" else f"{x}(-1)")
    ours = pd.concat([unit.estimates.drop(unit.beta.columns), impact]).T
    published = below(demo_sheet(real_data, "ECMS_VARX"), name, 1, count).rename(columns=our_name)
    assert_close(ours, published[ours.columns])
    assert set(published) == set(ours)
    sheet = demo_sheet(real_data, "ECMS_CVs")
    assert_close(unit.alpha, below(sheet, name, 4, count))
    beta = below(sheet, name, count + 6, len(unit.beta)).rename(our_name)
    assert_close(unit.beta, beta.loc[unit.beta.index])


def test_likelihoods_and_the_imposed_vectors(fit, real_data):
    published = below(demo_sheet(real_data, "ECMS_stats"), "Country", 1, 26)
    ours = fit.likelihood.droplevel("equations").loc[COUNTRIES, ["log_likelihood", "aic", "bic"]]
    tests = fit.vector_tests
    # The sheet gives the unrestricted likelihood where vectors are imposed.
    ours.loc[tests.index, "log_likelihood"] += tests["statistic"] / 2
    assert_close(ours, published)
    ratios = below(demo_sheet(real_data, "overid_restr_logLik"), "Country", 1, 26).dropna()
    assert [LABEL[name] for name in ratios.index] == list(tests.index) == ["CA", "EA"]
    assert_close(tests[["statistic", "df"]], ratios.iloc[:, :2])


def test_the_dominant_unit(fit, real_data):
    unit = fit.unit("global")
    for name in GLOBALS:
        sheet = demo_sheet(real_data, "DUmodel_augres_est")
        published = below(sheet, f"d{name}", 1, 1).rename(columns=our_name).iloc[0]
        ours = unit.estimates[name].dropna()
        assert set(ours.index) == set(published.index)
        assert_close(ours, published[ours.index])
    sheet = demo_sheet(real_data, "DUmodel_VAR&coint")
    assert_close(unit.rank_tests[["max", "trace"]], sheet.loc[18:20, 1:2])
    scores = demo_sheet(real_data, "DUmodel_augres_sc").loc[6, 3:5]
    assert_close(unit.likelihood.loc["poil", ["aic", "bic", "log_likelihood"]], scores)


def test_the_dominant_unit_chooses_the_published_lags_and_rank(fit, real_data):
    dominant = replace(fit.model.dominant, lags="aic", max_lags=2, rank="trace", rank_lags=None)
    chosen = demo_model(real_data, dominant=dominant).fit("shrinkage")
    np.testing.assert_array_equal(chosen.coefs, fit.coefs)
    first_stage = chosen.lag_criteria.xs("global").xs("all")[["aic", "bic", "log_likelihood"]]
    assert_close(first_stage, demo_sheet(real_data, "DUmodel_VAR&coint").loc[5:6, 1:3])


def test_eigenvalues(fit, real_data):
    sheet = demo_sheet(real_data, "eigenval")[2:]
    assert fit.unit_roots == 70 == (np.abs(fit.eigenvalues - 1) < 1e-9).sum()
    assert_close(np.abs(fit.eigenvalues), sheet[6])
    published = np.array([complex(str(x).replace(" ", "").replace("i", "j")) for x in sheet[0]])
    assert np.abs(fit.eigenvalues[:, None] - published).min(axis=0).max() < 1e-6


def test_shrinkage(fit, real_data):
    assert_close(fit.shrinkage, demo_sheet(real_data, "cov_shrinkage").loc[4, 1])
    assert demo_fit(real_data, "sample").covariance_rank == 133


def test_the_long_run_is_the_limit_of_the_responses(fit):
    some = np.eye(136)[:, ::15]
    limit = respond(fit._form.system.coefs, some, 1200)[-1]
    np.testing.assert_allclose(long_run(fit._form.system) @ some, limit, atol=1e-8)
