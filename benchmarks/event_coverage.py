"""The Monte Carlo design of Ludvigson, Ma and Ng (2017, section 4), on simulated data.

Three series (macro uncertainty, output, financial uncertainty) over 652 months, with the paper's
events, bounds and target correlations. The paper does not give its coefficients, so those here
are made up. Stock returns enter as external series, or as a fourth variable of the system.

The first table is the paper's experiment: one sample, whose max-C solution is taken as the truth,
and its bootstrap with the event dates held. The second repeats all of that on fresh samples, and
counts how often the 90% intervals hold the responses that generated the data, and those that the
max-C solution tends to: its value once the sample is 60 times as long.
"""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import gvar
from benchmarks.futures_coverage import with_error
from benchmarks.measure import measure, parser, table
from gvar.analysis.irf import Responses
from gvar.errors import EmptySetError, GVARWarning
from gvar.identification.identified import check_identified, map_solutions
from gvar.identification.selection.max_correlation import MaxCorrelation
from gvar.identification.sets.restricted import Restricted
from gvar.models.reduced_form import form_of

NAMES = ["macro", "output", "financial"]
CRASH, RECESSION = "1987-10", ("2007-12", "2009-06")
DATES, HORIZON, LEVEL = 652, 24, 0.9
TIME, LONG = pd.period_range("1961-01", periods=DATES, freq="M"), 60
COEFS = np.array([[0.85, -0.05, 0.10], [-0.05, 0.90, -0.15], [0.02, 0.03, 0.88]])
IMPACT = np.array([[1.0, -0.4, 0.3], [0.4, 1.0, -0.1], [0.1, 0.3, 1.0]])
# Of the two returns, on the three shocks. They give c = (-0.035, -0.185, -0.163).
LOADINGS = np.array([[-0.035, 0.1, -0.185], [-0.05, 0.1, -0.163]])
NOISE = np.sqrt([1 - 0.035**2 - 0.185**2, 1 - 0.163**2])
TRUTH = np.array([np.linalg.matrix_power(COEFS, h) @ IMPACT for h in range(HORIZON + 1)]).T


def innovations(rng):
    """Return one sample's innovations in the three series and the two returns."""
    shocks = pd.DataFrame(rng.normal(size=(DATES, 3)), TIME, NAMES)
    shocks.loc[[CRASH, "2008-09"], "financial"] = [5.0, 4.8]
    shocks.loc[slice(*RECESSION), "output"] = -shocks.loc[slice(*RECESSION), "output"].abs()
    surprises = shocks.to_numpy() @ LOADINGS.T + NOISE * rng.normal(size=(DATES, 2))
    return np.hstack([shocks.to_numpy() @ IMPACT.T, surprises])


def simulate(seed, lengths=1):
    """Return the series. With more `lengths` the same sample runs on, without dates."""
    rng = np.random.default_rng(seed)
    values = np.vstack([innovations(rng) for _ in range(lengths)])
    for t in range(1, len(values)):
        values[t] += np.append(COEFS @ values[t - 1, :3], 0.1 * values[t - 1, 3:])
    columns = [*NAMES, "returns", "small_returns"]
    frame = pd.DataFrame(values, TIME if lengths == 1 else None, columns)
    frame.attrs["source"] = "simulated"
    return frame


def specification(frame, in_system, winnow=True):
    """Return the fit and the paper's shocks; without `winnow`, only diag(B) ≥ 0."""
    fit = gvar.VAR(frame[NAMES + ["returns"] * in_system], 1).fit()
    crash, *ends = (
        when if len(frame) == DATES else TIME.get_loc(when) for when in (CRASH, *RECESSION)
    )
    first, second = ("returns",) * 2 if in_system else (frame["returns"], frame["small_returns"])
    bound = {"at_least": 0.03, "absolute": True, "lags": 0 if in_system else 1}
    further = {
        "macro": [gvar.Correlation(first, purge="output", **bound)],
        "output": [gvar.Event(tuple(ends), at_most=2)],
        "financial": [
            gvar.Event(crash, at_least=4),
            gvar.Event(tuple(ends), at_least=4, on="some"),
            gvar.Correlation(first, purge="output", **bound),
            gvar.Correlation(second, purge=["macro", "output"], **bound),
            gvar.CollectiveCorrelation(0.24),
        ],
    }
    shocks = [gvar.Shock(name, gvar.Sign(name, "+"), *further[name] * winnow) for name in NAMES]
    if in_system:
        shocks.append(gvar.Shock("returns", gvar.Sign("returns", "+"), *map(gvar.Zero, NAMES)))
    return fit, shocks


@dataclass(frozen=True)
class Intervals:
    """(2, shock, variable, horizon) bands by name, and the share of empty replicates."""

    bands: dict
    empty: float


