import pytest

import gvar
from gvar.errors import LimitError
from tests.simulated import known_form, var_frame

SHOCK = gvar.Shock("s", gvar.Sign("a", "+"))


def test_requests_past_a_limit_are_refused_at_once_with_the_remedy():
    fit = gvar.VAR(var_frame(), 1).fit()
    shocks = gvar.identify(fit, SHOCK, draws=10, seed=0)
    for name, request in {
        "draws": lambda: gvar.identify(fit, SHOCK, draws=10**12),
        "horizon": lambda: gvar.irf(shocks, 10**9),
        "replications": lambda: gvar.posterior(fit, 10**9),
    }.items():
        with pytest.raises(LimitError, match=rf"gvar.limits\({name}="):
            request()
    with gvar.limits(series=2), pytest.raises(LimitError, match="series is 3"):
        gvar.VAR(var_frame(), 1)


def test_a_request_that_cannot_fit_gives_the_estimate_and_what_to_lower():
    fit = gvar.VAR(var_frame(), 1).fit()
    with gvar.limits(memory=10**8):
        with pytest.raises(LimitError, match=r"about 2\.4 GB.*Lower `draws`"):
            gvar.identify(fit, SHOCK, draws=10**8)
        shocks = gvar.identify(gvar.bootstrap(fit, 10**6, seed=0), SHOCK, draws=5, seed=0)
        with pytest.raises(LimitError, match="Lower `replications`"):
            gvar.irf(shocks, 100)


def test_limits_can_be_raised_in_a_block_or_from_the_environment(monkeypatch):
    shocks = gvar.identify(known_form(), SHOCK, draws=3, seed=0)
    monkeypatch.setenv("GVAR_MAX_HORIZON", "5")
    with gvar.limits(horizon=6):
        assert gvar.bounds(shocks, 6).sizes["horizon"] == 7
    with pytest.raises(LimitError, match="limit of 5"):
        gvar.bounds(shocks, 6)
