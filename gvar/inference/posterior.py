"""Draws from the posterior of a VAR, or of a GVAR country by country."""

import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from gvar.arguments import check_choice, check_count, check_flag
from gvar.arrays import FloatArray
from gvar.blas import single_threaded_blas
from gvar.capacity import check_limit
from gvar.errors import EstimationError, SpecificationError
from gvar.inference.cointegrating_vectors import posterior_vectors
from gvar.inference.conjugate import (
    NormalInverseWishart,
    autoregressions,
    flat_posterior,
    minnesota_posterior,
)
from gvar.inference.covariance_bias import reduced_covariance
from gvar.inference.joined_covariance import ACROSS_BLOCKS, joined_covariance
from gvar.inference.mcmc.forms import SampledForms
from gvar.inference.mcmc.priors import Settings
from gvar.inference.mcmc.sample import checked_sample, run_sampler
from gvar.inference.prior_conflict import warn_of_conflict
from gvar.inference.replicates import Call, Recipe, Replicates, Unstable, UnstableChoice, check_fit
from gvar.lazy import lazy
from gvar.models.estimator import Estimator, Regression
from gvar.models.form import Estimate, Form, PosteriorDraw
from gvar.models.gvar.model import GVAR
from gvar.models.gvar.model import unestimated as unestimated_gvar
from gvar.models.outliers import warn_if_dominated
from gvar.models.reduced_form import ReducedForm, form_of, labelled
from gvar.models.system import System
from gvar.models.var import VAR, VAREstimator
from gvar.models.var import unestimated as unestimated_var
from gvar.seeds import Seed, resolve_seed, stream

Prior = Literal["flat", "minnesota", "ssvs", "normal_gamma", "horseshoe"]
VolatilityChoice = Literal["constant", "stochastic"]
ErrorsChoice = Literal["normal", "outliers"]

_PRIOR_NAMES = {
    "flat": "a flat",
    "minnesota": "a Minnesota",
    "ssvs": "an SSVS",
    "normal_gamma": "a Normal-Gamma",
    "horseshoe": "a horseshoe",
}


