"""Joint diagonalisation of covariance matrices by maximum likelihood, on plain arrays."""

import numpy as np
from scipy.linalg import eigh

from gvar.arrays import FloatArray, IntArray
from gvar.errors import IdentificationError

_ITERATIONS = 2000


def spread(covariances: FloatArray, shares: FloatArray) -> float:
    """Return Σ_g share_g·(ln|diag C_g| − ln|C_g|), which is zero if every C_g is diagonal."""
    diagonal = np.log(np.diagonal(covariances, axis1=1, axis2=2)).sum(axis=1)
    return float(shares @ (diagonal - np.linalg.slogdet(covariances)[1]))


def diagonalise(
    covariances: FloatArray, shares: FloatArray, start: FloatArray | None = None
) -> FloatArray:
    """Return the W that makes every W·C_g·W′ most nearly diagonal; exactly so for two."""
    pooled = np.tensordot(shares, covariances, axes=1)
    if len(covariances) == 2:
        return eigh(covariances[1], pooled)[1].T
    starts = [eigh(one, pooled)[1].T for one in covariances] if start is None else [start]
    found = [rows for one in starts if (rows := _descend(covariances, shares, one)) is not None]
    if not found:
        raise IdentificationError(
            "The likelihood is too flat to maximise: some shocks' variances change nearly in "
            "proportion across the regimes."
        )
    return min(found, key=lambda rows: spread(rows @ covariances @ rows.T, shares))


def proportionality(pair: FloatArray, codes: IntArray) -> float:
    """Return a Wald statistic for the (T, 2) shocks' covariances being proportional across regimes.

    It compares the regimes' means of (x² − y², 2xy) over x² + y². Turning the pair changes
    nothing, so it is χ² with 2(G − 1) degrees of freedom although the shocks are then
    unidentified. Fourth moments are estimated, so the shocks need not be Gaussian.
    """
    x, y = pair.T
    shape = np.column_stack([x * x - y * y, 2 * x * y])
    size = x * x + y * y
    means = []
    precisions = []
    for number in range(codes.max() + 1):
        inside = codes == number
        # Not centred on the regime's own mean: under the null that is zero, and small regimes
        # would reject too often.
        terms = shape[inside] / size[inside].sum()
        means.append(terms.sum(axis=0))
        precisions.append(np.linalg.pinv(terms.T @ terms))
    mean = np.array(means)
    precision = np.array(precisions)
    common = np.linalg.solve(precision.sum(axis=0), np.einsum("gij,gj->i", precision, mean))
    return float(np.einsum("gi,gij,gj->", mean - common, precision, mean - common))


def _descend(covariances: FloatArray, shares: FloatArray, rows: FloatArray) -> FloatArray | None:
    """Fisher scoring in relative steps W ← (I + E)·W, whose information splits into pairs."""
    identity = np.eye(len(rows))
    for _ in range(_ITERATIONS):
        current = rows @ covariances @ rows.T
        variances = np.diagonal(current, axis1=1, axis2=2)[:, :, None]
        slope = np.tensordot(shares, current / variances, axes=1) - identity
        ratios = np.tensordot(shares, variances.mT / variances, axes=1)
        step = (slope.T - ratios.T * slope) / np.maximum(ratios * ratios.T - 1, 1e-9)
        gain = -2 * float((slope * step).sum())
        if gain < 1e-13:
            return rows + step @ rows
        value = spread(current, shares)
        share = min(1.0, 0.5 / np.abs(step).max())
        while True:
            moved = rows + share * step @ rows
            if spread(moved @ covariances @ moved.T, shares) < value - 0.1 * share * gain:
                break
            if (share := share / 2) < 1e-12:
                if gain < 1e-10:
                    return rows
                return None
        rows = moved
    return None
