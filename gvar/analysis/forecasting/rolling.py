"""Estimating a model again at each of many origins, and forecasting from there."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from gvar.analysis.forecasting.benchmarks import BENCHMARKS, Benchmarks
from gvar.analysis.forecasting.origin import ForecastOrigin
from gvar.analysis.forecasting.predictive import (
    PosteriorRequest,
    Scored,
    score_fit,
    score_mixture,
    score_posterior,
)
from gvar.analysis.forecasting.projection import ForecastSpec
from gvar.analysis.forecasting.scenario import Scenario
from gvar.arguments import listing
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.errors import (
    DataWarning,
    EstimationError,
    GVARError,
    GVARWarning,
    SamplingWarning,
    SpecificationError,
    StabilityWarning,
    silenced,
    warn,
)
from gvar.inference.mcmc.sample import cautions_of, disagreeing_of, with_r_hats
from gvar.inference.posterior import posterior_form
from gvar.inference.replicates import estimate_of
from gvar.models import GVAR, VAR
from gvar.models.dynamics import is_stable
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm, labelled
from gvar.models.refit import Refitter
from gvar.models.sample import Sample, exogenous_named
from gvar.parallel import map_batches

FutureExog = Literal["last", "actual"]

_SERIES_A_BATCH = 200


@dataclass(frozen=True, eq=False)
class AtOrigin:
    """What became of the forecasts from one origin."""

    scored: list[Scored]  # of the model, and then of all the benchmarks
    explosive: bool
    draws: int  # of the posterior, that were used
    left_out: tuple[str, ...]  # exogenous series that the sample could not estimate
    cautions: tuple[GVARWarning, ...]  # the sampler's warnings
    disagreeing: Mapping[str, float]  # equations whose chains disagree, with their R̂


class _Specified(NamedTuple):
    """The model of one origin's sample."""

    form: Form  # its coefficients are zero if there is no fit
    source: ReducedForm | VAR | GVAR  # what `posterior` takes


