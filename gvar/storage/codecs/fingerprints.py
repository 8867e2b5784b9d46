"""A few numbers that tell whether a seed still gives the draws that it gave when it was saved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

Fingerprint = Mapping[str, tuple[float, float]]
_TOLERANCE = 1e-6  # a hash would also change with another machine's rounding


def digest(values: Any) -> tuple[float, float]:
    """Return Σ|x_i| and Σ x_i·cos(i) over the finite values, which depends on their order too."""
    flat = np.nan_to_num(np.ravel(values), nan=0, posinf=0, neginf=0)
    return float(np.abs(flat).sum()), float(flat @ np.cos(np.arange(flat.size)))


def matches(found: Fingerprint | None, saved: Fingerprint) -> bool:
    """Tell whether every saved digest is found again."""
    return found is not None and all(
        name in found and np.allclose(found[name], sums, rtol=0, atol=_TOLERANCE * sums[0])
        for name, sums in saved.items()
    )