def intervals(frame, in_system, replications, draws, seed, winnow=True):
    """Return what `bounds(interval="percentile")` and `irf(max_correlation(...))` give.

    Those would each solve every replicate. One pass for both halves the time.
    """
    fit, shocks = specification(frame, in_system, winnow)
    replicates = gvar.bootstrap(
        fit, replications, seed=seed, hold=[CRASH, RECESSION], correction="none"
    )
    found = gvar.identify(replicates, *shocks, draws=draws, seed=seed)
    found = check_identified(found, "intervals")
    outcomes = map_solutions(found, partial(_extremes, Responses.of(found, HORIZON), winnow))
    kept, tails = np.array(outcomes.results), [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    whole = np.array([np.quantile(kept[:, end], tails[end], axis=0) for end in (0, 1)])
    bands = {"no constraints": whole}
    if winnow:
        bands = {"whole set": whole, "max-C": np.quantile(kept[:, 2], tails, axis=0)}
    return Intervals(bands, outcomes.lost["empty"] / replications)


def _extremes(responses, winnow, forms, solutions):
    kept = []
    for form, solution in zip(forms, solutions, strict=True):
        paths = responses.evaluate(form, solution, solution.rotations)
        paths = paths.reshape(-1, *responses.layout.shape)[:, :3, :3]
        best = MaxCorrelation().choose(form, solution).record["draw"] if winnow else 0
        kept.append([paths.min(axis=0), paths.max(axis=0), paths[best]])
    return kept


def admits_truth(frame, in_system):
    """Tell whether the model nearest the true one meets the constraints in this sample."""
    fit, shocks = specification(frame, in_system)
    region = Restricted(tuple(shocks)).region(form_of(fit))
    impact = (
        np.block([[IMPACT, np.zeros((3, 1))], [LOADINGS[0], NOISE[0]]]) if in_system else IMPACT
    )
    return region.admits(region.settle(np.linalg.solve(region.form.factor, impact).T)[None])[0]


def max_c_responses(frame, in_system, draws, seed):
    fit, shocks = specification(frame, in_system)
    max_c = gvar.max_correlation(gvar.identify(fit, *shocks, draws=draws, seed=seed))
    return gvar.irf(max_c, HORIZON).response.to_numpy()[:3, :3]


def holds(band, truth):
    return float(((band[0] <= truth) & (truth <= band[1])).mean())


def width(band):
    return float((band[1] - band[0]).mean())


def samples(in_system, counts):
    """Yield simulated samples whose set is not empty at the estimate, and count the others."""
    for seed in range(10_000):
        frame = simulate(seed)
        fit, shocks = specification(frame, in_system)
        try:
            gvar.identify(fit, *shocks, draws=10, seed=seed)
        except EmptySetError:
            counts["empty"] += 1
        else:
            yield seed, frame


FORMS = {"external": False, "system": True}


def one_sample(replications, draws):
    rows = []
    for form, in_system in FORMS.items():
        seed, frame = next(samples(in_system, {"empty": 0}))
        found = intervals(frame, in_system, replications, draws, seed)
        free = intervals(frame, in_system, replications, draws, seed, winnow=False)
        truth = max_c_responses(frame, in_system, draws, seed)
        for source in (free, found):
            for name, band in source.bands.items():
                inside = f"{holds(band, truth):.0%}"
                rows.append([form, name, f"{width(band):.3f}", inside, f"{source.empty:.0%}"])
    print(f"One simulated sample, {replications:,} replicates of {draws:,} draws")
    table(["Returns", "Interval", "Mean width", "Max-C responses inside", "Empty replicates"], rows)


def repeated(count, replications, draws):
    rows = []
    for form, in_system in FORMS.items():
        counts, runs, admitted, limits = {"empty": 0}, [], [], []
        for _, (seed, frame) in zip(range(count), samples(in_system, counts), strict=False):
            runs.append(intervals(frame, in_system, replications, draws, seed))
            admitted.append(admits_truth(frame, in_system))
            limits.append(max_c_responses(simulate(seed, LONG), in_system, 10 * draws, seed))
        for name in runs[0].bands:
            coverage = [
                with_error(
                    [holds(run.bands[name], one) for run, one in zip(runs, targets, strict=True)]
                )
                for targets in ([TRUTH] * count, limits)
            ]
            widths = np.mean([width(run.bands[name]) for run in runs])
            left_out = f"{counts['empty']} of {counts['empty'] + count}"
            shares = np.mean(admitted), np.mean([run.empty for run in runs])
            rows.append(
                [form, name, *coverage, f"{widths:.3f}", *map("{:.0%}".format, shares), left_out]
            )
    print(f"{count} simulated samples, each with {replications:,} replicates of {draws:,} draws")
    empties = ["Empty replicates", "Empty samples"]
    held = ["Holds the truth", "Holds the limit of max-C"]
    table(["Returns", "Interval", *held, "Mean width", "Truth admissible", *empties], rows)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--full", action="store_true", help="the paper's 5,000 replicates")
    options = arguments.parse_args()
    one, many = (300, 200), (20, 50, 100)
    if options.quick:
        one, many = (10, 20), (2, 10, 20)
    elif options.full:
        one, many = (5000, 1000), (100, 200, 500)
    # Empty replicates are counted in the tables. The design does not tell two shocks apart.
    warnings.simplefilter("ignore", GVARWarning)
    cost = measure(lambda: (one_sample(*one), repeated(*many)))
    print(f"{cost.cpu:.0f} CPU seconds")


if __name__ == "__main__":
    main()
