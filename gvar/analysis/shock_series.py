"""The identified shocks over time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import xarray as xr

from gvar.analysis.event_check import check_events, event_dates
from gvar.analysis.kinds import Kind
from gvar.analysis.options import (
    Level,
    describe,
    quantiles_or_level,
)
from gvar.analysis.quantiles import LEVELS
from gvar.analysis.scaled_median import Coordinates
from gvar.analysis.set_summary import SummaryOptions, Weighting
from gvar.analysis.shock_recovery import Models, Observed, recovery_record, rows_between
from gvar.analysis.statistic import ResultLayout
from gvar.analysis.summaries import summarise
from gvar.arrays import FloatArray
from gvar.identification.identified import Identified, check_identified
from gvar.identification.selection.single_model import is_drawn
from gvar.models.series import text_labels
from gvar.provenance import stamp
from gvar.typing import DateLike


def shock_series(
    shocks: Identified,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    quantiles: Iterable[float] = LEVELS,
    level: Level = None,
    weighting: Weighting = "equal",
    pool: int | None = None,
    standardise: bool = True,
    coordinates: Coordinates = "auto",
) -> xr.Dataset:
    """Return the shocks e_t = α′B⁺η_t at each date, in standard deviations.

    This inverts η_t = B·e_t, as Ludvigson, Ma and Ng (2017) do for each admissible model.

    The dims are `shock, time`. Point identification gives `value`. Sets and replicates give the
    summaries that `irf` does, from the same draws. In a replicate, η_t is the residual of the
    observed data under the replicate's coefficients. If its covariance is singular, they lie
    outside its span; a set's shocks are then the uncorrelated series that fit them best.

    Args:
        shocks: From `identify`.
        start: The first date; by default the first after the lags.
        end: The last date.
        quantiles: The levels of `quantiles` and `bands`.
        level: Instead of `quantiles`, the coverage of a central band, such as 0.9, or several.
        weighting: As in `irf`.
        pool: As in `irf`.
        standardise: As in `irf`.
        coordinates: As in `irf`.

    Examples:
        >>> shocks = gvar.identify(var_fit, gvar.Recursive())
        >>> gvar.shock_series(shocks, start="2008Q1", end="2009Q4").value.shape
        (3, 8)
    """
    quantiles = quantiles_or_level(quantiles, level)
    identified = check_identified(shocks, "shock_series")
    form = identified.form
    rows = rows_between(form, start, end, "shocks")
    sample = form.require_sample("shocks")
    coords = {"time": sample.time[rows].to_numpy(), "shock": text_labels(identified.names)}
    statistic = Realised(
        ResultLayout(("time", "shock"), coords),
        sample,
        rows,
        form.lags,
        len(identified.names),
        is_drawn(identified),
    )
    result = summarise(
        identified,
        statistic,
        "value",
        SummaryOptions(quantiles, weighting, pool, standardise, coordinates),
    )
    check_events(identified, rows, coordinates)
    stamp(
        result,
        recovery_record(identified),
        kind=Kind.SHOCKS,
        output="shock series",
        event_dates=event_dates(identified),
    )
    return describe(result.transpose(..., "shock", "time"), "standard deviations")


@dataclass(frozen=True, eq=False)
class Realised(Observed):
    """Shocks by date and name."""

    def stream(self, models: Models) -> Iterator[FloatArray]:
        for rows in self.stretches(models):
            yield models.shocks(self.sample, rows).transpose(1, 2, 0, 3).reshape(-1, models.count)
