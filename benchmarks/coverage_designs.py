"""Models of the sizes that users have, each with a known truth to simulate from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import gvar
from benchmarks.simulated import SimulatedWorld
from benchmarks.studies import oil_model, oil_shock
from gvar.models.dynamics import simulate
from gvar.models.form import Form
from gvar.models.reduced_form import labelled


@dataclass(frozen=True)
class Design:
    fit: gvar.ReducedForm  # gives the specification and the dates
    truth: gvar.ReducedForm
    shock: gvar.Shock
    order: list  # for the recursive shocks
    horizons: tuple[int, ...] = (0, 1, 4, 8)


def short_sample() -> Design:
    """A: 61 simulated series on 55 dates"""
    world = SimulatedWorld.of(15)
    model = gvar.GVAR(world.panel(57, 0), world.weights, lags=(2, 1), foreign=["y", "Dp", "r"])
    fit = model.fit()
    g0 = np.linalg.inv(world.impact)
    truth = _with_parameters(
        fit,
        coefs=np.array([world.lag, 0 * world.lag]),
        sigma=world.impact @ world.impact.T,
        drift=0 * fit._form.system.drift,
        g0=g0 / g0.diagonal()[:, None],
    )
    return Design(fit, truth, oil_shock(fit), _oil_then_output(fit))


def oil_study() -> Design:
    """B: the oil study, 104 series on 95 dates"""
    return _from_data(oil_model())


def cointegrated() -> Design:
    """C: cointegrated, 31 series on 100 dates"""
    data = gvar.datasets.gvar2019()
    countries = ["US", "DE", "JP", "GB", "CN", "CA", "AU", "KR", "SE", "CH"]
    panel = data.panel.sel(country=[*countries, "global"], variable=["y", "Dp", "r", "poil"])
    model = gvar.GVAR(
        100 * panel.isel(time=slice(-102, None)),
        _weights_among(data, countries),
        lags=(2, 1),
        rank=1,
        deterministic="restricted_trend",
        dominant=gvar.Dominant(rank=0, lags=1),
    )
    return replace(_from_data(model), horizons=(0, 1, 4, 8, 20))


def oil_market() -> Design:
    """VAR: the oil market with 24 lags"""
    fit = gvar.VAR(gvar.datasets.oil_market(), 24).fit()
    supply, activity, price = fit.variables
    signs = gvar.Sign(supply, "-"), gvar.Sign(activity, "-"), gvar.Sign(price, "+")
    return Design(fit, fit, gvar.Shock("supply", *signs), fit.variables)


def pandemic() -> Design:
    """D: 57 series from 2000 to 2023, with five dates excluded"""
    data = gvar.datasets.gvar2023()
    countries = ["US", "EA", "JP", "GB", "CA", "AU", "KR", "SE", "CH", "NZ", "IN", "ZA", "NO", "TH"]
    variables = ["y", "Dp", "r", "eq", "poil"]
    panel = data.panel.sel(country=[*countries, "global"], variable=variables)
    panel = 100 * gvar.difference(panel).sel(time=slice("2000Q1", None))
    weights = _weights_among(data, countries)
    overrides = {"US": {"foreign": ["y", "Dp"]}}
    exclude = [("2020Q1", "2021Q1")]
    return _from_data(gvar.GVAR(panel, weights, lags=(2, 2), overrides=overrides, exclude=exclude))


def two_relations() -> Design:
    """E: cointegrated with rank 2, 33 series on 120 dates"""
    data = gvar.datasets.gvar2019()
    countries = ["US", "FR", "IT", "ES", "NL", "BE", "NO", "NZ"]
    variables = ["y", "Dp", "r", "lr", "poil"]
    panel = data.panel.sel(country=[*countries, "global"], variable=variables)
    model = gvar.GVAR(
        100 * panel.isel(time=slice(-122, None)),
        _weights_among(data, countries),
        lags=(2, 1),
        foreign=["y", "Dp", "r"],
        rank=2,
        deterministic="restricted_trend",
        dominant=gvar.Dominant(rank=0, lags=2),
    )
    return replace(_from_data(model), horizons=(0, 1, 4, 8, 20))


def three_lags() -> Design:
    """F: 55 series on 110 dates, with three lags"""
    data = gvar.datasets.gvar2019()
    countries = "US DE FR IT ES GB JP CA AU KR MY PH SG TH ZA SE CH NO".split()  # noqa: SIM905
    panel = data.panel.sel(country=[*countries, "global"], variable=["y", "Dp", "r", "poil"])
    panel = 100 * gvar.difference(panel).isel(time=slice(-113, None))
    overrides = {"US": {"foreign": ["y", "Dp"]}}
    weights = _weights_among(data, countries)
    return _from_data(gvar.GVAR(panel, weights, lags=(3, 1), overrides=overrides))


def older_vintage() -> Design:
    """G: 12 economies on the 2007 vintage, with interest rates in levels"""
    data = gvar.datasets.ddps2007()
    countries = ["US", "EA", "JP", "GB", "CA", "AU", "KR", "SE", "CH", "NZ", "NO", "ZA"]
    variables = ["y", "Dp", "r", "lr", "poil"]
    panel = 100 * data.panel.sel(country=[*countries, "global"], variable=variables)
    panel = gvar.difference(panel, variables=["y", "poil"])
    overrides = {"US": {"foreign": ["y", "Dp"]}}
    weights = _weights_among(data, countries, (1999, 2001))
    model = gvar.GVAR(panel, weights, lags=(2, 1), overrides=overrides)
    return replace(_from_data(model), horizons=(0, 1, 4, 8, 20))


def weak_relations() -> Design:
    """W: 30 simulated series on 100 dates, with relations too weak for the rank test"""
    names, variables, dates = [f"C{i}" for i in range(10)], ["y", "Dp", "r"], 102
    weights = (1 - np.eye(10)) / 9
    g0 = np.eye(30) - 0.3 * np.kron(weights, np.eye(3))
    # Output alone corrects, by 0.2 a quarter, toward half of Dp and half of foreign output.
    own, foreign = np.zeros((2, 3, 3))
    own[0, :2], foreign[0, 0] = (-0.2, 0.1), 0.1
    solver = np.linalg.inv(g0)
    on_levels = solver @ (np.kron(np.eye(10), own) + np.kron(weights, foreign))
    coefs = np.array([np.eye(30) + on_levels + 0.3 * solver, -0.3 * solver])
    inputs = 0.5 + np.random.default_rng(0).normal(size=(dates - 2, 30)) @ solver.T
    data = simulate(coefs, np.zeros((2, 30)), inputs).reshape(dates, 10, 3)
    time = pd.period_range("1990Q1", periods=dates, freq="Q")
    frames = {name: pd.DataFrame(data[:, at], time, variables) for at, name in enumerate(names)}
    fit = gvar.GVAR(
        gvar.read_panel(frames),
        pd.DataFrame(weights, names, names),
        lags=(2, 1),
        rank=1,
        deterministic="restricted_trend",
    ).fit()
    drift = np.tile([0.5, 0.0], (30, 1))
    truth = _with_parameters(fit, coefs=coefs, sigma=solver @ solver.T, drift=drift, g0=g0)
    shock = gvar.Shock("slump", gvar.Sign("y", "-"))
    return Design(fit, truth, shock, [(name, "y") for name in names[:4]], (0, 1, 4, 8, 20))


DESIGNS: dict[str, Callable[[], Design]] = {
    "A": short_sample,
    "B": oil_study,
    "C": cointegrated,
    "VAR": oil_market,
    "D": pandemic,
    "E": two_relations,
    "F": three_lags,
    "G": older_vintage,
    "W": weak_relations,
}


def _from_data(model: gvar.GVAR) -> Design:
    """The truth is the fit with a shrunk covariance, which has full rank."""
    fit = model.fit()
    return Design(fit, model.fit(covariance="shrinkage"), oil_shock(fit), _oil_then_output(fit))


def _oil_then_output(fit: gvar.ReducedForm) -> list:
    return ["poil", *((country, "y") for country in fit.countries[:3])]


def _weights_among(
    data: gvar.datasets.World, countries: list[str], years: tuple[int, int] = (2014, 2016)
) -> pd.DataFrame:
    weights = gvar.trade_weights(data.flows, years=years).to_pandas()
    weights = weights.loc[countries, countries]
    return weights.div(weights.sum(axis=1), axis=0)


def _with_parameters(fit: gvar.ReducedForm, **parameters: np.ndarray) -> gvar.ReducedForm:
    system = replace(fit._form.system, residuals=None, **parameters)
    return labelled(Form(fit._form.series, system, fit._form.sample, fit._form.record))
