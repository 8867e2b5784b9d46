"""What a sampler returns, and how many independent draws that is worth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import GVARWarning, SamplingWarning

FIRST_ROUND = 256  # the candidates from which accept-reject first learns its acceptance rate
INDEPENDENT = 1e-6  # the smallest singular value of unit rows that count as independent
SURVIVING_SHARE = 0.3  # of the particles, at each level of subset simulation

_HIGHEST_R_HAT = 1.05
_FEWEST_EFFECTIVE = 400


@dataclass(frozen=True, eq=False)
class Tilt:
    """The tilted proposal for b cones in r dimensions, each with m independent rows."""

    basis: FloatArray  # (b, r, r): α ∝ z·basis, and the first m entries of z are x
    coupling: FloatArray  # (b, m, m): C, in the notation of `tilting`
    shift: FloatArray  # (b, m): μ
    log_bound: FloatArray  # (b,)
    converged: BoolArray  # (b,)
    others: FloatArray  # (b, rows − m, m): the dependent rows, in terms of x


class ConeTilt(NamedTuple):
    """The tilted proposal of one cone."""

    batch: Tilt
    position: int

    @property
    def restricted(self) -> int:
        """m, the number of restricted directions."""
        return self.batch.shift.shape[1]


class Draws(NamedTuple):
    """Equally weighted rotations, uniform over an admissible set."""

    rotations: FloatArray  # (N, s, r)
    log_probability: float  # of the set, for a uniform rotation
    probability_error: float  # the relative standard error of that probability
    effective_size: float  # how many independent draws these are worth
    sampler: str
    diagnostics: Mapping[str, Any]  # the sampler's own, for people to read
    warnings: tuple[GVARWarning, ...] = ()
    log_importance: float = 0.0  # the replicate's weight under narrative restrictions
    tilt: ConeTilt | None = None  # of one shock's cone, if it was sampled by tilting

    @property
    def record(self) -> dict[str, Any]:
        """What results say about the sampling."""
        return {
            "sampler": self.sampler,
            "effective_sample_size": self.effective_size,
            **self.diagnostics,
            "probability_relative_error": float(self.probability_error),
        }


@dataclass(frozen=True)
class ChainReport:
    """How well chains mix, at their worst."""

    r_hat: float
    effective_size: float
    warnings: tuple[GVARWarning, ...] = ()


class SearchExhausted(Exception):
    """A sampler would need too many candidates. Holds each row's pass rate."""

    def __init__(self, tried: int, found: int, pass_rates: FloatArray) -> None:
        super().__init__(tried, found, pass_rates)
        self.tried = tried
        self.found = found
        self.pass_rates = pass_rates


def agreement(holds: BoolArray) -> FloatArray:
    """Return each row's pass rate over (m, N) candidates, flipped so that the first row holds."""
    return (holds == holds[0]).mean(axis=1)


def kish_size(weights: FloatArray) -> float:
    """Return (Σw)² / Σw², the number of equally weighted draws that these are worth (Kish 1965)."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def chain_report(path: FloatArray, draws: int) -> ChainReport:
    """Return the worst R-hat and effective size among (chains, length, quantities), and warnings.

    Both are those of Vehtari et al. (2021). Only `draws` of the states are kept, which caps the
    effective size.
    """
    judged = np.array([diagnose(path[:, :, j]) for j in range(path.shape[2])])
    r_hat = float(judged[:, 0].max())
    effective = float(min(judged[:, 1].min(), draws))
    if r_hat <= _HIGHEST_R_HAT and effective >= min(_FEWEST_EFFECTIVE, draws / 4):
        return ChainReport(r_hat, effective)
    message = (
        f"The chains mix poorly: R-hat is {r_hat:.3f}, and {draws:,} draws are worth about "
        f"{effective:,.0f} independent ones. Raise `draws` before you rely on the results."
    )
    return ChainReport(r_hat, effective, (SamplingWarning(message),))


def diagnose(chains: FloatArray) -> tuple[float, float]:
    """Return the rank-normalised split R-hat and the bulk effective size of (chains, length)."""
    if np.ptp(chains) < 1e-12:
        return 1.0, float(chains.size)
    half = chains.shape[1] // 2
    split = np.vstack([chains[:, :half], chains[:, -half:]])
    bulk = _normal_scores(split)
    tails = _normal_scores(np.abs(split - np.median(split)))
    return max(_r_hat(bulk), _r_hat(tails)), _effective_size(bulk)


def _normal_scores(values: FloatArray) -> FloatArray:
    _, inverse, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[inverse].reshape(values.shape)


def _variances(chains: FloatArray) -> tuple[float, float]:
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: FloatArray) -> float:
    within, total = _variances(chains)
    if within < 1e-24:
        return 1.0 if total < 1e-24 else np.inf
    return float(np.sqrt(total / within))


def _effective_size(chains: FloatArray) -> float:
    length = chains.shape[1]
    padded = next_fast_len(2 * length)
    spectrum = np.abs(rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    autocovariance = irfft(spectrum.mean(axis=0), padded)[:length] / length
    within, total = _variances(chains)
    correlation = 1 - (within - autocovariance) / total
    correlation[0] = 1
    # Geyer's rule: sums of neighbouring pairs are positive and fall, so cut where they do not.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(chains.size / max(time, 1.0))
