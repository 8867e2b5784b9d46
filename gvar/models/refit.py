"""Fitting a fit's model again, with the same options, on some of its dates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gvar.data.panel import align_series, as_panel
from gvar.models.form import Form
from gvar.models.gvar.model import GVAR
from gvar.models.reduced_form import Fit, ReducedForm, fit_options_of, form_of
from gvar.models.sample import Sample, exclusions_within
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
        model = fit.model
        if isinstance(model, GVAR):
            model = _with_dated_exog(model, sample.time)
        return cls(model, fit_options_of(fit), sample)

    def on(self, time: pd.Index) -> Form:
        """Fit on consecutive dates of the sample. Criteria and tests choose lags and ranks anew."""
        model = self.model
        exclude = exclusions_within(self.sample, time)
        if isinstance(model, VAR):
            model = replace(model, frame=model.frame.loc[time], exclude=exclude)
        else:
            # Weights of a later year than the last date's must not solve the model.
            year = model.solve_year and min(model.solve_year, time[-1].year)
            panel = as_panel(model.panel).sel(time=time)
            model = replace(model, panel=panel, solve_year=year, exclude=exclude)
        return form_of(model.fit(**self.options))


def _with_dated_exog(model: GVAR, time: pd.Index) -> GVAR:
    """Put dates on a GVAR's exogenous series: an array fits the whole sample only."""

    def dated(exog: Any) -> Any:
        if exog is None or exog is False:
            return exog
        return align_series(exog, time, "exog")

    overrides = {country: dict(own) for country, own in (model.overrides or {}).items()}
    for own in overrides.values():
        if "exog" in own:
            own["exog"] = dated(own["exog"])
    dominant = model.dominant and replace(model.dominant, exog=dated(model.dominant.exog))
    return replace(model, exog=dated(model.exog), overrides=overrides, dominant=dominant)
