import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gvar.data.dates import (
    as_time_index,
    format_date,
    frequency_of,
    future_dates,
    locate_dates,
    parse_date,
)
from gvar.errors import DataError, LabelError

MONTHS = pd.date_range("1990-01", periods=24, freq="MS")
QUARTERS = pd.date_range("1990-01", periods=8, freq="QS")


@pytest.mark.parametrize(
    "value",
    [
        "1979Q3",
        "1979-Q3",
        "Q3 1979",
        " 1979q3 ",
        "3Q79",
        "1979m7",
        "1979M07",
        "1979-07",
        "Jul 1979",
        "1979-07-01T00:00:00Z",
        pd.Period("1979Q3"),
        dt.date(1979, 7, 1),
        np.datetime64("1979-07"),
    ],
)
def test_one_date(value):
    assert parse_date(value) == pd.Timestamp(1979, 7, 1)


@pytest.mark.parametrize(
    "value", ["1979Q5", "soon", "", None, np.nan, True, 7, "1979:2", "02/03/1979"]
)
def test_what_is_no_date_or_two_dates_is_refused(value):
    with pytest.raises(LabelError):
        parse_date(value)


def test_day_against_month_needs_the_option_only_when_both_fit():
    year = [f"01/{month:02}/1990" for month in range(1, 13)]
    assert as_time_index([*year, "01/01/1991"]).equals(MONTHS[:13])
    with pytest.raises(DataError, match=r"'01/02/1990'.*dayfirst=True"):
        as_time_index(year)
    assert frequency_of(as_time_index(year, dayfirst=True)) == "M"
    assert frequency_of(as_time_index(year, dayfirst=False)) == "D"
    assert list(as_time_index(["01/07/1990", "01/07/1991"]).year) == [1990, 1991]
    with pytest.raises(DataError, match="dayfirst"):
        as_time_index(["01/03/1990", "01/08/1995", "01/02/2001"])


def test_a_few_typed_periods_stay_where_they_are():
    assert list(as_time_index(["1990Q3", "1991Q3"]).month) == [7, 7]


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (QUARTERS.delete(3), "gap: 1990Q4 is missing"),
        (MONTHS.delete([4, 5]), "gap: 1990-05 is missing"),
        (QUARTERS.insert(1, QUARTERS[1]), "1990Q2 appears more than once"),
        (QUARTERS[:4].append(MONTHS[12:]), "mixed frequencies"),
        (["1990Q4", "1991M01"], "'1990Q4' is quarterly"),
        (QUARTERS[::-1], "out of order"),
        (pd.Index([1, 2, 4]), "3 is missing"),
        (pd.bdate_range("2020-01-01", periods=99).delete(range(7, 15)), "2020-01-10 is missing"),
        (pd.bdate_range("2020-01-01", periods=30).delete(range(1, 30, 4)), "more than holidays"),
    ],
)
def test_uneven_dates_are_named(index, message):
    with pytest.raises(DataError, match=message):
        frequency_of(index)


@given(
    st.sampled_from(["YS", "QS", "MS", "W-FRI", "B", "D"]),
    st.dates(dt.date(1950, 1, 1), dt.date(2030, 1, 1)),
    st.integers(0, 11),
)
def test_dates_are_formatted_found_and_continued_as_pandas_would(freq, start, position):
    full = pd.date_range(start, periods=17, freq=freq)
    index = full[:12]
    assert frequency_of(index) == freq[0]
    assert list(future_dates(index, 5)) == list(full[12:])
    assert list(locate_dates(index, format_date(index[position], freq[0]))) == [position]


def test_periods_and_windows_are_located():
    assert list(locate_dates(MONTHS, "1990Q3")) == [6, 7, 8]
    assert list(locate_dates(QUARTERS, 1991)) == [4, 5, 6, 7]
    assert (
        list(locate_dates(QUARTERS, "1990-08-02")) == list(locate_dates(QUARTERS, "1990:3")) == [2]
    )
    assert list(locate_dates(MONTHS, ("1990-11", "1991Q1"))) == [10, 11, 12, 13, 14]
    assert list(locate_dates(MONTHS, ("1991-11", None))) == [22, 23]
    assert list(locate_dates(pd.RangeIndex(5, 10), (6, 7))) == [1, 2]
    for freq in ("W-FRI", "B", "D"):
        days = pd.date_range("1990-01-01", "1990-12-31", freq=freq)
        assert list(locate_dates(days, "1990-09")) == list(np.flatnonzero(days.month == 9))
    for outside in ("1989Q4", ("1991", "1992"), ("1991Q2", "1990Q1")):
        with pytest.raises(LabelError, match="1990Q1 to 1991Q4"):
            locate_dates(QUARTERS, outside)


def test_dates_past_the_calendar_are_refused():
    with pytest.raises(DataError, match="2261"):
        future_dates(QUARTERS, 2000)
