"""Forecast distributions at one origin, by least squares or under a prior, and their scores.

The scores are those of Gneiting and Raftery (2007).
"""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, logsumexp, ndtr, stdtr

from gvar.analysis.forecasting.projection import ForecastSpec, Projection
from gvar.analysis.forecasting.volatility_paths import FutureVolatility
from gvar.arguments import check_count, check_label
from gvar.arrays import FloatArray
from gvar.errors import SpecificationError
from gvar.inference.posterior import posterior
from gvar.inference.replicates import Replicates, map_replicates
from gvar.models import GVAR, VAR
from gvar.models.dynamics import respond
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm
from gvar.seeds import Seed, resolve_seed, stream

# In the CRPS of a mixture, each component is paired with this many others.
_PARTNERS = 16


class Scored(NamedTuple):
    """One forecaster's forecasts from one origin, and how they fared. Each is (horizon, k)."""

    forecast: FloatArray
    log_density: FloatArray
    crps: FloatArray  # E|X − y| − E|X − X′|/2, for independent draws X, X′ and the outcome y
    pit: FloatArray  # the probability of a value below the outcome

    @classmethod
    def without_density(cls, forecast: FloatArray) -> "Scored":
        missing = np.full_like(forecast, np.nan)
        return cls(forecast, missing, missing, missing)


def score_student(
    mean: FloatArray, scale: FloatArray, degrees: float, actual: FloatArray
) -> Scored:
    """Score a t distribution. The CRPS is that of Jordan, Krüger and Lerch (2019)."""
    z = (actual - mean) / scale
    log_beta = betaln(0.5, degrees / 2)
    log_density = -(degrees + 1) / 2 * np.log1p(z**2 / degrees) - np.log(degrees) / 2 - log_beta
    pit = stdtr(degrees, z)
    crps = np.full_like(z, np.inf)
    if degrees > 1:
        spread = np.sqrt(degrees) * np.exp(betaln(0.5, degrees - 0.5) - 2 * log_beta)
        tails = np.exp(log_density) * (degrees + z**2)
        crps = z * (2 * pit - 1) + 2 * (tails - spread) / (degrees - 1)
    return Scored(mean, log_density - np.log(scale), scale * crps, pit)


def score_mixture(means: FloatArray, sds: FloatArray, actual: FloatArray) -> Scored:
    """Score an equal mixture of normals, given as (components, horizon, k)."""
    count = len(means)
    sds = np.where(sds > 0, sds, np.nan)  # a forecast without error has no density
    z = (actual - means) / sds
    log_densities = -(z**2) / 2 - np.log(sds * np.sqrt(2 * np.pi))
    log_density = logsumexp(log_densities, axis=0) - np.log(count)

    def distance(shift: int) -> FloatArray:
        gaps = means - np.roll(means, shift, axis=0)
        return _mean_absolute(gaps, np.hypot(sds, np.roll(sds, shift, axis=0))).mean(axis=0)

    # All pairs would take count² terms. Those that are left out are like those that are taken.
    apart = distance(0)
    if count > 1:
        shifts = np.unique(np.linspace(1, count - 1, _PARTNERS).round().astype(int))
        others = np.mean([distance(shift) for shift in shifts], axis=0)
        apart = (apart + (count - 1) * others) / count
    crps = _mean_absolute(actual - means, sds).mean(axis=0) - apart / 2
    return Scored(means.mean(axis=0), log_density, crps, ndtr(z).mean(axis=0))


def _mean_absolute(mean: FloatArray, sd: FloatArray) -> FloatArray:
    """Return E|X| for X ~ N(mean, sd²)."""
    z = mean / sd
    return np.asarray(sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + mean * (2 * ndtr(z) - 1))


