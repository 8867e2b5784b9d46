"""How often bands hold the truth, measured on samples simulated from the user's own model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from gvar.arguments import check_count
from gvar.arrays import FloatArray
from gvar.capacity import check_limit, check_memory
from gvar.errors import EstimationError, GVARError, GVARWarning, SpecificationError, silenced, warn
from gvar.inference.bootstrap import bootstrap
from gvar.inference.posterior import posterior
from gvar.inference.replicates import Replicates, Source, check_fit, recipe_of
from gvar.models.dynamics import simulate
from gvar.models.estimator import Estimator
from gvar.models.form import Estimate, Form
from gvar.models.reduced_form import ReducedForm, form_of, labelled
from gvar.models.system import System
from gvar.parallel import map_batches
from gvar.provenance import stamp
from gvar.seeds import Seed, resolve_seed, stream

Output = Callable[[Source], xr.Dataset]

_MAKERS: dict[str, Callable[..., Replicates]] = {"bootstrap": bootstrap, "posterior": posterior}
_EXAMPLE = "lambda source: gvar.girf(source, 'y', 'US', horizon=8)"
_MEANINGS = {
    "coverage": "share of simulated samples whose band holds the truth",
    "standard_error": "simulation error of the coverage",
    "too_low": "share of simulated samples whose band lies below the truth",
    "too_high": "share of simulated samples whose band lies above the truth",
    "covered": "whether this simulated sample's band holds the truth",
    "interval_covered": "probability that the outcome falls in this sample's forecast interval",
    "interval_coverage": "probability that the outcome falls in the forecast interval",
}


def coverage(
    replicates: Replicates,
    output: Output,
    samples: int = 100,
    *,
    seed: Seed = None,
    truth: ReducedForm | None = None,
) -> xr.Dataset:
    """Return how often the bands of an output hold the truth, if the fitted model is the truth.

    This is a plain Monte Carlo experiment: coverage = (1/S)·Σ_s 1{lower_s ≤ θ_s ≤ upper_s} over S
    samples, where θ_s is what `output` gives for the true model in sample s.

    Each sample is simulated from the fit, over the same dates and with normal innovations. It is
    then estimated, replicated and passed to `output` just as the data were. That takes `samples`
    times as long as the output itself.

    The result has the output's dims, and a `level` for each pair of its quantiles, such as 0.9
    for 0.05 and 0.95. It holds `coverage` with its `standard_error`, the shares `too_low` and
    `too_high`, and `covered` for each `sample`. For a forecast, `interval_coverage` is the
    probability that the outcome falls between the `quantiles`.

    Args:
        replicates: From `bootstrap` or `posterior`. Their number and options are repeated.
        output: A function from a fit or its replicates to a result, such as
            `lambda source: gvar.girf(source, "y", "US", horizon=8)`.
        samples: How many to simulate. With 100, a coverage of 90% has a standard error of 3.
        seed: A number or a generator. Without one, a seed is drawn and recorded.
        truth: Another model of the same series to simulate from, such as one with more lags or
            a shrunk covariance.

    Examples:
        >>> def responses(source):
        ...     return gvar.girf(source, "r", horizon=4, quantiles=(0.05, 0.95))
        >>> drawn = gvar.posterior(var_fit, 50, seed=0)
        >>> gvar.coverage(drawn, responses, samples=3, seed=0).coverage.dims
        ('level', 'shock', 'variable', 'horizon')
    """
    call = recipe_of(replicates).call if isinstance(replicates, Replicates) else None
    if call is None:
        raise SpecificationError(
            "`coverage` takes the result of `bootstrap` or `posterior`, not "
            f"{type(replicates).__name__}."
        )
    if not callable(output):
        raise SpecificationError(f"`output` is a function, such as {_EXAMPLE}.")
    samples = check_count(samples, "samples", 2)
    seed = resolve_seed(seed)
    check_limit("replications", samples, "The number of samples")
    if not isinstance(call.fit, ReducedForm):
        raise SpecificationError("`coverage` needs the posterior of a fit, not that of a model.")
    form, estimator = check_fit(call.fit, "coverage")
    if truth is None:
        truth = call.fit
    true_system = _true_system(form, truth)
    study = _Experiment(
        form, estimator.for_simulated_data(), true_system, call.function, call.options, output, seed
    )

    # A mistake in `output` shows here, before the long run.
    size = sum(values.size for values in study.true_result(study.simulated(0)).values())
    check_memory(4.0 * size * samples, "The samples' results", "`samples` or the output")
    outcomes = [one for part in map_batches(study.run, samples, 1, "samples") for one in part]
    usable = {at: one for at, one in enumerate(outcomes) if isinstance(one, xr.Dataset)}
    _report_failures([one for one in outcomes if isinstance(one, GVARError)], samples)

    by_sample = xr.concat(list(usable.values()), xr.Variable("sample", list(usable)))
    return stamp(
        _summary(by_sample),
        form.record,
        recipe_of(replicates).record,
        kind="coverage",
        output="coverage of bands, on simulated data",
        samples_used=len(usable),
        samples_failed=samples - len(usable),
        coverage_seed=seed,
    )


@dataclass(frozen=True, eq=False)
class _Experiment:
    form: Form
    estimator: Estimator
    truth: System
    maker: str
    options: Mapping[str, Any]
    output: Output
    seed: int

    def run(self, indices: range) -> list[xr.Dataset | GVARError]:
        return [self._attempt(index) for index in indices]

    def simulated(self, index: int) -> Form:
        """Return the true model, with a sample of its own in place of the data."""
        truth = self.truth
        sample = self.form.require_sample("coverage")
        true_form = self.form.with_system(truth, Estimate())
        included = sample.included(truth.lags)
        factor = true_form.factor
        rng = stream(self.seed, "coverage", index)
        innovations = rng.standard_normal((len(included), factor.shape[1])) @ factor.T
        # Excluded dates stay as extraordinary as they were.
        innovations[~included] = true_form.residuals[~included]
        inputs = innovations + sample.regressors[truth.lags :] @ truth.drift.T
        data = simulate(truth.coefs, sample.data[: truth.lags], inputs)
        system = replace(truth, residuals=innovations, weight_effects=None)
        own = replace(sample, data=data, hypothetical=True)
        return replace(true_form, system=system, sample=own)

    def true_result(self, true_form: Form) -> xr.Dataset:
        try:
            with silenced(GVARWarning):
                result = self.output(labelled(true_form))
        except (AttributeError, KeyError) as error:
            error.add_note(
                "`coverage` also calls `output` on the true model, which has no bands. It must "
                f"return a whole result, as {_EXAMPLE} does."
            )
            raise
        if not isinstance(result, xr.Dataset):
            raise SpecificationError(
                f"`output` must return a whole result, as {_EXAMPLE} does, not "
                f"{type(result).__name__}."
            )
        if "bands" in result:
            raise SpecificationError(
                "`output` gave bands for the true model, so it does not use its argument. Pass "
                f"that on, as {_EXAMPLE} does."
            )
        return result

    def _attempt(self, index: int) -> xr.Dataset | GVARError:
        true_form = self.simulated(index)
        seed = int(stream(self.seed, "coverage seeds", index).integers(2**62))
        try:
            with silenced(GVARWarning):
                fit = self._fit(true_form)
                result = self.output(_MAKERS[self.maker](fit, **{**self.options, "seed": seed}))
            truth = self.true_result(true_form)
        except SpecificationError:
            raise
        except GVARError as error:
            return error.with_traceback(None)
        return _compare(result, truth)

    def _fit(self, true_form: Form) -> ReducedForm:
        sample = true_form.require_sample("coverage")
        system = self.estimator.estimate(sample.data[None])[0]
        if not np.isfinite(system.coefs).all() or not np.isfinite(system.sigma).all():
            raise EstimationError("The model could not be estimated on a simulated sample.")
        return labelled(replace(true_form, system=system, estimator=self.estimator))


def _true_system(fit: Form, given: ReducedForm) -> System:
    """Return the system to simulate, with its drift on the fit's regressors."""
    if not isinstance(given, ReducedForm):
        raise SpecificationError(f"`truth` is a fit or a ReducedForm, not {type(given).__name__}.")
    truth = form_of(given)
    if truth.series.names != fit.series.names:
        raise SpecificationError("`truth` must have the fit's series, in the same order.")
    system = truth.system
    sample = fit.require_sample("coverage")
    names = truth.sample.regressor_names if truth.sample else ()
    drift = np.zeros_like(fit.system.drift)
    for name, column in zip(names, system.drift.T, strict=True):
        if name not in sample.regressor_names:
            raise SpecificationError(f"`truth` has the regressor {name!r}, which the fit has not.")
        drift[:, sample.regressor_names.index(name)] = column
    return replace(system, drift=drift, residuals=None)


