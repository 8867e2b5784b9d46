"""The Gibbs sampler of one block, compiled by numba. `block.py` gives the model.

A sweep draws, in this order:

1. each row of B, given the others (Carriero, Chan, Clark and Marcellino 2022);
2. each row of C, by weighted regression, and then together any rows of B that C ties tightly;
3. the prior variances of the coefficients;
4. the outlier states (Carriero, Clark, Marcellino and Mertens 2024);
5. the mixture indicators and then at once h (Del Negro and Primiceri 2015), and then its
   parameters, with interweaving (Kastner and Frühwirth-Schnatter 2014).

All kernels are in this file, because numba's cache notices changes only to the file of `run`: a
step in another file could be edited and still run as it was. The constants imported below are
compiled in too, so delete the cache in `__pycache__` after changing one. The kernels are
plain loops, because array expressions take several times as long to compile.
"""

from collections.abc import Callable
from contextlib import suppress
from math import cosh, exp, expm1, log, log1p, sinh, sqrt
from typing import Any

import numba
import numpy as np
from numpy.random import Generator

from gvar.arrays import FloatArray, IntArray
from gvar.inference.mcmc.block import (
    MEAN,
    OUTLIER_PROBABILITY,
    PERSISTENCE,
    STEP_SD,
    BlockData,
    BlockPrior,
    Shrinkage,
    State,
    Trace,
)
from gvar.models.volatility import OUTLIER_SIZES

# The ten normals that approximate ln χ²(1) (Omori, Chib, Shephard and Nakajima 2007, table 1).
MIXTURE_WEIGHTS, MIXTURE_MEANS, MIXTURE_VARIANCES = np.array(
    [
        (0.00609, 1.92677, 0.11265),
        (0.04775, 1.34744, 0.17788),
        (0.13057, 0.73504, 0.26768),
        (0.20674, 0.02266, 0.40611),
        (0.22715, -0.85173, 0.62699),
        (0.18842, -1.97278, 0.98583),
        (0.12047, -3.46788, 1.57469),
        (0.05591, -5.55246, 2.54498),
        (0.01575, -8.68384, 4.16591),
        (0.00115, -14.65000, 7.33342),
    ]
).T.copy()
_MIXTURE_PRECISIONS = 1 / MIXTURE_VARIANCES
# Ten exponentials a date would be half of a sweep's work, so the indicator's distribution is
# interpolated on a grid of ln e² − h. Beyond the grid, the last component is certain.
GRID_START = -40.0
GRID_END = 24.0
GRID_STEP = 1 / 64
_SMALLEST_SQUARE = 1e-60
_OUTLIER_BOUND = float(np.mean(1 / OUTLIER_SIZES))


def indicator_table() -> FloatArray:
    """Return the distribution function of the mixture indicator at each point of the grid."""
    grid = np.arange(GRID_START, GRID_END + 2 * GRID_STEP, GRID_STEP)[:, None]
    exponents = -((grid - MIXTURE_MEANS) ** 2) / (2 * MIXTURE_VARIANCES)
    densities = np.exp(exponents) * MIXTURE_WEIGHTS / np.sqrt(MIXTURE_VARIANCES)
    cumulative = densities.cumsum(axis=1)
    return cumulative / cumulative[:, -1:]


# Sums may be reordered, but NaN must still spread, so that a failed chain is noticed.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}
# Steps compile faster without wrappers, but Python can then call only their `py_func`.
_STEP_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_step: Any = numba.njit(**_STEP_OPTIONS)


def _entry_point(function: Callable[..., None]) -> Any:
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder can be written to, so each process compiles
        compiled.enable_caching()
    return compiled


