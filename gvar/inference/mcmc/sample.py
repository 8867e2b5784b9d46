"""A posterior that was drawn by MCMC: replicates, and what else its chains tell."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_probabilities, listing
from gvar.arrays import FloatArray
from gvar.blas import single_threaded_blas
from gvar.data.dates import locate_dates
from gvar.errors import (
    DataWarning,
    GVARError,
    GVARWarning,
    SamplingWarning,
    SpecificationError,
    warn,
)
from gvar.inference.mcmc.block import OUTLIER_PROBABILITY, PERSISTENCE, STEP_SD
from gvar.inference.mcmc.chains import sample_blocks
from gvar.inference.mcmc.convergence import HIGHEST_R_HAT, diagnose, r_hat_limit
from gvar.inference.mcmc.forms import SampledForms
from gvar.inference.mcmc.priors import Settings, problem_of
from gvar.inference.mcmc.regressors import regressors_of
from gvar.inference.replicates import Recipe, Replicates, recipe_of
from gvar.models.form import Form
from gvar.models.reduced_form import labelled
from gvar.models.sample import format_rows
from gvar.models.series import text_labels
from gvar.parallel import map_as_they_come
from gvar.provenance import stamp
from gvar.typing import Dates

if TYPE_CHECKING:
    from arviz import InferenceData

# Among thousands of parameters a few always look bad, so the model as a whole is judged by its
# worst twentieth, and single equations by the wider `r_hat_limit`.
_WORST = 0.05
_LEAST_EFFICIENCY = 0.05
_ERRATIC = 2 * np.log(2)  # a step in the log variance that doubles the standard deviation
_CALMEST = 0.05  # of the dates
_COLLAPSED = 2 * np.log(20)  # their standard deviation is a twentieth of the typical one
_MOST_DATED = 8  # series whose dates a warning gives
_FEWEST_TO_JUDGE = 20  # draws in each chain

Label = tuple[str, str, str]  # a parameter, its equation, and its regressor if it has one


class _Mixing(NamedTuple):
    """The state of the chains."""

    record: dict[str, float | str]
    disagreeing: dict[str, float]  # equations, with their largest R̂
    warning: SamplingWarning | None


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorSample(Replicates):
    """The replicates that `posterior` returns when it draws by MCMC, which hold the chains too.

    Its conjugate draws are independent, and are plain `Replicates`.

    Examples:
        >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="horseshoe")
        >>> isinstance(drawn, gvar.PosteriorSample)
        True
    """

    @single_threaded_blas()
    def at(self, date: Dates) -> "PosteriorSample":
        """Return the same draws with Σ at one date's volatility, without that date's outliers.

        Their forecasts start from that volatility too, whatever their origin.

        Examples:
            >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="ssvs", volatility="stochastic")
            >>> gvar.girf(drawn.at("2008Q4"), "r", horizon=4).attrs["volatility_at"]
            '2008Q4'
        """
        forms = sampled_forms(self)
        _require(forms.settings.stochastic, "at", "volatility='stochastic'")
        sample = forms.form.require_sample("posterior")
        rows = locate_dates(sample.time[forms.form.lags :], date)
        if len(rows) != 1:
            raise SpecificationError(f"`at` takes one date, and {date!r} is {len(rows)} dates.")
        forms = replace(forms, row=int(rows[0]))
        recipe = recipe_of(self)
        record = {**recipe.record, "volatility_at": sample.date(forms.form.lags + rows[0])}
        recipe = replace(recipe, maker=forms, record=record)
        return PosteriorSample(labelled(forms.centre()), recipe)

    def volatility(self, quantiles: Iterable[float] = (0.05, 0.16, 0.5, 0.84, 0.95)) -> xr.Dataset:
        """Return the standard deviation of each series' innovation u_t over time, outliers aside.

        `volatility` is the posterior median, and `bands` are the quantiles.

        Examples:
            >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="ssvs", volatility="stochastic")
            >>> drawn.volatility().bands.dims
            ('quantile', 'variable', 'time')
        """
        levels = check_probabilities(quantiles, "quantiles")
        forms = sampled_forms(self)
        _require(forms.settings.stochastic, "volatility", "volatility='stochastic'")
        time = _dates(forms.form)
        values = np.empty((1 + len(levels), len(forms.form.series), len(time)))
        for equations, block in zip(forms.equations, forms.blocks, strict=True):
            loadings = np.linalg.inv(np.eye(len(equations)) - block.triangle)
            deviations = np.sqrt(loadings**2 @ np.exp(block.paths(slice(None))))
            values[:, equations] = np.quantile(deviations, (0.5, *levels), axis=0)
        label = forms.form.series.label
        coords = {"time": time, "quantile": list(levels)}
        bands = label(values[1:], ("quantile", "series", "time"), coords)
        median = label(values[0], ("series", "time"), {"time": time})
        median.attrs["long_name"] = "standard deviation of the innovation"
        return self._result("volatility", volatility=median, bands=bands)

    def outliers(self) -> xr.Dataset:
        """Return the `probability` that each equation has an outlier at each date.

        `scale` is the posterior mean of the factor o on its standard deviation. Both are NaN at
        excluded dates.

        Examples:
            >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="ssvs", errors="outliers")
            >>> drawn.outliers().probability.dims
            ('variable', 'time')
        """
        forms = sampled_forms(self)
        _require(forms.settings.outliers, "outliers", "errors='outliers'")
        form = forms.form
        time = _dates(form)
        values = np.empty((2, len(form.series), len(time)))
        for equations, block in zip(forms.equations, forms.blocks, strict=True):
            values[0, equations] = (block.outliers > 1).mean(axis=0)
            values[1, equations] = block.outliers.mean(axis=0)
        values[..., ~form.require_sample("outliers").included(form.lags)] = np.nan
        chance, scale = (form.series.label(x, ("series", "time"), {"time": time}) for x in values)
        chance.attrs["long_name"] = "probability of an outlier"
        return self._result("outliers", probability=chance, scale=scale)

    def inclusion(self) -> xr.Dataset:
        """Return the probability, under SSVS, that a coefficient is away from its prior mean.

        That mean is zero, except for an own first lag. `variable` is the equation. Terms that are
        never shrunk, such as the constant, are left out.

        Examples:
            >>> gvar.posterior(var_fit, 200, seed=0, prior="ssvs").inclusion().inclusion.shape
            (3, 6)
        """
        forms = sampled_forms(self)
        _require(forms.settings.prior == "ssvs", "inclusion", "prior='ssvs'")
        described = regressors_of(forms.form)
        names = list(dict.fromkeys(name for block in described for name in block.names))
        values = np.full((len(forms.form.series), len(names)), np.nan)
        for equations, block, own in zip(forms.equations, forms.blocks, described, strict=True):
            columns = [names.index(name) for name in own.names]
            values[equations[:, None], columns] = block.inclusion
        coords = {"regressor": text_labels(names)}
        inclusion = forms.form.series.label(values, ("series", "regressor"), coords)
        inclusion.attrs["long_name"] = "inclusion probability"
        return self._result("inclusion", inclusion=inclusion.dropna("regressor", how="all"))

    def convergence(self) -> pd.DataFrame:
        """Return each parameter's `mean`, `sd`, `r_hat` and `effective_draws`.

        R̂ is the rank-normalised one of split chains, and the effective draws are those of the
        bulk (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

        Examples:
            >>> table = gvar.posterior(var_fit, 200, seed=0, prior="ssvs").convergence()
            >>> bool(table.loc[("coefficient", "y", "y(-1)"), "r_hat"] < 1.1)
            True
        """
        return convergence_table(sampled_forms(self))

    def to_arviz(self) -> "InferenceData":
        """Return the chains of the parameters in `convergence`, for ArviZ, which it needs.

        A coefficient is labelled as in "US.y: r(-1)".
        """
        try:
            arviz = import_module("arviz")
        except ImportError:
            raise GVARError("`to_arviz` needs ArviZ. Run `pip install arviz`.") from None
        labels: dict[str, list[str]] = {}
        draws: dict[str, list[FloatArray]] = {}
        for names, values in _parameters(sampled_forms(self)):
            for (kind, equation, regressor), chains in zip(names, values, strict=True):
                label = f"{equation}: {regressor}" if regressor else equation
                labels.setdefault(kind, []).append(label)
                draws.setdefault(kind, []).append(chains)
        variables = {}
        for kind, chains_of_kind in draws.items():
            stacked = np.stack(chains_of_kind, axis=-1)
            coords = {"chain": range(stacked.shape[0]), "draw": range(stacked.shape[1])}
            variables[kind] = xr.DataArray(stacked, {**coords, f"{kind}_of": labels[kind]})
        return arviz.InferenceData(posterior=self._result(None, **variables))

    def _result(self, kind: str | None, **values: xr.DataArray) -> xr.Dataset:
        record = sampled_forms(self).form.record
        return stamp(xr.Dataset(values), record, recipe_of(self).record, kind=kind)


def sampled_forms(sample: PosteriorSample) -> SampledForms:
    maker = recipe_of(sample).maker
    assert isinstance(maker, SampledForms)
    return maker


def starting_from(sample: PosteriorSample, row: int) -> PosteriorSample:
    """Return the same draws, whose forecasts start from the volatility of a date after the lags."""
    recipe = replace(recipe_of(sample), maker=replace(sampled_forms(sample), start=row))
    return PosteriorSample(sample.estimate, recipe)


def run_sampler(form: Form, settings: Settings, count: int, seed: int) -> SampledForms:
    """Sample each of the regressions of a form's estimator."""
    sample = form.require_sample("posterior")
    assert form.estimator is not None
    regressions = form.estimator.regressions(sample.data)
    problems = [
        problem_of(regression, regressors, sample, form.lags, settings)
        for regression, regressors in zip(regressions, regressors_of(form), strict=True)
    ]
    blocks = sample_blocks(problems, settings, count, len(sample.time) - form.lags, seed)
    return SampledForms(form, settings, tuple(x.equations for x in regressions), blocks, seed)


def checked_sample(forms: SampledForms, recipe: Recipe) -> PosteriorSample:
    """Return the replicates, with the state of their chains recorded, and warn if it is poor."""
    mixing = _check_chains(forms)
    record = {**recipe.record, **mixing.record}
    cautions: list[GVARWarning] = []
    if mixing.warning is not None:
        cautions.append(mixing.warning)
    if erratic := _erratic_volatility(forms):
        record["erratic_volatility_in"] = ", ".join(erratic)
        cautions.append(_erratic_warning(erratic))
    for caution in cautions:
        warn(caution)
    forms = replace(forms, warnings=tuple(cautions), disagreeing=mixing.disagreeing)
    recipe = replace(recipe, maker=forms, record=record)
    return PosteriorSample(labelled(forms.centre()), recipe)


def cautions_of(replicates: Replicates) -> tuple[GVARWarning, ...]:
    """Return the sampler's warnings, for a caller that silences them and sums them up."""
    if isinstance(replicates, PosteriorSample):
        return sampled_forms(replicates).warnings
    return ()


def disagreeing_of(replicates: Replicates) -> Mapping[str, float]:
    """Return the equations in which the sampler found its chains to disagree, with their R̂."""
    if isinstance(replicates, PosteriorSample):
        return sampled_forms(replicates).disagreeing
    return {}


def lasting_cautions(forms: SampledForms) -> Iterator[GVARWarning]:
    """Judge saved draws again: say where their chains disagree, and where volatility collapses."""
    if _can_be_judged(forms) and (disagreeing := _disagreeing(forms, convergence_table(forms))):
        yield SamplingWarning(_disagreement(disagreeing))
    if erratic := _erratic_volatility(forms):
        yield _erratic_warning(erratic)


def convergence_table(forms: SampledForms) -> pd.DataFrame:
    labels: list[Label] = []
    rows = []
    for names, summary in map_as_they_come(_summarised, _parameters(forms)):
        labels += names
        rows.append(summary)
    index = pd.MultiIndex.from_tuples(labels, names=["parameter", "equation", "regressor"])
    table = pd.DataFrame(np.vstack(rows), index, ["mean", "sd", "r_hat", "effective_draws"])
    return table.sort_index()


def _summarised(block: tuple[list[Label], FloatArray]) -> tuple[list[Label], FloatArray]:
    labels, draws = block
    moments = (draws.mean(axis=(1, 2)), draws.std(axis=(1, 2)))
    return labels, np.column_stack([*moments, *diagnose(draws)])


def _erratic_volatility(forms: SampledForms) -> dict[str, str]:
    """Return the series whose volatility jumps or collapses, each with the dates of a collapse."""
    if not forms.settings.stochastic:
        return {}
    sample = forms.form.require_sample("posterior")
    included = sample.included(forms.form.lags)
    rows = forms.form.lags + np.flatnonzero(included)
    erratic = {}
    for equations, block in zip(forms.equations, forms.blocks, strict=True):
        jumps = np.median(block.process[..., STEP_SD], axis=0) > _ERRATIC
        path = block.paths(slice(None)).mean(axis=0)[:, included]
        calmest, typical = np.quantile(path, [_CALMEST, 0.5], axis=1)
        collapses = typical - calmest > _COLLAPSED
        for at in np.flatnonzero(jumps | collapses):
            collapsed = rows[typical[at] - path[at] > _COLLAPSED]
            erratic[forms.form.series.names[equations[at]]] = format_rows(sample, collapsed)
    return erratic


def _erratic_warning(erratic: Mapping[str, str]) -> DataWarning:
    collapses = [f"for {name!r} in {dates}" for name, dates in erratic.items() if dates]
    when = ""
    if collapses:
        when = f" It is under a twentieth of its typical size {'; '.join(collapses[:_MOST_DATED])}."
    return DataWarning(
        f"The volatility of {listing(erratic)} collapses, or typically doubles or halves from one "
        "date to the next, as where an interpolated or pegged series repeats its value, or its "
        "spread over another. Those dates then get nearly all the weight, which distorts the "
        "coefficients and the responses, can make many draws explosive, and can make forecast "
        "intervals absurdly wide. Start the sample after them, `exclude` them, leave the series "
        f"out, or take volatility='constant'.{when}"
    )


def _can_be_judged(forms: SampledForms) -> bool:
    return len(forms.blocks[0].slopes) >= _FEWEST_TO_JUDGE * forms.settings.chains


def _check_chains(forms: SampledForms) -> _Mixing:
    count = len(forms.blocks[0].slopes)
    if not _can_be_judged(forms):
        message = (
            f"With {count // forms.settings.chains} draws in each chain, their convergence cannot "
            f"be judged. Take at least {_FEWEST_TO_JUDGE * forms.settings.chains} replications."
        )
        return _Mixing({}, {}, SamplingWarning(message))
    table = convergence_table(forms)
    r_hat = table["r_hat"].quantile(1 - _WORST)
    effective = table["effective_draws"].quantile(_WORST)
    record: dict[str, float | str] = {
        "r_hat_95th_percentile": round(float(r_hat), 3),
        "r_hat_largest": round(float(table["r_hat"].max()), 3),
        "effective_draws_median": round(table["effective_draws"].median()),
        "effective_draws_5th_percentile": round(effective),
    }
    faults = []
    if disagreeing := _disagreeing(forms, table):
        record["chains_disagree_in"] = ", ".join(disagreeing)
        faults.append(_disagreement(disagreeing))
    if r_hat > HIGHEST_R_HAT or effective < _LEAST_EFFICIENCY * count:
        faults.append(
            f"The chains mix poorly: one parameter in twenty has an R-hat above {r_hat:.2f}, "
            f"and one in twenty has under {effective:.0f} effective draws of {count:,}."
        )
        if not disagreeing:
            worst = table["r_hat"].nlargest(10).index.get_level_values("equation").unique()
            faults.append(
                f"The worst are in the equations of {listing(worst, 4)}. Raise `thin` and "
                "`burn_in`, and see `.convergence()`."
            )
    if not faults:
        return _Mixing(record, disagreeing, None)
    return _Mixing(record, disagreeing, SamplingWarning(" ".join(faults)))


def _disagreeing(forms: SampledForms, table: pd.DataFrame) -> dict[str, float]:
    """Return each equation's largest R̂, where chance cannot explain it, from the worst down."""
    chains = forms.settings.chains
    limit = r_hat_limit(len(table), chains, len(forms.blocks[0].slopes) // chains)
    largest = table["r_hat"].groupby("equation").max().sort_values(ascending=False)
    return {str(name): float(r_hat) for name, r_hat in largest[largest > limit].items()}


def _disagreement(r_hats: Mapping[str, float]) -> str:
    return (
        f"The chains disagree in the equations of {with_r_hats(r_hats)}, so results that depend on "
        "these series can change with the seed. Raise `thin` and `burn_in` tenfold, and see "
        "`.convergence()`. If they still disagree, the posterior has several modes, as where a "
        "pegged or interpolated stretch lets a volatility collapse: `exclude` those dates, leave "
        "the series out, or take volatility='constant'."
    )


def with_r_hats(r_hats: Mapping[str, float]) -> str:
    """List equations from the worst down. All are named, since any may be the one of interest."""
    worst_first = sorted(r_hats, key=r_hats.__getitem__, reverse=True)
    return ", ".join(f"{name!r} (R-hat {r_hats[name]:.2f})" for name in worst_first)


def _parameters(forms: SampledForms) -> Iterator[tuple[list[Label], FloatArray]]:
    """Yield each block's parameters: their labels, and their (parameters, chains, n) draws."""
    settings = forms.settings
    process: dict[str, int] = {}
    if settings.stochastic:
        process |= {"volatility_persistence": PERSISTENCE, "volatility_step_sd": STEP_SD}
    if settings.outliers:
        process["outlier_probability"] = OUTLIER_PROBABILITY
    described = regressors_of(forms.form)
    for equations, block, regressors in zip(forms.equations, forms.blocks, described, strict=True):
        names = [forms.form.series.names[at] for at in equations]
        count = len(block.slopes)
        labels = [("coefficient", name, term) for name in names for term in regressors.names]
        columns = [block.slopes.reshape(count, -1)]
        later, earlier = np.tril_indices(len(names), -1)
        labels += [("triangle", names[i], names[j]) for i, j in zip(later, earlier, strict=True)]
        columns.append(block.triangle[:, later, earlier])
        labels += [("log_variance", name, "") for name in names]
        columns.append(block.paths(slice(None)).mean(axis=-1))
        for kind, column in process.items():
            labels += [(kind, name, "") for name in names]
            columns.append(block.process[..., column])
        draws = np.hstack(columns).reshape(-1, settings.chains, len(labels))
        yield labels, np.ascontiguousarray(draws.T)


def _dates(form: Form) -> np.ndarray:
    return form.require_sample("dates").time[form.lags :].to_numpy()


def _require(condition: bool, method: str, argument: str) -> None:
    if not condition:
        raise SpecificationError(f"`{method}` needs a posterior that was drawn with {argument}.")
