"""The names that the examples in the docstrings take as given. All the data is simulated."""

SET_UP = """\
import numpy as np
import pandas as pd

import gvar

world = gvar.datasets.example_world()  # simulated
countries = ["US", "EA", "JP", "CN", "GB", "CA"]
levels = world.panel.sel(country=[*countries, "global"], variable=["y", "Dp", "r", "poil"])
panel = 100 * gvar.difference(levels)
flows = world.flows.sel(country=countries, partner=countries)
weights = gvar.trade_weights(flows, years=(1999, 2001))
fit = gvar.GVAR(panel, weights, lags=(1, 1)).fit()

frame = panel.sel(country="US", variable=["y", "Dp", "r"]).to_pandas().rename(columns={"Dp": "p"})
var_fit = gvar.VAR(frame, 2).fit()
"""