@_entry_point
def run(
    rng: Generator,
    data: BlockData,
    prior: BlockPrior,
    state: State,
    table: FloatArray,
    burn_in: int,
    thin: int,
    trace: Trace,
) -> None:
    """Sweep `burn_in` times, and then fill the trace with every `thin`-th state."""
    targets, design, observed = data
    coefficients, variances, group_scales, log_variances, outliers, process = state
    size, dates = targets.shape
    count = design.shape[1]
    columns = np.empty((count, dates))
    weighted = np.empty((count, dates))
    precision = np.empty((count, count))
    small_precision = np.empty((size, size))
    residuals = np.empty((size, dates))  # u
    errors = np.empty((size, dates))  # e
    inverse_variances = np.empty((size, dates))  # exp(−h)
    weights = np.empty((size, dates))  # 1/Var(e), and 0 at excluded dates
    work = np.empty((5, max(dates, count + size, len(group_scales), len(OUTLIER_SIZES) + 1)))

    for i in range(size):
        for t in range(dates):
            residuals[i, t] = targets[i, t]
            for a in range(count):
                columns[a, t] = design[t, a]
                residuals[i, t] -= coefficients[i, a] * design[t, a]
            errors[i, t] = residuals[i, t]
            for j in range(i):
                errors[i, t] -= coefficients[i, count + j] * residuals[j, t]
            inverse_variances[i, t] = exp(-log_variances[i, t])

    for sweep in range(1, burn_in + thin * len(trace.process) + 1):
        for i in range(size):
            for t in range(dates):
                weights[i, t] = observed[t] * inverse_variances[i, t] / outliers[i, t] ** 2
        _draw_slopes(
            rng,
            targets,
            design,
            columns,
            weights,
            variances,
            coefficients,
            residuals,
            errors,
            weighted,
            precision,
            work,
        )
        _draw_triangle(
            rng, residuals, weights, variances, coefficients, errors, small_precision, work
        )
        for j in range(size - 1):
            if _tie(j, coefficients, weights, observed, work) > prior.tight_tie:
                _shift_tied_slopes(
                    rng,
                    j,
                    design,
                    columns,
                    weights[j],
                    variances,
                    coefficients,
                    residuals,
                    errors[j],
                    weighted,
                    precision,
                    work,
                )

        if prior.shrinkage == Shrinkage.SSVS:
            _draw_ssvs(rng, coefficients, prior.groups, prior.spikes, prior.variances, variances)
        elif prior.shrinkage == Shrinkage.NORMAL_GAMMA:
            _draw_normal_gamma(
                rng,
                coefficients,
                prior.groups,
                prior.first_group,
                (prior.gamma_shape, prior.delta_shape, prior.delta_rate),
                group_scales,
                variances,
                work,
            )
        elif prior.shrinkage != Shrinkage.FIXED:
            local = prior.shrinkage == Shrinkage.HORSESHOE
            _draw_half_cauchy(
                rng, coefficients, prior.groups, prior.variances, local, group_scales, variances
            )

        for i in range(size):
            if prior.outliers:
                process[i, OUTLIER_PROBABILITY] = _draw_outliers(
                    rng,
                    errors[i],
                    inverse_variances[i],
                    observed,
                    process[i, OUTLIER_PROBABILITY],
                    prior.outlier_beta,
                    outliers[i],
                    work[0],
                )
            squares = work[4]
            for t in range(dates):
                squares[t] = (errors[i, t] / outliers[i, t]) ** 2
            path = log_variances[i]
            if prior.stochastic:
                for t in range(dates):
                    squares[t] = log(squares[t] + prior.offsets[i])
                scales = (prior.mean_sd, prior.step_scale)
                _draw_path(rng, squares, observed, table, scales, process[i], path, work)
                _draw_process(rng, path, scales, prior.persistence_beta, process[i])
                for t in range(dates):
                    inverse_variances[i, t] = exp(-path[t])
            else:
                shape = prior.variance_shape
                rate = prior.variance_rate
                for t in range(dates):
                    shape += observed[t] / 2
                    rate += observed[t] * squares[t] / 2
                inverse = rng.standard_gamma(shape) / rate
                process[i, MEAN] = -log(inverse)
                for t in range(dates):
                    inverse_variances[i, t] = inverse
                    path[t] = process[i, MEAN]

        if sweep > burn_in and (sweep - burn_in) % thin == 0:
            kept = (sweep - burn_in) // thin - 1
            for i in range(size):
                for a in range(count + size):
                    trace.coefficients[kept, i, a] = coefficients[i, a]
                for t in range(trace.log_variances.shape[2]):
                    trace.log_variances[kept, i, t] = log_variances[i, t]
                for t in range(trace.outliers.shape[2]):
                    trace.outliers[kept, i, t] = outliers[i, t]
                for a in range(process.shape[1]):
                    trace.process[kept, i, a] = process[i, a]


