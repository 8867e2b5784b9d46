"""The attributes that say where data comes from, and which of its values were not observed."""

from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr

IMPUTED = "imputed"
# Every result repeats its data's `source`, so the note goes there.
_NOTE = "some values are filled or spliced"


def merged_attributes(
    panels: Sequence[xr.DataArray], imputed: Iterable[str] = ()
) -> dict[Any, Any]:
    """Return what the panels agree on, with all their sources and all their imputations."""
    attributes = {
        name: value
        for name, value in panels[0].attrs.items()
        if all(str(panel.attrs.get(name)) == str(value) for panel in panels)
    }
    lines = [line for panel in panels for line in panel.attrs.get(IMPUTED, "").splitlines()]
    lines += imputed
    parts = [part for panel in panels for part in str(panel.attrs.get("source", "")).split("; ")]
    sources = [part for part in dict.fromkeys(parts) if part not in ("", _NOTE)]
    if lines:
        attributes[IMPUTED] = "\n".join(dict.fromkeys(lines))
        sources.append(_NOTE)
    if sources:
        attributes["source"] = "; ".join(sources)
    return attributes
