"""The scaled median and mean of a set, and what a finite number of draws does to them.

The scaled median is med(α)/‖med(α)‖ (Chudik and Fidora 2011). Unlike the median of the responses,
it is itself a one-standard-deviation shock.

The median of n draws is the set's own median m plus noise e, whose variance falls as 1/n. The noise
adds to its length, so scaling to length one leaves √(1 − s) of every response on average, where
s = E‖e‖²/‖m + e‖². Across replicates, the noise also adds to the variance that the bands show.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, floor, log10, pi
from typing import Literal

import numpy as np

from gvar.analysis.cone_integration import points_in, tilts_for
from gvar.analysis.statistic import Statistic, block_slices
from gvar.arrays import FloatArray, unit_rows
from gvar.errors import SamplingWarning, warn
from gvar.identification.identified import Identification
from gvar.identification.sampling.draws import ConeTilt
from gvar.identification.scheme import Solution
from gvar.identification.sets.restricted import Restricted
from gvar.inference.kept import Kept
from gvar.lazy import lazy
from gvar.models.factor import principal_axes, symmetric_axes
from gvar.models.form import Form
from gvar.seeds import stream

Coordinates = Literal["auto", "symmetric", "cholesky"]

# Nudged centres move by this share of their error, so that any statistic moves in proportion.
_NUDGE = 1e-4
_LARGEST_SUBSAMPLE = 101
_DEPENDENT = 1e-12  # a singular value of unit rows that is rounding error
_SETTLED_AXES = 1e-7  # the angle by which finding principal axes again could still turn them

# Integration is at least as accurate as the median of this many draws, or of all if they are more.
_FEWEST_INTEGRATED = 1000
_LEAST_POINTS_PER_DRAW = 1 / 16
_FIT_POINTS = 2000
_FIT_GROUPS = 16  # give a simulation error to within about 18%
_REPLICATE_GROUPS = 2  # few, since the noise is averaged across replicates
_OBJECT_BYTES = 600  # of kept centres beyond their numbers, which is most in a small model

# To compare the noise with the bands
_FEWEST_REPLICATES = 20
_ENOUGH_REPLICATES = 200

_MOST_SHRINKAGE = 0.02
_MOST_ERROR = 0.05  # of a typical impact, in standard deviations of its series
_MOST_WIDENING = 0.15
# With fewer draws or a larger share of noise, the draws cannot tell how long m is.
_FEWEST_DRAWS = 10
_MOSTLY_NOISE = 0.75
# r·‖m‖² under a single sign, which is the median of χ²(1). Further signs make m longer.
_ONE_SIGN = 0.455
# With very few draws the noise falls more slowly than 1/n, so the advice has a floor.
_UNRELIABLE_DRAWS = 50
_LEAST_ADVICE = 1000
_MARGIN = 1.5  # on the advice, since the noise is itself estimated


@dataclass(frozen=True, eq=False)
class Centring:
    """How the centres of a fit's set, or of its replicates' sets, are found."""

    coordinates: Coordinates
    uniform: bool  # the draws are known to be uniform over their set, unlike a user's own
    draws: int
    seed: int
    known: "Kept[IntegratedCentres]"  # from earlier outputs of the same shocks

    @classmethod
    def of(cls, shocks: Identification, coordinates: Coordinates) -> "Centring":
        uniform = isinstance(shocks.scheme, Restricted)
        return cls(coordinates, uniform, shocks.draws, shocks.seed, shocks.centres)

    def integrates(self, solution: Solution) -> bool:
        """Tell whether this set is of a kind whose centres need no draws."""
        return self._tilts([solution])[0] is not None

    def in_fit(self, solution: Solution) -> "Centres | IntegratedCentres":
        (tilt,) = self._tilts([solution])
        found = None
        if tilt is not None:
            rngs = [stream(self.seed, "centre")]
            (found,) = self._integrate([solution], [tilt], _FIT_POINTS, _FIT_GROUPS, rngs)
        return found or Centres.of(solution, self.coordinates, self.uniform)

    def in_replicates(
        self, solutions: Sequence[Solution], indices: Sequence[int]
    ) -> "Iterator[Centres | IntegratedCentres]":
        keys = [(self.coordinates, index) for index in indices]
        integrated = [self.known.get(key) for key in keys]
        together: dict[int, dict[int, ConeTilt]] = defaultdict(dict)
        for row, tilt in enumerate(self._tilts(solutions)):
            if tilt is not None and integrated[row] is None:
                together[id(tilt.batch)][row] = tilt
        found: dict[Hashable, IntegratedCentres] = {}
        for tilts in together.values():
            own = [solutions[row] for row in tilts]
            rngs = [stream(self.seed, "centre", indices[row]) for row in tilts]
            results = self._integrate(own, list(tilts.values()), 0, _REPLICATE_GROUPS, rngs)
            for row, centres in zip(tilts, results, strict=True):
                if centres is not None:
                    integrated[row] = found[keys[row]] = centres
        if found:
            self.known.offer(found, max(centres.nbytes for centres in found.values()))
        for solution, centres in zip(solutions, integrated, strict=True):
            yield centres or Centres.of(solution, self.coordinates, self.uniform)

    def _tilts(self, solutions: Sequence[Solution]) -> Sequence[ConeTilt | None]:
        if self.coordinates == "cholesky" or not self.uniform:
            return [None] * len(solutions)
        return tilts_for([one.region for one in solutions])

    def _integrate(
        self,
        solutions: Sequence[Solution],
        tilts: Sequence[ConeTilt],
        fewest: int,
        groups: int,
        rngs: Sequence[np.random.Generator],
    ) -> "list[IntegratedCentres | None]":
        """Integrate cones that were set up together on at least `fewest` points each.

        None stands for a cone that is too thin.
        """
        cones = [cone for one in solutions if one.region and (cone := one.region.cone())]
        # The fewer directions are restricted, the more draws a point is worth.
        share = max((tilts[0].restricted / cones[0].rows.shape[1]) ** 2, _LEAST_POINTS_PER_DRAW)
        effective = max(share * max(self.draws, _FEWEST_INTEGRATED), fewest)
        all_points = points_in(cones, tilts, effective, groups, rngs)
        found: list[IntegratedCentres | None] = []
        for solution, points in zip(solutions, all_points, strict=True):
            if points is None:
                found.append(None)
                continue
            axes = _axes(solution.factor, self.coordinates)
            medians, errors = points.medians(axes)
            # The axes can outnumber the dimensions, or lead out of the space that zeros leave.
            nearest = np.vstack([medians, errors]) @ axes @ points.directions.T @ points.directions
            found.append(IntegratedCentres(nearest[0], points.mean(), nearest[1:]))
        return found


@dataclass(frozen=True, eq=False)
class IntegratedCentres:
    """The median and the mean of one shock over its cone, found without the draws."""

    median: FloatArray  # (r,)
    mean: FloatArray  # (r,), of any length
    errors: FloatArray  # (groups, r): draws of the median's error

    @property
    def nbytes(self) -> int:
        return self.median.nbytes + self.mean.nbytes + self.errors.nbytes + _OBJECT_BYTES

    def rotations(self) -> FloatArray:
        """Return the scaled median and the scaled mean, (2, 1, r)."""
        return unit_rows(np.array([self.median, self.mean]))[:, None]

    def nudged(self, count: int) -> FloatArray:
        """Return scaled medians as `Centres.nudged` does, but at most one for each group."""
        return unit_rows(self.median + _NUDGE * self.errors[:count])[:, None]


@dataclass(frozen=True, eq=False)
class Centres:
    """The median and the mean of the draws. The median is taken along each of `axes`.

    With a `mirror`, each draw's mirror image counts as a further draw. Such antithetic pairs
    cancel most of the noise that would otherwise shrink the scaled summaries in a large system.
    They serve the cones that are too thin to integrate.
    """

    solution: Solution
    axes: FloatArray  # (axes, r), with orthonormal columns
    mirror: FloatArray | None = None  # (r, r): a reflection that maps the set onto itself

    @classmethod
    def of(cls, solution: Solution, coordinates: Coordinates, uniform: bool = True) -> "Centres":
        # "cholesky" is the papers' formula, as it stands.
        if coordinates == "cholesky" or len(solution.rotations) == 1:
            return cls(solution, np.eye(solution.factor.shape[1]))
        mirror = _mirror(solution) if uniform else None
        return cls(solution, _axes(solution.factor, coordinates), mirror)

    def rotations(self) -> FloatArray:
        """Return the scaled median and the scaled mean, (2, s, r)."""
        if len(self.solution.rotations) == 1:
            return self.solution.rotations.repeat(2, axis=0)
        mean = self.solution.rotations.mean(axis=0)
        if self.mirror is not None:
            mean = (mean + mean @ self.mirror) / 2
        return np.array([self._scaled(self._median), self._scaled(mean)])

    def nudged(self, count: int) -> FloatArray:
        """Return (count, s, r) scaled medians, each moved by `_NUDGE` times a draw of its error.

        The median of b of the n draws differs from that of all with a variance in proportion to
        1/b − 1/n, as in the delete-d jackknife (Shao and Wu 1989). The error has 1/n in its place,
        with the sampler's effective n if the draws come from chains or from resampling by weight.
        It takes two draws or more.
        """
        draws = self.solution.rotations
        # An odd size, because the mean of two middle values varies less than a median does.
        size = min((len(draws) - 1) // 4 * 2 + 1, _LARGEST_SUBSAMPLE)
        effective = self.solution.effective_size or len(draws)
        step = _NUDGE / np.sqrt(effective * (1 / size - 1 / len(draws)))
        rng = np.random.default_rng(0)
        moved = []
        for _ in range(count):
            subsample = draws[rng.choice(len(draws), size, replace=False)]
            error = self._median_of(subsample) - self._median
            moved.append(self._scaled(self._median + step * error))
        return np.array(moved)

    @lazy
    def _median(self) -> FloatArray:
        return self._median_of(self.solution.rotations)

    @lazy
    def _views(self) -> FloatArray:
        """The rows that give a draw's entry on each axis, and its image's: (axes, 1 or 2, r)."""
        if self.mirror is None:
            return self.axes[:, None]
        return np.stack([self.axes, self.axes @ self.mirror], axis=1)

    def _median_of(self, draws: FloatArray) -> FloatArray:
        """Return the median along each axis, as the nearest (s, r) in the draws' coordinates."""
        _, shocks, rank = draws.shape
        count = len(draws) * self._views.shape[1]
        medians = np.empty((shocks, len(self.axes)))
        for shock in range(shocks):
            for part in block_slices(len(self.axes), count):
                entries = self._views[part].reshape(-1, rank) @ draws[:, shock].T
                entries = entries.reshape(-1, count)
                entries.partition(count // 2, axis=1)
                below = entries[:, : (count + 1) // 2].max(axis=1)
                medians[shock, part] = (below + entries[:, count // 2]) / 2
        return medians @ self.axes

    def _scaled(self, centre: FloatArray) -> FloatArray:
        assert self.solution.region is not None
        length = np.linalg.norm(centre, axis=1, keepdims=True)
        # Draws of +α and −α alone cancel exactly; there is then no direction to scale.
        fallback = self.solution.rotations[0].copy()
        return self.solution.region.settle(np.divide(centre, length, fallback, where=length > 0))


def _axes(factor: FloatArray, coordinates: Coordinates) -> FloatArray:
    """Return the axes of "auto" or "symmetric" coordinates, (A, r), with orthonormal columns."""
    size, rank = factor.shape
    if coordinates == "auto" and rank < size:
        if _is_principal(factor):
            return np.eye(rank)
        if (axes := principal_axes(factor)) is not None:
            return axes
    return symmetric_axes(factor)


def _is_principal(factor: FloatArray) -> bool:
    """Tell whether B's columns are distinct principal axes already, as usual if Σ is singular."""
    standardised = unit_rows(factor)
    products = standardised.T @ standardised
    values = products.diagonal()
    gap = np.diff(np.sort(values)).min(initial=values.max())
    rounding = np.abs(products - np.diag(values)).max() + np.finfo(float).eps * values.max()
    return bool(rounding < _SETTLED_AXES * gap)


def _mirror(solution: Solution) -> FloatArray | None:
    """Return the reflection that turns round the directions that no restriction touches.

    None unless the set is one shock's cone, with some directions restricted and some free.
    """
    cone = solution.region.cone() if solution.region else None
    if cone is None or not cone.rows.size:
        return None
    _, values, right = np.linalg.svd(unit_rows(cone.rows), full_matrices=False)
    touched = right[values > _DEPENDENT]
    if len(touched) == cone.rows.shape[1]:
        return None
    if cone.basis is not None:
        touched = touched @ cone.basis.T
    return 2 * touched.T @ touched - np.eye(touched.shape[1])


def scaled_median_error(
    statistic: Statistic,
    form: Form,
    solution: Solution,
    centre: FloatArray,
    nudged: FloatArray,
) -> FloatArray:
    """Return the standard error of each cell at the scaled median, by the delta method."""
    blocks = statistic.blocks(form, solution, np.concatenate([centre[None], nudged]))
    squares = [np.square(block[:, 1:] - block[:, :1]).mean(axis=1) for block in blocks]
    return np.sqrt(np.concatenate(squares)) / _NUDGE


def noise_shares(centre: FloatArray, nudged: FloatArray) -> FloatArray:
    """Return s for each shock, from its (s, r) scaled median and (N, s, r) nudged ones."""
    return np.square((nudged - centre) / _NUDGE).sum(axis=2).mean(axis=0)


def median_levels(effective: float) -> tuple[float, float]:
    """Return the levels of the quantiles that lie two standard errors from a sample's median."""
    reach = min(1 / np.sqrt(effective), 0.5)
    return 0.5 - reach, 0.5 + reach


def median_error(ends: FloatArray, effective: float) -> FloatArray:
    """Return a median's standard error from the (2, cells) quantiles at `median_levels`."""
    if effective <= 1:
        return np.full(ends.shape[1], np.nan)
    low, high = median_levels(effective)
    return (ends[1] - ends[0]) / (high - low) / (2 * np.sqrt(effective))


def band_noise(
    statistic: Statistic, centres: Sequence[FloatArray], nudged: Sequence[FloatArray], shocks: int
) -> FloatArray:
    """Return, for each shock, the share of noise in a typical cell's variance across replicates.

    `centres` and `nudged` hold the statistic at each replicate's scaled median, and beside it.
    """
    if len(centres) < _FEWEST_REPLICATES:
        return np.zeros(shocks)
    parts = []
    blocks = (statistic.unpack(rows[:_ENOUGH_REPLICATES]) for rows in (centres, nudged))
    for centre, moved in zip(*blocks, strict=True):
        noise = np.square((moved - centre) / _NUDGE).mean(axis=1)
        total = centre.var(axis=1, ddof=1)
        # Cells that restrictions or scaling pin down differ by rounding only.
        varies = total > 1e-20 * np.square(centre).mean(axis=1)
        parts.append(np.divide(noise, total, out=np.full_like(noise, np.nan), where=varies))
    layout = statistic.layout
    shares = np.moveaxis(np.concatenate(parts).reshape(layout.shape), layout.dims.index("shock"), 0)
    # A share far above one is the ratio of two rounding errors, in a cell that is zero.
    usable = [cells[cells < 100] for cells in shares[:shocks]]
    return np.array([np.median(cells) if cells.size else 0.0 for cells in usable])


def check_noise(
    solution: Solution, shares: FloatArray, integrated: bool, band_shares: FloatArray | None = None
) -> float:
    """Return the shrinkage of the noisiest shock's scaled median, and warn if its noise matters.

    `shares` are those of `noise_shares`, and NaN with a single draw. Replicates add `band_shares`,
    from `band_noise`.
    """
    draws, shocks, rank = solution.rotations.shape
    # A shock whose sign is open has no centre, however many draws there are.
    unsigned = solution.region.unsigned if solution.region else []
    signed = np.delete(np.arange(shocks), unsigned)
    share = float(np.minimum(shares[signed], 1).max(initial=0))
    if rank == 1 or share == 0:  # nothing is left to chance
        return _shrinkage(share)
    band_share = None
    if band_shares is not None:
        band_share = float(band_shares[signed].max(initial=0))
    faults, needed = _faults(draws, rank, share, band_share, integrated)
    if faults:
        _warn_of_few_draws(draws, faults, needed, replicated=band_share is not None)
    return _shrinkage(share)


def _shrinkage(share: float) -> float:
    """Return the share by which the scaled median's responses are too small, on average."""
    return float(1 - np.sqrt(1 - share))


def _faults(
    draws: int, rank: int, share: float, band_share: float | None, integrated: bool
) -> tuple[list[str], float]:
    """Return what is past its limit, and the number of draws that brings all within theirs."""
    # Each ratio is a variance of noise over a squared signal, so it falls as 1/draws.
    allowed = (1 - _MOST_SHRINKAGE) ** -2 - 1
    if band_share is None:
        allowed = min(allowed, rank * _MOST_ERROR**2)
    # Integration takes its number of points from the draws, but only above a floor.
    if integrated:
        draws = max(draws, _FEWEST_INTEGRATED)
    if draws < _FEWEST_DRAWS or share > _MOSTLY_NOISE:
        needed = max(pi / 2 * rank / _ONE_SIGN / allowed, 4 * draws)
        return ["it cannot be told from noise, which shrinks it toward zero"], needed
    faults = []
    ratio = share / (1 - share)
    needed = draws * ratio / allowed
    if (shrinkage := _shrinkage(share)) > _MOST_SHRINKAGE:
        faults.append(f"it shrinks toward zero by about {shrinkage:.0%}")
    if band_share is None:
        if (error := np.sqrt(share / rank)) > _MOST_ERROR:
            faults.append(
                f"the simulation error of a typical impact is {error:.2g} standard deviations"
            )
        return faults, needed
    capped = min(band_share, 0.9)
    if (widening := (1 - capped) ** -0.5 - 1) > _MOST_WIDENING:
        amount = "at least" if capped < band_share else "about"
        faults.append(f"simulation noise widens the bands by {amount} {widening:.0%}")
    band_ratio = capped / (1 - capped)
    return faults, max(needed, draws * band_ratio / ((1 + _MOST_WIDENING) ** 2 - 1))


def _warn_of_few_draws(draws: int, faults: list[str], needed: float, *, replicated: bool) -> None:
    advice = _round_up(_MARGIN * needed)
    if draws < _UNRELIABLE_DRAWS:
        advice = max(advice, _LEAST_ADVICE)
    subject = f"the scaled median: with {draws:,}"
    unbiased = "`pointwise_median` and `quantiles` have no such bias."
    if replicated and draws == 1:
        subject = "the scaled median: with 1 in each replicate"
        unbiased = (
            "With one draw it is only the `pointwise_median`, and its `bands` are the pooled "
            "`quantiles`. Read as those, both are sound."
        )
    elif replicated:
        subject = f"the scaled median and its bands: with {draws:,} in each replicate"
    warn(
        SamplingWarning(
            f"Too few draws for {subject}, "
            f"{', and '.join(faults)}. Pass draws={advice} to `identify`. {unbiased}"
        )
    )


def _round_up(number: float) -> int:
    """Round up to one significant digit."""
    unit: int = 10 ** floor(log10(number))
    return ceil(number / unit) * unit
