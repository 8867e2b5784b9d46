"""Which quantiles belong to which line, and the words that say what they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import xarray as xr

Bands = Literal["auto", "replicates", "draws", None]

# The lines whose quantiles across replicates a result can hold as `bands`.
_REPLICATED = ("response", "share", "contribution", "value", "profile", "scaled_median")


@dataclass(frozen=True, eq=False)
class Shading:
    """Quantiles, and the one line that they are drawn around."""

    line: str
    quantiles: xr.DataArray
    over_draws: bool
    meaning: str


def shading_of(result: xr.Dataset, lines: Sequence[str], bands: Bands = "auto") -> Shading | None:
    """Return the quantiles that `bands` names. "auto" takes only those of one of `lines`.

    Quantiles over draws belong to the pointwise median. In a large system they shrink toward
    zero with it, and the scaled median lies outside them.
    """
    for name, shading in (("replicates", _across_replicates), ("draws", _over_draws)):
        found = shading(result)
        if found and (bands == name or (bands == "auto" and found.line in lines)):
            return found
    return None


def unshaded_note(result: xr.Dataset, lines: Sequence[str]) -> str:
    """Say why these lines of a set have no shading, and which line has."""
    if not lines or "quantiles" not in result or "pointwise_median" not in result:
        return ""
    if "bands" in result:
        return "none, as only the scaled median and the pointwise median have them"
    return (
        f"none, as one fit gives no error bands around the {words(lines[0])}; identify on a "
        "bootstrap for those"
    )


def replicates_of(attributes: Mapping[Any, Any]) -> str:
    """Return a phrase such as "500 bias-corrected replicates (bootstrap)"."""
    count = f"{attributes['replicates_used']:,} " if "replicates_used" in attributes else ""
    corrected = "bias-corrected " if is_corrected(attributes) else ""
    method = f" ({attributes['uncertainty']})" if "uncertainty" in attributes else ""
    return f"{count}{corrected}replicates{method}"


def is_corrected(attributes: Mapping[Any, Any]) -> bool:
    """Tell whether a result's replicates are corrected for bias."""
    return bool(attributes.get("correction", "none") != "none")


def words(name: object) -> str:
    """Return the name of a summary as it is written in a sentence."""
    return str(name).replace("_", " ")


def _across_replicates(result: xr.Dataset) -> Shading | None:
    line = next((name for name in _REPLICATED if name in result), None)
    if line is None or not _has_levels(result, "bands"):
        return None
    meaning = f"pointwise quantiles of the {words(line)} across {replicates_of(result.attrs)}"
    if line != "scaled_median" and is_corrected(result.attrs):
        meaning += ", so they need not be centred on the estimate"
    return Shading(line, result["bands"], False, meaning)


def _over_draws(result: xr.Dataset) -> Shading | None:
    if "pointwise_median" not in result or not _has_levels(result, "quantiles"):
        return None
    meaning = "around the pointwise median, quantiles over the admissible draws"
    if "uncertainty" in result.attrs:
        meaning += f" of {replicates_of(result.attrs)}"
    else:
        meaning += ", with no estimation uncertainty"
    return Shading("pointwise_median", result["quantiles"], True, meaning)


def _has_levels(result: xr.Dataset, name: str) -> bool:
    return name in result and result[name].sizes.get("quantile", 0) > 1