@single_threaded_blas()
def posterior(
    fit: ReducedForm | VAR | GVAR,
    replications: int,
    *,
    seed: Seed = None,
    prior: Prior = "flat",
    tightness: float | None = None,
    own_lag: float | None = None,
    unstable: UnstableChoice | float | None = None,
    volatility: VolatilityChoice = "constant",
    errors: ErrorsChoice = "normal",
    standardise: bool = True,
    chains: int | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
) -> Replicates:
    """Return draws from the posterior, to pass in place of the fit.

    With a flat or Minnesota prior, constant volatility and normal errors, they are independent.
    For Y = X·B + U, Σ ~ IW(S, ν) and vec B | Σ ~ N(vec B̄, Σ ⊗ V). That Minnesota prior is the one
    of Giannone, Lenza and Primiceri (2015), without their priors on its tightness and scales.

    Every other choice is drawn by MCMC, from y_t = B·x_t + u_t with (I − C)·u_t = e_t, a lower
    triangular C, and e_it ~ N(0, o_it²·exp h_it) (Carriero, Chan, Clark and Marcellino 2022). The
    result is then a `PosteriorSample`, which also has the methods `convergence`, `volatility`,
    `outliers`, `inclusion`, `at` and `to_arviz`.

    A GVAR is drawn country by country, given its lags, weights and ranks, so cointegrating vectors
    and coefficients are independent across countries. Innovations are not: their correlation
    across countries is drawn from each draw's residuals by the Bayesian bootstrap, and then
    treated as the fit's `covariance=` says. A VAR with `zeros` is drawn likewise, block by block.
    MCMC holds cointegrating vectors at their estimates.

    Args:
        fit: From `GVAR(...).fit()` or `VAR(...).fit()`; or the model itself, whose regressors
            may then outnumber its dates.
        replications: How many draws, from all chains together.
        seed: A number or a generator. Without one, a seed is drawn and recorded.
        prior: "flat" is p(B, Σ) ∝ |Σ|^(−(k+1)/2). "minnesota" shrinks lag l with a standard
            deviation of `tightness`/l. "ssvs", "normal_gamma" and "horseshoe" let the data say how
            much to shrink each coefficient. All leave deterministic and exogenous terms free.
        tightness: Minnesota's. By default, for each country, the one with the highest marginal
            likelihood; MCMC draws it.
        own_lag: The prior mean of each series' own first lag. By default 1 for a series whose
            first autocorrelation is above 0.5, else 0.
        unstable: "drop" or "keep" the explosive draws, or a number such as 1.05 to drop those with
            a root of larger modulus. They are counted either way. By default they are kept with a
            warning, as is usual in levels; but a GVAR fit's independent draws drop them, with a
            warning, unless all are explosive.
        volatility: "stochastic" makes each h an AR(1). Σ is then at its median over the dates.
        errors: "outliers" lets o be from 2 to 20 at rare dates (Carriero, Clark, Marcellino and
            Mertens 2024).
        standardise: For MCMC, state the prior for standardised data, so that their units do not
            matter. False states it in the data's units, as BGVAR does.
        chains: How many chains MCMC runs for each country; 4 by default.
        burn_in: How many sweeps each chain discards first; 1,000 by default.
        thin: A chain keeps one sweep in so many; 10 by default.

    Examples:
        >>> drawn = gvar.posterior(var_fit, 100, seed=0, prior="minnesota")
        >>> len(drawn), drawn[0].coefs.shape
        (100, (2, 3, 3))
        >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="horseshoe", volatility="stochastic")
        >>> drawn.volatility().volatility.dims
        ('variable', 'time')
    """
    options: dict[str, Any] = {
        "replications": check_count(replications, "replications", 1),
        "seed": resolve_seed(seed),
        "prior": prior,
        "tightness": tightness,
        "own_lag": own_lag,
        "unstable": unstable,
        "volatility": volatility,
        "errors": errors,
        "standardise": standardise,
        "chains": chains,
        "burn_in": burn_in,
        "thin": thin,
    }
    check_limit("replications", options["replications"], "The number of replications")
    _check_prior(prior, tightness, own_lag)
    settings = sampler_settings(options)
    if prior == "flat" and isinstance(fit, VAR | GVAR):
        raise SpecificationError(
            "A flat prior needs a least-squares fit. Call `.fit()` on the model first, or choose "
            "a prior that shrinks, such as prior='minnesota'."
        )
    call = Call("posterior", fit, options)
    form = posterior_form(fit)
    policy = unstable_policy(call)
    record: dict[str, Any] = {
        "uncertainty": f"posterior under {_PRIOR_NAMES[prior]} prior",
        "replications": options["replications"],
        "replication_seed": options["seed"],
        "unstable": _policy_record(policy),
    }
    if settings is None:
        drawn = _conjugate(form, call, policy, record)
    else:
        forms = run_sampler(form, settings, options["replications"], options["seed"])
        record |= _sampler_record(forms)
        drawn = checked_sample(forms, Recipe(forms, options["replications"], policy, record, call))
    # A fit has had this warning, and volatility or outlier states take the weight off such dates.
    if isinstance(fit, VAR | GVAR) and volatility == "constant" and errors == "normal":
        _warn_of_dominant_dates(form, form_of(drawn.estimate))
    return drawn


