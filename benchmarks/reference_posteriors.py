"""The sampler against eight posteriors of three countries from BGVAR, with its errors removed.

z is the difference of two posterior means over the root of both squared Monte Carlo errors.

    python -m benchmarks.reference_posteriors [SWEEPS_A_CHAIN]
"""

import itertools
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import bgvar_data
from gvar.inference.mcmc.chains import sample_blocks
from gvar.inference.mcmc.convergence import effective_draws, split
from gvar.inference.mcmc.priors import Settings, problem_of
from gvar.inference.mcmc.regressors import regressors_of
from gvar.inference.posterior import posterior_form

THIN = 5


def compare(prior, stochastic, sweeps, seed=0):
    """Return the z of B and C, and the z of the log variances with their φ and σ."""
    form = posterior_form(bgvar_data.model("three"))
    sample = form.sample
    tightness = 0.2 if prior == "minnesota" else None
    settings = Settings(prior, stochastic, False, tightness, 1.0, standardise=False, thin=THIN)
    regressions = form.estimator.regressions(sample.data)
    described = regressors_of(form)
    scales = _reference("prior_scales")["minnesota_variance"]
    problems = []
    for regression, regressors in zip(regressions, described, strict=True):
        problem = problem_of(regression, regressors, sample, 1, settings)
        if prior == "minnesota":  # BGVAR scales it by autoregressions without a constant
            for row, at in enumerate(regression.equations):
                own = scales[regression.name, form.series.variable_of[at]]
                problem.prior.variances[row, : len(own)] = own[list(regressors.names)]
        offsets = 1e-10 * problem.start_variances
        problems.append(replace(problem, prior=problem.prior._replace(offsets=offsets)))
    count = settings.chains * sweeps // THIN
    blocks = sample_blocks(problems, settings, count, len(sample.time) - 1, seed)

    coefficients = {}
    volatility = {}
    for regression, regressors, block in zip(regressions, described, blocks, strict=True):
        variables = [form.series.variable_of[at] for at in regression.equations]
        paths = block.paths(slice(None))
        for row, variable in enumerate(variables):
            equation = (regression.name, variable)
            for column, name in enumerate(regressors.names):
                coefficients[*equation, name] = block.slopes[:, row, column]
            for column, name in enumerate(variables[:row]):
                coefficients[*equation, f"u:{name}"] = block.triangle[:, row, column]
            for at in range(paths.shape[-1]):
                date = sample.date(at + 1) if stochastic else "all"
                volatility[*equation, date] = paths[:, row, at]
            volatility[*equation, "phi"] = block.process[:, row, 1]
            volatility[*equation, "sigma"] = block.process[:, row, 2]
    name = f"{prior}_{'sv' if stochastic else 'constant'}"
    return (
        _z_scores(coefficients, _reference(f"{name}_coefficients"), settings.chains),
        _z_scores(volatility, _reference(f"{name}_volatility"), settings.chains),
    )


def _reference(name):
    path = bgvar_data.folder() / "reference" / f"{name}.csv"
    return pd.read_csv(path, index_col=[0, 1, 2]).sort_index()


def _z_scores(draws, reference, chains):
    values = np.array([draws[label] for label in reference.index])
    effective = effective_draws(split(values.reshape(len(values), -1, chains).mT))
    error = np.sqrt(values.var(axis=1) / effective + reference["mcse"] ** 2)
    return (values.mean(axis=1) - reference["mean"]) / error


def main(sweeps=10_000):
    print("prior         volatility  rms z: coefficients  volatility")
    priors = ("minnesota", "ssvs", "normal_gamma", "horseshoe")
    for prior, stochastic in itertools.product(priors, (False, True)):
        first, second = (np.sqrt(np.mean(z**2)) for z in compare(prior, stochastic, sweeps))
        print(f"{prior:14}{stochastic!s:12}{first:19.2f}{second:12.2f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
