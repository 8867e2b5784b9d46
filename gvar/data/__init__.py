"""Panels, dates, weights, regions and readers."""

from gvar.data.flows import trade_weights
from gvar.data.panel import difference
from gvar.data.readers import read_flows, read_panel, read_series, read_weights
from gvar.data.regions import aggregate

__all__ = [
    "aggregate",
    "difference",
    "read_flows",
    "read_panel",
    "read_series",
    "read_weights",
    "trade_weights",
]