def _compare(result: xr.Dataset, truth: xr.Dataset) -> xr.Dataset:
    """Tell on which side of the truth each band lies."""
    if "bands" not in result or "quantile" not in result["bands"].dims:
        raise SpecificationError(
            f"`output` must give `bands` of quantiles for replicates, as {_EXAMPLE} does."
        )
    lower, upper = _central_intervals(result["bands"])
    cells = set(lower.dims) - {"level"}
    lines = [name for name, values in truth.items() if set(values.dims) == cells]
    line = "scaled_median" if "scaled_median" in lines else lines[0]
    true = truth[line].where(lower.notnull())
    # A response that is zero by construction is covered, whatever the rounding.
    slack = 1e-10 * abs(true).max()
    sides = xr.Dataset({"too_low": upper < true - slack, "too_high": lower > true + slack})
    sides = sides.where(true.notnull())
    if line == "forecast" and "quantiles" in result and "standard_error" in truth:
        lower, upper = _central_intervals(result["quantiles"])
        spread = truth["standard_error"].where(truth["standard_error"] > 0)
        sides["interval_covered"] = ndtr((upper - true) / spread) - ndtr((lower - true) / spread)
    return sides.astype(np.float32)


def _central_intervals(quantiles: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the lower and upper ends of each pair of quantiles q and 1 − q, by `level`."""
    given: FloatArray = quantiles["quantile"].to_numpy()
    low, high = np.nonzero(np.isclose(given[:, None] + given, 1) & (given[:, None] < given))
    if not low.size:
        raise SpecificationError("`output` needs a pair of quantiles such as 0.05 and 0.95.")
    levels = np.round(given[high] - given[low], 10)
    lower, upper = (
        quantiles.isel(quantile=ends).rename(quantile="level").assign_coords(level=levels)
        for ends in (low, high)
    )
    return lower, upper


def _summary(by_sample: xr.Dataset) -> xr.Dataset:
    covered = 1 - by_sample["too_low"] - by_sample["too_high"]
    result = xr.Dataset({"coverage": covered.astype(float).mean("sample")})
    variance = result["coverage"] * (1 - result["coverage"])
    result["standard_error"] = np.sqrt(variance / covered.sizes["sample"])
    for name in ("too_low", "too_high"):
        result[name] = by_sample[name].astype(float).mean("sample")
    result["covered"] = covered
    if "interval_covered" in by_sample:
        result["interval_coverage"] = by_sample["interval_covered"].astype(float).mean("sample")
        result["interval_covered"] = by_sample["interval_covered"]
    for name in _MEANINGS.keys() & set(result):
        result[name].attrs = {"long_name": _MEANINGS[name]}
    return result


def _report_failures(errors: list[GVARError], samples: int) -> None:
    if not errors:
        return
    message = f"{len(errors)} of {samples} simulated samples gave no result. For example: "
    if len(errors) == samples:
        raise EstimationError(message + str(errors[0]))
    warn(GVARWarning(message + str(errors[0])))
