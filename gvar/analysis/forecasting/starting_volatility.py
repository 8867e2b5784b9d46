"""Which date's stochastic volatility a forecast starts from."""

from dataclasses import replace

from gvar.analysis.forecasting.origin import ForecastOrigin
from gvar.errors import DataWarning, SpecificationError, warn
from gvar.inference.mcmc.sample import PosteriorSample, sampled_forms, starting_from
from gvar.inference.replicates import Source, estimate_of, recipe_of


def has_volatility(source: Source) -> bool:
    """Tell whether a posterior, or one of its draws, has stochastic volatility or outliers."""
    if isinstance(source, PosteriorSample):
        return recipe_of(source).form(0).volatility is not None
    return estimate_of(source).volatility is not None


def at_origin(source: Source, origin: ForecastOrigin) -> tuple[Source, ForecastOrigin, str | None]:
    """Return the source and the origin to forecast from, and the date of their volatility.

    That is the date given to `at`, or else the date of the sample that is nearest to the origin.
    """
    form = estimate_of(source)
    without_gap = replace(origin, volatility_gap=0)
    if form.sample is None:
        return source, without_gap, None
    last = len(form.sample.time) - 1
    # The dates that serve as lags have no volatility of their own.
    row = max(origin.sample_dates - 1, form.lags)
    if isinstance(source, PosteriorSample):
        forms = sampled_forms(source)
        if not forms.settings.stochastic:
            return source, without_gap, None
        if forms.row is not None:
            return source, without_gap, form.sample.date(form.lags + forms.row)
        if row < last:
            source = starting_from(source, row - form.lags)
    elif form.volatility is None or not form.volatility.last.any():
        # A draw starts from its own Σ if it has outliers alone, or comes from `at`.
        return source, without_gap, None
    elif row < last:
        raise SpecificationError(
            f"A single posterior draw keeps only the volatility of {form.sample.date(last)}, and "
            "`history` ends before that. Forecast from the whole posterior, or take the draw from "
            f"its `.at({form.sample.date(row)!r})`."
        )
    if origin.volatility_gap:
        warn(
            DataWarning(
                f"`history` ends {origin.volatility_gap} date(s) after the posterior's sample. The "
                f"volatility is projected from {form.sample.date(last)}, and does not learn from "
                "the later data. If they are unusually calm or turbulent, draw the posterior again."
            )
        )
    return source, origin, form.sample.date(row)
