"""The S-set at Melolinna's (2008) size, 51⁴ grid points and 500 replicates, against a plain loop.

The data are simulated: a monthly five-variable small open economy, with his zeros and lags.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import chi2

import gvar
from benchmarks.measure import measure, parser, table, verdict

NAMES = ["oil", "world", "rate", "prices", "output"]
ZEROS = {"oil": NAMES[2:], "world": NAMES[3:]}
# Oil depends on itself and on world activity, which depends on nothing else: R has rank 2.
COEFS = np.array(
    [
        [0.88, 0.20, 0.0, 0.0, 0.0],
        [-0.02, 0.80, 0.0, 0.0, 0.0],
        [0.02, 0.10, 0.8, 0.1, 0.1],
        [0.03, 0.05, 0.0, 0.7, 0.1],
        [-0.02, 0.20, -0.1, 0.0, 0.6],
    ]
)
IMPACT = np.array([1.0, -0.2, 0.4, 0.2, -0.6])
BOUNDS = {"world": (-1, 0), "rate": (0, 1), "prices": (0, 1), "output": (-1, 0)}
# Under these the S-set is a slanted part of the grid; under the first it is nearly all.
WIDE_BOUNDS = {"world": (-1, 3), "rate": (-2, 2), "prices": (-2, 2), "output": (-2, 2)}
PATH_ERROR = 0.02
HORIZON = 24


def true_responses(horizon):
    return np.array([np.linalg.matrix_power(COEFS, h) @ IMPACT for h in range(horizon + 1)])


def simulate(rng, dates=156):
    """Return the series, and a path that is the true one plus estimation error."""
    data = rng.normal(size=(dates + 50, 5)) @ np.column_stack([IMPACT, np.eye(5)[:, 1:]]).T
    for t in range(1, len(data)):
        data[t] += COEFS @ data[t - 1]
    time = pd.date_range("1900-01", periods=dates, freq="MS")
    values = true_responses(4)[1:, 0] + PATH_ERROR * rng.normal(size=4)
    return pd.DataFrame(data[50:], time, NAMES), gvar.FuturesPath(values, PATH_ERROR)


def moving_average(form, horizon):
    coefs, phi = form.coefs.to_numpy(), [np.eye(len(form.variables))]
    for step in range(1, horizon + 1):
        phi.append(sum(a @ earlier for a, earlier in zip(coefs, phi[step - 1 :: -1], strict=False)))
    return np.array(phi)


def plain_loop(estimate, drawn, path, points, level=0.85):
    """Appendix 1 point by point, given the Φ_h of the estimate and the replicates.

    Returns the bands, (2, horizons, series), the range at the estimate, and the count accepted.
    """
    horizons, size = list(path.horizons), estimate.shape[-1]
    rows, identity = estimate[horizons, 0], np.eye(len(horizons))
    covariance = np.cov(drawn[:, horizons, 0].mT.reshape(len(drawn), -1), rowvar=False)
    critical, flat = chi2.ppf(level, len(horizons)), drawn.reshape(-1, size)
    lowest = np.full((2, *estimate.shape[:2]), np.inf)
    highest, accepted = -lowest, 0
    for impact in points:
        gap, spread = rows @ impact - path.values, np.kron(impact, identity)
        variance = spread @ covariance @ spread.T + path.covariance
        if gap @ np.linalg.solve(variance, gap) <= critical:
            responses = (flat @ impact).reshape(drawn.shape[:3])
            low, high = np.quantile(responses, [(1 - level) / 2, (1 + level) / 2], axis=0)
            lowest = np.minimum(lowest, [low, estimate @ impact])
            highest = np.maximum(highest, [high, estimate @ impact])
            accepted += 1
    return np.array([lowest[0], highest[0]]), np.array([lowest[1], highest[1]]), accepted


def main():
    quick = parser(__doc__).parse_args().quick
    points, count, sampled = (11, 100, 200) if quick else (51, 500, 5000)
    rng = np.random.default_rng(0)
    data, path = simulate(rng)
    fit = gvar.VAR(data, 4, zeros=ZEROS, seasonal=True).fit()
    replicates = gvar.bootstrap(fit, count, seed=0, unstable="keep", correction="none")
    estimate = moving_average(fit, HORIZON)
    drawn = np.array([moving_average(form, HORIZON) for form in replicates])
    rows, ratios, peaks, agree = [], [], [], True
    for name, bounds in (("signs", BOUNDS), ("wide", WIDE_BOUNDS)):
        scheme = gvar.Futures(path, "oil", bounds=bounds)
        ours = measure(partial(gvar.futures_sets, replicates, scheme, HORIZON, points=points))
        axes = [rng.choice(np.linspace(*ends, points), sampled) for ends in bounds.values()]
        sample = np.column_stack([np.ones(sampled), *axes])
        loop = measure(partial(plain_loop, estimate, drawn, path, sample))
        lower, upper = ours.result.bands[:, 0].to_numpy().mT
        least, most = loop.result[0]
        agree &= bool((lower - 1e-12 <= least).all() and (most <= upper + 1e-12).all())
        each, each_in_loop = 1e6 * ours.cpu / points**4, 1e6 * loop.cpu / sampled
        ratios.append(each_in_loop / each)
        peaks.append(ours.peak)
        share = ours.result.attrs["accepted_points"] / points**4
        figures = [f"{ours.cpu:.1f}", f"{each:.2f}", f"{each_in_loop:,.0f}", f"{ratios[-1]:,.0f}"]
        rows.append([name, f"{share:.1%}", *figures, f"{ours.peak:.2f}"])
    print(f"{points**4:,} points, {count} replicates; the loop runs on {sampled:,} random points\n")
    table(["Bounds", "In the S-set", "CPU s", "µs a point", "Plain loop, µs", "Ratio", "GB"], rows)
    verdict("the bands hold those of the loop's sample", agree)
    if not quick:  # on a small grid the bootstrap is nearly all of the time
        verdict("at least 50 times as fast a point", min(ratios) >= 50)
    verdict("under 2 GB", max(peaks) < 2)


if __name__ == "__main__":
    main()
