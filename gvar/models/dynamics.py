"""What lag coefficients imply: responses, paths, residuals, the long run and the roots."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import matrix_balance, svd

from gvar.arrays import BoolArray, FloatArray
from gvar.capacity import check_memory
from gvar.errors import EstimationError, StabilityWarning, warn
from gvar.models.least_squares import inverse
from gvar.models.linked import LinkedPolynomial
from gvar.models.system import Dynamics, LinkedSystem, System, stack_coefs

# Imposed unit roots come back as 1 ± rounding error, and must not count as explosive.
ROOT_LIMIT = 1 + 1e-6
_HIGHEST_POWER = 2**20  # of a companion matrix, before its eigenvalues are computed after all
_FASTEST_GROWTH = 8  # of that power, between two tests
_FEW_ROOTS = 32  # with so few, a product costs next to nothing beside a test
# Rounding moves the roots of a power whose squared norm is far above its trace. With several roots
# near one, wrong verdicts begin at about a thousand times this ratio.
_TRUSTED_RATIO = 1e7
_CACHED_NUMBERS = 150_000  # companion matrices go in groups that stay in the processor's cache
_FOCUS = 0.995  # `_head_start` moves roots near it furthest from the unit circle
_PROBES = ROOT_LIMIT + np.array([0, 3e-4, 1e-3, 3e-3, 1e-2])


def respond(
    coefs: Dynamics, impact: FloatArray, horizon: int, *, cumulative: bool | BoolArray = False
) -> FloatArray:
    """Return Φ_h·impact for h = 0, ..., horizon, as (..., horizon + 1, k, s).

    `coefs` is (..., p, k, k) and `impact` (..., k, s). `cumulative` sums all series, or those
    that a (k,) mask marks.
    """
    if isinstance(coefs, LinkedPolynomial):
        columns = np.zeros((horizon + 1, *np.moveaxis(impact, -2, 0).shape))
        columns[0] = np.moveaxis(impact, -2, 0)
        coefs.run(columns.reshape(*columns.shape[:2], -1), 1)
        return _cumulated(np.moveaxis(columns, (0, 1), (-3, -2)), cumulative)
    lags, size = coefs.shape[-3:-1]
    batch = np.broadcast_shapes(coefs.shape[:-3], impact.shape[:-2])
    path = np.zeros((*batch, (horizon + 1) * size, impact.shape[-1]))
    path[..., :size, :] = impact
    steps = horizon if lags else 0
    wide = oldest_first(coefs) if steps else coefs
    for step in range(1, steps + 1):
        now = step * size
        span = min(step, lags) * size
        np.matmul(
            wide[..., -span:], path[..., now - span : now, :], out=path[..., now : now + size, :]
        )
    return _cumulated(path.reshape(*batch, horizon + 1, size, impact.shape[-1]), cumulative)


def respond_each(
    systems: Sequence[System],
    impacts: FloatArray,
    horizon: int,
    *,
    cumulative: bool | BoolArray = False,
) -> FloatArray:
    """Return `respond` for b systems, each with its own of the (b, k, s) impacts."""
    if not isinstance(systems[0], LinkedSystem):
        return respond(stack_coefs(systems), impacts, horizon, cumulative=cumulative)
    pairs = zip(systems, impacts, strict=True)
    paths = np.array([respond(system.dynamics, impact, horizon) for system, impact in pairs])
    return _cumulated(paths, cumulative)


def sum_over_horizons(path: FloatArray) -> None:
    """Turn (..., h, k, s) values into their running sums over h, in place."""
    # Several times as fast as `cumsum`, which walks one cell at a time across the horizons.
    for before, now in pairwise(np.moveaxis(path, -3, 0)):
        now += before


def _cumulated(path: FloatArray, cumulative: bool | BoolArray) -> FloatArray:
    if np.all(cumulative):
        sum_over_horizons(path)
    elif np.any(cumulative):
        path[..., cumulative, :] = np.cumsum(path[..., cumulative, :], axis=-3)
    return path


def simulate(coefs: Dynamics, start: FloatArray, inputs: FloatArray) -> FloatArray:
    """Return x_t = Σ_j coefs_j·x_{t−j} + inputs_t after the p rows of `start`, as (..., p + T, k).

    `inputs` is (..., T, k) and holds the drift and the innovations.
    """
    if isinstance(coefs, LinkedPolynomial):
        start = np.broadcast_to(start, (*inputs.shape[:-2], coefs.lags, inputs.shape[-1]))
        path = np.concatenate([start, inputs], axis=-2)
        columns = path.reshape(-1, *path.shape[-2:]).transpose(1, 2, 0).copy()
        coefs.run(columns, coefs.lags)
        return np.ascontiguousarray(columns.transpose(2, 0, 1)).reshape(path.shape)
    lags, size = coefs.shape[-3:-1]
    batch = np.broadcast_shapes(coefs.shape[:-3], inputs.shape[:-2])
    path = np.empty((*batch, lags + inputs.shape[-2], size))
    path[..., :lags, :] = start
    path[..., lags:, :] = inputs
    flat = path.reshape(*batch, -1)
    wide = np.ascontiguousarray(oldest_first(coefs).mT)
    for step in range(inputs.shape[-2] if lags else 0):
        past = flat[..., step * size : (step + lags) * size]
        if coefs.ndim == 3:  # one matrix product serves the whole batch
            path[..., lags + step, :] += past @ wide
        else:
            path[..., lags + step, :] += (past[..., None, :] @ wide)[..., 0, :]
    return path


def lagged_effect(coefs: Dynamics, past: FloatArray) -> FloatArray:
    """Return Σ_j coefs_j·past_j as (..., k, s), for (..., p, k, s) values, the latest first."""
    if isinstance(coefs, LinkedPolynomial):
        return coefs.lagged(past)
    return (coefs @ past).sum(axis=-3)


def lagged_change(new: Dynamics, old: Dynamics, past: FloatArray) -> FloatArray:
    """Return how much `lagged_effect` grows from the old coefficients to the new."""
    if isinstance(new, np.ndarray) and isinstance(old, np.ndarray):
        return ((new - old) @ past).sum(axis=-3)
    return lagged_effect(new, past) - lagged_effect(old, past)


def residuals_of(
    coefs: Dynamics, drift: FloatArray, data: FloatArray, regressors: FloatArray
) -> FloatArray:
    """Return the η_t that make the system reproduce `data` (..., n, k), as (..., n − p, k)."""
    lags = coefs.lags if isinstance(coefs, LinkedPolynomial) else coefs.shape[-3]
    dates = data.shape[-2]
    residuals = data[..., lags:, :] - regressors[lags:] @ drift.mT
    if isinstance(coefs, LinkedPolynomial):
        rows = residuals.reshape(-1, data.shape[-1])
        past = np.empty((lags, *rows.T.shape))
        for lag in range(1, lags + 1):
            past[lag - 1] = data[..., lags - lag : dates - lag, :].reshape(rows.shape).T
        return (rows - coefs.lagged(past).T).reshape(residuals.shape)
    for lag in range(1, lags + 1):
        residuals = (
            residuals - data[..., lags - lag : dates - lag, :] @ coefs[..., lag - 1, :, :].mT
        )
    return residuals


def long_run(system: System) -> FloatArray:
    """Return the lasting effect of η on the levels, (k, k).

    Without imposed unit roots this is the sum of all responses, (I − Σ_j coefs_j)⁻¹. With them
    it is the limit of the responses, β⊥(α⊥′Γβ⊥)⁻¹α⊥′.
    """
    # Equal scales keep the null spaces accurate when series differ by orders of magnitude.
    scale = np.sqrt(np.diag(system.sigma))
    coefs = system.coefs * scale / scale[:, None]
    left, values, right = _svd(np.eye(system.size) - coefs.sum(axis=0))
    if roots := system.unit_roots:
        alpha = left[:, -roots:]
        beta = right[-roots:].T
        slope = np.tensordot(np.arange(1, system.lags + 1), coefs, axes=1)
        multiplier = beta @ np.linalg.solve(alpha.T @ slope @ beta, alpha.T)
    elif values[-1] > 1e-10:
        multiplier = right.T / values @ left.T
    else:
        raise EstimationError(
            "The model has a unit root that its specification does not impose, so it has no "
            "long run. Difference the data, or fit a cointegrated model with `rank=`."
        )
    return multiplier * scale[:, None] / scale


def oldest_first(coefs: FloatArray) -> FloatArray:
    """Return [A_p ... A_1], (..., k, kp), which multiplies p consecutive dates laid end to end."""
    return _side_by_side(coefs[..., ::-1, :, :])


def _side_by_side(coefs: FloatArray) -> FloatArray:
    lags, size = coefs.shape[-3:-1]
    return coefs.swapaxes(-3, -2).reshape(*coefs.shape[:-3], size, lags * size)


def _check_companion(coefs: FloatArray) -> None:
    lags, size = coefs.shape[-3:-1]
    what = f"All the roots of {size:,} series"
    check_memory(3 * (lags * size) ** 2, what, "their number or the lags")


def companion(coefs: FloatArray) -> FloatArray:
    """Return the (..., kp, kp) matrix of the system written with one lag."""
    lags, size = coefs.shape[-3:-1]
    _check_companion(coefs)
    matrix = np.zeros((*coefs.shape[:-3], lags * size, lags * size))
    if lags:
        matrix[..., :size, :] = _side_by_side(coefs)
        below = np.arange(size, lags * size)
        matrix[..., below, below - size] = 1
    return matrix


def largest_root(coefs: Dynamics, unit_roots: int = 0) -> float:
    """Return the largest modulus of a root of (p, k, k), the imposed unit roots aside."""
    if isinstance(coefs, LinkedPolynomial):
        root = coefs.largest_root
        if root is not None and (root > ROOT_LIMIT or not unit_roots):
            return root
        coefs = coefs.coefs
    roots = np.linalg.eigvals(_without_idle_roots(coefs, unit_roots))
    return float(np.abs(roots).max(initial=0.0))


def are_stable(systems: Sequence[System], limit: float = ROOT_LIMIT) -> BoolArray:
    """Tell which systems of one model have no root beyond `limit`, which is above one."""
    if not systems:
        return np.empty(0, dtype=bool)
    if not any(isinstance(system, LinkedSystem) for system in systems):
        return is_stable(stack_coefs(systems), systems[0].unit_roots, limit)
    stable = []
    for system in systems:
        assert isinstance(system, LinkedSystem)
        verdict = system.linked.is_within(limit)
        if verdict is None:
            verdict = is_stable(system.coefs[None], system.unit_roots, limit)[0]
        stable.append(verdict)
    return np.array(stable)


def is_stable(coefs: FloatArray, unit_roots: int = 0, limit: float = ROOT_LIMIT) -> BoolArray:
    """Tell which systems of a (b, p, k, k) batch have no root beyond `limit`, which is above one.

    Eigenvalues are many times dearer than the two proofs tried first, and are the last resort.
    """
    if limit != ROOT_LIMIT:
        # Dividing lag j by a number to the power j divides every root by that number.
        powers = (limit / ROOT_LIMIT) ** np.arange(1, coefs.shape[1] + 1)
        return is_stable(coefs / powers[:, None, None])
    stable = np.ones(len(coefs), dtype=bool)
    if not coefs.shape[1]:
        return stable
    if coefs.shape[1] > 2 and not unit_roots:
        stable = ~_has_real_explosive_root(coefs)
    open_cases = np.flatnonzero(stable)
    if not open_cases.size:
        return stable
    _check_companion(coefs)
    first = _first_block_row(coefs[open_cases], unit_roots)
    groups = min(
        math.ceil(len(first) * math.prod(coefs.shape[1:3]) ** 2 / _CACHED_NUMBERS), len(first)
    )
    for group, rows in zip(
        np.array_split(open_cases, groups), np.array_split(first, groups), strict=True
    ):
        stable[group], explosive = _prove_by_powers(rows)
        for system in group[~(stable[group] | explosive)]:
            stable[system] = largest_root(coefs[system], unit_roots) <= ROOT_LIMIT
    return stable


def _has_real_explosive_root(coefs: FloatArray) -> BoolArray:
    """det(I − Σ_j A_j/λ^j) is positive for large λ, so a negative value proves a root above λ."""
    count, lags, size, _ = coefs.shape
    powers = _PROBES[:, None] ** -np.arange(1.0, lags + 1)
    sums = (powers @ coefs.reshape(count, lags, size * size)).reshape(
        count, len(powers), size, size
    )
    return np.asarray((np.linalg.slogdet(np.eye(size) - sums)[0] < 0).any(axis=1))


def _balanced(coefs: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Return (b, p, k, k) in units that suit the roots, and which of the kp lagged series count."""
    # The series' units could swamp the roots with rounding error, so they are rescaled.
    sizes = np.abs(coefs).sum(axis=0)
    scale = matrix_balance(sizes.sum(axis=0), permute=False, separate=True)[1][0]
    # A lag that no equation uses, nor any later lag of that series, only adds a root of zero.
    used = np.logical_or.accumulate(sizes.any(axis=1)[::-1])[::-1].ravel()
    return coefs * (scale / scale[:, None]), used


