"""The arguments that several diagnostics share."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar import diagnostics
from gvar.errors import GVARWarning, SpecificationError
from tests.models.gvar.worlds import make_panel, make_weights

PANEL = make_panel(integrated=True)
OMITTED = pd.Series(
    np.random.default_rng(1).standard_normal(120), PANEL.get_index("time"), name="z"
)
CRITICAL = {
    "serial_correlation": lambda result: result["critical_value"].tolist(),
    "normality": lambda result: result["critical_value"].tolist(),
    "weak_exogeneity": lambda result: result["critical_value"].tolist(),
    "unit_roots": lambda result: result["adf_critical_value"].tolist(),
    "fundamentalness": lambda result: result.critical_value,
    "summary": lambda result: result.level,
}


@pytest.fixture(scope="module")
def fit():
    return gvar.GVAR(PANEL, make_weights(), rank=1, dominant=gvar.Dominant(lags=1, rank=0)).fit()


@pytest.mark.parametrize("name", CRITICAL)
def test_significance_is_another_name_for_level(fit, name):
    test = partial(getattr(diagnostics, name), fit)
    if name == "fundamentalness":
        test = partial(test, OMITTED)
    read = CRITICAL[name]
    assert read(test(significance=0.01)) == read(test(level=0.01)) != read(test())
    with pytest.raises(SpecificationError, match="Give only one"):
        test(level=0.1, significance=0.01)


def test_the_warning_uses_the_name_that_was_given(fit):
    with pytest.warns(GVARWarning, match="pass significance=0.05"):
        diagnostics.normality(fit, significance=0.95)


@pytest.mark.parametrize("name", ["serial_correlation", "unit_roots", "weak_exogeneity"])
def test_lags_beyond_the_sample_are_refused(fit, name):
    with pytest.raises(SpecificationError, match=r"lags is 1,000,000,000, but .* only 120 dates"):
        getattr(diagnostics, name)(fit, lags=10**9)
