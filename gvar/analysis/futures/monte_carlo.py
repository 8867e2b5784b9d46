"""Monte Carlo integration over the model and the futures' path, under bounds on the impact."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gvar.analysis.bands import quantiles_across
from gvar.analysis.channels import Channels, Cut, Part, Selection
from gvar.analysis.futures.unit_price_shock import UnitResponses
from gvar.analysis.options import Level, Units, quantiles_or_level
from gvar.analysis.quantiles import LEVELS, check_levels
from gvar.arguments import check_count
from gvar.arrays import BoolArray, FloatArray
from gvar.capacity import check_limit, check_memory
from gvar.errors import EmptySetError, EstimationError, SamplingWarning, SpecificationError, warn
from gvar.identification.futures.path import draw_paths
from gvar.identification.futures.scheme import Futures, check_futures
from gvar.inference.conjugate import inverse_wishart_root
from gvar.inference.replicates import (
    Replicates,
    Source,
    estimate_of,
    map_replicates,
)
from gvar.models.cumulation import Cumulative
from gvar.models.form import Form
from gvar.models.least_squares import least_squares
from gvar.models.reduced_form import form_of
from gvar.models.var import VAREstimator, VARFit
from gvar.parallel import map_batches
from gvar.seeds import Seed, resolve_seed, stream

_BATCH_NUMBERS = 1_000_000
_LARGEST_BATCH = 2000
_LARGEST_ROUND = 64
_FEW = 100


@dataclass(frozen=True, eq=False)
class VARDraws:
    """Σ⁻¹ ~ Wishart((U′U)⁻¹, T − P) from the VAR without zeros; coefficients ~ N(b, Σ ⊗ (X′X)⁻¹).

    b is the fit's own estimate, by feasible GLS if it has zeros. The normal draws are conditioned
    on those zeros, so that each draw keeps them.
    """

    centre: FloatArray  # (kp, k): the lag coefficients, a column an equation
    free: BoolArray  # (kp, k)
    root: FloatArray  # (kp, kp): root·root′ is their block of (X′X)⁻¹
    scale: FloatArray  # (k, k): scale·scale′ = U′U
    degrees: int

    @classmethod
    def of(cls, fit: VARFit) -> "VARDraws":
        form = form_of(fit)
        estimator = form.estimator
        assert isinstance(estimator, VAREstimator)
        data = form.require_sample("draws").data
        size = len(form.series)
        design = estimator.included(estimator.design(data))
        terms = estimator.regressors.shape[1]
        if (degrees := len(design) - design.shape[1]) < size:
            raise EstimationError("The VAR has too few dates for a Wishart draw. Use fewer lags.")
        residuals = least_squares(design, estimator.included(data[fit.lags :]))[1]
        root = np.linalg.inv(np.asarray(np.linalg.qr(design, mode="r")))[terms:, terms:]
        scale = np.linalg.cholesky(residuals.T @ residuals)
        centre = form.system.coefs.mT.reshape(-1, size)
        return cls(centre, estimator.free[terms:], root, scale, degrees)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """Return lag coefficients, (count, p, k, k), and covariances, (count, k, k)."""
        size = len(self.scale)
        below = rng.standard_normal((count, size, size))
        chi_squares = rng.chisquare(self.degrees - np.arange(size), (count, size))
        upper = inverse_wishart_root(self.scale, below, chi_squares)
        sigma = upper.mT @ upper
        normals = rng.standard_normal((count, size, len(self.root)))
        noise = np.tensordot(normals, self.root, axes=(2, 1)).mT @ upper
        if not self.free.all():
            rows, equations = np.nonzero(~self.free)
            spread = self.root @ self.root.T
            among = spread[np.ix_(rows, rows)] * sigma[:, equations[:, None], equations]
            pull = np.linalg.solve(among, noise[:, rows, equations, None])
            noise = (noise - spread[:, rows] @ (pull * sigma[:, equations])) * self.free
        return (self.centre + noise).reshape(count, -1, size, size).mT, sigma


@dataclass(frozen=True, eq=False)
class _Trials:
    """Some draws of the model and the path, and the responses of those that are accepted."""

    inside: BoolArray  # (tries, m − 1): whether each impact is within its bounds
    responses: FloatArray  # (accepted, cells)


def futures_monte_carlo(
    source: Source,
    scheme: Futures,
    horizon: int,
    *,
    draws: int | None = None,
    seed: Seed = None,
    max_tries: int = 5_000_000,
    cumulative: Cumulative = False,
    cut: Cut | None = None,
    hold: Selection = None,
    origin: Selection = None,
    part: Part = "remaining",
    quantiles: Iterable[float] = LEVELS,
    level: Level = None,
    units: Units = None,
) -> xr.Dataset:
    """Return the responses to a shock that moves the price by 1, over draws of the model and path.

    Each try draws a model and a path, solves R·α = r, and is accepted if α is within the scheme's
    bounds (Melolinna 2008, Appendix 3). The result holds the `pointwise_median` and `quantiles`
    of the accepted responses. If R is close to singular the bounds shape them more than the data
    do, and they are no confidence bands: `futures_sets` gives those.

    Args:
        source: A VAR's fit, which is drawn from the normal-inverse-Wishart distribution around
            its estimates, keeping its zeros and any explosive draws. Or replicates of any model,
            such as `posterior(fit, 20_000)`, of which each is one try.
        scheme: A `Futures`.
        horizon: The last period; 0 is impact.
        draws: How many accepted draws to make from a VAR's fit; by default 10,000.
        seed: A number or a generator. Without one, a seed is drawn and recorded.
        max_tries: Give up on a VAR's fit after this many.
        cumulative: Sum the responses: True, or the variables to sum.
        cut: Links to take out of the model, such as `("US", "CA")` or `"r"`, as in `irf`. The
            path is matched in the full model.
        hold: Series, variables or countries to keep at their baseline.
        origin: The countries where the shock starts, for the direct and indirect parts.
        part: "remaining", "removed", "direct" or "indirect", as in `irf`.
        quantiles: Their levels.
        level: Instead of `quantiles`, the share of the draws in a central band, or several.
        units: A text, or one for each variable.

    Examples:
        >>> path = gvar.FuturesPath([0.1], standard_errors=0.3)
        >>> scheme = gvar.Futures(path, "r", block=["y"], bounds={"y": (-1, 1)})
        >>> gvar.futures_monte_carlo(var_fit, scheme, 4, draws=50, seed=0).attrs["draws"]
        50
    """
    quantiles = quantiles_or_level(quantiles, level)
    form = estimate_of(source)
    scheme = check_futures(scheme, "futures_monte_carlo")
    channels = Channels.of(form, cut, hold, origin, part)
    responses = UnitResponses.of(form, scheme, horizon, cumulative, units, channels)
    responses.matching.check_order()
    levels = check_levels(quantiles, responses.layout.size)
    seed = resolve_seed(seed)
    record: dict[str, Any] = {"uncertainty": "normal-inverse-Wishart draws around the estimates"}
    if isinstance(source, Replicates):
        if draws is not None:
            raise SpecificationError("Each replicate is one try, so `draws` does not apply.")
        check_memory(2 * len(source) * responses.layout.size, "The draws", "the horizon")
        work = partial(_try_replicates, responses, seed)
        outcomes = map_replicates(source, work, extra=responses.layout.size)
        trials = _joined(outcomes.results)
        record = outcomes.record
    elif isinstance(source, VARFit) and source.lags:
        if draws is None:
            draws = 10_000
        draws = check_count(draws, "draws", 1)
        trials = _draw_until_enough(
            source, responses, draws, check_count(max_tries, "max_tries", 1), seed
        )
    else:
        raise SpecificationError(
            "Only a VAR with lags is drawn directly. Pass `gvar.posterior(fit, 20_000)`."
        )
    if not (accepted := len(trials.responses)):
        raise _too_rare(trials, responses)
    if draws is None and accepted < _FEW:
        message = f"Only {accepted} of {len(trials.inside):,} replicates are within the bounds."
        warn(SamplingWarning(f"{message} Raise `replications`."))
    values = quantiles_across([trials.responses], (0.5, *levels))
    layout = responses.layout
    result = xr.Dataset({"pointwise_median": layout.label(values[0])})
    result["quantiles"] = layout.label(values[1:], quantile=levels)
    for name, meaning in (("pointwise_median", "median"), ("quantiles", "quantiles")):
        result[name].attrs["long_name"] = f"{meaning} over accepted draws, cell by cell"
    tries = len(trials.inside)
    record |= {"draws": accepted, "tries": tries, "acceptance_rate": accepted / tries, "seed": seed}
    return responses.finish(result, form, units, record)


def _draw_until_enough(
    fit: VARFit, responses: UnitResponses, draws: int, budget: int, seed: int
) -> _Trials:
    check_limit("draws", draws, "The number of draws")
    check_memory(4 * draws * responses.layout.size, "The draws", "`draws` or the horizon")
    sampler = VARDraws.of(fit)
    numbers = sampler.centre.size + int((~sampler.free).sum()) ** 2 + responses.layout.size
    size = int(np.clip(_BATCH_NUMBERS // numbers, 1, min(_LARGEST_BATCH, budget)))
    parts: list[_Trials] = []
    accepted = 0
    batches = 1
    while accepted < draws:
        # Stop early if even a generous guess at the acceptance rate could not fill the order.
        hopeless = (accepted + 4 * np.sqrt(accepted) + 9) * budget < draws * size * len(parts)
        batches = min(batches, budget // size - len(parts))
        if hopeless or not batches:
            raise _too_rare(_joined(parts), responses)
        work = partial(_try_batch, sampler, responses, size, seed, len(parts))
        parts += map_batches(work, batches, 1)
        accepted = sum(len(part.responses) for part in parts)
        needed = len(parts) * (draws - accepted) // max(accepted, 1) + 1
        batches = min(needed, 4 * len(parts), _LARGEST_ROUND)
    trials = _joined(parts)
    last = np.flatnonzero(trials.inside.all(axis=1))[draws - 1]
    return replace(trials, inside=trials.inside[: last + 1], responses=trials.responses[:draws])


def _try_batch(
    sampler: VARDraws, responses: UnitResponses, size: int, seed: int, done: int, batch: range
) -> _Trials:
    rng = stream(seed, "futures", done + batch.start)
    coefs, sigmas = sampler.draw(rng, size)
    return _try(
        responses, coefs, [None] * size, sigmas, draw_paths(responses.matching.path, rng, size)
    )


def _try_replicates(
    responses: UnitResponses, seed: int, forms: list[Form], indices: list[int]
) -> list[_Trials]:
    path = responses.matching.path
    paths = np.vstack([draw_paths(path, stream(seed, "id", i), 1) for i in indices])
    coefs = np.array([form.system.coefs for form in forms])
    g0s = [form.system.g0 for form in forms]
    batch = _try(responses, coefs, g0s, np.array([form.system.sigma for form in forms]), paths)
    split = np.split(batch.responses, batch.inside.all(axis=1).cumsum()[:-1])
    return [_Trials(inside[None], kept) for inside, kept in zip(batch.inside, split, strict=True)]


def _try(
    responses: UnitResponses,
    coefs: FloatArray,
    g0s: Sequence[FloatArray | None],
    sigmas: FloatArray,
    paths: FloatArray,
) -> _Trials:
    matching = responses.matching
    impacts = matching.solve(matching.rows(coefs, sigmas), paths)
    inside = matching.inside(impacts)
    kept = np.asarray(inside.all(axis=1))
    whole = matching.completion(sigmas[kept]) @ impacts[kept, :, None]
    g0s = [g0 for g0, is_kept in zip(g0s, kept, strict=True) if is_kept]
    return _Trials(inside, responses.paths(coefs[kept], g0s, whole)[..., 0])


def _joined(parts: list[_Trials]) -> _Trials:
    return _Trials(np.vstack([x.inside for x in parts]), np.vstack([x.responses for x in parts]))


def _too_rare(trials: _Trials, responses: UnitResponses) -> EmptySetError:
    rates = zip(responses.matching.labels[1:], trials.inside.mean(axis=0), strict=True)
    return EmptySetError(
        f"{len(trials.responses):,} of {len(trials.inside):,} tries gave an impact within the "
        f"bounds, which is too few. Pass rates: {'; '.join(f'{n}: {p:.2%}' for n, p in rates)}. "
        "All are 0 if R is singular. Widen the bounds, or allow more tries."
    )