def _warn_of_dominant_dates(model: Form, centre: Form) -> None:
    assert model.estimator is not None
    sample = model.require_sample("posterior")
    widest = max(one.design.shape[1] for one in model.estimator.regressions(sample.data))
    # A prior that shrinks leaves degrees of freedom even where regressors outnumber dates.
    regressors = min(widest, model.nobs // 2)
    system = replace(centre.system, residuals=centre.residuals)
    warn_if_dominated(model.series, system, sample, regressors)


def posterior_form(source: ReducedForm | VAR | GVAR) -> Form:
    """Return a fit's form, or for a model one that has its estimator and coefficients of zero."""
    if not isinstance(source, VAR | GVAR):
        return check_fit(source, "posterior")[0]
    settled = unestimated_var(source) if isinstance(source, VAR) else unestimated_gvar(source)
    data = settled.sample.data
    regressions = settled.estimator.regressions(data)
    for regression in regressions:
        _check_regression(regression, settled.series.names, alone=len(regressions) == 1)
    zeros = [np.zeros((1, x.design.shape[1], len(x.equations))) for x in regressions]
    system = settled.estimator.solve(data, zeros)[0]
    return Form(settled.series, system, settled.sample, settled.record, estimator=settled.estimator)


def sampler_settings(options: Mapping[str, Any]) -> Settings | None:
    """Check the arguments of MCMC, and return None if the posterior is conjugate."""
    check_choice(options["volatility"], VolatilityChoice, "volatility")
    check_choice(options["errors"], ErrorsChoice, "errors")
    stochastic = options["volatility"] == "stochastic"
    outliers = options["errors"] == "outliers"
    standardise = check_flag(options["standardise"], "standardise")
    lengths = {
        name: check_count(options[name], name, least)
        for name, least in (("chains", 1), ("burn_in", 0), ("thin", 1))
        if options[name] is not None
    }
    prior = options["prior"]
    if prior in ("flat", "minnesota") and not (stochastic or outliers):
        if lengths or not standardise:
            raise SpecificationError(
                f"`{next(iter(lengths), 'standardise')}` is for MCMC. With prior={prior!r}, "
                "constant volatility and normal errors, the draws are exact and independent."
            )
        return None
    if prior == "flat":
        raise SpecificationError(
            "Stochastic volatility and outliers need a prior that shrinks. Add prior='horseshoe', "
            "'normal_gamma', 'ssvs' or 'minnesota'."
        )
    if lengths.get("chains", 1) > options["replications"]:
        raise SpecificationError("There are more `chains` than `replications`.")
    for name, most in (("burn_in", 10**9), ("thin", 10**6)):
        if lengths.get(name, 0) > most:
            raise SpecificationError(f"{name} can be at most {most:,}, not {lengths[name]:,}.")
    tightness = options["tightness"]
    own_lag = options["own_lag"]
    return Settings(prior, stochastic, outliers, tightness, own_lag, standardise, **lengths)


def unstable_policy(call: Call) -> Unstable:
    """Return what becomes of the explosive draws of a call to `posterior`."""
    unstable = call.options["unstable"]
    if unstable is None:
        is_gvar_fit = isinstance(call.fit, ReducedForm) and call.fit.countries
        if is_gvar_fit and sampler_settings(call.options) is None:
            return "drop_unless_all"
        return "warn"
    if isinstance(unstable, numbers.Real) and not isinstance(unstable, bool):
        if not 1 <= float(unstable) < np.inf:
            raise SpecificationError(
                f"unstable, as a number, is the largest root to keep: 1 or more, such as 1.05, "
                f"not {unstable!r}."
            )
        return float(unstable)
    check_choice(unstable, UnstableChoice, "unstable")
    return unstable


def _policy_record(policy: Unstable) -> str:
    if not isinstance(policy, str):
        return f"drop above {policy:g}"
    if policy in ("keep", "warn"):
        return "keep"
    return "drop"


def _sampler_record(forms: SampledForms) -> dict[str, Any]:
    settings = forms.settings
    record: dict[str, Any] = {
        "volatility": "stochastic" if settings.stochastic else "constant",
        "errors": "outliers" if settings.outliers else "normal",
        "own_lag": _own_lag_record(settings.own_lag),
        "standardised_prior": settings.standardise,
        "chains": settings.chains,
        "burn_in": settings.burn_in,
        "thin": settings.thin,
    }
    if settings.prior == "minnesota":
        record["tightness"] = settings.tightness or "drawn"
    if settings.stochastic:
        record["volatility_at"] = "its median over the dates"
    if len(forms.blocks) > 1:
        record["across_units"] = ACROSS_BLOCKS
    if forms.form.relation_units:
        record["cointegrating_vectors"] = "held at their estimates"
    return record


def _own_lag_record(own_lag: float | None) -> str | float:
    if own_lag is None:
        return "0 or 1, by autocorrelation"
    return own_lag


def _conjugate(form: Form, call: Call, policy: Unstable, record: dict[str, Any]) -> Replicates:
    estimator = form.estimator
    assert estimator is not None
    replications = call.options["replications"]
    seed = call.options["seed"]
    prior = call.options["prior"]
    tightness = call.options["tightness"]
    own_lag = call.options["own_lag"]
    regressions = estimator.regressions(form.require_sample("posterior").data)
    if prior == "flat":
        blocks = tuple(flat_posterior(one) for one in regressions)
    else:
        blocks = tuple(minnesota_posterior(one, tightness, own_lag) for one in regressions)
    # The dominant unit's regressions share one name, and one draw of its vectors.
    estimated = {one.name: one.vectors for one in regressions if one.vectors is not None}
    vectors = {
        name: posterior_vectors(estimated[name], stream(seed, "vectors", number))
        for number, name in enumerate(sorted(estimated))
    }
    generator = Posterior(form, estimator, tuple(regressions), blocks, vectors, seed)
    if len(blocks) > 1:
        record["across_units"] = ACROSS_BLOCKS
    if prior == "flat":
        assert isinstance(call.fit, ReducedForm)
        return Replicates(call.fit, Recipe(generator, replications, policy, record, call))
    warn_of_conflict(regressions, blocks, own_lag)
    record["tightness"] = _tightness_record(form, regressions, blocks)
    record["own_lag"] = _own_lag_record(own_lag)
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
        shapes = (np.concatenate([block.chi_square_degrees for block in blocks]) / 2).tolist()
        normals = np.empty((len(rngs), sum(block.normals for block in blocks)))
        gammas = np.empty((len(rngs), len(shapes)))
        for rng, normal, gamma in zip(rngs, normals, gammas, strict=True):
            rng.standard_normal(out=normal)
            # NumPy takes longer to check an array of shapes than to draw a small model's.
            gamma[:] = list(map(rng.standard_gamma, shapes))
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
        origin = PosteriorDraw()
        return [form.with_system(system, origin) for system in batch.members()]

    def _joined(
        self, batch: System, sigmas: list[FloatArray], weights: FloatArray | float
    ) -> FloatArray:
        """Return the innovations' covariance: the drawn blocks, correlated as the residuals are."""
        assert batch.residuals is not None
        included = self.form.require_sample("posterior").included(self.form.lags)
        innovations = batch.residuals
        if batch.g0 is not None:
            innovations = innovations @ batch.g0.mT
        blocks = [regression.equations for regression in self.regressions]
        roots = [np.linalg.cholesky(sigma) for sigma in sigmas]
        return joined_covariance(self.estimator, innovations, weights * included, blocks, roots)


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


def _check_regression(regression: Regression, names: Sequence[str], alone: bool) -> None:
    """Refuse what no prior can make up for."""
    dates, size = regression.targets.shape
    free = regression.design[:, regression.lag_of < 0]
    lengths = np.linalg.norm(free, axis=0)
    if free.size and (not lengths.all() or np.linalg.matrix_rank(free / lengths) < len(lengths)):
        raise EstimationError(
            f"The deterministic and exogenous terms of {regression.name} are collinear, or "
            f"outnumber its {dates} dates. No prior shrinks them, so leave some out."
        )
    exact = autoregressions(regression.targets)[1] <= 1e-24 * (regression.targets**2).max(axis=0)
    if exact.any():
        raise EstimationError(
            f"{names[regression.equations[exact][0]]!r} is an exact function of its own past, so "
            "it has no innovation. Leave it out, or make it `exog`."
        )
    if not alone and dates <= size:
        raise EstimationError(
            f"{regression.name} has {size} equations and {dates} dates, too few to correlate its "
            "innovations with the others'."
        )


def _check_prior(prior: Prior, tightness: float | None, own_lag: float | None) -> None:
    check_choice(prior, Prior, "prior")
    for name, value in (("tightness", tightness), ("own_lag", own_lag)):
        applies = prior == "minnesota" or (name == "own_lag" and prior != "flat")
        if value is not None and not applies:
            raise SpecificationError(f"`{name}` needs prior='minnesota'.")
        if value is not None and not (isinstance(value, numbers.Real) and np.isfinite(value)):
            raise SpecificationError(f"{name} must be a finite number, not {value!r}.")
    if tightness is not None and tightness <= 0:
        raise SpecificationError(f"tightness must be positive, such as 0.2, not {tightness!r}.")
