"""The record of draws that every sampler returns, and what the samplers share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import GVARWarning

FIRST_ROUND = 256  # the candidates from which accept-reject first learns its acceptance rate
INDEPENDENT = 1e-6  # the smallest singular value of unit rows that count as independent
SURVIVING_SHARE = 0.3  # of the particles, at each level of subset simulation


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally weighted rotations, uniform over an admissible set."""

    rotations: FloatArray  # (N, s, r)
    log_probability: float  # of the set, for a uniform rotation
    record: Mapping[str, Any]  # the sampler, its effective sample size and its diagnostics
    warnings: tuple[GVARWarning, ...] = ()
    log_importance: float = 0.0  # the replicate's weight under narrative restrictions


class SearchExhausted(Exception):
    """A sampler would need too many candidates. Holds each row's pass rate."""

    def __init__(self, tried: int, found: int, pass_rates: FloatArray) -> None:
        super().__init__(tried, found, pass_rates)
        self.tried = tried
        self.found = found
        self.pass_rates = pass_rates


def independent_record(sampler: str, draws: int, rate: float, error: float) -> dict[str, Any]:
    """Return the record of a sampler whose draws are independent."""
    return {
        "sampler": sampler,
        "effective_sample_size": draws,
        "acceptance_rate": float(rate),
        "probability_relative_error": float(error),
    }


def agreement(holds: BoolArray) -> FloatArray:
    """Return each row's pass rate over (m, N) candidates, flipped so that the first row holds."""
    return (holds == holds[0]).mean(axis=1)


def normalise(vectors: FloatArray) -> FloatArray:
    """Scale rows to length one, in place."""
    vectors *= (1 / np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))[:, None]
    return vectors
