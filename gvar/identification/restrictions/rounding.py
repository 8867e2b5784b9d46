"""Responses that are zero but for rounding error, whatever the units of the data.

A restriction is scaled to length one before it is imposed, so a row of rounding errors would cut
the set as sharply as a real one. Size alone does not tell the two apart, since a response that has
decayed to 1e-20 is still accurate. A number is rounding error if it is tiny beside the terms that
were added up to give it.
"""

import numpy as np

from gvar.arrays import FloatArray
from gvar.models.dynamics import respond

CANCELLED = 1e-11  # a sum below this share of the sizes of its terms is zero
_NO_COEFFICIENT = 1e-13  # in standard deviations: what solving a GVAR leaves of a zero


def exact_responses(
    coefs: FloatArray, factor: FloatArray, horizon: int
) -> tuple[FloatArray, FloatArray]:
    """Return Φ_h·B with rows of rounding error set to zero, and the lengths of the rows.

    `coefs` is (..., p, k, k) and `factor` (..., k, r). The results are (..., horizon + 1, k, r)
    and (..., horizon + 1, k).
    """
    sd = row_lengths(factor)[..., None, :, None]
    coefs = np.where(np.abs(coefs) * sd.mT > _NO_COEFFICIENT * sd, coefs, 0.0)
    path = respond(coefs, factor, horizon)
    lengths = row_lengths(path)
    sizes = np.abs(coefs)
    for step in range(1, horizon + 1):
        earlier = lengths[..., :step, :][..., ::-1, :][..., : coefs.shape[-3], :]
        terms = np.einsum("...lij,...lj->...i", sizes[..., :step, :, :], earlier)
        # A sum is no longer than its terms, unless it is made of errors that were removed above.
        length = np.minimum(lengths[..., step, :], terms)
        lengths[..., step, :] = np.where(length < CANCELLED * terms, 0.0, length)
    path[lengths == 0] = 0
    return path, lengths


def row_lengths(rows: FloatArray) -> FloatArray:
    """Return the Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...r,...r->...", rows, rows))
