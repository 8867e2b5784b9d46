"""Estimated volatility regimes on simulated data: the test of identification, and the bootstrap."""

import warnings

import numpy as np

import gvar
from benchmarks.measure import parser, table

IMPACT = np.array([[1.0, 0.4, -0.2], [-0.5, 1.0, 0.3], [0.3, -0.4, 1.0]])
CHANCE_OF_SECOND = {"markov": (0.05, 0.9), "mixture": (0.3, 0.3)}  # from each state
DATES = 300
REPLICATES = 20


def fitted(switching, ratios, rng):
    states = np.zeros(DATES, dtype=int)
    for t in range(1, DATES):
        states[t] = rng.random() < CHANCE_OF_SECOND[switching][states[t - 1]]
    shocks = rng.normal(size=(DATES, 3)) * np.sqrt([[1, 1, 1], ratios])[states]
    data = shocks / shocks.std(axis=0) @ IMPACT.T
    for t in range(1, DATES):
        data[t] += 0.5 * data[t - 1]
    return gvar.VAR(data, 1).fit()


def measure(switching, samples):
    rng = np.random.default_rng(0)
    scheme = gvar.Heteroskedastic(switching)

    def identified(ratios, count):
        return [gvar.identify(fitted(switching, ratios, rng), scheme) for _ in range(count)]

    def passed(results):
        return np.mean([one.details["largest_ratio_p_value"] < 0.05 for one in results])

    def off_diagonal(shocks):
        # Relative to each shock's own series, since the simulation fixes the shocks' sizes.
        impact = shocks.impact.to_numpy()
        relative = impact / np.diagonal(impact, axis1=1, axis2=2)[:, :, None]
        return relative[:, ~np.eye(3, dtype=bool)]

    apart = identified([16, 2, 0.2], samples // 2)
    spread = np.vstack([off_diagonal(one) for one in apart]).std(axis=0)
    variances = []
    for one in apart[: samples // 10]:
        replicates = gvar.bootstrap(one.source, REPLICATES, seed=0, correction="none")
        variances.append(off_diagonal(gvar.identify(replicates, scheme)).var(axis=0, ddof=1))
    return {
        "passes, two in proportion": passed(identified([4, 4, 0.2], samples)),
        "passes, constant variances": passed(identified([1, 1, 1], samples // 5)),
        "passes, all apart": passed(apart),
        "bootstrap over true spread": np.mean(np.sqrt(np.mean(variances, axis=0)) / spread),
    }


def main():
    samples = 10 if parser(__doc__).parse_args().quick else 100
    warnings.simplefilter("ignore", gvar.GVARWarning)
    markov, mixture = (measure(name, samples) for name in CHANCE_OF_SECOND)
    rows = [[name, f"{markov[name]:.2f}", f"{mixture[name]:.2f}"] for name in markov]
    table(["", *CHANCE_OF_SECOND], rows)


if __name__ == "__main__":
    main()
