"""The GVAR that generates the example world. It shares no code with the estimators.

With x the quarterly change in per cent of y, Dp, r and reer, x* its trade-weighted foreign
average, and o the change in the oil price:

    x_it = Φ_i1 x_i,t−1 + Φ_i2 x_i,t−2 + Λ_i0 x*_it + Λ_i1 x*_i,t−1 + ψ_i0 o_t + ψ_i1 o_t−1 + u_it
    o_t  = 0.2 o_t−1 − 0.1 o_t−2 + 10 ε_t

ε is the oil supply shock, and the only global one. The u_it are independent across economies.
All parameters are made up: none is estimated from real data.
"""

from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray
from gvar.datasets.example.economies import (
    ECONOMIES,
    WEIGHT_YEARS,
    YEARS,
    simulate_flows,
    simulate_gdp,
)

SEED = 0
FIRST_QUARTER = "1970Q1"
QUARTERS = 200
VARIABLES = ("y", "Dp", "r", "reer")
OIL = ("global", "poil")
SERIES = (
    *((code, name) for code in ECONOMIES for name in VARIABLES if (code, name) != ("SA", "r")),
    OIL,
)

_BURN_IN = 50
_OIL_SHOCK = 10.0
_OIL_LAGS = (0.2, -0.1)
# Coefficients are uniform between two ends: (equation, regressor, lag) -> (low, high).
_OWN = {
    ("y", "y", 1): (0.05, 0.3),
    ("y", "y", 2): (0.0, 0.1),
    ("y", "r", 1): (-0.6, -0.2),
    ("Dp", "Dp", 1): (-0.6, -0.4),
    ("Dp", "Dp", 2): (-0.3, -0.15),
    ("Dp", "y", 1): (0.0, 0.03),
    ("r", "r", 1): (0.0, 0.3),
    ("r", "Dp", 1): (0.02, 0.08),
    ("r", "y", 1): (0.0, 0.02),
    ("reer", "reer", 1): (0.1, 0.3),
    ("reer", "r", 1): (0.5, 2.0),
}
_FOREIGN = {
    ("y", "y", 0): (0.15, 0.35),
    ("y", "y", 1): (0.0, 0.15),
    ("Dp", "Dp", 0): (0.1, 0.3),
    ("r", "r", 0): (0.1, 0.3),
}
# The direct effect of a 10% rise in the oil price, on impact; a quarter of it follows a lag later.
_OIL_EFFECT = {
    "mature": {"y": (-0.35, -0.2), "Dp": (0.06, 0.1), "r": (0.0, 0.02), "reer": (-0.8, -0.3)},
    "emerging": {"y": (-0.65, -0.35), "Dp": (0.08, 0.15), "r": (0.0, 0.03), "reer": (-1.2, -0.5)},
    "exporter": {"y": (0.0, 0.3), "Dp": (0.02, 0.08), "r": (0.0, 0.02), "reer": (0.6, 1.4)},
}
_LOCAL_SHOCK = {"y": 0.4, "Dp": 0.15, "r": 0.05, "reer": 1.5}
_VOLATILITY = {"mature": 1.0, "emerging": 1.8, "exporter": 1.5}


@dataclass(frozen=True, eq=False)
class Simulation:
    """The true model, x_t = A_1 x_{t−1} + A_2 x_{t−2} + B e_t over `SERIES`, and one history."""

    coefs: FloatArray
    impact: FloatArray  # B; its last column is the oil supply shock
    oil_shocks: FloatArray
    levels: FloatArray  # by quarter and series
    flows: FloatArray
    gdp: FloatArray

    def response(self, horizon: int) -> FloatArray:
        """Return the response to the oil supply shock, by horizon and series."""
        impulses = np.zeros((horizon + 1, len(SERIES)))
        impulses[0] = self.impact[:, -1]
        return _propagate(self.coefs, impulses)


def simulate(history: int = 0) -> Simulation:
    """Return the world. Another `history` keeps its parameters and draws other shocks."""
    # NumPy promises that RandomState's stream never changes, which Generator's may.
    random = np.random.RandomState(SEED)
    gdp = simulate_gdp(random)
    flows = simulate_flows(gdp, random)
    first, last = np.searchsorted(YEARS, WEIGHT_YEARS)
    coefs, impact = _model(flows[first : last + 1].sum(axis=0), random)
    shocks = np.random.RandomState([SEED, history]).standard_normal(
        (_BURN_IN + QUARTERS, len(SERIES))
    )
    changes = _propagate(coefs, shocks @ impact.T)[_BURN_IN:]
    return Simulation(coefs, impact, shocks[_BURN_IN:, -1], _levels(changes), flows, gdp)


def _model(trade: FloatArray, random: np.random.RandomState) -> tuple[FloatArray, FloatArray]:
    at = {series: position for position, series in enumerate(SERIES)}
    slopes = np.zeros((3, len(SERIES), len(SERIES)))  # on lags 0, 1 and 2
    deviations = np.full(len(SERIES), _OIL_SHOCK)
    slopes[1:, -1, -1] = _OIL_LAGS
    for (code, economy), own_trade in zip(ECONOMIES.items(), trade, strict=True):
        for (equation, regressor, lag), ends in _OWN.items():
            if (code, equation) in at and (code, regressor) in at:
                slopes[lag, at[code, equation], at[code, regressor]] = random.uniform(*ends)
        for (equation, regressor, lag), ends in _FOREIGN.items():
            # The US sets its interest rate without regard to the others'.
            if (code, equation) in at and (code, regressor) != ("US", "r"):
                partners = [i for i, other in enumerate(ECONOMIES) if (other, regressor) in at]
                columns = [at[other, regressor] for other in ECONOMIES if (other, regressor) in at]
                shares = own_trade[partners] / own_trade[partners].sum()
                slopes[lag, at[code, equation], columns] += random.uniform(*ends) * shares
        for name, ends in _OIL_EFFECT[economy.kind].items():
            if (row := at.get((code, name))) is not None:
                slopes[:2, row, -1] = random.uniform(*ends) / 10 * np.array([1, 0.25])
                spread = _VOLATILITY[economy.kind] * random.uniform(0.8, 1.2)
                deviations[row] = _LOCAL_SHOCK[name] * spread
    multiplier = np.linalg.inv(np.eye(len(SERIES)) - slopes[0])
    return multiplier @ slopes[1:], multiplier * deviations


def _propagate(coefs: FloatArray, impulses: FloatArray) -> FloatArray:
    path = np.vstack([np.zeros((2, len(SERIES))), impulses])
    for date in range(2, len(path)):
        path[date] += coefs[0] @ path[date - 1] + coefs[1] @ path[date - 2]
    return path[2:]


def _levels(changes: FloatArray) -> FloatArray:
    """Cumulate changes in per cent into logs and rates, from starting points that look familiar."""
    levels = changes.cumsum(axis=0) / 100
    for path, (code, name) in zip(levels.T, SERIES, strict=True):
        mature = code in ECONOMIES and ECONOMIES[code].kind == "mature"
        if name == "y":
            path += np.log(100) + (0.005 if mature else 0.009) * np.arange(QUARTERS)
        elif name == "r":
            path += (0.001 if mature else 0.005) - path.min()
        elif name == "Dp":
            path += (0.008 if mature else 0.02) - path.mean()
        else:
            path += np.log(40 if name == "poil" else 100) - path.mean()
    return levels
