"""Geweke's (2004) joint-distribution test of the Gibbs sampler.

Parameters are drawn from a tight prior by code that the sampler does not share. Simulating data
and sweeping, in turn, must then leave them distributed as that prior. Each repeat is independent,
so the change in the mean of a bounded function has a plain standard error.

    python -m benchmarks.geweke [REPEATS]
"""

import itertools
import sys

import numpy as np

from gvar.inference.mcmc.block import BlockData, BlockPrior, Shrinkage, State
from gvar.inference.mcmc.chains import advance

SIZE, COUNT, DATES = 3, 4, 8
OBSERVED = np.array([1.0, 1, 1, 1, 0, 1, 1, 1])  # one date is excluded
GROUPS = np.array([[0, 1, 2, -1, -1, -1, -1], [0, 1, 2, -1, 3, -1, -1], [0, 1, 2, -1, 3, 3, -1]])
FREE = np.hstack([np.ones((SIZE, COUNT), dtype=bool), np.tri(SIZE, k=-1, dtype=bool)])
SHRUNK = GROUPS >= 0


def tight_prior(shrinkage, stochastic, outliers):
    return BlockPrior(
        shrinkage=int(shrinkage),
        variances=np.full(GROUPS.shape, 0.8),
        spikes=np.full(GROUPS.shape, 0.05),
        groups=GROUPS,
        first_group=np.array([0, 0, 2, 3]),  # groups 0 and 1 are two lags of one sequence
        offsets=np.zeros(SIZE),
        stochastic=stochastic,
        outliers=outliers,
        gamma_shape=0.4 if stochastic else 0.7,  # on both sides of ½, where the GIG turns over
        variance_rate=3.0,
        variance_shape=4.0,
        delta_shape=4.0,
        delta_rate=2.5,
        mean_sd=0.7,
        persistence_beta=(6.0, 2.0),
        step_scale=0.5,
        outlier_beta=(2.0, 10.0),
        tight_tie=0.5,  # so that tied rows move together in some sweeps, and not in others
    )


def from_prior(prior, repeats, rng):
    """Return a State whose arrays have a leading axis of independent draws."""
    shape = (repeats, *GROUPS.shape)
    scales = np.ones((repeats, 4))
    variances = np.broadcast_to(prior.variances, shape)
    if prior.shrinkage in (Shrinkage.GLOBAL, Shrinkage.HORSESHOE):
        scales = rng.standard_cauchy((repeats, 4)) ** 2
        variances = variances * scales[:, GROUPS]
    if prior.shrinkage == Shrinkage.HORSESHOE:
        variances = variances * rng.standard_cauchy(shape) ** 2
    if prior.shrinkage == Shrinkage.SSVS:
        variances = np.where(rng.random(shape) < 0.5, prior.spikes, variances)
    if prior.shrinkage == Shrinkage.NORMAL_GAMMA:
        scales = rng.gamma(prior.delta_shape, 1 / prior.delta_rate, (repeats, 4))
        products = scales.copy()
        products[:, 1] *= scales[:, 0]
        variances = rng.gamma(prior.gamma_shape, 2 / (prior.gamma_shape * products[:, GROUPS]))
    variances = np.ascontiguousarray(np.where(SHRUNK, variances, prior.variances))
    coefficients = FREE * np.sqrt(variances) * rng.standard_normal(shape)

    each = (repeats, SIZE)
    process = np.zeros((*each, 4))
    paths = np.empty((*each, DATES))
    if prior.stochastic:
        mean = process[..., 0] = rng.normal(0, prior.mean_sd, each)
        phi = process[..., 1] = 2 * rng.beta(*prior.persistence_beta, each) - 1
        step = process[..., 2] = np.abs(rng.normal(0, prior.step_scale, each))
        paths[..., 0] = rng.normal(mean, step / np.sqrt(1 - phi**2))
        for t in range(1, DATES):
            paths[..., t] = rng.normal(mean + phi * (paths[..., t - 1] - mean), step)
    else:
        process[..., 0] = -np.log(rng.gamma(prior.variance_shape, 1 / prior.variance_rate, each))
        paths[:] = process[..., :1]
    outliers = np.ones(paths.shape)
    if prior.outliers:
        process[..., 3] = rng.beta(*prior.outlier_beta, each)
        struck = OBSERVED * rng.random(paths.shape) > 1 - process[..., 3:]
        outliers[struck] = rng.integers(2, 21, struck.sum())
    return State(coefficients, variances, scales, paths, outliers, process)


def bounded_functions(states):
    """Return (repeats, moments) values: levels, squares, and products that tie the parts."""
    slopes = np.tanh(states.coefficients[:, FREE])
    paths = np.tanh(states.log_variances)
    process = np.tanh(states.process)
    parts = [
        slopes,
        slopes**2,
        slopes[:, 1:] * slopes[:, :-1],
        np.tanh(states.coefficients[:, SHRUNK] ** 2 / states.variances[:, SHRUNK]),
        np.sign(states.coefficients[:, [1, 2, 2], [COUNT, COUNT, COUNT + 1]].prod(axis=1)),
        np.tanh(states.variances[:, SHRUNK]),
        np.tanh(states.group_scales),
        paths[..., [0, 4, -1]],
        paths[..., [0, 4, -1]] ** 2,
        np.tanh(np.diff(states.log_variances) ** 2).mean(axis=-1),
        (states.outliers > 1).mean(axis=-1),
        np.log(states.outliers).mean(axis=-1),
        process,
        process**2,
    ]
    return np.hstack([part.reshape(len(part), -1) for part in parts])


def z_scores(shrinkage, stochastic, outliers, repeats, cycles=10, *, wrong_factor=False, seed=0):
    """Return a z for each function that the sampler moves.

    `wrong_factor` plants an error: data are made with I + C where the sampler has (I − C)⁻¹.
    """
    rng = np.random.default_rng([seed, int(shrinkage), stochastic, outliers])
    prior = tight_prior(shrinkage, stochastic, outliers)
    states = from_prior(prior, repeats, rng)
    before = bounded_functions(states)
    design = np.column_stack([rng.standard_normal((DATES, COUNT - 1)), np.ones(DATES)])
    each = [State(*(part[at] for part in states)) for at in range(repeats)]
    for _ in range(cycles):
        triangle = states.coefficients[..., COUNT:]
        loadings = np.linalg.inv(np.eye(SIZE) - triangle)
        if wrong_factor:
            loadings = np.eye(SIZE) + triangle
        errors = rng.normal(0, states.outliers * np.exp(states.log_variances / 2))
        targets = states.coefficients[..., :COUNT] @ design.T + loadings @ errors
        for state, own in zip(each, targets, strict=True):
            advance(rng, BlockData(own, design, OBSERVED), prior, state, burn_in=2)
    change = bounded_functions(states) - before
    change = change[:, change.any(axis=0)]
    return change.mean(axis=0) / change.std(axis=0) * np.sqrt(repeats)


def main(repeats=4000):
    print("prior         volatility outliers moments  largest |z|  rms z")
    for case in itertools.product(Shrinkage, (False, True), (False, True)):
        z = z_scores(*case, repeats)
        line = f"{case[0].name.lower():14}{case[1]!s:11}{case[2]!s:9}{len(z):7}"
        print(f"{line}{np.abs(z).max():13.1f}{np.sqrt(np.mean(z**2)):7.2f}", flush=True)
    z = z_scores(Shrinkage.FIXED, True, False, repeats, wrong_factor=True)
    print(f"With the wrong triangular factor planted, the largest |z| is {np.abs(z).max():.1f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