def _companion_of_used(coefs: FloatArray, used: BoolArray) -> FloatArray:
    matrices = companion(coefs)
    return matrices if used.all() else matrices[..., used, :].compress(used, axis=-1)


def _without_idle_roots(coefs: FloatArray, unit_roots: int) -> FloatArray:
    """Return a matrix with the companion's roots, less the imposed unit roots and some zeros."""
    (coefs,), used = _balanced(coefs[None])
    matrix = _companion_of_used(coefs, used)
    if not unit_roots:
        return matrix
    # Their eigenvectors repeat a null vector at every lag; the other roots act on the rest.
    lags, size, _ = coefs.shape
    trends = _svd(np.eye(size) - coefs.sum(axis=0))[2][-unit_roots:].T
    rest = np.linalg.qr(np.tile(trends, (lags, 1))[used], mode="complete")[0][:, unit_roots:]
    return rest.T @ matrix @ rest


def _first_block_row(coefs: FloatArray, unit_roots: int) -> FloatArray:
    """Return [A_1 ... A_p], (b, k, kp), of systems with the roots that decide stability.

    Taking roots out leaves a matrix of no special form, which is a system with one lag.
    """
    if not unit_roots:
        coefs, used = _balanced(coefs)
        return _side_by_side(coefs) if used.all() else _companion_of_used(coefs, used)
    reduced = [_without_idle_roots(one, unit_roots) for one in coefs]
    size = max(map(len, reduced))
    matrices = np.zeros((len(coefs), size, size))  # the padding only adds roots of zero
    for matrix, own in zip(matrices, reduced, strict=True):
        matrix[: len(own), : len(own)] = own
    return matrices


