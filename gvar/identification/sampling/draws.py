"""What a cone sampler returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import GVARWarning


@dataclass(frozen=True, eq=False)
class ConeDraws:
    """Unit vectors, one a row, uniform over the cone."""

    vectors: FloatArray  # (n, r)
    log_probability: float
    record: Mapping[str, Any]  # the sampler, its effective sample size and its diagnostics
    warnings: tuple[GVARWarning, ...] = ()


class SearchExhausted(Exception):
    """A sampler would need too many candidates. Holds each row's pass rate."""

    def __init__(self, tried: int, found: int, pass_rates: FloatArray) -> None:
        super().__init__(tried, found, pass_rates)
        self.tried, self.found, self.pass_rates = tried, found, pass_rates


def independent_record(sampler: str, draws: int, rate: float, error: float) -> dict[str, Any]:
    """Return the record of a sampler whose draws are independent."""
    return {
        "sampler": sampler,
        "effective_sample_size": draws,
        "acceptance_rate": float(rate),
        "probability_relative_error": float(error),
    }


def agreement(holds: BoolArray) -> FloatArray:
    """Return each row's pass rate over (m, n) candidates, flipped so that the first row holds."""
    return (holds == holds[0]).mean(axis=1)


def normalise(vectors: FloatArray) -> FloatArray:
    """Scale rows to length one, in place."""
    vectors *= (1 / np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))[:, None]
    return vectors
