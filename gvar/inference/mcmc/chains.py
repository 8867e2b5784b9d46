"""Running each block's chains as parallel tasks, and their draws in the units of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import expit

from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.errors import EstimationError
from gvar.inference.mcmc.block import MEAN, BlockData, BlockPrior, Shrinkage, State, Trace
from gvar.inference.mcmc.priors import Problem, Settings
from gvar.parallel import map_batches
from gvar.seeds import stream


@dataclass(frozen=True, eq=False)
class BlockDraws:
    """One block's n draws. Draw i is from chain i mod `chains`. T is the system's."""

    slopes: FloatArray  # (n, m, c): B
    triangle: FloatArray  # (n, m, m): C
    log_variances: np.ndarray  # (n, m, T or 1): h − μ
    outliers: np.ndarray  # (n, m, T or 1): o
    process: FloatArray  # (n, m, 4): μ, φ, σ and π
    inclusion: FloatArray | None  # (m, c), under SSVS; NaN for terms that are always in

    def paths(self, draws: Sequence[int] | slice) -> FloatArray:
        """Return h in these draws."""
        return self.process[draws][..., MEAN, None] + self.log_variances[draws]


def sample_blocks(
    problems: Sequence[Problem], settings: Settings, count: int, dates: int, seed: int
) -> tuple[BlockDraws, ...]:
    """Return at least `count` draws of each block, with paths over the last `dates` dates."""
    each = -(-count // settings.chains)
    numbers = sum(x.prior.variances.size + x.data.targets.size for x in problems)
    check_memory(2.0 * numbers * each * settings.chains, "The posterior's draws", "`replications`")
    work = partial(_run_chains, problems, settings, each, seed)
    traces = map_batches(work, len(problems) * settings.chains, 1, "chains")
    blocks = []
    for problem in problems:
        blocks.append(_in_units(problem, traces[: settings.chains], dates))
        del traces[: settings.chains]
    return tuple(blocks)


def advance(
    rng: np.random.Generator,
    data: BlockData,
    prior: BlockPrior,
    state: State,
    *,
    burn_in: int = 0,
    count: int = 0,
    thin: int = 1,
) -> Trace:
    """Move a chain on from `state`, and return the `count` states that it keeps."""
    from gvar.inference.mcmc import kernels  # loads numba

    trace = Trace.empty(count, state, prior)
    kernels.run(rng, data, prior, state, _indicator_table(), burn_in, thin, trace)
    return trace


def starting_state(problem: Problem, rng: np.random.Generator) -> State:
    """Start around the least-squares variances, far from which a chain can stick in a false mode.

    Chains start apart, so that R̂ can show whether they have met.
    """
    prior = problem.prior
    size, dates = problem.data.targets.shape
    level = np.log(problem.start_variances) + 0.5 * rng.standard_normal(size)
    group_scales = np.exp(rng.standard_normal(len(prior.first_group)))
    variances = prior.variances.copy()
    if prior.shrinkage in (Shrinkage.GLOBAL, Shrinkage.HORSESHOE):
        shrunk = prior.groups >= 0
        variances[shrunk] *= group_scales[prior.groups[shrunk]]
    process = np.zeros((size, 4))
    process[:] = (
        0.0,
        0.9 * prior.stochastic,
        0.2 * prior.stochastic,
        prior.outlier_beta[0] / sum(prior.outlier_beta) * prior.outliers,
    )
    process[:, MEAN] = level
    log_variances = np.repeat(level[:, None], dates, axis=1)
    coefficients = np.zeros(variances.shape)
    outliers = np.ones((size, dates))
    return State(coefficients, variances, group_scales, log_variances, outliers, process)


@cache
def _indicator_table() -> FloatArray:
    from gvar.inference.mcmc import kernels

    return kernels.indicator_table()


def _run_chains(
    problems: Sequence[Problem], settings: Settings, count: int, seed: int, task: range
) -> Trace:
    block, chain = divmod(task.start, settings.chains)
    problem = problems[block]
    # Streams go to countries by name, so their order in the panel does not decide them.
    by_name = sorted(range(len(problems)), key=lambda at: problems[at].name)
    rng = stream(seed, "chains", by_name.index(block), chain)
    trace = advance(
        rng,
        problem.data,
        problem.prior,
        starting_state(problem, rng),
        burn_in=settings.burn_in,
        count=count,
        thin=settings.thin,
    )
    if not (np.isfinite(trace.coefficients).all() and np.isfinite(trace.process).all()):
        raise EstimationError(
            f"The sampler broke down in {problem.name}. Look for a series that stays at one value "
            "for long, or that others explain exactly, and keep standardise=True."
        )
    return trace


def _in_units(problem: Problem, traces: Sequence[Trace], dates: int) -> BlockDraws:
    def interleaved(parts: Sequence[np.ndarray]) -> np.ndarray:
        return np.stack(parts, axis=1).reshape(-1, *parts[0].shape[1:])

    trace = Trace(*map(interleaved, zip(*traces, strict=True)))
    count = len(problem.transform)
    scales = problem.scales[:, None]
    slopes = trace.coefficients[..., :count]
    deviations = trace.log_variances[..., -dates:] - trace.process[..., MEAN, None]
    trace.process[..., MEAN] += 2 * np.log(problem.scales)
    return BlockDraws(
        slopes=problem.origin + scales * slopes @ problem.transform.T,
        triangle=trace.coefficients[..., count:] * scales / scales.T,
        log_variances=(deviations * problem.prior.stochastic).astype(np.float32),
        outliers=np.ascontiguousarray(trace.outliers[..., -dates:]),
        process=trace.process,
        inclusion=_inclusion(problem.prior, slopes),
    )


def _inclusion(prior: BlockPrior, slopes: FloatArray) -> FloatArray | None:
    """Average the slab's probability given each draw, which is less noisy than its indicator."""
    if prior.shrinkage != Shrinkage.SSVS:
        return None
    count = slopes.shape[-1]
    slabs = prior.variances[:, :count]
    spikes = prior.spikes[:, :count]
    log_odds = (np.log(spikes / slabs) + slopes**2 * (1 / spikes - 1 / slabs)) / 2
    return np.where(prior.groups[:, :count] >= 0, expit(log_odds).mean(axis=0), np.nan)
