"""The S-set's coverage and the rank test's size, on simulated data where R has rank 2 of 5.

Each test is also run with the true covariance of R, which is that across the samples. The gap
between the two is what the bootstrap's covariance costs.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

import gvar
from benchmarks import futures as economy
from benchmarks.measure import parser, table
from gvar.analysis.futures.s_sets import Objective
from gvar.errors import EmptySetError
from gvar.identification.futures.robin_smith import rank_table
from gvar.identification.futures.scheme import matching_of
from gvar.inference.replicates import Replicates, forms_of, recipe_of
from gvar.models.reduced_form import form_of

HORIZON, PATHS = 4, 50
CRITICAL = chi2.ppf(0.85, 4)
DESIGNS = ((156, 4), (600, 2), (4000, 2))  # dates and lags


@dataclass(frozen=True)
class Stored:
    """Replicates held in memory, since each sample uses its own three times."""

    forms: list

    def generate(self, indices):
        return self.forms[indices.start : indices.stop]


def one_sample(seed, dates, lags, with_bands):
    """Return R, its replicates, the rank test's p-values, and which responses the bands hold."""
    data, path = economy.simulate(np.random.default_rng([dates, seed]), dates)
    fit = gvar.VAR(data.reset_index(drop=True), lags, zeros=economy.ZEROS).fit()
    replicates = gvar.bootstrap(fit, 199, seed=seed, unstable="keep", correction="none")
    scheme = gvar.Futures(path, "oil", bounds=economy.BOUNDS)
    forms = list(forms_of(replicates))
    replicates = Replicates(
        replicates.estimate, replace(recipe_of(replicates), maker=Stored(forms))
    )
    matching = matching_of(scheme, form_of(fit))
    coefs = np.array([form.system.coefs for form in forms])
    drawn = matching.rows(coefs, np.array([form.system.sigma for form in forms]))
    covered = np.full((HORIZON, 5), np.nan)
    if with_bands:
        try:
            bands = gvar.futures_sets(replicates, scheme, HORIZON, points=11).bands.to_numpy()
            responses = economy.true_responses(HORIZON)
            covered = ((responses >= bands[0, 0].T) & (responses <= bands[1, 0].T))[1:]
        except EmptySetError:
            covered[:] = 0
    p_values = gvar.futures_rank_test(replicates, scheme)["p_value"].to_numpy()
    return matching.rows_of(form_of(fit)), drawn, p_values, covered


def holds_truth(rows, drawn, dates, rng):
    """Return the share of fresh paths whose 85% S-set holds α.

    Their error falls with the dates as R's does, or it would be all that long samples test.
    """
    error, true = economy.PATH_ERROR * np.sqrt(156 / dates), economy.true_responses(4)[1:, 0]
    objective, inside = Objective.of(rows, drawn, gvar.FuturesPath(true, error)), 0
    for noise in error * rng.normal(size=(PATHS, 4, 1)):
        moved = replace(objective, gap=objective.gap - noise * np.eye(1, 5))
        inside += moved(economy.IMPACT[:, None])[0] <= CRITICAL
    return inside / PATHS


def with_error(values):
    return f"{np.mean(values):.1%} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.1%}"


def main():
    samples, rng = 10 if parser(__doc__).parse_args().quick else 400, np.random.default_rng(0)
    sets, ranks = [], []
    for dates, lags in DESIGNS:
        runs = [one_sample(seed, dates, lags, seed % 4 == 0) for seed in range(samples)]
        rows, drawn, p_values, covered = map(np.array, zip(*runs, strict=True))
        own = [holds_truth(*pair, dates, rng) for pair in zip(rows, drawn, strict=True)]
        known = [holds_truth(one, rows, dates, rng) for one in rows]
        worst = np.nanmean(covered, axis=0).min()
        sets.append([dates, lags, with_error(own), with_error(known), f"{worst:.0%}"])
        size = [rank_table(one, rows, dates)["p_value"][2] < 0.05 for one in rows]
        rejects = p_values < 0.05
        power = f"{rejects[:, 1].mean():.1%}"
        ranks.append([dates, lags, with_error(rejects[:, 2]), with_error(size), power])
    print(f"{samples} samples; the bands in every fourth\n")
    truly = "With the true covariance"
    table(["Dates", "Lags", "85% S-set holds α", truly, "70% bands, worst response"], sets)
    table(["Dates", "Lags", "True rank 2 rejected at 5%", truly, "False rank 1 rejected"], ranks)


if __name__ == "__main__":
    # A coarse grid and an explosive estimate are part of what is being measured.
    warnings.simplefilter("ignore", gvar.GVARWarning)
    main()
