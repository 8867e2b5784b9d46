"""The yardstick for speed: the horseshoe with stochastic volatility, in plain batched NumPy.

It takes the same steps as gvar's sampler. All countries go in one batch, padded with zeros to the
largest, and equations that do not exist are left out of every step.
"""

import numpy as np

from gvar.inference.mcmc.kernels import MIXTURE_MEANS, MIXTURE_VARIANCES, MIXTURE_WEIGHTS


def draw_normal(rng, precision, score):
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*score.shape, 1))
    return np.linalg.solve(precision, score[..., None] + noise)[..., 0]


def sample(problems, burn_in, count, rng):
    """Return (coefficients, count) draws of all the countries' standardised slopes."""
    sizes = np.array([len(x.scales) for x in problems])
    widths = np.array([len(x.transform) for x in problems])
    units, size, width = len(problems), sizes.max(), widths.max()
    dates = len(problems[0].data.observed)
    targets = np.zeros((units, size, dates))
    design = np.zeros((units, dates, width))
    base = np.ones((units, size, width + size))
    groups = np.full(base.shape, -1)
    for at, (problem, m, c) in enumerate(zip(problems, sizes, widths, strict=True)):
        targets[at, :m] = problem.data.targets
        design[at, :, :c] = problem.data.design
        columns = np.r_[:c, width : width + m]
        base[at][:m, columns] = problem.prior.variances
        own = problem.prior.groups
        groups[at][:m, columns] = np.where(own < 0, -1, own + groups.max() + 1)
    exists = np.arange(size) < sizes[:, None]
    in_use = exists[..., None] & (np.arange(width) < widths[:, None, None])
    shrunk = groups >= 0
    group = groups[shrunk]
    members = np.bincount(group)
    offsets = np.concatenate([x.prior.offsets for x in problems])[:, None]

    coefficients = np.zeros(base.shape)
    variances = base.copy()
    local = np.ones(len(group))
    shared = np.ones(len(members))
    mean = np.log(np.concatenate([x.start_variances for x in problems]))
    process = (mean, np.full(len(mean), 0.9), np.full(len(mean), 0.2))
    paths = np.repeat(mean[:, None], dates, axis=1)
    weights = np.zeros(targets.shape)
    residuals = targets.copy()
    kept = np.empty((count, in_use.sum()))
    for sweep in range(burn_in + count):
        weights[exists] = np.exp(-paths)
        factor = np.eye(size) - coefficients[..., width:]
        for j in range(size):
            on = exists[:, j]
            residuals[on, j] = targets[on, j]
            links = factor[on, j:, j, None]
            weighted = links * weights[on, j:]
            score = (weighted * (factor[on, j:] @ residuals[on])).sum(axis=1)
            x = design[on]
            precision = (x.mT * (links * weighted).sum(axis=1)[:, None]) @ x
            precision[:, range(width), range(width)] += 1 / variances[on, j, :width]
            slopes = draw_normal(rng, precision, (score[:, None] @ x)[:, 0])
            coefficients[on, j, :width] = slopes
            residuals[on, j] -= (x @ slopes[..., None])[..., 0]
        for j in range(1, size):
            on = exists[:, j]
            weighted = residuals[on, :j] * weights[on, j, None]
            precision = weighted @ residuals[on, :j].mT
            precision[:, range(j), range(j)] += 1 / variances[on, j, width : width + j]
            score = (weighted * residuals[on, j, None]).sum(axis=2)
            coefficients[on, j, width : width + j] = draw_normal(rng, precision, score)

        halves = coefficients[shrunk] ** 2 / 2
        first, second = rng.standard_exponential((2, len(group)))
        local = (first * local / (1 + local) + halves / shared[group]) / second
        auxiliary = rng.standard_exponential(len(shared)) * shared / (1 + shared)
        shared = (auxiliary + np.bincount(group, halves / local)) / rng.gamma((members + 1) / 2)
        variances[shrunk] = local * shared[group]

        errors = (residuals - coefficients[..., width:] @ residuals)[exists]
        paths, process = draw_volatility(rng, np.log(errors**2 + offsets), paths, *process)
        if sweep >= burn_in:
            kept[sweep - burn_in] = coefficients[..., :width][in_use]
    return kept.T


def draw_volatility(rng, log_squares, paths, mean, phi, step):
    count, dates = paths.shape
    gaps = (log_squares - paths) - MIXTURE_MEANS[:, None, None]
    densities = np.exp(gaps**2 * (-0.5 / MIXTURE_VARIANCES)[:, None, None])
    densities *= (MIXTURE_WEIGHTS / np.sqrt(MIXTURE_VARIANCES))[:, None, None]
    cumulative = densities.cumsum(axis=0)
    components = (cumulative < rng.random(paths.shape) * cumulative[-1]).sum(axis=0)
    measured = (log_squares - MIXTURE_MEANS[components]).T
    weights = 1 / MIXTURE_VARIANCES[components].T

    diagonal = 1 + step**2 * weights
    diagonal[1:-1] += phi**2
    score = step * weights * (measured - mean)
    for t in range(1, dates):
        ratio = phi / diagonal[t - 1]
        diagonal[t] -= phi * ratio
        score[t] += ratio * score[t - 1]
    standard = score / diagonal + rng.standard_normal(score.shape) / np.sqrt(diagonal)
    ratios = phi / diagonal
    for t in range(dates - 2, -1, -1):
        standard[t] += ratios[t] * standard[t + 1]
    terms = np.stack([np.ones(paths.shape), standard.T], axis=1)
    weighted = terms * weights.T[:, None]
    precision = weighted @ terms.mT + np.diag([1e-4, 1])
    mean, step = draw_normal(rng, precision, (weighted * measured.T[:, None]).sum(axis=2)).T
    centred = step * standard
    paths = mean + centred

    first, past, present = centred[0], centred[:-1], centred[1:]
    misfit = (1 - phi**2) * first**2 + ((present - phi * past) ** 2).sum(axis=0)
    proposal = misfit / rng.chisquare(dates - 1, count)
    accepted = rng.standard_exponential(count) > (proposal - step**2) / 2
    step = np.sqrt(np.where(accepted, proposal, step**2))
    squares = (past**2).sum(axis=0)
    proposal = rng.normal((past * present).sum(axis=0) / squares, step / np.sqrt(squares))
    pair = np.array([phi, np.where(np.abs(proposal) < 1, proposal, phi)])
    weight = 24.5 * np.log1p(pair) + np.log1p(-pair) + (pair * first / step) ** 2 / 2
    phi = np.where(rng.standard_exponential(count) > weight[0] - weight[1], pair[1], phi)
    total = (1 - phi**2) * paths[0] + (1 - phi) * (paths[1:] - phi * paths[:-1]).sum(axis=0)
    precision = (1 - phi**2 + (dates - 1) * (1 - phi) ** 2) / step**2 + 1e-4
    mean = rng.normal(total / step**2 / precision, 1 / np.sqrt(precision))
    return paths.T, (mean, phi, step)