@_step
def _draw_normal(rng: Generator, precision: FloatArray, vector: FloatArray, size: int) -> None:
    """Replace r by a draw from N(K⁻¹r, K⁻¹), and the lower triangle of K by its factor L.

    The diagonal holds the reciprocals of L's.
    """
    for j in range(size):
        pivot = precision[j, j]
        solved = vector[j]
        for a in range(j):
            pivot -= precision[j, a] ** 2
            solved -= precision[j, a] * vector[a]
        reciprocal = 1 / sqrt(pivot)
        precision[j, j] = reciprocal
        vector[j] = solved * reciprocal
        below = precision[j + 1 : size]
        for i in range(len(below)):
            total = below[i, j]
            for a in range(j):
                total -= below[i, a] * precision[j, a]
            below[i, j] = total * reciprocal
    for j in range(size):
        vector[j] += rng.standard_normal()
    for j in range(size - 1, -1, -1):
        value = vector[j] * precision[j, j]
        vector[j] = value
        for a in range(j):
            vector[a] -= precision[j, a] * value


@_step
def _draw_slopes(
    rng: Generator,
    targets: FloatArray,
    design: FloatArray,
    columns: FloatArray,
    weights: FloatArray,
    variances: FloatArray,
    coefficients: FloatArray,
    residuals: FloatArray,
    errors: FloatArray,
    weighted: FloatArray,
    precision: FloatArray,
    work: FloatArray,
) -> None:
    """Draw each row of B. Row j enters e_i for every i ≥ j, with the weight A_ij = (I − C)_ij."""
    size, dates = targets.shape
    count = len(columns)
    total_weight = work[0]
    score = work[1]
    row = work[2]
    change = work[3]
    for j in range(size):
        for t in range(dates):
            total_weight[t] = weights[j, t]
            score[t] = weights[j, t] * errors[j, t]
        for i in range(j + 1, size):
            link = -coefficients[i, count + j]
            for t in range(dates):
                total_weight[t] += link * link * weights[i, t]
                score[t] += link * weights[i, t] * errors[i, t]
        for t in range(dates):
            score[t] += total_weight[t] * (targets[j, t] - residuals[j, t])
        for a in range(count):
            total = 0.0
            for t in range(dates):
                weighted[a, t] = columns[a, t] * total_weight[t]
                total += columns[a, t] * score[t]
            row[a] = total
        np.dot(weighted, design, precision)
        for a in range(count):
            precision[a, a] += 1 / variances[j, a]
        _draw_normal(rng, precision, row, count)

        for t in range(dates):
            change[t] = targets[j, t] - residuals[j, t]
        for a in range(count):
            slope = row[a]
            coefficients[j, a] = slope
            for t in range(dates):
                change[t] -= slope * columns[a, t]
        for t in range(dates):
            residuals[j, t] += change[t]
        for i in range(j + 1, size):
            link = -coefficients[i, count + j]
            for t in range(dates):
                errors[i, t] += link * change[t]