@dataclass(frozen=True, eq=False)
class RollingForecasts:
    """The forecasts of the model and of every benchmark, each from the data up to its origin."""

    refitter: Refitter
    lags: int  # of the fit to all dates
    origins: IntArray  # rows of the sample
    window: int | None
    horizon: int
    ar_lags: int
    exog: FutureExog
    floors: FloatArray | None
    summed: BoolArray  # (k,)
    posterior: PosteriorRequest | None
    least_squares: bool  # False if each posterior starts from the model, with no fit

    def compute(self) -> list[AtOrigin]:
        size = 1 if self.posterior else max(1, _SERIES_A_BATCH // len(self.summed))
        # The whole sample has warned about the data, and the warnings below sum up the origins.
        with silenced(DataWarning, SamplingWarning, StabilityWarning):
            batches = map_batches(self._batch, len(self.origins), size, "origins")
        results = [result for batch in batches for result in batch]
        explosive = np.array([result.explosive for result in results])
        if explosive.any():
            dates = listing(map(self.refitter.sample.date, self.origins[explosive]), 4)
            warn(
                StabilityWarning(
                    f"The model is explosive at {explosive.sum()} of {len(explosive)} origins "
                    f"({dates}). Their forecasts count like the others; `explosive` marks them."
                )
            )
        if self.posterior:
            asked = self.posterior.replications * len(results)
            if dropped := asked - sum(result.draws for result in results):
                warn(
                    StabilityWarning(
                        f"{dropped:,} of {asked:,} posterior draws were explosive or unusable, and "
                        "were dropped; `draws_used` counts the others by origin. Put "
                        "unstable='keep' in `prior` to keep explosive ones."
                    )
                )
        self._repeat_cautions(results)
        return results

    def _repeat_cautions(self, results: list[AtOrigin]) -> None:
        """Give each kind of the sampler's warnings once, with its origins."""
        by_kind: dict[type[GVARWarning], dict[str, GVARWarning]] = {}
        largest: dict[str, float] = {}
        for row, result in zip(self.origins, results, strict=True):
            for equation, r_hat in result.disagreeing.items():
                largest[equation] = max(r_hat, largest.get(equation, r_hat))
            for caution in result.cautions:
                by_kind.setdefault(type(caution), {})[self.refitter.sample.date(row)] = caution
        for kind, by_date in by_kind.items():
            date, first = next(iter(by_date.items()))
            message = (
                f"`posterior` warned at {len(by_date)} of {len(results)} origins "
                f"({listing(by_date, 4)}). At {date}: {first}"
            )
            if kind is SamplingWarning and len(by_date) > 1 and largest:
                message += f" At one origin or more, the chains disagree in {with_r_hats(largest)}."
            warn(kind(message))

    def actual(self, row: int) -> FloatArray:
        """Return the (horizon, k) outcomes after an origin, NaN past the end of the data."""
        seen = self.refitter.sample.data[row + 1 : row + 1 + self.horizon]
        unseen = np.full((self.horizon - len(seen), seen.shape[1]), np.nan)
        return self._cumulated(np.vstack([seen, unseen]))

    def _cumulated(self, path: FloatArray) -> FloatArray:
        return np.where(self.summed, path.cumsum(axis=0), path)

    def _batch(self, batch: range) -> list[AtOrigin]:
        results = []
        for row in self.origins[batch].tolist():
            try:
                results.append(self._at(row))
            except GVARError as error:
                date = self.refitter.sample.date(row)
                raise type(error)(f"At the origin {date}: {error}", label=error.label) from None
        return results

    def _at(self, row: int) -> AtOrigin:
        rows = slice(first_row(row, self.window), row + 1)
        form, source = _specify_without_idle(self._specify, self.refitter, rows, self.lags)
        sample = form.require_sample("evaluation")
        sources = self._sources(form, rows)
        future = {name: self._future(labels, row) for name, labels in sources.items()}
        origin = ForecastOrigin.of(form, self.horizon, future or None)
        scenario = Scenario.bounded(self.floors, self.horizon, len(self.summed))
        spec = ForecastSpec(origin, scenario, self.summed, None, self.posterior is None)
        actual = self.actual(row)
        draws = 0
        cautions: tuple[GVARWarning, ...] = ()
        disagreeing: Mapping[str, float] = {}
        if self.posterior:
            replicates = self.posterior.draw(source, row)
            cautions = cautions_of(replicates)
            disagreeing = disagreeing_of(replicates)
            form = estimate_of(replicates)
            model, draws = score_posterior(spec, replicates, self.posterior.seed_at(row), actual)
        else:
            model = score_fit(spec, form, actual)
        benchmarks = Benchmarks.of(sample, origin.regressors, self.summed)
        scored = [model, *(self._score(benchmarks, name, actual) for name in BENCHMARKS)]
        stable = is_stable(form.system.coefs[None], form.system.unit_roots)[0]
        used = {label for labels in sources.values() for label in labels}
        left_out = tuple(name for name in self.refitter.sample.exogenous_names if name not in used)
        return AtOrigin(scored, not stable, draws, left_out, cautions, disagreeing)

    def _specify(self, refitter: Refitter, time: pd.Index) -> _Specified:
        if not self.least_squares:
            model = refitter.model_on(time)
            return _Specified(posterior_form(model), model)
        try:
            form = refitter.on(time)
        except EstimationError as error:
            if self.posterior is None or self.posterior.is_flat:
                raise
            raise EstimationError(
                f"{error} If the dates are too few for least squares, pass the model in place of "
                "its fit: this prior needs none."
            ) from None
        return _Specified(form, labelled(form))

    def _score(self, benchmarks: Benchmarks, name: str, actual: FloatArray) -> Scored:
        path, responses = benchmarks.paths(name, self.ar_lags)
        if self.floors is not None:
            return Scored.without_density(self._cumulated(np.maximum(path, self.floors)))
        sds = np.sqrt((self._cumulated(responses) ** 2).cumsum(axis=0))
        return score_mixture(self._cumulated(path)[None], sds[None], actual)

    def _sources(self, form: Form, rows: slice) -> dict[str, list[str]]:
        """Return what the whole sample calls each exogenous series of a fit to these rows.

        Units' own series of one name are labelled apart only where their values differ.
        """
        whole = self.refitter.sample
        part = form.require_sample("evaluation")
        sources = {}
        for name in part.exogenous_names:
            sources[name] = [
                label
                for label in exogenous_named(whole, form.series.places, name)
                if np.array_equal(_column(whole, label)[rows], _column(part, name))
            ]
        return sources

    def _future(self, labels: list[str], row: int) -> FloatArray:
        """Return the future path of exogenous series that have been one series up to `row`."""
        sample = self.refitter.sample
        rows = np.full(self.horizon, row)
        if self.exog == "actual":
            # Past the end of the data there is no outcome to compare with, so any value serves.
            rows = np.minimum(row + np.arange(1, self.horizon + 1), len(sample.time) - 1)
        first, *others = (_column(sample, label) for label in labels)
        if any((other[rows] != first[rows]).any() for other in others):
            raise SpecificationError(
                f"The exogenous series {listing(labels)} are the same up to this date, and differ "
                "after it. Give each a name of its own."
            )
        if np.count_nonzero(first) == 1 and first[row]:
            return np.zeros(self.horizon)  # a dummy for one date does not stay on
        return first[rows]


def _column(sample: Sample, name: str) -> FloatArray:
    return sample.regressors[:, sample.regressor_names.index(name)]


def first_row(origin: int, window: int | None) -> int:
    """Return where the sample that ends at an origin starts."""
    if window is None:
        return 0
    return origin + 1 - window


def _specify_without_idle(
    specify: Callable[[Refitter, pd.Index], _Specified], refitter: Refitter, rows: slice, lags: int
) -> _Specified:
    """Specify on these rows. If that fails, leave out the exogenous series that do not vary there.

    A dummy for 2020 is such a series at earlier origins. `lags` is the lag order of the fit to all
    dates.
    """
    time = refitter.sample.time[rows]
    try:
        return specify(refitter, time)
    except EstimationError:
        for dates in _regression_dates(refitter, rows, lags):
            try:
                return specify(_without_idle(refitter, dates), time)
            except EstimationError:
                continue
        raise


def _regression_dates(refitter: Refitter, rows: slice, lags: int) -> Iterator[pd.Index]:
    """Yield the dates that may enter the regressions, whenever more series are idle in them.

    The first dates only start the lags, and a criterion may decide how many these are.
    """
    sample = refitter.sample
    exogenous = sample.regressors[:, len(sample.regressor_names) - sample.exogenous :]
    count = 0
    for presample in range(max(lags, refitter.longest_candidate) + 1):
        used = np.arange(rows.start + presample, rows.stop)
        used = used[sample.included(0)[used]]
        idle = int(_is_idle(exogenous[used]).sum())
        if idle > count and len(used) > 1:
            count = idle
            yield sample.time[used]


def _is_idle(columns: FloatArray) -> BoolArray:
    return np.asarray((columns == columns[:1]).all(axis=0))


def _without_idle(refitter: Refitter, dates: pd.Index) -> Refitter:
    def varying(exog: Any, nothing: bool | None) -> Any:
        if not isinstance(exog, pd.DataFrame):
            return exog
        kept = exog.loc[:, ~_is_idle(exog.loc[dates].dropna().to_numpy())]
        return kept if kept.shape[1] else nothing

    model = refitter.model
    if isinstance(model, VAR):
        return replace(refitter, model=replace(model, exog=varying(model.exog, None)))
    # For a unit, None would mean the series common to all countries, and False means none.
    overrides = {country: dict(own) for country, own in (model.overrides or {}).items()}
    for own in overrides.values():
        if "exog" in own:
            own["exog"] = varying(own["exog"], False)
    dominant = model.dominant and replace(model.dominant, exog=varying(model.dominant.exog, False))
    model = replace(model, exog=varying(model.exog, None), overrides=overrides, dominant=dominant)
    return replace(refitter, model=model)
