"""Shocks resized so that one series moves by a stated amount on impact."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gvar.arguments import check_label
from gvar.arrays import FloatArray
from gvar.errors import SpecificationError
from gvar.models.series import SeriesIndex, SeriesLabel

Impact = tuple[SeriesLabel, float] | tuple[str, str, float]
ScaleTo = Impact | Mapping[str, Impact] | None


def check_size(size: object, *, zero: bool = False) -> float:
    """Return the size of a shock: a finite number, and other than zero unless `zero` allows it."""
    is_finite = isinstance(size, numbers.Real) and np.isfinite(float(size))
    if not is_finite or (size == 0 and not zero):
        wanted = "a number" if zero else "a number other than zero"
        raise SpecificationError(f"size must be {wanted}, such as -1, not {size!r}.")
    return float(size)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Target:
    """Shock number `shock` is to move series number `series` by `size`."""

    shock: int
    series: int
    size: float
    description: str

    def multipliers(self, loading: FloatArray, rotations: FloatArray) -> FloatArray:
        """Return each draw's multiplier, given the series' row of the factor and (N, s, r)."""
        impact = rotations[:, self.shock] @ loading
        if np.abs(impact).min() <= 1e-12 * np.linalg.norm(loading):
            raise SpecificationError(f"Cannot scale {self.description}: that impact is zero.")
        if impact.min() < 0 < impact.max():
            raise SpecificationError(
                f"Cannot scale {self.description}: that impact is positive in some draws and "
                "negative in others. Restrict its sign, or scale on another series."
            )
        return self.size / impact


def targets_of(scale_to: ScaleTo, shocks: Sequence[str], series: SeriesIndex) -> tuple[Target, ...]:
    """Read ("poil", 10), ("US", "r", 0.25), or one of those for each of some shocks."""
    if scale_to is None:
        return ()
    wanted = scale_to if isinstance(scale_to, Mapping) else dict.fromkeys(shocks, scale_to)
    targets: list[Target] = []
    for shock, impact in wanted.items():
        well_formed = isinstance(impact, tuple | list) and len(impact) in (2, 3)
        size = impact[-1] if well_formed else None
        if not isinstance(size, numbers.Real) or not 0 < abs(size) < np.inf:
            raise SpecificationError(
                "scale_to takes a series and a size other than zero, as in ('poil', 10) or "
                f"('US', 'r', 0.25), not {impact!r}."
            )
        label = impact[0] if len(impact) == 2 else impact[:2]
        position = series.locate(label)  # type: ignore[arg-type]
        description = f"{shock!r} to an impact of {size:g} on {series.names[position]!r}"
        targets.append(
            Target(check_label(shock, shocks, "shock"), position, float(size), description)
        )
    return tuple(targets)


def size_text(targets: Sequence[Target], shocks: int, usual: str) -> str:
    """Say how large the shocks are. Those that no target scales have the `usual` size."""
    if not targets:
        return usual
    parts = [target.description for target in targets]
    if len(targets) < shocks:
        parts.append(f"others {usual}")
    return "; ".join(parts)