@_step
def _draw_triangle(
    rng: Generator,
    residuals: FloatArray,
    weights: FloatArray,
    variances: FloatArray,
    coefficients: FloatArray,
    errors: FloatArray,
    precision: FloatArray,
    work: FloatArray,
) -> None:
    """Draw each row of C by regressing u_i on the earlier u, and compute e afresh."""
    size, dates = residuals.shape
    count = coefficients.shape[1] - size
    weighted = work[0]
    row = work[1]
    for i in range(size):
        for a in range(i):
            total = 0.0
            for t in range(dates):
                weighted[t] = weights[i, t] * residuals[a, t]
                total += weighted[t] * residuals[i, t]
            row[a] = total
            for b in range(a + 1):
                total = 0.0
                for t in range(dates):
                    total += weighted[t] * residuals[b, t]
                precision[a, b] = total
            precision[a, a] += 1 / variances[i, count + a]
        _draw_normal(rng, precision, row, i)
        for t in range(dates):
            errors[i, t] = residuals[i, t]
        for a in range(i):
            slope = row[a]
            coefficients[i, count + a] = slope
            for t in range(dates):
                errors[i, t] -= slope * residuals[a, t]


@_step
def _tie(
    j: int, coefficients: FloatArray, weights: FloatArray, observed: FloatArray, work: FloatArray
) -> float:
    """Return the mean weight that later equations put on row j of B, relative to its own.

    Given the other rows, row j needs about that many sweeps to cross its posterior. The tie does
    not depend on B, so a step for B that is taken only where it is tight keeps the posterior.
    """
    size, dates = weights.shape
    count = coefficients.shape[1] - size
    later = work[0]
    for t in range(dates):
        later[t] = 0.0
    for i in range(j + 1, size):
        square = coefficients[i, count + j] ** 2
        for t in range(dates):
            later[t] += square * weights[i, t]
    total = 0.0
    included = 0.0
    for t in range(dates):
        total += later[t] / (weights[j, t] if observed[t] else 1.0)
        included += observed[t]
    return total / included


@_step
def _shift_tied_slopes(
    rng: Generator,
    j: int,
    design: FloatArray,
    columns: FloatArray,
    weights: FloatArray,
    variances: FloatArray,
    coefficients: FloatArray,
    residuals: FloatArray,
    errors: FloatArray,
    weighted: FloatArray,
    precision: FloatArray,
    work: FloatArray,
) -> None:
    """Add l_i·δ to each row i of B, where l is column j of (I − C)⁻¹, so that only e_j changes.

    Where two series move nearly as one, each of their rows pins the other, and drawing them in
    turn gets nowhere. This is a Gibbs step for δ, whose `weights` and `errors` are equation j's:

        K = Σ_t w_t·x_t·x_t′ + Σ_i l_i²·diag(1/θ_i),    r = Σ_t w_t·x_t·e_t − Σ_i l_i·B_i/θ_i
    """
    size, dates = residuals.shape
    count = len(columns)
    loadings = work[0]
    shift = work[1]
    change = work[2]
    loadings[j] = 1.0
    for i in range(j + 1, size):
        loadings[i] = 0.0
        for earlier in range(j, i):
            loadings[i] += coefficients[i, count + earlier] * loadings[earlier]
    for a in range(count):
        total = 0.0
        for t in range(dates):
            weighted[a, t] = columns[a, t] * weights[t]
            total += weighted[a, t] * errors[t]
        shift[a] = total
    np.dot(weighted, design, precision)
    for i in range(j, size):
        for a in range(count):
            precision[a, a] += loadings[i] ** 2 / variances[i, a]
            shift[a] -= loadings[i] * coefficients[i, a] / variances[i, a]
    _draw_normal(rng, precision, shift, count)

    for t in range(dates):
        change[t] = 0.0
    for a in range(count):
        for t in range(dates):
            change[t] += shift[a] * columns[a, t]
    for t in range(dates):
        errors[t] -= change[t]
    for i in range(j, size):
        for a in range(count):
            coefficients[i, a] += loadings[i] * shift[a]
        for t in range(dates):
            residuals[i, t] -= loadings[i] * change[t]


