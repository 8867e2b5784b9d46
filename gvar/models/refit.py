"""Fitting a fit's model again, with the same options, on some of its dates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gvar.data.panel import GLOBAL, align_series, as_panel
from gvar.models.form import Form
from gvar.models.gvar.model import GVAR
from gvar.models.gvar.varying_weights import SolveYear, solve_years
from gvar.models.reduced_form import Fit, ReducedForm, fit_options_of, form_of
from gvar.models.sample import Sample, exclusions_within, own_exogenous_name
from gvar.models.var import VAR


@dataclass(frozen=True, eq=False)
class Refitter:
    """`Refitter.of(fit).on(dates)` is the fit that those dates alone would have given."""

    model: GVAR | VAR
    options: Mapping[str, Any]  # the arguments of `model.fit`
    sample: Sample

    @classmethod
    def of(cls, fit: ReducedForm) -> "Refitter":
        """Take the result of `GVAR.fit` or `VAR.fit`."""
        assert isinstance(fit, Fit)
        sample = form_of(fit).require_sample("dates to fit it on")
        return replace(cls.of_model(fit.model, sample), options=fit_options_of(fit))

    @classmethod
    def of_model(cls, model: GVAR | VAR, sample: Sample) -> "Refitter":
        """Take a model that need not have a least-squares fit, and its sample."""
        if isinstance(model, GVAR):
            model = _with_dated_exog(model, sample)
        return cls(model, {}, sample)

    @property
    def longest_candidate(self) -> int:
        """The longest lag that a criterion would try."""
        most = self.model.max_lags
        parts = most if isinstance(most, tuple | list) else [most]
        return max(int(np.max(part)) for part in parts)

    def on(self, time: pd.Index) -> Form:
        """Fit on consecutive dates of the sample. Criteria and tests choose lags and ranks anew."""
        return form_of(self.model_on(time).fit(**self.options))

    def model_on(self, time: pd.Index) -> GVAR | VAR:
        """Return the model of consecutive dates of the sample."""
        model = self.model
        exclude = exclusions_within(self.sample, time)
        if isinstance(model, VAR):
            return replace(model, frame=model.frame.loc[time], exclude=exclude)
        year = _known_years(model.solve_year, time)
        panel = as_panel(model.panel).sel(time=time)
        return replace(model, panel=panel, solve_year=year, exclude=exclude)


def _known_years(solve_year: SolveYear, time: pd.Index) -> SolveYear:
    """Return the years that have ended by the last date: later weights must not solve the model."""
    if solve_year is None:
        return None
    first, last = solve_years(solve_year)
    following = time[-1] + (time[-1] - time[-2]) * 1.5  # well inside the next period
    ended = following.year - 1
    if first > ended:
        return None  # the last date's own weights
    return first, min(last, ended)


def _with_dated_exog(model: GVAR, sample: Sample) -> GVAR:
    """Put dates on a GVAR's exogenous series: an array fits the whole sample only.

    They take the names that they have in the fit, since series that share a name can differ in
    the whole sample and agree in a part of it.
    """

    def dated(exog: Any, unit: str | None = None) -> Any:
        if exog is None or exog is False:
            return exog
        frame = align_series(exog, sample.time, "exog")
        if unit is None:
            return frame
        own = {name: own_exogenous_name(unit, name) for name in frame}
        renamed = {name: label for name, label in own.items() if label in sample.exogenous_names}
        return frame.rename(columns=renamed)

    overrides = {country: dict(own) for country, own in (model.overrides or {}).items()}
    for country, own in overrides.items():
        if "exog" in own:
            own["exog"] = dated(own["exog"], country)
    dominant = model.dominant and replace(model.dominant, exog=dated(model.dominant.exog, GLOBAL))
    return replace(model, exog=dated(model.exog), overrides=overrides, dominant=dominant)
