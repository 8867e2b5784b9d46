"""A GVAR's estimator without its estimates, as priors need it."""

import numpy as np
import pytest

import gvar
from gvar.errors import SpecificationError
from gvar.models.gvar.model import unestimated
from gvar.models.reduced_form import form_of


@pytest.fixture(scope="module")
def inputs():
    world = gvar.datasets.example_world()
    panel = gvar.difference(world.panel.sel(variable=["y", "Dp", "poil"]))
    return panel, gvar.trade_weights(world.flows, years=2000)


def test_it_is_the_estimator_of_the_fit(inputs):
    model = gvar.GVAR(*inputs, lags=(2, 1), exclude="2001Q1")
    form = form_of(model.fit())
    found = unestimated(model)
    assert found.record == form.record
    system = found.estimator.estimate(found.sample.data[None])[0]
    np.testing.assert_allclose(system.coefs, form.system.coefs)


def test_regressors_may_outnumber_dates(inputs):
    panel, weights = inputs
    found = unestimated(gvar.GVAR(panel.isel(time=slice(14)), weights, lags=3))
    regressions = found.estimator.regressions(found.sample.data)
    assert regressions[0].design.shape == (11, 19)
    zeros = [np.zeros((1, one.design.shape[1], len(one.equations))) for one in regressions]
    system = found.estimator.solve(found.sample.data, zeros)[0]
    np.testing.assert_allclose(system.residuals, found.sample.data[3:])


@pytest.mark.parametrize("options", [{"lags": "aic"}, {"rank": 1}])
def test_choices_need_a_fit(inputs, options):
    with pytest.raises(SpecificationError, match="least-squares fit"):
        unestimated(gvar.GVAR(*inputs, **options))