@_step
def _draw_ssvs(
    rng: Generator,
    coefficients: FloatArray,
    groups: IntArray,
    spikes: FloatArray,
    slabs: FloatArray,
    variances: FloatArray,
) -> None:
    """Choose each coefficient's spike or slab (George, Sun and Ni 2008)."""
    for i in range(groups.shape[0]):
        for a in range(groups.shape[1]):
            if groups[i, a] >= 0:
                spike = spikes[i, a]
                slab = slabs[i, a]
                exponent = coefficients[i, a] ** 2 * (1 / slab - 1 / spike) / 2
                odds = sqrt(slab / spike) * exp(exponent)
                variances[i, a] = slab if rng.random() * (1 + odds) < 1 else spike


@_step
def _draw_half_cauchy(
    rng: Generator,
    coefficients: FloatArray,
    groups: IntArray,
    base: FloatArray,
    local: bool,
    group_scales: FloatArray,
    variances: FloatArray,
) -> None:
    """Draw any local λ², and each group's τ², by auxiliary variables (Makalic and Schmidt 2016)."""
    for group in range(len(group_scales)):
        before = group_scales[group]
        members = 0
        total = 0.0
        for i in range(groups.shape[0]):
            for a in range(groups.shape[1]):
                if groups[i, a] == group:
                    square = coefficients[i, a] ** 2 / base[i, a]
                    scale = 1.0
                    if local:
                        scale = variances[i, a] / (before * base[i, a])
                        auxiliary = rng.standard_exponential() * scale / (1 + scale)
                        scale = (auxiliary + square / (2 * before)) / rng.standard_exponential()
                    variances[i, a] = scale * base[i, a]
                    members += 1
                    total += square / (2 * scale)
        auxiliary = rng.standard_exponential() * before / (1 + before)
        group_scales[group] = (auxiliary + total) / rng.standard_gamma((members + 1) / 2)
    for i in range(groups.shape[0]):
        for a in range(groups.shape[1]):
            if groups[i, a] >= 0:
                variances[i, a] *= group_scales[groups[i, a]]


@_step
def _draw_normal_gamma(
    rng: Generator,
    coefficients: FloatArray,
    groups: IntArray,
    first_group: IntArray,
    parameters: tuple[float, float, float],
    deltas: FloatArray,
    variances: FloatArray,
    work: FloatArray,
) -> None:
    """Draw θ, and each δ given all the lags that it scales (Huber and Feldkircher 2019)."""
    shape, delta_shape, delta_rate = parameters
    products = work[0]  # Λ
    members = work[1]
    totals = work[2]
    for group in range(len(deltas)):
        products[group] = deltas[group]
        if first_group[group] < group:
            products[group] *= products[group - 1]
        members[group] = 0
        totals[group] = 0
    for i in range(groups.shape[0]):
        for a in range(groups.shape[1]):
            group = groups[i, a]
            if group >= 0:
                square = coefficients[i, a] ** 2 + _SMALLEST_SQUARE
                variances[i, a] = draw_gig(rng, shape - 0.5, square, shape * products[group])
                members[group] += 1
                totals[group] += variances[i, a]
    for group in range(len(deltas)):
        power = delta_shape
        rate = delta_rate
        for later in range(group, len(deltas)):
            if first_group[later] == first_group[group]:
                products[later] /= deltas[group]
                power += shape * members[later]
                rate += shape * products[later] * totals[later] / 2
        deltas[group] = rng.standard_gamma(power) / rate
        for later in range(group, len(deltas)):
            if first_group[later] == first_group[group]:
                products[later] *= deltas[group]


@_step
def _gig_exponent(x: float, alpha: float, order: float) -> float:
    return -2 * alpha * sinh(x / 2) ** 2 - order * (expm1(x) - x)


