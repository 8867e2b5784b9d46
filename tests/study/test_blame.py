"""An error is placed by its `label`, whatever its message says."""

import pickle

import pytest

import gvar
from gvar.arguments import check_label
from gvar.errors import LabelError, SpecificationError
from gvar.study.blame import blame
from gvar.study.mistakes import Mistake
from gvar.study.plan import StudyCall

CALL = StudyCall("results.girf", gvar.girf, {"variable": "r", "hold": ["EA", "USA.y"]}, frozenset())


@pytest.mark.parametrize("label", ["USA", ["XX", "USA"]])
def test_the_label_decides_and_not_the_message(label):
    found = blame(LabelError("'r' is right.", label=label), CALL)
    assert found == ([Mistake("results.girf.hold", "'r' is right.")], "USA")


@pytest.mark.parametrize(
    ("message", "key"),
    [("'r' will not do.", "results.girf.variable"), ("No. Try 'r'.", "results.girf")],
)
def test_an_error_without_a_label_is_placed_but_nothing_is_left_out(message, key):
    assert blame(SpecificationError(message), CALL) == ([Mistake(key, message)], None)


def test_the_label_comes_back_from_a_worker():
    with pytest.raises(LabelError) as caught:
        check_label("USA", ["US"], "country")
    returned = pickle.loads(pickle.dumps(caught.value))
    assert returned.label == "USA"
    assert str(returned) == str(caught.value)
