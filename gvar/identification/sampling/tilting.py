"""Exact, independent draws from a cone by minimax tilting (Botev 2017).

In a suitable orthonormal basis the cone reads x_k ≥ −(Cx)_k, with C strictly lower triangular.
Proposing x_k from N(μ_k, 1) truncated to that bound gives the importance weight

    log w = Σ_k [μ_k²/2 − μ_k·x_k + log Φ(s_k)],    s = μ + Cx.

log Φ is concave, so it lies below its tangent at any point t, whose slope is P = φ(t)/Φ(t).
With μ = C′P the terms in x cancel, and

    log w = bound + Σ_k [log Φ(s_k) − log Φ(t_k) − P_k·(s_k − t_k)] ≤ bound.

The saddle point is the t with the lowest bound. The inequality holds for every t, so a saddle
point that has not converged costs speed but not exactness.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri, ndtri_exp

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.identification.sampling.draws import ConeTilt, Draws, Tilt

_NEWTON_STEPS = 100
_HALVINGS = 40
_TOLERANCE = 1e-9

_FEWEST_PROPOSALS = 256
_MOST_PROPOSALS = 4096
_COMPLETED_AT_ONCE = 1024
_OPENING_PROPOSALS = 128
_SAFE_RATE = 0.1  # a cone that has done this well will not be given up later
_CLEARLY_INSIDE = 1e-9
# Beyond this many standard deviations Φ nears underflow, and the work moves to logarithms.
_FAR_TAIL = -30.0
_DECISIVE_COUNT = 30  # acceptances expected at the lowest rate before a cone is given up


def build_tilt(rows: FloatArray, rank: int) -> Tilt:
    """Set up tilting on `rank` independent rows of each cone in (b, m, r), of unit rows."""
    order = _most_restrictive_first(rows, rank)
    rows = np.take_along_axis(rows, order[:, :, None], axis=1)
    basis, triangle = np.linalg.qr(rows[:, :rank].mT, mode="complete")
    pivots = np.diagonal(triangle, axis1=1, axis2=2)
    basis[:, :, :rank] *= np.sign(pivots)[:, None, :]
    lower = triangle[:, :rank].mT * np.sign(pivots)[:, None, :] / np.abs(pivots)[:, :, None]
    coupling = lower - np.eye(rank)
    tangent, converged = _saddle_point(lower)
    shift = (mills_ratio(tangent)[:, None, :] @ coupling)[:, 0]
    others = rows[:, rank:] @ basis[:, :, :rank]
    transposed = np.ascontiguousarray(basis.mT)
    return Tilt(transposed, coupling, shift, _bound(lower, tangent), converged, others)


def mills_ratio(point: FloatArray) -> FloatArray:
    """Return φ/Φ, without underflow in the left tail."""
    return np.sqrt(2 / np.pi) / erfcx(-point / np.sqrt(2))


def _most_restrictive_first(rows: FloatArray, rank: int) -> IntArray:
    """Order the rows by a pivoted Cholesky: next is the one least likely to hold so far."""
    batch = np.arange(len(rows))
    count = rows.shape[1]
    gram = rows @ rows.mT
    lower = np.zeros((len(rows), count, rank))
    variance = np.ones((len(rows), count))
    mean = np.zeros((len(rows), count))
    step_of = np.full((len(rows), count), rank)
    # All rows tie at the start: begin with the one that agrees least with the others.
    score = np.round(gram.sum(axis=2), 9)
    for step in range(rank):
        pick = score.argmin(axis=1)
        step_of[batch, pick] = step
        spread = np.sqrt(np.maximum(variance[batch, pick], 1e-300))
        column = gram[batch, pick] - (lower @ lower[batch, pick, :, None])[:, :, 0]
        lower[:, :, step] = column = column / spread[:, None]
        mean += column * mills_ratio(mean[batch, pick] / spread)[:, None]
        variance = np.where(step_of < rank, -np.inf, variance - column**2)
        # A row that the chosen ones nearly span would make the triangle ill-conditioned.
        fresh = variance >= np.minimum(1e-13, variance.max(axis=1, keepdims=True))
        score = np.where(fresh, np.round(mean / np.sqrt(np.maximum(variance, 1e-30)), 9), np.inf)
    return np.argsort(step_of, axis=1, kind="stable")


def _saddle_point(lower: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Solve LL′P(t) = t + P(t), with L = I + C, by Newton steps that never raise the bound."""
    count, size = lower.shape[:2]
    tangent = np.zeros((count, size))
    converged = np.zeros(count, dtype=bool)
    active = np.arange(count)
    gram = lower @ lower.mT
    bound = _bound(lower, np.zeros((count, size)))
    for _ in range(_NEWTON_STEPS):
        matrix = lower[active]
        point = tangent[active]
        slope, mean, variance = _truncated_moments(point)
        gap = (matrix @ (slope[:, None, :] @ matrix).mT)[:, :, 0] - mean
        steepness = slope * mean
        jacobian = gram[active] * steepness[:, None, :] + variance[:, None] * np.eye(size)
        step = np.linalg.solve(jacobian, gap[:, :, None])[:, :, 0]
        # Newton's estimate of how far the bound still is above its least value.
        settled = np.abs((gap * steepness * step).sum(axis=1)) < _TOLERANCE
        for _ in range(_HALVINGS):
            moved = _with_slope_changed(slope, -mean * step)
            trial = _bound(matrix, moved)
            worse = ~(trial <= bound[active] + _TOLERANCE)
            if not worse.any():
                break
            step[worse] /= 2
        tangent[active] = moved
        bound[active] = trial
        converged[active[settled]] = True
        active = active[~settled]
        if not len(active):
            break
    return tangent, converged