@_step
def draw_gig(rng: Generator, power: float, chi: float, psi: float) -> float:
    """Draw from the density ∝ x^(power − 1)·exp(−(chi/x + psi·x)/2) (Devroye 2014).

    The log of the variate has a log-concave density. Its envelope is flat around the mode, and
    follows the tangents at −s and t beyond.
    """
    order = abs(power)
    omega = sqrt(chi * psi)
    radius = sqrt(omega * omega + order * order)
    alpha = omega * omega / (radius + order)
    t = 1.0
    fall = -_gig_exponent(1.0, alpha, order)
    if fall > 2:
        t = sqrt(2 / (alpha + order))
    elif fall < 0.5:
        t = log(4 / (alpha + 2 * order))
    s = 1.0
    fall = -_gig_exponent(-1.0, alpha, order)
    if fall > 2:
        s = sqrt(4 / (alpha * cosh(1.0) + order))
    elif fall < 0.5:
        s = min(1 / order, log1p((1 + sqrt(1 + 2 * alpha)) / alpha))
    right_tail = 1 / (alpha * sinh(t) + order * expm1(t))
    left_tail = 1 / (alpha * sinh(s) - order * expm1(-s))
    right = t + right_tail * _gig_exponent(t, alpha, order)
    left = -s - left_tail * _gig_exponent(-s, alpha, order)
    while True:
        x = left + rng.random() * (right - left + right_tail + left_tail)
        envelope = 0.0
        if x > right:
            envelope = -rng.standard_exponential()
            in_right_tail = x < right + right_tail
            x = right - right_tail * envelope if in_right_tail else left + left_tail * envelope
        # Written so that NaN ends the loop.
        if not envelope - rng.standard_exponential() > _gig_exponent(x, alpha, order):
            break
    value = exp(x) * (order + radius) / omega
    if power < 0:
        value = 1 / value
    return value * sqrt(chi / psi)


@_step
def _draw_outliers(
    rng: Generator,
    errors: FloatArray,
    inverse_variances: FloatArray,
    observed: FloatArray,
    probability: float,
    beta: tuple[float, float],
    outliers: FloatArray,
    cumulative: FloatArray,
) -> float:
    """Draw one equation's o at each date, and return a draw of π."""
    sizes = len(OUTLIER_SIZES)
    found = 0.0
    ordinary = 0.0
    for t in range(len(errors)):
        outliers[t] = 1.0
        if observed[t] == 0:
            continue
        half_square = errors[t] ** 2 * inverse_variances[t] / 2
        usual = (1 - probability) * exp(-half_square)
        # One try of rejection sampling, with the outliers' weight bounded, settles most dates.
        position = rng.random() * (usual + probability * _OUTLIER_BOUND)
        if position >= usual:
            total = usual
            for at in range(sizes):
                size = OUTLIER_SIZES[at]
                total += probability / sizes / size * exp(-half_square / size**2)
                cumulative[at] = total
            if position >= total:
                position = rng.random() * total
            if position >= usual:
                at = 0
                # If every weight has underflowed, this gives the largest size, as it should.
                while at < sizes - 1 and position >= cumulative[at]:
                    at += 1
                outliers[t] = OUTLIER_SIZES[at]
        if outliers[t] > 1:
            found += 1
        else:
            ordinary += 1
    first = rng.standard_gamma(beta[0] + found)
    return first / (first + rng.standard_gamma(beta[1] + ordinary))


