"""Models of the datasets of the R package BGVAR, from the folder `bgvar` of GVAR_DATA."""

import os
from pathlib import Path

import pandas as pd

import gvar


def folder() -> Path:
    return Path(os.environ["GVAR_DATA"]) / "bgvar"


def table(name: str) -> pd.DataFrame:
    """Return "eer" or "three", with a column a series."""
    frame = pd.read_csv(folder() / f"{name}.csv", index_col="time")
    return frame.set_axis(pd.PeriodIndex(frame.index, freq="Q"))


def model(name: str) -> "gvar.GVAR":
    """One lag, foreign variables at lags 0 and 1, and the last eight quarters held out."""
    frame = table(name).loc[:"2011Q4"]
    countries = {}
    for label, values in frame.items():
        country, variable = label.split(".")
        countries.setdefault(country, {})[variable] = values
    panel = gvar.read_panel({country: pd.DataFrame(own) for country, own in countries.items()})
    weights = pd.read_csv(folder() / f"{name}_weights.csv", index_col=0)
    # The order within a country is part of the prior.
    overrides = {country: {"variables": list(own)} for country, own in countries.items()}
    return gvar.GVAR(panel, weights, lags=(1, 1), overrides=overrides)
