"""A simulated panel and flows, and writers for every form that they may be saved in. They share no
code with the readers."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import xarray as xr

DIMS = ("time", "country", "variable")
NAMES = ["US", "KR", "NA", "Côte d'Ivoire"]
YEARS = [1999, 2000, 2001, 2002, 2003]
FLOWS = xr.DataArray(
    np.random.default_rng(0).uniform(1, 5000, (5, 4, 4)).round(2) * (1 - np.eye(4)),
    {"year": YEARS, "country": NAMES, "partner": NAMES},
)


def shares(flows):
    total = flows.sum("year")
    return total / total.sum("partner")


def make_panel(
    countries=("US", "DE", "NA"),
    variables=("y", "r"),
    *,
    periods=9,
    freq="Q",
    seed=0,
    world=("poil",),
):
    """The last country lacks the last variable."""
    time = pd.period_range("1998-07", periods=periods, freq=freq).to_timestamp().as_unit("ns")
    names, labels = [*countries, *["global"] * bool(world)], [*variables, *world]
    rng = np.random.default_rng(seed)
    shape = (periods, len(names), len(labels))
    values = (rng.normal(size=shape) * 10.0 ** rng.integers(0, 5, shape[2])).round(4)
    values[:, : len(countries), len(variables) :] = np.nan
    values[:, len(countries) :, : len(variables)] = np.nan
    if len(variables) > 1:
        values[:, len(countries) - 1, len(variables) - 1] = np.nan
    return xr.DataArray(values, {"time": time, "country": names, "variable": labels}, DIMS)


def assert_same(read, panel):
    """Equal to the last bit, in whatever order the file had its labels."""
    for dim in panel.dims:
        assert sorted(read[dim].values) == sorted(panel[dim].values)
    xr.testing.assert_equal(read.reindex_like(panel).transpose(*panel.dims), panel)


def series_of(panel):
    return {
        (str(country), str(variable)): values
        for country in panel.country.values
        for variable in panel["variable"].values
        if not np.isnan(values := panel.sel(country=country, variable=variable).values).all()
    }


DATE_FORMS = {
    "Q": [
        lambda p: f"{p.year}Q{p.quarter}",
        lambda p: f"{p.year}-Q{p.quarter}",
        lambda p: f"Q{p.quarter} {p.year}",
        lambda p: f"{p.year}q{p.quarter}",
        lambda p: f"{p.year}:{p.quarter}",
        lambda p: f"{p.year}:0{p.quarter}",
        lambda p: f"{p.year}.{p.quarter}",
        lambda p: f"{p.year}{p.quarter}",
        lambda p: str(p.year + (p.quarter - 1) / 4),
    ],
    "M": [
        lambda p: f"{p.year}m{p.month}",
        lambda p: f"{p.year}M{p.month:02}",
        lambda p: f"{p.year}-{p.month:02}",
        lambda p: f"{p.year}:{p.month}",
        lambda p: f"{p.year}{p.month:02}",
        lambda p: str(p.year + p.month / 100),
        lambda p: f"{p.year + (p.month - 1) / 12:.3f}",
        lambda p: p.strftime("%b-%y"),
        lambda p: p.strftime("%B %Y"),
    ],
    "Y": [lambda p: str(p.year), lambda p: f"{p.year} [YR{p.year}]"],
}
for forms in DATE_FORMS.values():
    for end in ("start_time", "end_time"):
        forms += [
            lambda p, end=end, form=form: getattr(p, end).strftime(form)
            for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%Y%m%d")
        ]
        forms.append(lambda p, end=end: str((getattr(p, end) - pd.Timestamp("1899-12-30")).days))


def tables(panel, layout, dates):
    """Return {name: (header rows, body rows)}."""
    series = series_of(panel)
    countries = list(dict.fromkeys(country for country, _ in series))
    variables = list(dict.fromkeys(variable for _, variable in series))

    def down(keys):
        return [[date, *(series[key][t] for key in keys)] for t, date in enumerate(dates)]

    if layout in ("by country", "by variable"):
        side = layout == "by variable"
        groups = {
            x: [k for k in series if k[side] == x] for x in (variables if side else countries)
        }
        return {
            x: ([["date", *(k[not side] for k in keys)]], down(keys)) for x, keys in groups.items()
        }
    if layout == "long":
        body = [[c, v, date, x[t]] for (c, v), x in series.items() for t, date in enumerate(dates)]
        return {"data": ([[" Country", "VARIABLE ", "Date", "Value"]], body)}
    if layout == "stacked":
        body = [
            [date, c, *panel.sel(country=c).values[t]]
            for c in countries
            for t, date in enumerate(dates)
        ]
        return {"data": ([["date", "country", *panel["variable"].values]], body)}
    if layout == "dotted":
        return {"data": ([["", *(f"{c}.{v}" for c, v in series)]], down(series))}
    if layout == "two headers":
        header = [["country", *(c for c, _ in series)], ["variable", *(v for _, v in series)]]
        return {"data": (header, down(series))}
    assert layout == "across"
    body = [[c, v, *values] for (c, v), values in series.items()]
    return {"data": ([["Country Name", "Indicator Code", *dates]], body)}


LAYOUTS = ("by country", "by variable", "long", "stacked", "dotted", "two headers", "across")


def dressed(header, body, *, title=False, notes=False, reverse=False, spaced=False):
    body = body[::-1] if reverse else body
    if spaced:
        body = [*body[:2], [], *body[2:]]
    above = [["Simulated data, in logs"], []] if title else []
    below = [[], ["Source: simulated, 2020"], ["1/ Not real data"]] if notes else []
    return [*above, *header, *body, *below]


def write_text(
    path, rows, *, delimiter=",", decimal=".", group="", missing="", encoding="utf-8", newline="\n"
):
    def cell(value):
        if not isinstance(value, float):
            return value
        if np.isnan(value):
            return missing
        return f"{value:,.4f}".translate(str.maketrans({".": decimal, ",": group}))

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(
        [map(cell, row) for row in rows]
    )
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def write_workbook(path, sheets, missing=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([missing if x != x else x for x in row])
    book.save(path)
    return path
