"""Chains that disagree in a few equations, and series that move as one. All data are simulated."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import gvar
from gvar.errors import SamplingWarning
from gvar.inference.mcmc import sample
from gvar.inference.mcmc.convergence import diagnose, r_hat_limit
from tests.simulated import var_frame

SHORT = {"prior": "minnesota", "errors": "outliers", "burn_in": 50, "thin": 2, "unstable": "keep"}


def noise(dates, size):
    values = np.random.default_rng(0).normal(size=(dates, size))
    return pd.DataFrame(values, pd.period_range("2000Q1", periods=dates, freq="Q")).add_prefix("x")


def displace_a_chain(monkeypatch, field, equation_at):
    """Move the first chain of one parameter, in the equation that the number of dates picks."""
    honest = sample.sample_blocks

    def displaced(problems, settings, count, dates, seed):
        (block,) = honest(problems, settings, count, dates, seed)
        values = getattr(block, field).copy()
        draws = values[:, equation_at(dates), -1]
        draws[:: settings.chains] += 6 * draws.std()
        return (replace(block, **{field: values}),)

    monkeypatch.setattr(sample, "sample_blocks", displaced)


@pytest.mark.parametrize("field", ["slopes", "process"])
def test_one_parameter_among_many_is_named_and_again_on_loading(monkeypatch, tmp_path, field):
    displace_a_chain(monkeypatch, field, lambda dates: 2)
    named = r"disagree in the equations of 'x2' \(R-hat 1\.\d\d\), so .* Raise `thin`"
    with pytest.warns(SamplingWarning, match=named) as caught:
        drawn = gvar.posterior(gvar.VAR(noise(60, 6), 1), 400, seed=0, **SHORT | {"thin": 5})
    assert len(caught) == 1
    record = drawn.outliers().attrs
    assert record["r_hat_95th_percentile"] < 1.1
    assert record["chains_disagree_in"] == "x2"
    gvar.save(drawn, tmp_path / "draws.nc")
    with pytest.warns(SamplingWarning, match=f"draws.nc: The chains {named}"):
        gvar.load(tmp_path / "draws.nc")


def test_an_evaluation_names_the_equations_of_later_origins_too(monkeypatch):
    displace_a_chain(monkeypatch, "process", lambda dates: dates % 2)
    options = {"start": "2014Q2", "prior": SHORT | {"chains": 2}, "replications": 200, "seed": 0}
    with pytest.warns(SamplingWarning, match="2 of 2 origins") as caught:
        gvar.evaluate_forecasts(gvar.VAR(noise(60, 2), 1), 1, **options)
    (warning,) = caught
    _, overall = str(warning.message).split("At one origin or more")
    assert sorted(re.findall(r"'(x\d)' \(R-hat", overall)) == ["x0", "x1"]


def test_chance_passes_the_usual_r_hat_but_not_the_limit():
    rho = 0.8  # so 1,000 draws are worth 111
    steps = np.random.default_rng(0).normal(size=(1000, 4, 280))
    r_hat, _ = diagnose(signal.lfilter([1], [1, -rho], steps)[..., 30:])
    assert 1.1 < r_hat.max() < r_hat_limit(1000, 4, 250) < 1.25


def test_series_that_move_as_one_mix_and_give_least_squares():
    """Drawn only row by row, their coefficients stay where each chain starts."""
    frame = var_frame(200)
    first, second, _ = frame.columns
    frame[second] = frame[first] + 0.003 * frame[second]
    fit = gvar.VAR(frame, 1, deterministic="const").fit()
    drawn = gvar.posterior(fit, 400, seed=0, tightness=1e4, **SHORT | {"thin": 5})
    table = drawn.convergence().loc["coefficient"].loc[fit.coefficients.index]
    assert table["effective_draws"].min() > 200
    errors = fit.coefficients["std_error"]
    assert np.abs((table["mean"] - fit.coefficients["estimate"]) / errors).max() < 0.5
    np.testing.assert_allclose(table["sd"], errors, rtol=0.15)
