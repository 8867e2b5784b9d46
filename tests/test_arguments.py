"""Flags, test sizes and `cumulative=`, and the models and datasets that take them."""

import inspect
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gvar
from gvar.arguments import check_flag, check_significance
from gvar.errors import GVARWarning, LabelError, SpecificationError
from gvar.models.cumulation import Cumulation, is_cumulated
from gvar.models.dynamics import respond
from gvar.models.rank_null import rank_critical_value
from gvar.models.series import SeriesIndex
from gvar.provenance import stamp
from tests.models.gvar.worlds import make_panel, make_weights, own

SERIES = SeriesIndex(("y", "r", "y", "poil"), ("US", "US", "JP", "global"))
PANEL, WEIGHTS = make_panel(integrated=True), make_weights()


@pytest.mark.parametrize("value", [True, False, np.True_, np.False_, 1, 0, np.int64(1)])
def test_a_flag_comes_back_as_a_bool(value):
    assert check_flag(value, "x") is bool(value)


@pytest.mark.parametrize("value", ["no", "False", "", None, 2, -1, 1.0, [], [True], np.ones(2)])
def test_what_only_counts_as_true_or_false_is_refused(value):
    with pytest.raises(SpecificationError, match="seasonal must be True or False"):
        check_flag(value, "seasonal")


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("seasonal", lambda x: gvar.VAR(own(PANEL, "A"), 1, seasonal=x)),
        ("seasonal", lambda x: gvar.GVAR(PANEL, WEIGHTS, seasonal=x)),
        (
            "seasonal of 'A'",
            lambda x: gvar.GVAR(PANEL, WEIGHTS, overrides={"A": {"seasonal": x}}).fit(),
        ),
        ("seasonal of the dominant unit", lambda x: gvar.Dominant(seasonal=x)),
        ("debiased", lambda x: gvar.GVAR(PANEL, WEIGHTS).fit(debiased=x)),
        ("instrument", lambda x: gvar.datasets.oil_market(instrument=x)),
    ],
)
def test_models_and_datasets_check_their_flags(name, call, monkeypatch):
    monkeypatch.setattr("gvar.datasets.registry.HOST", "http://127.0.0.1:9")
    with pytest.raises(SpecificationError, match=f"{name} must be True or False, not 'no'"):
        call("no")


def test_a_test_size_is_a_share():
    assert [check_significance(size, "level") for size in (0.05, np.float32(0.5))] == [0.05, 0.5]
    for size in (0, 1, 5, 95, -0.05, np.nan, "0.05", None, True):
        with pytest.raises(SpecificationError, match="level must be a number between 0 and 1"):
            check_significance(size, "level")


def test_a_confidence_level_given_as_a_size_warns():
    with pytest.warns(GVARWarning, match=r"level=0\.95 is the size .* pass level=0\.05\."):
        assert check_significance(0.95, "level") == 0.95
    with pytest.warns(GVARWarning, match="pass level=0.1"):
        rank_critical_value(0.9, test="trace", case=4, endogenous=2, exogenous=1)


@pytest.mark.filterwarnings("ignore::gvar.errors.StabilityWarning")
def test_a_model_warns_of_its_rank_level_once():
    with pytest.warns(GVARWarning, match="pass rank_level=0.05"):
        model = gvar.GVAR(PANEL, WEIGHTS, rank="trace", rank_level=0.95)
    assert model.fit().rank_tests["trace_critical"].notna().all()


@pytest.mark.parametrize(
    ("cumulative", "attribute"),
    [
        (True, True),
        (np.True_, True),
        (np.array(True), True),
        (["poil", "r", "y"], True),
        (False, False),
        (None, False),
        ([], False),
        ("poil", ["poil"]),
        (["poil", "y"], ["y", "poil"]),
        ({"poil", "y"}, ["y", "poil"]),
        (pd.Index(["r"]), ["r"]),
        (xr.DataArray(["r"]), ["r"]),
        ({"y": True, "r": False}, ["y"]),
    ],
)
def test_ways_to_choose_what_is_cumulated(cumulative, attribute):
    cumulation = Cumulation.of(cumulative, SERIES)
    assert cumulation.attribute == attribute
    assert bool(cumulation) is bool(attribute)


@pytest.mark.parametrize(
    ("cumulative", "error", "words"),
    [
        ("oil", LabelError, "Did you mean 'poil'"),
        ("False", LabelError, "`cumulative` cannot sum it"),
        ({"yy": False}, LabelError, "'yy'"),
        (["y", "y"], SpecificationError, "more than once"),
        ({"y": "no"}, SpecificationError, r"cumulative\['y'\] must be True or False"),
        (2, SpecificationError, "True or False"),
    ],
)
def test_bad_choices_of_what_is_cumulated(cumulative, error, words):
    with pytest.raises(error, match=words):
        Cumulation.of(cumulative, SERIES)


@given(st.sets(st.sampled_from(SERIES.variables)))
def test_only_the_chosen_variables_are_summed_and_recorded(chosen):
    cumulation = Cumulation.of(chosen, SERIES)
    attributes = stamp(xr.Dataset(), cumulative=cumulation.attribute).attrs
    assert {name for name in SERIES.variables if is_cumulated(attributes, name)} == chosen
    paths = respond(0.5 * np.eye(4)[None], np.ones((4, 1)), 2, cumulative=cumulation.mask(SERIES))
    assert paths[2, :, 0].tolist() == [1.75 if x in chosen else 0.25 for x in SERIES.variable_of]


def test_a_result_that_records_nothing_is_not_cumulated():
    assert not is_cumulated({}, "y")


def test_the_true_response_is_cumulated_by_variable():
    world = gvar.datasets.example_world()
    plain, mixed = (world.true_response(3, cumulative=x).response for x in (False, ["y"]))
    np.testing.assert_array_equal(mixed.sel(variable="r"), plain.sel(variable="r"))
    np.testing.assert_allclose(
        mixed.sel(variable="y"), plain.sel(variable="y").cumsum("horizon", skipna=False)
    )


def test_a_critical_value_takes_significance():
    null = {"test": "trace", "case": 4, "endogenous": 2, "exogenous": 1}
    assert rank_critical_value(significance=0.01, **null) == rank_critical_value(0.01, **null)
    with pytest.raises(SpecificationError, match="Give only one"):
        rank_critical_value(0.1, significance=0.01, **null)


def test_functions_that_take_countries_name_that_keyword():
    modules = (gvar, gvar.diagnostics, gvar.plot)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    for function in filter(inspect.isfunction, public):
        known = inspect.signature(function).parameters
        for right, wrong in itertools.permutations(["country", "countries"]):
            if right in known:
                with pytest.raises(TypeError, match=f"takes `{right}=`, not `{wrong}=`"):
                    function(**{wrong: "US"})
