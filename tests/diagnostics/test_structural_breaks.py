"""The stability statistics, and the two bootstrapped tests."""

from dataclasses import replace

import dask
import numpy as np
import pandas as pd
import pytest

import gvar
from gvar import diagnostics
from gvar.errors import SpecificationError
from tests.diagnostics.simulated import broken_var, imposed, quietly, stationary_frame, world


def by_definition(x, y, shortest):
    dates, count = x.shape
    inverse = np.linalg.inv
    e = y - x @ np.linalg.lstsq(x, y)[0]
    variance, scores = e @ e / (dates - count), x * e[:, None]
    sums, partial = e.cumsum() / np.sqrt(dates * variance), scores.cumsum(axis=0)
    found = [abs(sums).max(), np.mean(sums**2)]
    for spread in (variance * x.T @ x, scores.T @ scores):
        found.append(np.trace(partial @ inverse(spread) @ partial.T) / dates)
    walds = []
    for split in range(shortest, dates - shortest + 1):
        parts = slice(split), slice(split, None)
        first, second = (np.linalg.lstsq(x[part], y[part]) for part in parts)
        within, gap = first[1][0] + second[1][0], first[0] - second[0]
        halves = [scores[part] @ inverse(x[part].T @ x[part]) for part in parts]
        white = sum(half.T @ half for half in halves)
        walds.append([(dates - 2 * count) * (e @ e / within - 1), gap @ inverse(white) @ gap])
    walds = np.array(walds)
    return [*found, *walds.max(0), *walds.mean(0), *np.log(np.exp(walds / 2).mean(0))]


@pytest.mark.parametrize(("trim", "shortest"), [(0.15, 11), (0.3, 23)])
def test_statistics_follow_their_definitions(trim, shortest):
    fit = broken_var(0, 1.0)
    data = fit.model.frame.to_numpy()
    expected = by_definition(np.c_[np.ones(79), data[:-1]], data[1:, 1], shortest)
    ours = diagnostics.stability(fit, trim=trim).loc["p", "statistic"]
    np.testing.assert_allclose(ours, expected, rtol=1e-9)


def test_a_break_is_found_and_dated():
    fit = broken_var(1, 8.0)
    tests = diagnostics.stability(fit, replicates=gvar.bootstrap(fit, 39, seed=0))
    assert tests.loc[("y", "qlr"), ["break_date", "p_value"]].tolist() == ["1981Q4", 1 / 40]


def test_critical_values_come_from_every_replicate_on_any_scheduler():
    fit = quietly(gvar.VAR(stationary_frame(3, 40).cumsum().cumsum()[["y"]], 2))
    replicates = gvar.bootstrap(fit, 19, seed=0)
    assert any(form.largest_root > 1 for form in replicates)
    samples = [form._form.origin.data[:, 0] for form in replicates]
    draws = [by_definition(np.c_[np.ones(38), x[1:-1], x[:-2]], x[2:], 5) for x in samples]
    tests = diagnostics.stability(fit, replicates=replicates)
    np.testing.assert_allclose(tests["critical_95"], np.max(draws, axis=0), rtol=1e-4)
    exceeded = np.sum(draws >= tests["statistic"].to_numpy(), axis=0)
    np.testing.assert_allclose(tests["p_value"], (1 + exceeded) / 20)
    with dask.config.set(scheduler="synchronous"):
        pd.testing.assert_frame_equal(diagnostics.stability(fit, replicates=replicates), tests)


def test_a_dummy_leaves_the_tests_that_need_no_split():
    frame = stationary_frame(0)
    dummy = pd.Series(frame.index == "1990-01-01", frame.index, float, "strike")
    tests = diagnostics.stability(gvar.VAR(frame, 1, exog=dummy).fit()).loc["y"]
    assert tests["statistic"].notna().tolist() == [True] * 4 + [False] * 6
    assert "dummy" in tests.loc["qlr", "note"]
    bare = gvar.VAR(frame, 0, deterministic="none").fit()
    assert "no coefficients" in diagnostics.stability(bare).loc[("y", "nyblom"), "note"]


def test_likelihood_ratios_are_those_of_refitting_each_sample():
    fit, panel = imposed(0), world(0)
    replicates, ratios = gvar.bootstrap(fit, 3, seed=0), []
    for form in replicates:
        for (country, variable), values in zip(
            fit.residuals, form._form.origin.data.T, strict=True
        ):
            panel.loc[:, country, variable] = values
        free, tied = (
            quietly(replace(fit.model, panel=panel, **x)).unit("USA").likelihood["log_likelihood"]
            for x in ({"overrides": None}, {})
        )
        ratios.append(2 * (free - tied).item())
    tests = diagnostics.vector_tests(fit, replicates=replicates)
    assert tests.loc["USA", "critical_99"] == pytest.approx(max(ratios))


def test_other_replicates_are_refused():
    fit = broken_var(0)
    for replicates, reason in [
        (gvar.bootstrap(broken_var(1), 5, seed=0), "another fit"),
        (gvar.bootstrap(replace(fit.model, lags=2).fit(), 5, seed=0), "another fit"),
        (gvar.posterior(fit, 5, seed=0), "posterior"),
        (100, "gvar.bootstrap"),
    ]:
        with pytest.raises(SpecificationError, match=reason):
            diagnostics.stability(fit, replicates=replicates)
    corrected = gvar.bootstrap(fit, 5, seed=0, bias_correction=5)
    assert diagnostics.stability(fit, replicates=corrected)["p_value"].notna().all()