@_step
def _draw_path(
    rng: Generator,
    log_squares: FloatArray,
    observed: FloatArray,
    table: FloatArray,
    scales: tuple[float, float],
    process: FloatArray,
    path: FloatArray,
    work: FloatArray,
) -> None:
    """Draw the indicators, then the standardised path (h − μ)/σ, then μ and σ given that path."""
    dates = len(path)
    mean = process[MEAN]
    persistence = process[PERSISTENCE]
    step = process[STEP_SD]
    measured = work[0]  # h plus a normal error
    weights = work[1]
    reciprocals = work[2]
    standardised = work[3]
    for t in range(dates):
        gap = log_squares[t] - path[t]
        if not GRID_START <= gap <= GRID_END:
            gap = GRID_START
        position = (gap - GRID_START) / GRID_STEP
        row = int(position)
        share = position - row
        uniform = rng.random()
        component = 0
        for at in range(len(MIXTURE_MEANS) - 1):
            component += uniform > table[row, at] + share * (table[row + 1, at] - table[row, at])
        measured[t] = log_squares[t] - MIXTURE_MEANS[component]
        weights[t] = observed[t] * _MIXTURE_PRECISIONS[component]

    # The precision is tridiagonal: eliminate forward, and draw backward.
    reciprocal = 0.0
    carried = 0.0
    for t in range(dates):
        diagonal = 1 + step * step * weights[t]
        if 0 < t < dates - 1:
            diagonal += persistence * persistence
        carried = step * weights[t] * (measured[t] - mean) + persistence * reciprocal * carried
        reciprocal = 1 / (diagonal - persistence * persistence * reciprocal)
        reciprocals[t] = reciprocal
        standardised[t] = carried * reciprocal + sqrt(reciprocal) * rng.standard_normal()
    for t in range(dates - 2, -1, -1):
        standardised[t] += persistence * reciprocals[t] * standardised[t + 1]

    mean_precision = 1 / scales[0] ** 2
    step_precision = 1 / scales[1] ** 2
    cross = 0.0
    mean_score = 0.0
    step_score = 0.0
    for t in range(dates):
        mean_precision += weights[t]
        step_precision += weights[t] * standardised[t] ** 2
        cross += weights[t] * standardised[t]
        mean_score += weights[t] * measured[t]
        step_score += weights[t] * measured[t] * standardised[t]
    step_precision -= cross * cross / mean_precision
    step_score -= cross * mean_score / mean_precision
    step = step_score / step_precision + rng.standard_normal() / sqrt(step_precision)
    mean = (mean_score - cross * step) / mean_precision
    mean += rng.standard_normal() / sqrt(mean_precision)
    for t in range(dates):
        path[t] = mean + step * standardised[t]
    process[MEAN] = mean
    process[STEP_SD] = abs(step)


@_step
def _persistence_weight(persistence: float, first: float, beta: tuple[float, float]) -> float:
    """Return the log of φ's prior, times the stationary density of the first (h − μ)/σ."""
    prior = (beta[0] - 0.5) * log1p(persistence) + (beta[1] - 0.5) * log1p(-persistence)
    return prior + (persistence * first) ** 2 / 2


@_step
def _draw_process(
    rng: Generator,
    path: FloatArray,
    scales: tuple[float, float],
    beta: tuple[float, float],
    process: FloatArray,
) -> None:
    """Draw σ and φ by Metropolis steps, and then μ, given h."""
    dates = len(path)
    mean = process[MEAN]
    persistence = process[PERSISTENCE]
    step = process[STEP_SD]
    first = path[0] - mean
    misfit = (1 - persistence**2) * first**2
    lagged_squares = 0.0
    products = 0.0
    for t in range(dates - 1):
        past = path[t] - mean
        present = path[t + 1] - mean
        misfit += (present - persistence * past) ** 2
        lagged_squares += past * past
        products += past * present

    proposal = misfit / (2 * rng.standard_gamma((dates - 1) / 2))
    if rng.standard_exponential() > (proposal - step**2) / (2 * scales[1] ** 2):
        step = sqrt(proposal)
    proposal = products / lagged_squares + step / sqrt(lagged_squares) * rng.standard_normal()
    if abs(proposal) < 1:
        loss = _persistence_weight(persistence, first / step, beta)
        loss -= _persistence_weight(proposal, first / step, beta)
        if rng.standard_exponential() > loss:
            persistence = proposal

    score = (1 - persistence**2) * path[0]
    for t in range(dates - 1):
        score += (1 - persistence) * (path[t + 1] - persistence * path[t])
    information = 1 - persistence**2 + (dates - 1) * (1 - persistence) ** 2
    precision = information / step**2 + 1 / scales[0] ** 2
    process[MEAN] = score / step**2 / precision + rng.standard_normal() / sqrt(precision)
    process[PERSISTENCE] = persistence
    process[STEP_SD] = step
