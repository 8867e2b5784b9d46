import itertools

import numpy as np
import pandas as pd
import pytest

from gvar.data.dates import as_time_index, locate_dates
from gvar.data.panel import align_series, labelled_frame
from gvar.errors import DataError, LabelError

SAMPLES = {
    name: pd.date_range("1990-01-01", "2009-12-31", freq=freq)
    for name, freq in {"Y": "YS", "Q": "QS", "M": "MS", "W": "W-FRI", "B": "B"}.items()
}


def spellings(frequency, count):
    if frequency in "WB":
        return [pd.date_range("1995-03-01", periods=count + 6, freq=SAMPLES[frequency].freq)]
    periods = pd.period_range("1995-12", periods=count, freq=frequency)
    ends = periods.to_timestamp(how="end").normalize()
    days = [periods.to_timestamp(), ends]
    if count >= 4:
        days += [ends - pd.Timedelta(days=45 if frequency != "M" else 15), ends - pd.offsets.BDay()]
    return [periods, periods.astype(str), *days]


def matched(dates, sample):
    aligned = align_series(pd.Series(1.0, dates), SAMPLES[sample], "the series")
    return aligned.dropna().index


@pytest.mark.parametrize(("own", "sample"), list(itertools.product(SAMPLES, SAMPLES)))
@pytest.mark.parametrize("count", [2, 4, 12])
def test_a_regular_series_matches_its_own_frequency_only(own, sample, count):
    for dates in spellings(own, count):
        if own == sample:
            assert matched(dates, sample).equals(spellings(own, count)[2 if own in "YQM" else 0])
        else:
            with pytest.raises(DataError, match="but the sample is"):
                matched(dates, sample)


@pytest.mark.parametrize(
    ("dates", "sample", "found"),
    [
        (["1990Q3", "2003Q3"], "M", "quarterly"),
        (["2008Q4"], "M", "quarterly"),
        (["2008"], "Q", "annual"),
        (["2008-11"], "Q", "monthly"),
        (pd.date_range("1991", periods=9, freq="6MS"), "Q", "half-yearly"),
        (pd.date_range("1991", periods=9, freq="YS-JUL"), "Q", "annual"),
        (pd.date_range("1991", periods=9, freq="2MS"), "M", "every 2 months"),
        (pd.to_datetime(["1991-01-09", "1991-03-20", "1998-10-02"]), "Q", "but the sample"),
    ],
)
def test_other_frequencies_are_named(dates, sample, found):
    with pytest.raises(DataError, match=found):
        matched(dates, sample)


@pytest.mark.parametrize("sample", ["Y", "Q", "M", "B"])
@pytest.mark.parametrize(
    "events",
    [
        ["1990-08-02", "2001-09-11", "2008-11-25"],
        ["1990-08-02", "2003-08-20"],
        ["1990-08-02", "1991-02-28", "1996-11-12", "2003-05-01", "2008-08-15"],
    ],
)
def test_scattered_days_go_to_the_period_that_holds_them(events, sample):
    days = pd.to_datetime(events)
    expected = days if sample == "B" else days.to_period(sample).to_timestamp()
    assert matched(days, sample).equals(expected)
    assert as_time_index(events).equals(days)
    kept = labelled_frame(pd.Series(1.0, days), "it")
    assert matched(kept.index, sample).equals(expected)


def test_periods_of_the_sample_match_however_they_are_spaced():
    first_quarters = [f"{year}Q1" for year in range(1991, 1999)]
    assert list(matched(first_quarters, "Q").month) == [1] * 8
    assert list(matched([q.replace("Q1", "Q3") for q in first_quarters], "Q").month) == [7] * 8


def test_days_that_the_sample_skips_are_not_lost():
    with pytest.raises(DataError, match="Saturday 2008-09-13"):
        matched(pd.to_datetime(["2001-09-11", "2008-09-13"]), "B")
    with pytest.raises(DataError, match="Monday"):
        matched(pd.date_range("1995", periods=20, freq="W-MON"), "W")
    assert len(matched(pd.date_range("1995-01-02", periods=14), "B")) == 10


def test_a_column_of_years_matches_annual_data():
    frame = pd.DataFrame({"date": [1991, 1992], "z": [1.0, 2.0]})
    np.testing.assert_array_equal(align_series(frame, SAMPLES["Y"], "it")["z"][1:3], [1, 2])


def test_a_typed_month_is_never_taken_for_another_quarter():
    assert SAMPLES["Q"][locate_dates(SAMPLES["Q"], "2008-11")] == ["2008-10-01"]
    assert SAMPLES["Q"][locate_dates(SAMPLES["Q"], "2008-03")] == ["2008-01-01"]
    for unclear in ("200803", "2008.12", 2008.04):
        with pytest.raises(LabelError, match="can be read as"):
            locate_dates(SAMPLES["Q"], unclear)
