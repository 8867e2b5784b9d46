"""Draws from the posterior of a VAR, or of a GVAR country by country."""

import numbers
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from gvar.arguments import check_choice, check_count
from gvar.arrays import FloatArray
from gvar.blas import single_threaded_blas
from gvar.capacity import check_limit
from gvar.errors import SpecificationError
from gvar.inference.cointegrating_vectors import posterior_vectors
from gvar.inference.conjugate import NormalInverseWishart, flat_posterior, minnesota_posterior
from gvar.inference.covariance_bias import reduced_covariance, with_variances
from gvar.inference.replicates import Call, Recipe, Replicates, Unstable, UnstableChoice, check_fit
from gvar.lazy import lazy
from gvar.models.estimator import Estimator, Regression
from gvar.models.form import Estimate, Form, PosteriorDraw
from gvar.models.reduced_form import ReducedForm, labelled
from gvar.models.system import System
from gvar.models.var import VAREstimator
from gvar.seeds import Seed, resolve_seed, stream

Prior = Literal["flat", "minnesota"]

_PRIOR_NAMES = {"flat": "flat", "minnesota": "Minnesota"}
_ACROSS_BLOCKS = (
    "coefficients independent across units; the residuals' correlation across units is kept, "
    "and drawn by the Bayesian bootstrap"
)


