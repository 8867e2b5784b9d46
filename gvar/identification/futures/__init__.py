"""Identification from the path of futures prices (Faust, Swanson and Wright 2004)."""

from gvar.identification.futures.efficiency import futures_efficiency
from gvar.identification.futures.path import FuturesPath, futures_path
from gvar.identification.futures.rank_test import futures_rank_test
from gvar.identification.futures.scheme import Futures

__all__ = ["Futures", "FuturesPath", "futures_efficiency", "futures_path", "futures_rank_test"]
