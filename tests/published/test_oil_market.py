"""The oil market's sets, against plain accept-reject on millions of rotations."""

import pytest

import gvar
from gvar import Event, Ratio, Shock, Sign
from gvar.errors import EmptySetError

ELASTICITY = [Ratio("production", "price", at_most=0.0258)]
EVENTS = [Event(["1974-01", "1990-08"], at_least=3), Event("1986-02", at_most=-2.5)]


def identify(on_supply, on_demand):
    fit = gvar.VAR(gvar.datasets.oil_market().loc[:"2004-09"], 6).fit()
    given = {"supply": ("--+", on_supply), "world": ("+++", on_demand), "oil": ("+-+", on_demand)}
    shocks = [
        Shock(name, *map(Sign, fit.variables, pattern), *more)
        for name, (pattern, more) in given.items()
    ]
    return gvar.identify(fit, *shocks, draws=5000, seed=0)


@pytest.mark.parametrize(
    ("on_supply", "on_demand", "share", "price"),
    [([], [], 1, 3.69), ([], ELASTICITY, 0.0056, 0.64), (EVENTS, [], 0.40, 4.96)],
)
def test_probabilities_and_medians(real_data, on_supply, on_demand, share, price):
    found = identify(on_supply, on_demand)
    assert found.probability == pytest.approx(0.0042 * share, rel=0.06)
    median = found.impact.sel(shock="supply", variable="price").median()
    assert float(median) == pytest.approx(price, rel=0.02)


def test_the_elasticity_bounds_and_the_events_exclude_each_other(real_data):
    with pytest.raises(EmptySetError, match=r"(?s)These bind.*production/price.*Pass rates"):
        identify(EVENTS, ELASTICITY)