def _with_slope_changed(slope: FloatArray, change: FloatArray) -> FloatArray:
    """Return the t at which P is slope·(1 + change), bent to stay positive.

    The bound is convex in P but not in t, where Newton steps would converge slowly.
    """
    log_factor = np.log1p(np.maximum(change, -0.5)) + 2 * np.minimum(change + 0.5, 0)
    log_slope = np.maximum(np.log(slope) + log_factor, -100)
    wanted = np.exp(log_slope)
    right = np.sqrt(np.maximum(-2 * log_slope - np.log(2 * np.pi), 0))
    point = np.where(wanted < 0.3, right, 1 / (wanted + 0.4) - wanted)
    for _ in range(4):
        reached, mean, _ = _truncated_moments(point)
        point += np.log(reached / wanted) / mean
    return point


def _truncated_moments(point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return P(t), and the mean and variance of N(t, 1) truncated to the positive numbers."""
    slope = mills_ratio(point)
    mean = point + slope
    variance = 1 - slope * mean
    # Thin cones put t far to the left, where those sums cancel; their series do not.
    if (far := point < -100).any():
        u = point[far] ** -2.0
        mean[far] = np.sqrt(u) * (1 - 2 * u + 10 * u**2 - 74 * u**3)
        variance[far] = u * (1 - 6 * u + 50 * u**2)
    return slope, mean, variance


def _bound(lower: FloatArray, tangent: FloatArray) -> FloatArray:
    """Return Σ_k [μ_k²/2 + log Φ(t_k) + P_k·(μ_k − t_k)], arranged so that no terms cancel."""
    slope, mean, _ = _truncated_moments(tangent)
    left = -np.log(np.maximum(slope, 0.5) * np.sqrt(2 * np.pi)) - mean**2 / 2
    right = log_ndtr(tangent) - slope * (tangent + slope / 2)
    pull = (slope[:, None, :] @ lower)[:, 0]
    return (pull**2 / 2 + np.where(tangent < 0, left, right)).sum(axis=1)


def sample_by_tilting(
    rows: FloatArray,
    rank: int,
    draws: int,
    rngs: Sequence[np.random.Generator],
    lowest_rate: float,
    needed: int | None = None,
) -> list[Draws | None]:
    """Sample each cone of (b, m, r); None where fewer than `lowest_rate` of proposals pass.

    Rows beyond `rank` depend on the others and act as a filter.

    With `needed`, a short opening round comes first, and a cone may return only that many draws.
    They are the first of those that any larger `needed` gives.
    """
    tilt = build_tilt(rows, rank)
    count = len(rows)
    vectors = [np.empty((draws, rows.shape[2])) for _ in range(count)]
    filled, accepted, tried = (np.zeros(count, dtype=int) for _ in range(3))
    moments = np.zeros((2, count))
    waiting: list[list[FloatArray]] = [[] for _ in range(count)]
    # The same for every cone, so that a cone's draws do not depend on the rest of its batch.
    usual = int(np.clip(draws // 2, _FEWEST_PROPOSALS, _MOST_PROPOSALS))
    # Few draws take a single round in any case.
    opening = needed is not None and draws > _FEWEST_PROPOSALS
    enough = draws
    if opening and needed is not None:
        enough = needed
    done = np.zeros(count, dtype=bool)
    active = np.arange(count)
    while len(active):
        size = _OPENING_PROPOSALS if opening else usual
        at_once = 1 if opening else _COMPLETED_AT_ONCE
        opening = False
        uniforms = np.empty((len(active), rank + 1, size))
        for block, cone in zip(uniforms, active.tolist(), strict=True):
            rngs[cone].random(out=block)
        points, ratio = propose(tilt, active, uniforms[:, :rank])
        moments[:, active] += ratio.sum(axis=1), (ratio**2).sum(axis=1)
        passed = uniforms[:, rank] < ratio
        tried[active] += size
        accepted[active] += passed.sum(axis=1)
        for cone, block, keep in zip(active.tolist(), points, passed, strict=True):
            waiting[cone].append(block.compress(keep, axis=1))
            wanted = draws - filled[cone]
            # Few long calls let threads run side by side, where many short ones queue up.
            if sum(part.shape[1] for part in waiting[cone]) >= min(wanted, at_once):
                chosen = np.hstack(waiting[cone])[:, :wanted]
                waiting[cone] = []
                room = vectors[cone][filled[cone] :]
                filled[cone] += _complete(chosen, tilt.basis[cone], rows[cone], rngs[cone], room)
        hopeless = (tried * lowest_rate >= _DECISIVE_COUNT) & (accepted < tried * lowest_rate)
        done = (filled >= draws) | ((filled >= enough) & (accepted >= _SAFE_RATE * tried))
        active = np.flatnonzero(~done & ~hopeless)
    results: list[Draws | None] = [None] * count
    for cone in np.flatnonzero(done).tolist():
        total, squares = moments[:, cone]
        log_probability = float(tilt.log_bound[cone] + np.log(total / tried[cone]))
        error = float(np.sqrt(max(squares / total**2 - 1 / tried[cone], 0)))
        diagnostics = {
            "acceptance_rate": float(accepted[cone] / tried[cone]),
            "saddle_point_converged": bool(tilt.converged[cone]),
        }
        rotations = vectors[cone][:, None]
        if filled[cone] < draws:
            rotations = rotations[:enough].copy()
        results[cone] = Draws(
            rotations,
            log_probability,
            error,
            len(rotations),
            "tilting",
            diagnostics,
            tilt=ConeTilt(tilt, cone),
        )
    return results


def propose(tilt: Tilt, cones: IntArray, uniforms: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Turn (b, m, N) uniforms into proposals x in place, with their chances of acceptance."""
    coupling = tilt.coupling[cones]
    shift = tilt.shift[cones]
    points = np.maximum(uniforms, 2.0**-54, out=uniforms)  # in (0, 1): no quantile is infinite
    log_weight = np.zeros((len(cones), uniforms.shape[2]))
    for step in range(points.shape[1]):
        room = (coupling[:, step, None, :step] @ points[:, :step])[:, 0]
        room += shift[:, step, None]
        excess, log_mass = _truncated_quantiles(points[:, step], room)
        log_weight += log_mass
        np.subtract(shift[:, step, None], excess, out=points[:, step])
    log_weight -= (shift[:, None, :] @ points)[:, 0]
    log_weight += ((shift**2).sum(axis=1) / 2 - tilt.log_bound[cones])[:, None]
    ratio = np.exp(log_weight, out=log_weight)
    if tilt.others.shape[1]:
        ratio *= (tilt.others[cones] @ points).min(axis=1) >= 0
    return points, ratio


def _truncated_quantiles(uniforms: FloatArray, room: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return Φ⁻¹(u·Φ(room)) and log Φ(room), rounded alike whatever else is in the batch."""
    mass = ndtr(np.maximum(room, _FAR_TAIL))
    quantiles = ndtri(uniforms * mass)
    log_mass = np.log(mass, out=mass)
    if room.min() < _FAR_TAIL:
        far = room < _FAR_TAIL
        log_mass[far] = log_ndtr(room[far])
        quantiles[far] = ndtri_exp(np.log(uniforms[far]) + log_mass[far])
    return quantiles, log_mass


def _complete(
    points: FloatArray,
    basis: FloatArray,
    rows: FloatArray,
    rng: np.random.Generator,
    out: FloatArray,
) -> int:
    """Add free directions to (m, N) points, write the unit vectors to `out`, and count them."""
    rank = len(points)
    written = 0
    walls = rows @ basis[: len(points)].T
    for start in range(0, points.shape[1], _COMPLETED_AT_ONCE):
        part = points[:, start : start + _COMPLETED_AT_ONCE]
        whole = np.empty((len(basis), part.shape[1]))
        whole[:rank] = part
        rng.standard_normal(out=whole[rank:])
        whole *= 1 / np.sqrt(np.einsum("ij,ij->j", whole, whole))
        vectors = np.matmul(whole.T, basis, out=out[written : written + part.shape[1]])
        # Rounding, or a row that is only nearly dependent, can put a draw just across a face.
        if len(rows) > rank or (walls @ whole[:rank]).min() < _CLEARLY_INSIDE:
            vectors = vectors[(vectors @ rows.T).min(axis=1) >= 0]
            out[written : written + len(vectors)] = vectors
        written += len(vectors)
    return written