@single_threaded_blas()
def posterior(
    fit: ReducedForm,
    replications: int,
    *,
    seed: Seed = None,
    prior: Prior = "flat",
    tightness: float | None = None,
    own_lag: float | None = None,
    unstable: UnstableChoice | None = None,
) -> Replicates:
    """Return independent normal-inverse-Wishart draws, to pass in place of the fit.

    For Y = X·B + U, Σ ~ IW(S, ν) and vec B | Σ ~ N(vec B̄, Σ ⊗ V). The Minnesota prior is that of
    Giannone, Lenza and Primiceri (2015).

    A GVAR is drawn country by country, given its lags, weights and ranks, so cointegrating vectors
    and coefficients are independent across countries. Innovations are not: their correlation
    across countries is drawn from each draw's residuals by the Bayesian bootstrap, and then
    treated as the fit's `covariance=` says. A VAR with `zeros` is drawn likewise, block by block.

    Args:
        fit: From `GVAR(...).fit()` or `VAR(...).fit()`.
        replications: How many draws.
        seed: A number or a generator. Without one, a seed is drawn and recorded.
        prior: "flat" is p(B, Σ) ∝ |Σ|^(−(k+1)/2). "minnesota" shrinks lag l with a standard
            deviation of `tightness`/l, and leaves deterministic and exogenous terms free.
        tightness: By default the one with the highest marginal likelihood, for each country.
        own_lag: The Minnesota mean of each series' own first lag. By default 1 for a series
            whose first autocorrelation is above 0.5, else 0.
        unstable: "drop" or "keep" the explosive draws. They are counted either way. By default
            a GVAR drops them and a VAR keeps them, as is usual in levels; both with a warning.

    Examples:
        >>> drawn = gvar.posterior(var_fit, 100, seed=0, prior="minnesota")
        >>> len(drawn), drawn[0].coefs.shape
        (100, (2, 3, 3))
    """
    form, estimator = check_fit(fit, "posterior")
    replications = check_count(replications, "replications", 1)
    seed = resolve_seed(seed)
    check_limit("replications", replications, "The number of replications")
    _check_prior(prior, tightness, own_lag)
    if unstable is not None:
        check_choice(unstable, UnstableChoice, "unstable")
    policy: Unstable = unstable or ("drop" if fit.countries else "warn")
    regressions = estimator.regressions(form.require_sample("posterior").data)
    blocks = tuple(
        flat_posterior(one) if prior == "flat" else minnesota_posterior(one, tightness, own_lag)
        for one in regressions
    )
    # The dominant unit's regressions share one name, and one draw of its vectors.
    estimated = {one.name: one.vectors for one in regressions if one.vectors is not None}
    vectors = {
        name: posterior_vectors(estimated[name], stream(seed, "vectors", number))
        for number, name in enumerate(sorted(estimated))
    }
    generator = Posterior(form, estimator, tuple(regressions), blocks, vectors, seed)
    record: dict[str, Any] = {
        "uncertainty": f"posterior under a {_PRIOR_NAMES[prior]} prior",
        "replications": replications,
        "replication_seed": seed,
        "unstable": "drop" if policy == "drop" else "keep",
    }
    if len(blocks) > 1:
        record["across_units"] = _ACROSS_BLOCKS
    options = {"prior": prior, "tightness": tightness, "own_lag": own_lag, "unstable": unstable}
    call = Call("posterior", fit, {"replications": replications, "seed": seed, **options})
    if prior == "flat":
        return Replicates(fit, Recipe(generator, replications, policy, record, call))
    record["tightness"] = _tightness_record(form, regressions, blocks)
    record["own_lag"] = "0 or 1, by autocorrelation" if own_lag is None else own_lag
    recipe = Recipe(generator, replications, policy, record, call)
    return Replicates(labelled(generator.centre()), recipe)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Makes the draws. Each block is the posterior of one of the estimator's regressions."""

    form: Form
    estimator: Estimator
    regressions: tuple[Regression, ...]
    blocks: tuple[NormalInverseWishart, ...]  # given the estimated cointegrating vectors
    vectors: dict[str, FloatArray]  # a pool of draws for each cointegrated unit, sorted by name
    seed: int

    @lazy
    def order(self) -> list[int]:
        """Variates go to countries by name, so their order in the panel changes no draw."""
        return sorted(range(len(self.blocks)), key=lambda at: self.regressions[at].name)

    def generate(self, indices: range) -> list[Form]:
        rngs = [stream(self.seed, "post", index) for index in indices]
        variates = self._variates(rngs)
        dates = len(self.form.residuals)
        joint = len(self.blocks) > 1
        weights = np.array([rng.standard_exponential(dates) for rng in rngs]) if joint else 1.0
        vectors = {
            name: pool[[rng.integers(len(pool)) for rng in rngs]]
            for name, pool in self.vectors.items()
        }
        coefficients = []
        sigmas = []
        for at, (regression, block) in enumerate(zip(self.regressions, self.blocks, strict=True)):
            given = block
            if regression.vectors is not None:
                corrections = regression.vectors.levels @ vectors[regression.name]
                given = block.source.with_corrections(corrections).posterior()
            slopes, sigma = given.draw(*variates[at])
            coefficients.append(slopes)
            sigmas.append(sigma)
        return self._forms(coefficients, sigmas, weights, vectors)

    def centre(self) -> Form:
        """Return the reduced form at the posterior means of a Minnesota prior."""
        sigmas = [b.scale @ b.scale.T / (b.degrees - len(b.scale) - 1) for b in self.blocks]
        means = [block.mean[None] for block in self.blocks]
        (centre,) = self._forms(means, [sigma[None] for sigma in sigmas], 1.0, {})
        return replace(centre, origin=Estimate())

    def _variates(
        self, rngs: list[np.random.Generator]
    ) -> dict[int, tuple[FloatArray, FloatArray]]:
        """Return each block's standard normals and chi-squares."""
        blocks = [self.blocks[at] for at in self.order]
        shapes = np.concatenate([block.chi_square_degrees for block in blocks]) / 2
        normals = np.empty((len(rngs), sum(block.normals for block in blocks)))
        gammas = np.empty((len(rngs), len(shapes)))
        for rng, normal, gamma in zip(rngs, normals, gammas, strict=True):
            rng.standard_normal(out=normal)
            rng.standard_gamma(shapes, out=gamma)
        parts = zip(
            np.split(normals, np.cumsum([block.normals for block in blocks])[:-1], axis=1),
            np.split(2 * gammas, np.cumsum([len(block.scale) for block in blocks])[:-1], axis=1),
            strict=True,
        )
        return dict(zip(self.order, parts, strict=True))

    def _forms(
        self,
        coefficients: list[FloatArray],
        sigmas: list[FloatArray],
        weights: FloatArray | float,
        vectors: dict[str, FloatArray],
    ) -> list[Form]:
        form = self.form
        sample = self.form.require_sample("posterior")
        if isinstance(self.estimator, VAREstimator) and self.estimator.free.all():
            # Most outputs need no residuals, and a form computes them when asked.
            batch = self.estimator.with_covariance(coefficients[0], sigmas[0])
        else:
            batch = self.estimator.solve(sample.data, coefficients, vectors)
            sigma = sigmas[0] if len(sigmas) == 1 else self._joined(batch, sigmas, weights)
            batch = replace(batch, sigma=reduced_covariance(sigma, batch.g0))
        systems = (batch[index] for index in range(len(batch.sigma)))
        return [form.with_system(system, PosteriorDraw()) for system in systems]

    def _joined(
        self, batch: System, sigmas: list[FloatArray], weights: FloatArray | float
    ) -> FloatArray:
        """Return the innovations' covariance: the drawn blocks, correlated as the residuals are."""
        assert batch.residuals is not None
        included = self.form.require_sample("posterior").included(self.form.lags)
        innovations = batch.residuals if batch.g0 is None else batch.residuals @ batch.g0.mT
        innovations = innovations * np.sqrt(weights * included)[..., None]
        for regression, sigma in zip(self.regressions, sigmas, strict=True):
            own = innovations[:, :, regression.equations]
            whitened = np.linalg.solve(np.linalg.cholesky(own.mT @ own), own.mT)
            innovations[:, :, regression.equations] = (np.linalg.cholesky(sigma) @ whitened).mT
        return with_variances(self.estimator.covariance(innovations), (innovations**2).sum(axis=1))


def _tightness_record(
    form: Form, regressions: Sequence[Regression], blocks: Sequence[NormalInverseWishart]
) -> float | dict[str, float] | None:
    if len(blocks) == 1:
        return blocks[0].tightness
    repeats = Counter(regression.name for regression in regressions)
    chosen = {}
    for regression, block in zip(regressions, blocks, strict=True):
        name = regression.name
        if repeats[name] > 1:  # the dominant unit has a regression for each of its lag orders
            name += f": {form.series.names[regression.equations[0]]}"
        chosen[name] = round(block.tightness or 0, 6)
    return chosen


def _check_prior(prior: Prior, tightness: float | None, own_lag: float | None) -> None:
    check_choice(prior, Prior, "prior")
    for name, value in (("tightness", tightness), ("own_lag", own_lag)):
        if value is not None and prior == "flat":
            raise SpecificationError(f"`{name}` needs prior='minnesota'.")
        if value is not None and not (isinstance(value, numbers.Real) and np.isfinite(value)):
            raise SpecificationError(f"{name} must be a finite number, not {value!r}.")
    if tightness is not None and tightness <= 0:
        raise SpecificationError(f"tightness must be positive, such as 0.2, not {tightness!r}.")
