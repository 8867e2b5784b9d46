"""The published multi-country databases."""

from pathlib import Path
from typing import Literal

import xarray as xr

from gvar.arguments import check_choice
from gvar.data.flows import merge_flows, trade_weights
from gvar.data.panel import GLOBAL, as_panel
from gvar.data.readers import read_flows, read_panel
from gvar.datasets.countries import EURO_AREA, ISO_CODES
from gvar.datasets.fetch import fetch
from gvar.datasets.world import World
from gvar.prepare.exchange_rates import effective_rates

OilPrice = Literal["real", "nominal"]
_DOMESTIC = {
    "y": "log real GDP",
    "Dp": "inflation: the quarterly change in log CPI",
    "r": "short rate: ln(1 + R/100) / 4",
    "reer": "log real effective exchange rate; up is an appreciation",
    "eq": "log real equity price",
    "lr": "long rate: ln(1 + R/100) / 4",
    "ep": "log price of a US dollar, less log CPI; the US has none",
}
_VINTAGE = _DOMESTIC | {
    "poil": "log nominal oil price (global)",
    "pmat": "log nominal agricultural raw material price (global)",
    "pmetal": "log nominal metal price (global)",
}


def ddps2007(*, oil: OilPrice = "real") -> World:
    """Return the 26 economies of Dées, di Mauro, Pesaran and Smith (2007), 1979Q2 to 2003Q4.

    The euro area, `EA`, stands for its eight members in the panel, the flows (1980 to 2003) and
    GDP (1999 to 2001). `reer` is the authors' ep* − ep, where ep is −log CPI for the US.

    Args:
        oil: Whether `poil` is the log dollar price less log US CPI, as Chudik and Fidora use it,
            or the log dollar price itself, as in the authors' own model.

    Examples:
        >>> gvar.datasets.ddps2007().flows.sizes["country"]
        26
    """
    check_choice(oil, OilPrice, "oil")
    source = (
        "Dées, di Mauro, Pesaran and Smith (2007), Journal of Applied Econometrics data archive"
    )
    sheets = read_panel(
        fetch("ddps2007", "data26.xls"),
        variables=["y", "Dp", "r", "q", "lr", "ep", "eps", "p", "poil", "rpoil"],
        global_variables=["poil", "rpoil"],
        names=ISO_CODES,
    )
    series = sheets.to_dataset("variable").rename(q="eq")
    series["reer"] = series["eps"] - series["ep"].fillna(-series["p"])
    if oil == "real":
        series["poil"] = series["rpoil"]
    descriptions = _DOMESTIC | {"poil": f"log {oil} oil price (global)"}
    flows = read_flows(fetch("ddps2007", "tradematrix8003.xls"), names=ISO_CODES)
    thousands = read_panel(fetch("ddps2007", "pppgdp9901.XLS"), names=ISO_CODES)
    gdp = 1000 * _with_euro_area(thousands)
    flows = merge_flows(flows, {"EA": EURO_AREA})
    return _world("26 economies", source, series, flows, gdp, {}, descriptions)


def gvar2019() -> World:
    """Return the 33 countries of Mohaddes and Raissi's (2020) database, 1979Q2 to 2019Q4.

    Flows cover 1980 to 2016, and GDP 1990 to 2018. `.regions` holds the euro area's members.

    The database has no `reer`, so it is built here as Σ_j w_ij ep_j − ep_i, with the 33 countries'
    trade weights of 2014 to 2016, as for the database's own foreign variables. The US has no
    `ep`; it enters with −log CPI, cumulated from `Dp`. The level of `reer` is therefore arbitrary
    up to a constant. A euro member's `reer` counts the other members as partners, so their mean
    moves less than the euro's own effective rate.

    Examples:
        >>> len(gvar.datasets.gvar2019().regions["EA"])
        8
    """
    source = "Mohaddes and Raissi (2020), GVAR database, 2019 vintage"
    levels = _vintage_levels(fetch("gvar2019", "Country Data (1979Q2-2019Q4).xls"))
    flows, gdp = _flows_and_gdp_2019()
    series = _with_effective_rates(levels, flows)
    return _world("33 countries", source, series, flows, gdp, {"EA": EURO_AREA}, _VINTAGE)


def gvar2023() -> World:
    """Return the 26 economies of Mohaddes and Raissi's (2024) database, 1979Q2 to 2023Q3.

    It has the variables of `gvar2019`, with the euro area, `EA`, as one economy. Flows (1980 to
    2016) and GDP (1990 to 2018) are those of `gvar2019`, with the euro members merged, and `reer`
    is built from them in the same way.

    The pandemic dominates any model of the whole sample. Fit with
    `exclude=[("2020Q1", "2021Q1")]`.

    Examples:
        >>> "EA" in gvar.datasets.gvar2023().panel["country"]
        True
    """
    source = "Mohaddes and Raissi (2024), GVAR database, 2023 vintage"
    levels = _vintage_levels(fetch("gvar2023", "CountryData1979Q2-2023Q3.xls"))
    flows, gdp = _flows_and_gdp_2019()
    flows = merge_flows(flows, {"EA": EURO_AREA})
    series = _with_effective_rates(levels, flows)
    return _world("26 economies", source, series, flows, _with_euro_area(gdp), {}, _VINTAGE)


def _vintage_levels(path: Path) -> xr.DataArray:
    variables = [name for name in _VINTAGE if name != "reer"]
    prices = [name for name in _VINTAGE if name not in _DOMESTIC]
    return read_panel(path, variables=variables, global_variables=prices, names=ISO_CODES)


def _flows_and_gdp_2019() -> tuple[xr.DataArray, xr.DataArray]:
    flows = read_flows(fetch("gvar2019", "Trade Flows (1980-2016).xls"), names=ISO_CODES)
    gdp = read_panel(
        fetch("gvar2019", "PPP-GDP WDI (1990-2018).xls"), sheets="WDI", names=ISO_CODES
    )
    return flows, gdp


def _with_effective_rates(levels: xr.DataArray, flows: xr.DataArray) -> xr.Dataset:
    return effective_rates(levels, trade_weights(flows, years=(2014, 2016))).to_dataset("variable")


def _with_euro_area(gdp: xr.DataArray) -> xr.DataArray:
    members = gdp.sel(country=list(EURO_AREA)).sum("country").expand_dims(country=["EA"])
    return xr.concat([gdp, members], "country")


def _world(
    name: str,
    source: str,
    series: xr.Dataset,
    flows: xr.DataArray,
    gdp: xr.DataArray,
    regions: dict[str, tuple[str, ...]],
    descriptions: dict[str, str],
) -> World:
    panel = as_panel(series[list(descriptions)])
    countries = [str(label) for label in panel["country"].to_numpy() if label != GLOBAL]
    flows = flows.sel(country=countries, partner=countries)
    sizes = gdp.sel(country=countries).squeeze("variable").to_numpy()
    coords = {"year": gdp["time"].dt.year.to_numpy(), "country": countries}
    gdp = xr.DataArray(sizes, coords, ("year", "country"), name="gdp")
    panel, flows, gdp = (array.assign_attrs(source=source) for array in (panel, flows, gdp))
    return World(name, source, panel, flows, gdp, regions, descriptions)