@np.errstate(over="ignore", invalid="ignore")  # a wildly explosive system may overflow
def _prove_by_powers(first: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Mark the systems that are proved stable, and those that are proved explosive.

    For the companion matrix C, ‖Cⁿ‖ < 1 proves stability, and |tr Cⁿ| above the number of roots
    disproves it. One block row of a power fixes the others, so only that row is multiplied by
    Cⁿ, at 1/p of the cost of squaring. The same goes for any function of C.
    """
    count, size, roots = first.shape
    explosive = np.zeros(count, dtype=bool)
    if not roots:
        return ~explosive, explosive
    stable = np.zeros(count, dtype=bool)
    lags = roots // size
    first = first / ROOT_LIMIT ** np.arange(1, lags + 1).repeat(size)
    # Each round multiplies n by so much that its products cost about as much as the rest of it.
    growth = _FASTEST_GROWTH
    if roots > _FEW_ROOTS:
        growth = min(max(lags // 2, 2), _FASTEST_GROWTH)
    open_cases = np.arange(count)
    exponent = lags
    last: FloatArray = first  # the first block row of C is the last of C^p
    vouched = True  # for the trace: the power is exact, or comes from one that was trusted
    if lags > 2:
        last = _head_start(first)
        vouched = False
    while True:
        power = _completed_power(last, first)
        entries = power.reshape(len(power), -1)
        squares = np.vecdot(entries, entries)
        traces = np.abs(power.trace(axis1=1, axis2=2))
        trusted = squares < _TRUSTED_RATIO * np.maximum(traces, 1)
        stable[open_cases] = squares < 1
        explosive[open_cases] = (traces > roots) & (trusted | vouched)
        going_on = trusted & (squares >= 1) & (traces <= roots)
        if exponent >= _HIGHEST_POWER or not going_on.any():
            return stable, explosive
        if not going_on.all():
            open_cases, first, power = open_cases[going_on], first[going_on], power[going_on]
        last = power[:, -size:]
        for _ in range(growth - 1):
            last = last @ power
        exponent *= growth
        vouched = True
        del power, entries  # so that the next power takes their place in the cache


def _head_start(first: FloatArray) -> FloatArray:
    """Return the last block row of C^p·(C − aI)(I − aC)⁻¹, whose powers can stand for those of C.

    (λ − a)/(1 − aλ) keeps every root on its side of the unit circle. It moves those near one,
    which take longest to decide, as far as a power of (1 + a)/(1 − a) would.
    """
    count, size, roots = first.shape
    lags = np.arange(roots // size)
    discounts = np.triu(_FOCUS ** (lags - lags[:, None]))
    tails = (discounts @ first.reshape(count, size, -1, size)).reshape(first.shape)
    # With S_j = Σ_{m ≥ j} a^(m − j)·A_m, the last block row of C^p·(I − aC)⁻¹ is (I − aS_1)⁻¹·S.
    resolvent = inverse(np.eye(size) - _FOCUS * tails[..., :size]) @ tails
    return ((1 - _FOCUS**2) * resolvent - first) / _FOCUS


def _completed_power(last: FloatArray, first: FloatArray) -> FloatArray:
    """Return Cⁿ, (b, kp, kp), from its last block row and the first block row of C.

    Each block row is the one below it times C, whose other rows only shift the columns.
    """
    count, size, roots = first.shape
    if size == roots:
        return last
    power = np.empty((count, roots // size, size, roots))
    power[:, -1] = last
    below = last.copy()
    for block in reversed(range(roots // size - 1)):
        above = np.matmul(below[..., :size], first, order="C")
        # With zeros in the columns that drop out, all rows can shift as one run of numbers.
        below[..., :size] = 0
        above.ravel()[:-size] += below.ravel()[size:]
        power[:, block] = above
        below = above
    return power.reshape(count, roots, roots)


def warn_if_explosive(system: System, solve_year: int | str | None = None) -> None:
    """Warn when an estimated system is explosive. Time-varying weights have a `solve_year`."""
    if are_stable([system])[0]:
        return
    root = largest_root(system.dynamics)
    message = (
        f"The model is explosive: its largest root has modulus {root:.4f}, "
        "so responses and forecasts grow without bound. Fewer lags, differences of trending "
        "series, or a cointegrating rank may help."
    )
    if solve_year is not None:
        message += (
            " The time-varying weights may be the cause: the countries are estimated with each "
            f"date's weights, and solved with those of {solve_year}. Try another `solve_year`, or "
            "fixed weights."
        )
    warn(StabilityWarning(message))


def _svd(matrix: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """NumPy's quick algorithm now and then fails on a matrix with many zero singular values."""
    try:
        return np.linalg.svd(matrix)
    except np.linalg.LinAlgError:
        return svd(matrix, lapack_driver="gesvd")
