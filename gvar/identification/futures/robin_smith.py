"""Robin and Smith's (2000) test of a matrix's rank, on plain arrays."""

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray

_STEP = 0.04  # of the trapezoidal rule in ln t, whose error falls exponentially


def rank_table(rows: FloatArray, drawn: FloatArray, dates: int) -> pd.DataFrame:
    """Test each rank of R, given its (n, m) rows after horizon 0 and (b, n, m) replicates."""
    first = np.eye(1, rows.shape[1])
    left, values, right = np.linalg.svd(np.vstack([first, rows]))
    noise = left[1:].T @ (drawn - drawn.mean(axis=0)) @ right.T * np.sqrt(dates / (len(drawn) - 1))
    tests = []
    for rank in range(len(values)):
        statistic = dates * np.square(values[rank:]).sum()
        weights = np.linalg.svd(noise[:, rank:, rank:].reshape(len(drawn), -1), compute_uv=False)
        p_value = 1.0  # for zeros in the model, which no sample changes
        if values[rank] >= 1e-12 * values[0]:
            p_value = weighted_chi_square_tail(statistic, weights**2)
        tests.append((statistic, p_value))
    tests[0] = tests[0][0], 0.0  # the row of horizon 0 is known, and is not zero
    return pd.DataFrame(tests, columns=["statistic", "p_value"]).rename_axis("rank")


def weighted_chi_square_tail(value: float, weights: FloatArray) -> float:
    """Return P(Σ w_i·Z_i² > value) for independent standard normals.

    It inverts the moment generating function M: the integral of M(s)·e^(−s·value)/s along a ray
    from the saddle point into the right half-plane, where it decays at once and hardly oscillates.
    """
    largest = weights.max(initial=0.0)
    if value <= 1e-25 * largest or value > 1e6 * largest:
        return float(value <= 1e-25 * largest)
    value = value / largest
    weights = weights / largest

    def log_integrand(s: np.ndarray) -> np.ndarray:
        return -0.5 * np.log(1 - 2 * s[:, None] * weights).sum(axis=1) - s * value - np.log(s)

    candidates = 0.5 / (1 + np.exp(np.linspace(-14, 8, 200)))
    saddle = candidates[log_integrand(candidates).argmin()]
    ray = np.exp(np.arange(-42, np.log(200 / value) + 1, _STEP) + 0.4j * np.pi)
    tail = (np.exp(log_integrand(saddle + ray)) * ray).sum().imag * _STEP / np.pi
    return float(np.clip(tail, 0, 1))
