"""Which variables an output sums over time."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gvar.arguments import as_labels, check_flag, check_label
from gvar.arrays import BoolArray
from gvar.models.series import SeriesIndex

# True or False for all variables, the names of some, or {variable: True or False}
Cumulative = bool | str | Iterable[str] | Mapping[str, bool] | None


@dataclass(frozen=True)
class Cumulation:
    """A checked `cumulative=` argument."""

    variables: tuple[str, ...]
    everything: bool

    @classmethod
    def of(cls, cumulative: Cumulative, series: SeriesIndex) -> "Cumulation":
        """Check the user's choice against the model's variables."""
        if isinstance(cumulative, Mapping):
            named: list[str] = list(cumulative)
            chosen = [
                name for name in named if check_flag(cumulative[name], f"cumulative[{name!r}]")
            ]
        elif isinstance(cumulative, Iterable) and getattr(cumulative, "shape", None) != ():
            named = chosen = list(as_labels(cumulative, "cumulative"))
        elif cumulative is not None and check_flag(np.asarray(cumulative).item(), "cumulative"):
            named = chosen = list(series.variables)
        else:
            named = chosen = []
        for name in named:
            check_label(
                name, series.variables, "variable", "the model, so `cumulative` cannot sum it"
            )
        variables = tuple(name for name in series.variables if name in chosen)
        return cls(variables, variables == series.variables)

    def __bool__(self) -> bool:
        return bool(self.variables)

    def mask(self, series: SeriesIndex) -> BoolArray:
        """Tell which series are summed, (k,)."""
        return np.array([name in self.variables for name in series.variable_of])

    @property
    def attribute(self) -> bool | list[str]:
        """What a result records as `cumulative`: true, false, or the variables."""
        return list(self.variables) if self and not self.everything else self.everything


def is_cumulated(attributes: Mapping[Any, Any], variable: str) -> bool:
    """Tell from a result's attributes whether it sums this variable."""
    recorded = json.loads(attributes.get("cumulative", "false"))
    return variable in recorded if isinstance(recorded, list) else bool(recorded)
