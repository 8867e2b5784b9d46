import numpy as np
import pytest

import gvar
from gvar.arguments import did_you_mean
from gvar.errors import GVARError


def test_a_name_is_not_matched_to_a_code_from_its_middle():
    assert did_you_mean("China", ["CN", "IN", "US"]) == "Did you mean 'CN'?"
    assert did_you_mean("China", ["CN", "IN", "CH"]) == "Did you mean 'CN' or 'CH'?"


def test_a_whole_dataset_is_refused_with_the_part_to_pass():
    world = gvar.datasets.example_world()
    with pytest.raises(GVARError, match=r"Pass its `\.panel`"):
        gvar.difference(world)
    with pytest.raises(GVARError, match=r"Pass its `\.flows`"):
        gvar.trade_weights(world)


def test_a_warning_from_fit_points_at_the_user_s_line():
    explosive = 1.1 ** np.arange(40)[:, None] + np.random.default_rng(0).normal(size=(40, 1))
    with pytest.warns(gvar.GVARWarning) as caught:
        gvar.VAR(explosive, 1).fit()
    assert caught[0].filename == __file__
