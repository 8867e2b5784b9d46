"""The Full Demo of the GVAR Toolbox 2.0 (Smith and Galesi 2014), built from its data and flows."""

from functools import cache

import pandas as pd

import gvar

VARIABLES = ["y", "Dp", "eq", "ep", "r", "lr"]
GLOBALS = ["poil", "pmat", "pmetal"]

# Our label, then the Toolbox's name, its code in the flows, and its region; in the demo's order.
_UNITS = {
    "AR": ("ARGENTINA", 213, "la"),
    "AU": ("AUSTRALIA", 193, "odc"),
    "BR": ("BRAZIL", 223, "la"),
    "CA": ("CANADA", 156, "odc"),
    "CN": ("CHINA", 160, "china"),
    "CL": ("CHILE", 228, "la"),
    "EA": ("EURO", None, "euro"),
    "IN": ("INDIA", 534, "restworld"),
    "ID": ("INDONESIA", 536, "restasia"),
    "JP": ("JAPAN", 158, "japan"),
    "KR": ("KOREA", 542, "restasia"),
    "MY": ("MALAYSIA", 548, "restasia"),
    "MX": ("MEXICO", 273, "la"),
    "NO": ("NORWAY", 142, "restweurope"),
    "NZ": ("NEW ZEALAND", 196, "odc"),
    "PE": ("PERU", 293, "la"),
    "PH": ("PHILIPPINES", 566, "restasia"),
    "ZA": ("SOUTH AFRICA", 199, "restworld"),
    "SA": ("SAUDI ARABIA", 456, "restworld"),
    "SG": ("SINGAPORE", 576, "restasia"),
    "SE": ("SWEDEN", 144, "restweurope"),
    "CH": ("SWITZERLAND", 146, "restweurope"),
    "TH": ("THAILAND", 578, "restasia"),
    "TR": ("TURKEY", 186, "restworld"),
    "GB": ("UNITED KINGDOM", 112, "uk"),
    "US": ("USA", 110, "usa"),
}
_EURO = {"AT": 122, "BE": 124, "FI": 172, "FR": 132, "DE": 134, "IT": 136, "NL": 138, "ES": 184}

COUNTRIES = list(_UNITS)
TOOLBOX_NAME = {label: name for label, (name, _, _) in _UNITS.items()}
LABEL = {name: label for label, name in TOOLBOX_NAME.items()}
EURO_AREA = {"EA": list(_EURO)}
REGIONS = {
    region: [label for label, unit in _UNITS.items() if unit[2] == region]
    for _, _, region in _UNITS.values()
}


def demo_folder(real_data):
    return real_data / "gvar-toolbox-demo"


@cache
def _workbook(path):
    return pd.read_excel(path, sheet_name=None, header=None, engine="calamine")


def demo_sheet(real_data, sheet, workbook="output.xls"):
    """Return a published sheet as it is, with no header. Do not change it: it is cached."""
    return _workbook(demo_folder(real_data) / workbook)[sheet]


@cache
def demo_panel(real_data):
    return gvar.read_panel(
        demo_folder(real_data) / "countrydata.xls",
        variables=VARIABLES + GLOBALS,
        names=LABEL,
    )


@cache
def demo_flows(real_data):
    """The flows among the 33 countries, with the euro area's members apart."""
    codes = {code: label for label, (_, code, _) in _UNITS.items() if code}
    codes |= {code: label for label, code in _EURO.items()}
    return gvar.read_flows(demo_folder(real_data) / "flows.xls", names=codes)


@cache
def demo_weights(real_data):
    return gvar.trade_weights(demo_flows(real_data), years=(2009, 2011), regions=EURO_AREA)


def demo_gdp_weights(real_data):
    """Each unit's share in PPP GDP. The demo publishes these shares, not the GDP behind them."""
    rows = demo_sheet(real_data, "cwgts").iloc[3:]
    return pd.Series(rows[1].to_numpy(float), [LABEL[name] for name in rows[0]])


def demo_specification(gdp, *, imposed=True):
    """Return the keyword arguments of `GVAR`, for any panel with these labels."""
    overrides = {"US": {"foreign": ["y", "Dp", "ep"]}}
    if imposed:
        fisher, spread = {"r": 1, "Dp": -1}, {"lr": 1, "r": -1}
        overrides["CA"] = {"vectors": [fisher, {"lr": 1, "lr*": -1}, spread]}
        overrides["EA"] = {"vectors": [fisher, spread]}
    return {
        "variables": VARIABLES,
        "foreign": ["y", "Dp", "eq", "r", "lr"],
        "lags": "aic",
        "max_lags": (2, 1),
        "deterministic": "restricted_trend",
        "rank": "trace",
        "overrides": overrides,
        "dominant": gvar.Dominant(
            lags={"poil": (2, 2), "pmat": (1, 1), "pmetal": (1, 1)},
            feedback=["y", "Dp"],
            weights=gdp,
            rank=0,
            rank_lags=2,
        ),
    }


def demo_model(real_data, **changes):
    specification = demo_specification(demo_gdp_weights(real_data)) | changes
    return gvar.GVAR(demo_panel(real_data), demo_weights(real_data), **specification)


@cache
def demo_fit(real_data, covariance="shrinkage"):
    return demo_model(real_data).fit(covariance=covariance)
