import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gvar
from gvar.data.weights import as_weights, matrix_in_force
from gvar.errors import DataWarning, WeightsError
from tests.data.forms import FLOWS, NAMES, YEARS, assert_same, shares, write_text, write_workbook


def matrix():
    return shares(FLOWS).to_pandas().copy()


@given(st.permutations(NAMES), st.permutations(NAMES))
def test_order_of_rows_and_columns_does_not_matter(rows, columns):
    xr.testing.assert_allclose(
        as_weights(matrix().loc[rows, columns], [*NAMES, "global"]), shares(FLOWS), rtol=1e-15
    )


def test_a_misspelt_country_is_named_with_the_nearest_match():
    with pytest.raises(
        WeightsError, match=r"'Korea' is in the weights but not in the panel. Did you mean 'KR'"
    ):
        as_weights(matrix().rename(index={"KR": "Korea"}, columns={"KR": "Korea"}), NAMES)
    with pytest.raises(WeightsError, match="The panel has 'JP'"):
        as_weights(matrix(), [*NAMES, "JP"])
    with pytest.raises(WeightsError, match=r"'US' has a row but no column.*'USA'"):
        as_weights(matrix().rename(columns={"US": "USA"}))


def test_a_short_row_is_rescaled_with_a_warning():
    with pytest.warns(DataWarning, match=r"'KR' sum to 0\.9,"):
        weights = as_weights(matrix().mul([1, 0.9, 1, 1], axis=0))
    xr.testing.assert_allclose(weights, shares(FLOWS))


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.round(3), lambda x: 100 * x])
def test_a_transposed_matrix_is_recognised(form):
    with pytest.warns(DataWarning) as caught:
        weights = as_weights(form(matrix().T))
    assert "transposed" in str(caught[0].message)
    xr.testing.assert_allclose(weights, shares(FLOWS), atol=2e-3)


def test_a_row_of_zeros_stays():
    assert list(as_weights(matrix().mul([1, 0, 1, 1], axis=0)).sum("partner").round(12)) == [
        1,
        0,
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("NA", -0.1, "is negative"),
        ("NA", np.nan, "is missing"),
        ("NA", np.inf, "is infinite"),
        ("KR", 0.1, "is not zero. Own trade"),
    ],
)
def test_a_bad_cell_is_named(column, value, message):
    weights, flows = matrix(), FLOWS.copy()
    weights.loc["KR", column] = flows.loc[2000, "KR", column] = value
    with pytest.raises(WeightsError, match=f"'KR' with '{column}' {message}"):
        as_weights(weights)
    with pytest.raises(WeightsError, match=f"'KR' with '{column}' in 2000 {message}"):
        gvar.trade_weights(flows)


def test_weights_by_variable_may_mix_fixed_and_varying():
    varying = gvar.trade_weights(FLOWS, window=1)
    weights = as_weights({"y": varying, "r": matrix().iloc[::-1]}, NAMES)
    assert weights.dims == ("country", "partner", "time", "variable")
    np.testing.assert_allclose(weights.sel(variable="y"), varying)
    np.testing.assert_allclose(weights.sel(variable="r")[..., 3], matrix())


def flow_layouts():
    values = FLOWS.where(FLOWS > 0).values
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j]
    rows = {(t, i): [YEARS[t], NAMES[i], *values[t, i]] for t in range(5) for i in range(4)}
    yield {
        "all": [
            ["Reporter", "Partner", "Year", "Value"],
            *([NAMES[i], NAMES[j], YEARS[t], values[t, i, j]] for t in range(5) for i, j in pairs),
        ]
    }
    yield {
        "all": [
            ["reporter", "partner", *YEARS],
            *([NAMES[i], NAMES[j], *values[:, i, j]] for i, j in pairs),
        ]
    }
    yield {"all": [["year", "who", *NAMES], *rows.values()]}
    yield {
        f"trade {YEARS[t]}": [["", *NAMES], *(rows[t, i][1:] for i in range(4))] for t in range(5)
    }
    yield {NAMES[i]: [["", "", *NAMES], *(rows[t, i] for t in range(5))] for i in range(4)}
    yield {
        NAMES[i]: [["year", *NAMES], *([YEARS[t], *values[t, i]] for t in range(5))]
        for i in range(4)
    }


@pytest.mark.parametrize("sheets", list(flow_layouts()))
def test_flows_read_back_equal(tmp_path, sheets):
    for name, rows in sheets.items():
        write_text(tmp_path / f"{name}.csv", rows, delimiter=";", decimal=",", group=".")
    assert_same(gvar.read_flows(tmp_path), FLOWS)
    assert_same(gvar.read_flows(write_workbook(tmp_path / "flows.xlsx", sheets)), FLOWS)


def test_flows_from_pandas_and_netcdf(tmp_path):
    FLOWS.to_netcdf(tmp_path / "flows.nc")
    long = FLOWS.to_series().rename("value")
    for source in (long, long.reset_index(), long.unstack(), tmp_path / "flows.nc"):
        assert_same(gvar.read_flows(source), FLOWS)


