"""The dates that restrictions name, and a warning when the scaled median misleads there.

An event favours the one direction of that date's residuals. With many series each draw leans only
a little that way, but the scaled median gives all its length to the favoured directions. Its shock
at that date then approaches the length of the whole standardised residual, about √r.
"""

import numpy as np

from gvar.analysis.scaled_median import Centring, Coordinates
from gvar.analysis.shock_recovery import first_replicates, whitening
from gvar.blas import single_threaded_blas
from gvar.errors import IdentificationWarning, warn
from gvar.identification.identified import Identification, solve_replicates
from gvar.identification.scheme import Solution
from gvar.identification.selection.single_model import original_scheme
from gvar.identification.sets.restricted import Restricted
from gvar.models.form import Form

_FEWEST_DRAWS = 20  # that can say where 90% of them lie
_TOLERATED = 0.5  # standard deviations beyond that range


def event_dates(shocks: Identification) -> list[str | int] | None:
    """Return the dates that restrictions name, which plots mark."""
    sample = shocks.form.require_sample("shocks")
    rows = sorted({row for own in _event_rows(shocks).values() for row in own})
    if not rows:
        return None
    if sample.frequency:
        return [sample.date(row) for row in rows]
    return [int(sample.time[row]) for row in rows]


def check_events(shocks: Identification, rows: range, coordinates: Coordinates) -> None:
    """Warn if, at an event among these rows, the scaled median lies far outside the draws."""
    if shocks.is_point or shocks.draws < _FEWEST_DRAWS:
        return
    events = [(name, row) for name, own in _event_rows(shocks).items() for row in own]
    events = [(name, row) for name, row in events if row in rows]
    if not events:
        return
    with single_threaded_blas():
        solved = _one_set(shocks)
        if solved is None:
            return
        form, solution = solved
        centre = Centring.of(shocks, coordinates).in_fit(solution).rotations()[0]
        included = form.require_sample("shocks").included(form.lags)
        standardised = whitening(form, solution, True).apply(form.observed_residuals, included)
    findings = []
    for name, row in events:
        shock = shocks.names.index(name)
        residual = standardised[row - form.lags]
        value = centre[shock] @ residual
        low, high = np.quantile(solution.rotations[:, shock] @ residual, [0.05, 0.95])
        findings.append((max(low - value, value - high), name, row, value, low, high))
    distance, name, row, value, low, high = max(findings)
    if distance <= _TOLERATED:
        return
    date = form.require_sample("shocks").date(row)
    where = "" if shocks.replicates is None else " in the first replicate"
    warn(
        IdentificationWarning(
            f"The scaled median is not typical of the draws at an event: its shock {name!r} in "
            f"{date} is {value:.1f} standard deviations{where}, while 90% of the draws lie between "
            f"{low:.1f} and {high:.1f}. The scaled mean and any `bands` share the fault. For "
            "shocks and their contributions, use `pointwise_median` with `quantiles`, or "
            "`median_target`."
        )
    )


def _event_rows(shocks: Identification) -> dict[str, list[int]]:
    """Return, for each shock, the rows of the sample that its restrictions name."""
    scheme = original_scheme(shocks)
    if not isinstance(scheme, Restricted):
        return {}
    lags = shocks.form.lags
    named = scheme.event_rows(shocks.form)
    return {name: [lags + row for row in own] for name, own in named.items()}


def _one_set(shocks: Identification) -> tuple[Form, Solution] | None:
    """Return the draws at the estimate, or else those of the first replicate that has any."""
    if shocks.replicates is None:
        return shocks.form, shocks.solution
    for index, form in first_replicates(shocks.replicates):
        (found,) = solve_replicates(shocks.solver, shocks.draws, shocks.seed, [form], [index])
        if isinstance(found, Solution):
            return form, found
    return None
