import numpy as np
import pytest
import xarray as xr

import gvar
from gvar.data.weights import as_weights
from gvar.errors import LabelError, SpecificationError, WeightsError
from tests.data.forms import FLOWS, YEARS, shares


def test_years_are_summed_in_levels():
    for years, chosen in [
        ((1999, 2001), YEARS[:3]),
        (2003, [2003]),
        (range(1999, 2001), YEARS[:2]),
    ]:
        xr.testing.assert_allclose(
            gvar.trade_weights(FLOWS, years=years), shares(FLOWS.sel(year=chosen))
        )
    with pytest.raises(WeightsError, match=r"no flows for 2004 to 2005\. They cover 1999 to 2003"):
        gvar.trade_weights(FLOWS, years=(2002, 2005))
    with pytest.raises(SpecificationError, match="window"):
        gvar.trade_weights(FLOWS, window=6)


def test_windows_trail_and_hold_at_both_ends():
    weights = gvar.trade_weights(FLOWS, window=3, years=(1998, 2005))
    assert list(weights.time.dt.year) == list(range(1998, 2006))
    for position, end in enumerate([2001, 2001, 2001, 2001, 2002, 2003, 2003, 2003]):
        np.testing.assert_allclose(
            weights[..., position], shares(FLOWS.sel(year=slice(end - 2, end)))
        )
    xr.testing.assert_equal(as_weights(weights), weights)


def test_constant_flows_give_the_fixed_weights_in_every_year():
    constant = FLOWS.isel(year=[0] * 5).assign_coords(year=YEARS)
    assert abs(gvar.trade_weights(constant, window=2) - gvar.trade_weights(constant)).max() < 1e-15


def test_regions_drop_their_own_trade_and_leave_the_flows_alone():
    before, f = FLOWS.copy(), FLOWS.values[0]
    weights = gvar.trade_weights(FLOWS, years=1999, regions={"R": ["US", "NA"]})
    merged = np.array(
        [
            [0, f[0, 1] + f[2, 1], f[0, 3] + f[2, 3]],
            [f[1, 0] + f[1, 2], 0, f[1, 3]],
            [f[3, 0] + f[3, 2], f[3, 1], 0],
        ]
    )
    np.testing.assert_allclose(weights, merged / merged.sum(axis=1, keepdims=True))
    xr.testing.assert_equal(FLOWS, before)


def test_shares_among_chosen_countries():
    some = ["NA", "US", "KR"]
    xr.testing.assert_allclose(
        gvar.trade_weights(FLOWS, countries=some), shares(FLOWS.sel(country=some, partner=some))
    )
    with pytest.raises(LabelError, match="Did you mean 'US'"):
        gvar.trade_weights(FLOWS, countries=["USA"])
