"""A multi-country dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import xarray as xr

from gvar.data.dates import format_span
from gvar.data.panel import GLOBAL
from gvar.display import Described


@dataclass(frozen=True, repr=False, eq=False)
class World(Described):
    """Series, trade and sizes of a set of economies, under the same labels.

    Attributes:
        name: What the data is.
        source: Who made it, or that it is simulated.
        panel: Dims `time, country, variable`.
        flows: Trade, with dims `year, country, partner`.
        gdp: GDP at purchasing power parity, with dims `year, country`.
        regions: Countries that are usually merged, ready for `aggregate` and `trade_weights`.
        descriptions: What each variable is.

    Examples:
        >>> world.flows.dims
        ('year', 'country', 'partner')
    """

    name: str
    source: str
    panel: xr.DataArray
    flows: xr.DataArray
    gdp: xr.DataArray
    regions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        countries = [name for name in self.panel["country"].to_numpy() if name != GLOBAL]
        facts = {
            "source": self.source,
            "economies": f"{len(countries)}: {' '.join(countries)}",
            "panel": format_span(self.panel.get_index("time")),
            "flows": format_span(self.flows.get_index("year")),
            "gdp": format_span(self.gdp.get_index("year")),
        }
        facts |= {f"region {name}": " ".join(members) for name, members in self.regions.items()}
        variables = self.panel["variable"].to_numpy()
        return self.name, facts | (dict(self.descriptions) or {"variables": " ".join(variables)})
