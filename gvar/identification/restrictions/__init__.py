"""The language of set restrictions."""

from gvar.identification.restrictions.base import Shock
from gvar.identification.restrictions.comparisons import Ranking, Ratio
from gvar.identification.restrictions.correlation import CollectiveCorrelation, Correlation
from gvar.identification.restrictions.event import Contribution, Event
from gvar.identification.restrictions.moments import CrossCorrelation, VarianceShare
from gvar.identification.restrictions.predicate import Predicate
from gvar.identification.restrictions.sign import Magnitude, Sign, Zero

__all__ = [
    "CollectiveCorrelation",
    "Contribution",
    "Correlation",
    "CrossCorrelation",
    "Event",
    "Magnitude",
    "Predicate",
    "Ranking",
    "Ratio",
    "Shock",
    "Sign",
    "VarianceShare",
    "Zero",
]