@dataclass(frozen=True, eq=False)
class PosteriorRequest:
    """How to call `posterior` at each origin."""

    options: Mapping[str, Any]
    replications: int
    seed: int

    @classmethod
    def of(cls, prior: Any, replications: int, seed: Seed) -> "PosteriorRequest | None":
        replications = check_count(replications, "replications", 1)
        if prior is None:
            return None
        options = {"prior": prior} if isinstance(prior, str) else prior
        if not isinstance(options, Mapping):
            raise SpecificationError(
                "prior takes a name such as 'minnesota', or keywords of `posterior`, as in "
                f"dict(prior='minnesota', tightness=0.2), not {prior!r}."
            )
        parameters = inspect.signature(posterior).parameters.values()
        keywords = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
        for name in options:
            if name in ("replications", "seed"):
                raise SpecificationError(f"Pass `{name}` to `evaluate_forecasts`, not in `prior`.")
            check_label(name, keywords, "keyword", "those of `posterior`")
        return cls(dict(options), replications, resolve_seed(seed))

    @property
    def is_flat(self) -> bool:
        return bool(self.options.get("prior", "flat") == "flat")

    @property
    def record(self) -> dict[str, Any]:
        return {
            "posterior": self.options,
            "replications": self.replications,
            "replication_seed": self.seed,
        }

    def seed_at(self, row: int) -> int:
        """Return an origin's own seed, which does not depend on the other origins."""
        return int(stream(self.seed, "origin", row).integers(2**53))

    def draw(self, source: ReducedForm | VAR | GVAR, row: int) -> Replicates:
        return posterior(source, self.replications, seed=self.seed_at(row), **self.options)


def score_fit(spec: ForecastSpec, fit: Form, actual: FloatArray) -> Scored:
    """Score the t distribution that `forecast` gives for a fit."""
    projection = Projection(spec, fit.system, fit.factor)
    mean = projection.baseline.reshape(actual.shape)
    if spec.scenario.floors is not None:
        return Scored.without_density(mean)
    rank = fit.covariance_rank
    projection = projection.with_error(fit, np.empty((0, rank)))
    assert projection.error is not None
    scale = projection.standard_errors(np.empty((1, 0, rank))).reshape(actual.shape)
    return score_student(mean, scale, projection.error.degrees, actual)


def score_posterior(
    spec: ForecastSpec, replicates: Replicates, seed: int, actual: FloatArray
) -> tuple[Scored, int]:
    """Score the mixture of the draws' normal forecasts. Also return how many draws it has."""
    outcomes = map_replicates(replicates, partial(_moments, spec, seed), extra=2 * actual.size)
    means, sds = np.reshape(outcomes.results, (-1, 2, *actual.shape)).swapaxes(0, 1)
    if spec.scenario.floors is not None:
        return Scored.without_density(means.mean(axis=0)), len(means)
    return score_mixture(means, sds, actual), len(means)


def _moments(
    spec: ForecastSpec, seed: int, forms: list[Form], indices: list[int]
) -> list[FloatArray]:
    """Return each draw's means and standard deviations, given one path of its volatility."""
    moments = []
    for form, index in zip(forms, indices, strict=True):
        projection = Projection(spec, form.forecast_system(spec.origin.sample_dates), form.factor)
        if form.volatility is None:
            sds = projection.standard_errors(np.empty((1, 0, form.covariance_rank)))
        else:
            sds = _under_volatility(spec, form, stream(seed, "volatility", index))
        moments.append(np.array([projection.baseline, sds]))
    return moments


def _under_volatility(spec: ForecastSpec, form: Form, rng: np.random.Generator) -> FloatArray:
    volatility = form.volatility
    assert volatility is not None
    variance = np.zeros((spec.horizon, form.system.size))
    future = FutureVolatility(volatility, spec.origin.volatility_gap)
    for step, scales in enumerate(future.scales(rng, 1, spec.horizon)[0]):
        impact = volatility.rescale(form.factor.T, scales).T
        later = spec.horizon - step - 1
        responses = respond(form.system.dynamics, impact, later, cumulative=spec.cumulative)
        variance[step:] += (responses**2).sum(axis=2)
    return np.sqrt(variance).ravel()
