"""How large a set's shocks come out in replicates with about as many series as dates.

The data are simulated: countries of four series, an oil price, 95 dates after the lags, and an oil
shock that is 3 standard deviations at one date. The set has lower output everywhere and dearer oil.
"""

import warnings

import numpy as np
import pandas as pd

import gvar
from benchmarks.measure import measure, parser, table
from gvar.errors import StabilityWarning
from gvar.identification.identified import check_identified
from gvar.identification.whitening import Whitening
from gvar.models.factor import left_inverse

TIME = pd.period_range("1990Q1", periods=97, freq="Q")
LAGS, EVENT, BOUND = 2, 20, 2
OIL = gvar.Shock("oil", gvar.Sign("y", "-"), gvar.Sign("poil", "+"))


def simulate(seed, countries):
    """Return a fit, and the true oil shock at the dates of its residuals."""
    rng, names = np.random.default_rng(seed), [f"C{i:02}" for i in range(countries)]
    supply, demand, noise = rng.normal(size=(3, len(TIME)))
    supply[EVENT] = 3
    impact = np.zeros((countries, 4))
    impact[:, 0], impact[:, 1] = -0.5, 0.3 * rng.normal(size=countries)
    values = rng.normal(size=(len(TIME), countries, 4)) + supply[:, None, None] * impact
    values += 0.5 * rng.normal(size=(len(TIME), 1, 4))
    values[:, :, 0] += 0.4 * demand[:, None]
    oil = 0.7 * supply + 0.5 * demand + 0.5 * noise
    for t in range(1, len(TIME)):
        values[t] += 0.4 * values[t - 1]
        oil[t] += 0.3 * oil[t - 1]
    frames = {"global": pd.DataFrame({"poil": oil}, TIME)}
    for number, name in enumerate(names):
        frames[name] = pd.DataFrame(values[:, number], TIME, ["y", "Dp", "r", "e"])
    weights = pd.DataFrame((1 - np.eye(countries)) / (countries - 1), names, names)
    model = gvar.GVAR(gvar.read_panel(frames), weights, foreign=["y", "Dp", "r"], lags=(LAGS, 1))
    return model.fit(), supply[LAGS:]


def judge(form, truth, plain):
    """Return the shocks' size, their mean's correlation with the truth, and the event's share."""
    found = check_identified(gvar.identify(form, OIL, draws=1000, seed=0), "judge")
    residuals = found.form.observed_residuals
    factor = found.form.factor
    matrix = left_inverse(factor) if plain else Whitening.of(found.form, factor, residuals).included
    rotations = found.solution.rotations[:, 0]
    shocks = residuals @ matrix.T @ rotations.T
    correlation = np.corrcoef(shocks.mean(axis=1), truth)[0, 1]
    return shocks.std(), correlation, (shocks[EVENT - LAGS] >= BOUND).mean()


def run(sizes, samples, replications):
    rows = []
    for countries in sizes:
        found = {}
        for seed in range(samples):
            fit, truth = simulate(seed, countries)
            found.setdefault("Fit", []).append(judge(fit, truth, plain=False))
            for name, draw in (("Bootstrap", gvar.bootstrap), ("Posterior", gvar.posterior)):
                for form in draw(fit, replications, seed=seed, unstable="keep"):
                    found.setdefault(name, []).append(judge(form, truth, plain=False))
                    found.setdefault(f"{name}, by B⁺", []).append(judge(form, truth, plain=True))
        for name, results in found.items():
            size, correlation, share = np.mean(results, axis=0)
            rows.append(
                [str(4 * countries + 1), name, f"{size:.2f}", f"{correlation:.2f}", f"{share:.0%}"]
            )
    print(f"{samples} simulated samples, each with {replications} replicates")
    heads = ["Standard deviation", "Correlation with the truth", f"At least {BOUND} at the event"]
    table(["Series", "Source", *heads], rows)


def main():
    quick = parser(__doc__).parse_args().quick
    warnings.simplefilter("ignore", StabilityWarning)  # recovery needs only the residuals
    cost = measure(lambda: run([10], 1, 2) if quick else run([10, 21, 26], 8, 5))
    print(f"{cost.cpu:.0f} CPU seconds")


if __name__ == "__main__":
    main()
