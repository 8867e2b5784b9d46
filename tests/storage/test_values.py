"""Whatever `save` accepts, `load` returns."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import gvar
from gvar.errors import StorageError
from tests.storage.catalogue import encodable_text

ROWS = 3
ZONES = [
    None,
    "UTC",
    "Europe/London",
    "dateutil/America/New_York",
    dt.timezone(-dt.timedelta(hours=3.5)),
]
STEPS = [
    *("YS", "QS-OCT", "QE", "MS", "BME", "SMS", "W-WED", "B", "2D", "90min", "WOM-2TUE"),
    pd.DateOffset(months=3),
    pd.offsets.CustomBusinessDay(holidays=["1990-01-03"], weekmask="Mon Tue Wed"),
    pd.offsets.BusinessHour(start="10:00"),
    pd.offsets.FY5253(weekday=4),
]


def rows(elements):
    return st.lists(elements, min_size=ROWS, max_size=ROWS)


def typed(elements, *dtypes):
    return st.builds(
        pd.Index, rows(elements), st.sampled_from(dtypes), tupleize_cols=st.just(False)
    )


units, zones = st.sampled_from(["s", "ms", "us", "ns"]), st.sampled_from(ZONES)
texts = st.text(st.characters(), max_size=4) | st.sampled_from(["NA", "nan", "", "days since 1990"])
moments = st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2200, 1, 1))
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.complex_numbers(),
    st.fractions(),
    texts,
    st.dates(),
    st.times(),
    st.timedeltas(),
    st.datetimes(timezones=st.none() | st.timezones()),
    st.builds(lambda x, zone: pd.Timestamp(x, tz="UTC").tz_convert(zone), moments, zones),
    st.builds(pd.Period, moments, st.sampled_from(["Q-MAR", "M", "Y"])),
    st.sampled_from([pd.NA, pd.NaT, pd.Timedelta(1), np.float32(0.1), np.datetime64("1990-01")]),
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=2) | st.tuples(inner) | st.dictionaries(texts, inner),
    max_leaves=4,
)
regular_dates = st.builds(
    pd.date_range,
    st.just("1990-01-01"),
    periods=st.just(ROWS),
    freq=st.sampled_from(STEPS),
    tz=zones,
    unit=units,
)
flat_indexes = st.one_of(
    regular_dates,
    st.builds(
        lambda x, unit, zone: pd.DatetimeIndex(x, tz="UTC").as_unit(unit).tz_convert(zone),
        rows(moments | st.none()),
        units,
        zones,
    ),
    typed(st.dates(), "datetime64[s]"),
    st.builds(
        pd.period_range, moments, periods=st.just(ROWS), freq=st.sampled_from(["Q-MAR", "2M", "W"])
    ),
    st.just(pd.timedelta_range(0, periods=ROWS, freq="6h")),
    st.just(pd.RangeIndex(5, 5 + 2 * ROWS, 2)),
    st.just(pd.interval_range(0.5, periods=ROWS, closed="left")),
    typed(st.integers(0, 100), "int64", "uint8", "float32", "complex128", object),
    typed(st.integers(0, 2**62) | st.none(), "Int64", "Float64"),
    typed(st.booleans() | st.none(), "boolean", object),
    typed(encodable_text(max_size=3) | st.none(), "string", "str", object),
    typed(texts, object),
    st.builds(
        pd.CategoricalIndex,
        rows(st.sampled_from(["low", "high", None])),
        st.just(["low", "mid", "high"]),
        st.booleans(),
    ),
)
indexes = flat_indexes | st.lists(flat_indexes, min_size=1, max_size=2).map(
    pd.MultiIndex.from_arrays
)
attributes = st.dictionaries(
    st.sampled_from(["units", "source", "calendar", "bounds", "NAME", "a b"]), values, max_size=2
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("values") / "value.nc"


def round_trip(value, path):
    gvar.save(value, path)
    return gvar.load(path)


@given(st.lists(values, min_size=3, max_size=6))
def test_any_value_comes_back(path, value):
    loaded = round_trip(value, path)
    assert str(loaded) == str(value) or loaded == value


@given(arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)))
def test_any_array_comes_back(path, array):
    loaded = round_trip(array.T, path).T
    assert (loaded.dtype, loaded.shape) == (array.dtype, array.shape)
    assert loaded.tobytes() == array.tobytes()


@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_dates_keep_their_step_and_their_zone(path, zone):
    dates = [pd.date_range("1990", periods=9, freq=step, tz=zone) for step in STEPS]
    for loaded, index in zip(round_trip(dates, path), dates, strict=True):
        pd.testing.assert_index_equal(loaded, index)
        assert loaded.freq == index.freq


@settings(max_examples=60)
@given(indexes, st.lists(flat_indexes, max_size=3), attributes)
def test_any_table_comes_back(path, index, columns, attrs):
    table = pd.DataFrame({f"x{j}": pd.Series(one) for j, one in enumerate(columns)}, range(ROWS))
    table.index, table.attrs = index, attrs
    loaded = round_trip(table, path)
    pd.testing.assert_frame_equal(
        loaded, table, check_exact=True, check_index_type=True, check_column_type=True
    )
    assert str(loaded.attrs) == str(attrs) or loaded.attrs == attrs


@settings(max_examples=60)
@given(
    flat_indexes,
    arrays.arrays(st.sampled_from(["f8", "f4", "i8", "u1", "?", "c16", ">f8"]), ROWS),
    st.none() | st.sampled_from(["x", "time", "per cent"]),
    attributes,
    st.booleans(),
)
def test_any_labelled_array_comes_back(path, index, numbers, name, attrs, as_dataset):
    array = xr.DataArray(numbers, {"time": index}, "time", name, attrs)
    value = array.to_dataset(name="x") if as_dataset else array
    loaded = round_trip(value, path)
    xr.testing.assert_equal(loaded, value)
    found = loaded["x"] if as_dataset else loaded
    assert (found.dtype, found.name) == (array.dtype, "x" if as_dataset else name)
    assert str(found.attrs) == str(attrs) or found.attrs == attrs
    assert getattr(found.get_index("time"), "tz", None) == getattr(index, "tz", None)


def test_a_masked_array_keeps_its_mask(path):
    assert round_trip(np.ma.array([1.0, 2.0], mask=[0, 1]), path).tolist() == [1.0, None]


def test_what_would_not_come_back_is_refused_by_save(tmp_path):
    class Nameless(dt.tzinfo):
        def utcoffset(self, when):
            return None if when is None else dt.timedelta(0)

    endless = []
    endless.append(endless)
    zoned = dt.datetime(1990, 1, 1, tzinfo=Nameless())
    for value in (endless, zoned, Decimal(1), len, np.zeros(1, "i4, f8"), [10**5000]):
        with pytest.raises(StorageError, match="save"):
            gvar.save(value, tmp_path / "value.nc")
    assert list(tmp_path.iterdir()) == []
