import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar.data.panel import align_series, as_frame, as_panel, common_sample
from gvar.errors import DataError, DataWarning, LabelError, SpecificationError, WeightsError
from tests.data.forms import make_panel


def test_a_panel_is_ordered_and_copied():
    panel = make_panel().assign_attrs(source="simulated")
    ends = panel.get_index("time") + pd.offsets.QuarterEnd()
    xr.testing.assert_identical(as_panel(panel.assign_coords(time=ends)[::-1].T), panel)
    assert not np.shares_memory(as_panel(panel).values, panel.values)


def test_a_dataset_has_its_world_series_without_a_country():
    panel = make_panel()
    series = panel.drop_sel(country="global").to_dataset("variable")
    series["poil"] = panel.sel(country="global", variable="poil", drop=True)
    xr.testing.assert_equal(as_panel(series), panel)


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "has a hole"), (np.inf, "is infinite"), (123456789, "is 123456789")],
)
def test_a_bad_value_is_named(value, message):
    panel = make_panel()
    panel.loc["1999-04-01", "DE", "r"] = value
    with pytest.raises(DataError, match=f"'r' of 'DE' {message}.*1999Q2"):
        as_panel(panel)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.drop_isel(time=2), "1999Q1 is missing"),
        (lambda x: x.isel(country=[0, 0]), "'US' appears more than once"),
        (lambda x: x.rename(country="unit"), "'unit'"),
        (lambda x: x.sel(time=slice("2050", None)), "empty"),
        (lambda x: x.to_series(), "read_panel"),
        (lambda x: x.assign_coords(country=["US", "DE", None, "global"]), "Namibia"),
    ],
)
def test_a_bad_panel_is_refused(change, message):
    with pytest.raises(DataError, match=message):
        as_panel(change(make_panel()))


def test_the_common_sample_names_the_series_that_bind():
    panel = make_panel()
    panel[:2, 1, 0] = panel[:1, 0, 0] = panel[-1:, 3, 2] = np.nan
    with pytest.warns(
        DataWarning, match="1999Q1 to 2000Q2.*: 'y' of 'DE' starts.*'poil' of 'global' ends"
    ):
        xr.testing.assert_equal(common_sample(as_panel(panel)), panel[2:-1])
    assert common_sample(make_panel().shift(time=1)).sizes["time"] == 8
    panel[2:, 0, 0] = np.nan
    with pytest.raises(DataError, match="no date in common"):
        common_sample(panel)


def test_frames():
    assert list(as_frame(np.eye(3)).columns) == ["y1", "y2", "y3"]
    assert list(as_frame(pd.Series([1, 2], [7, 8])).index) == [7, 8]
    frame = pd.DataFrame(
        {"date": ["1990Q3", "1990Q2", "1990Q1"], "y": [3, 2, 1], "z": [1, 1, None]}
    )
    with pytest.warns(DataWarning, match="'z' starts at 1990Q2"):
        assert list(as_frame(frame).y) == [2, 3]
    with pytest.raises(DataError, match=r"'z'.*'x' at 1990Q2"):
        as_frame(frame.assign(z=[1, "x", 2]))


def test_external_series_are_aligned_by_date():
    index = pd.date_range("1990-01", periods=4, freq="QS")
    series = pd.Series([9.0, 1, 3], pd.PeriodIndex(["1989Q4", "1990Q1", "1990Q3"], freq="Q"))
    np.testing.assert_array_equal(
        align_series(series, index, "it").iloc[:, 0], [1, np.nan, 3, np.nan]
    )
    for other, message in [
        (pd.Series(1.0, pd.date_range("1990-01", periods=12, freq="MS")), "is monthly, but"),
        (pd.Series(1.0, index + pd.DateOffset(years=5)), "no value in the sample, 1990Q1"),
        (pd.Series(np.ones(4)), "no dates"),
        (np.ones(3), "3 values"),
    ]:
        with pytest.raises(DataError, match=f"The instrument.*{message}"):
            align_series(other, index, "the instrument")


def test_difference():
    panel = make_panel().assign_attrs(source="simulated")
    xr.testing.assert_equal(gvar.difference(panel), panel.diff("time"))
    partly = gvar.difference(panel, variables="y", periods=4)
    xr.testing.assert_equal(partly[..., 0], (panel - panel.shift(time=4))[4:, :, 0])
    xr.testing.assert_identical(partly[..., 1:], panel[4:, :, 1:])
    assert list(gvar.difference(pd.DataFrame({"y": [1, 3, 7]})).y) == [2, 4]
    with pytest.raises(LabelError, match="Did you mean 'poil'"):
        gvar.difference(panel, variables="oil")


def test_a_region_is_renormalised_over_the_members_that_have_a_variable():
    panel = make_panel()
    panel[0, 1, 0] = np.nan
    merged = gvar.aggregate(panel, {"R": ["NA", "DE"]}, {"DE": 3, "NA": 1})
    assert list(merged.country) == ["US", "R", "global"]
    np.testing.assert_allclose(merged[:, 1, 0], 0.75 * panel[:, 1, 0] + 0.25 * panel[:, 2, 0])
    np.testing.assert_array_equal(merged[:, 1, 1:], panel[:, 1, 1:])
    xr.testing.assert_equal(merged[:, [0, 2]], panel[:, [0, 3]])


@pytest.mark.parametrize(
    ("regions", "sizes", "error", "message"),
    [
        ({"R": ["USA"]}, {}, LabelError, "Did you mean 'US'"),
        ({"R": ["US"], "S": ["US"]}, {}, SpecificationError, "both 'R' and 'S'"),
        ({"US": ["DE"]}, {}, SpecificationError, "name of a country"),
        ({"R": ["US", "DE"]}, {"US": 1}, WeightsError, "no weight for 'DE'"),
        ({"R": ["US", "DE"]}, {"US": 1, "DE": -1}, WeightsError, "'DE' is -1"),
        ({"R": ["US", "NA"]}, {"US": 0, "NA": 1}, WeightsError, "'r' all have weight zero"),
    ],
)
def test_bad_regions_are_named(regions, sizes, error, message):
    with pytest.raises(error, match=message):
        gvar.aggregate(make_panel(), regions, sizes)
