"""How the shocks of the observed data are recovered from its residuals."""

import numpy as np

from gvar.errors import GVARWarning, warn
from gvar.identification.identified import Identified, solve_replicates
from gvar.identification.scheme import Solution
from gvar.identification.selection.single import is_drawn
from gvar.identification.whitening import Whitening, included_dates, spans
from gvar.inference.replicates import Replicates
from gvar.models.factor import left_inverse
from gvar.models.reduced_form import ReducedForm

_INFLATED = 1.4
_SMALL_BLOCK = 5  # so few residuals magnify nothing
_PROBED_REPLICATES = 5


def whitening(form: ReducedForm, solution: Solution, drawn: bool) -> Whitening:
    """Return the matrices W such that α′Wη_t is a solution's shock Bα in the observed data.

    A point scheme defines its shocks as combinations of residuals, which hold for any residuals.
    The rotations that are `drawn` from a set reach into every direction of the covariance, also
    those that only reflect its own sample, and `Whitening.of` allows for that.
    """
    factor, residuals = solution.factor, form._observed_residuals
    if (combinations := solution.combinations) is not None:
        matrix = left_inverse(combinations @ factor) @ combinations
        return Whitening(matrix, matrix)
    # As many shocks as series must add up to the residuals, which only B⁻¹ achieves.
    if len(solution.names) == len(factor) or not drawn:
        inverse = left_inverse(factor)
        if spans(factor, inverse, residuals):
            return Whitening(inverse, inverse)
    return Whitening.of(form, factor, residuals)


def recovery_record(shocks: Identified) -> dict[str, str]:
    """Say how shocks are recovered, and warn if the replicates make them far too large."""
    sizes = []
    for form, solution in _probes(shocks):
        found = whitening(form, solution, is_drawn(shocks))
        if found.method == "scaled":
            return {"shock_recovery": "scaled to variance one; the dates are few for the series"}
        if found.method == "nearest":
            state = "singular" if form.covariance_rank < len(form._series) else "nearly singular"
            return {"shock_recovery": f"nearest uncorrelated series; the covariance is {state}"}
        if solution.combinations is not None and len(solution.combinations) <= _SMALL_BLOCK:
            return {}
        values = form._observed_residuals[included_dates(form)] @ found.included.T
        sizes.append(np.sqrt(np.square(values @ solution.rotations[0].T).mean()))
    if isinstance(shocks.source, Replicates) and sizes and (size := np.median(sizes)) > _INFLATED:
        warn(
            GVARWarning(
                "Under the replicates' covariances the observed data's shocks have a standard "
                f"deviation of about {size:.1f}, not 1: there are too few dates for shocks made of "
                "so many series. Identify fewer shocks or a smaller block, or fit with "
                "covariance='shrinkage'."
            )
        )
    return {}


def _probes(shocks: Identified) -> list[tuple[ReducedForm, Solution]]:
    """Return the first few replicates that have a solution, or else the estimate."""
    source = shocks.source
    if not isinstance(source, Replicates):
        return [(source, shocks._solution)]
    probes = []
    for index in range(min(len(source), _PROBED_REPLICATES)):
        form = source[index]
        if not np.isfinite(form._system.sigma).all():
            continue
        if is_drawn(shocks):
            # Sampling a set can take seconds, and its recovery does not depend on the rotations.
            rotations = np.eye(len(shocks.names), form.covariance_rank)[None]
            probes.append((form, Solution(tuple(shocks.names), form._factor, rotations)))
        else:
            (found,) = solve_replicates(shocks.scheme, 1, shocks.seed, [form], [index])
            if isinstance(found, Solution):
                probes.append((form, found))
    return probes