def test_totals_and_absent_pairs_are_never_taken_for_trade(tmp_path):
    path = tmp_path / "flows.csv"
    path.write_text(
        "reporter,partner,value\nUS,DE,1\nUS,JP,3\nUS,World,9\nDE,US,1\nJP,US,2\nJP,DE,2\n"
    )
    with pytest.warns(DataWarning, match="left out, as they are totals or groups: 'World'"):
        assert list(gvar.read_flows(path)["partner"]) == ["US", "DE", "JP"]
    flows = gvar.read_flows(path, countries=["US", "DE", "JP"])
    with pytest.raises(WeightsError, match=r"'DE' with 'JP' is missing.*fillna"):
        gvar.trade_weights(flows)
    assert gvar.trade_weights(flows.fillna(0)).values.tolist() == [
        [0, 0.25, 0.75],
        [1, 0, 0],
        [0.5, 0.5, 0],
    ]


def test_weights_read_back_equal(tmp_path):
    fixed, varying = gvar.trade_weights(FLOWS), gvar.trade_weights(FLOWS, window=2)
    both = as_weights({"y": fixed, "r": varying[..., 0].drop_vars("time")})
    for number, weights in enumerate([fixed, varying, both]):
        weights.to_series().loc[lambda x: x > 0].rename("weight").to_csv(tmp_path / f"{number}.csv")
        assert_same(gvar.read_weights(tmp_path / f"{number}.csv"), weights)
    fixed.to_pandas().to_csv(tmp_path / "rows.csv", sep=";", decimal=",")
    assert_same(gvar.read_weights(tmp_path / "rows.csv"), fixed)
    pd.DataFrame(fixed.values.T, NAMES, NAMES).to_csv(tmp_path / "columns.csv")
    assert_same(gvar.read_weights(tmp_path / "columns.csv", transposed=True), fixed)
    by_name = {x: both.sel(variable=x).to_pandas() for x in ("y", "r")}
    assert_same(gvar.read_weights(by_name), both)


def test_an_empty_weight_is_zero_only_if_its_row_is_complete(tmp_path):
    path = tmp_path / "weights.csv"
    path.write_text(",110,134,158\n110,,1,\n134,0.5,,0.5\n158,0.2,0.8,\n")
    assert gvar.read_weights(path, names={110: "US"}).sel(country="US", partner="158") == 0
    path.write_text(path.read_text().replace("0.2", ""))
    with pytest.raises(WeightsError, match=r"weights.csv.*'158' with '110' is missing"):
        gvar.read_weights(path)


def test_the_sizes_of_a_region_have_two_spellings():
    world = gvar.datasets.example_world()
    regions = {"Nordic": ["NO", "SE"]}
    sizes = {"NO": 1, "SE": 3}
    merged = gvar.aggregate(world.panel, regions, sizes=sizes)
    y = world.panel.sel(variable="y")
    expected = (y.sel(country="NO") + 3 * y.sel(country="SE")) / 4
    np.testing.assert_allclose(merged.sel(country="Nordic", variable="y"), expected)
    assert merged.equals(gvar.aggregate(world.panel, regions, weights=sizes))
    for wrong in ({}, {"sizes": sizes, "weights": sizes}):
        with pytest.raises(gvar.errors.SpecificationError, match="`sizes` or as `weights`"):
            gvar.aggregate(world.panel, regions, **wrong)


def dated(labels):
    return shares(FLOWS).expand_dims(time=labels)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["2000Q1", "2000Q2", "2000Q3", "2000Q4", "2001Q1", "2001Q2"], [0, 1, 2, 3, 4, 5]),
        (pd.date_range("2000", periods=6, freq="QE"), [0, 1, 2, 3, 4, 5]),
        ([2001, 2000], [0, 0, 0, 0, 1, 1]),
        ([1990, 1995, 2001], [1, 1, 1, 1, 2, 2]),
        ([1990, 1995], [1] * 6),
        (pd.to_datetime(["1990-12-31", "1995-12-31", "2001-12-31"]), [1, 1, 1, 1, 2, 2]),
        (["1998Q1", "2000Q3"], [0, 0, 1, 1, 1, 1]),
    ],
)
def test_a_matrix_holds_from_its_date_until_the_next(labels, expected):
    weights = as_weights(dated(labels))
    quarters = pd.date_range("2000", periods=6, freq="QS")
    assert matrix_in_force(weights, quarters).tolist() == expected
    xr.testing.assert_identical(as_weights(weights), weights)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([2001, 2005], "cover 2001 to 2005, but the sample runs from 2000Q1 to 2001Q2"),
        (["2000Q1", "2000Q2", "2000Q3"], "cover 2000Q1 to 2000Q3"),
        (pd.date_range("2000", periods=18, freq="MS"), "several matrices in 2000Q1"),
        ([2000, 2000, 2001], "2000 has several"),
    ],
)
def test_dates_with_no_matrix_or_with_several_are_refused(labels, message):
    with pytest.raises(WeightsError, match=message):
        matrix_in_force(as_weights(dated(labels)), pd.date_range("2000", periods=6, freq="QS"))


def test_weights_are_taken_as_given_on_request():
    for given_weights in (0.3 * matrix(), matrix().T):
        np.testing.assert_array_equal(as_weights(given_weights, rescale=False), given_weights)
        by_variable = as_weights({"y": given_weights}, rescale=False)
        np.testing.assert_array_equal(by_variable.sel(variable="y"), given_weights)
