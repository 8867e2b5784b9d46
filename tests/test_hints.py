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
