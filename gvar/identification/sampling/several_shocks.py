"""The choice among the samplers, for any set that is not one shock's cone."""

import math

import numpy as np

from gvar.identification.sampling.importance import Draws, Proposal, Search
from gvar.identification.sampling.mcmc import Unreached, sample_by_chains
from gvar.identification.sampling.one_shock import Sampler
from gvar.identification.sets.admissible_set import Admissible
from gvar.identification.sets.checks import (
    check_vanishing,
    check_walls,
    check_zeros,
    starved,
    unreached,
)

# Budgets count random numbers and not seconds, so that a seed gives the same draws anywhere.
# Each has a fixed part, and a part for each number in the draws. Beyond it the next is faster.
_REJECTION_BUDGET, _TILTING_BUDGET, _FORCED_BUDGET = (3e5, 15), (6e7, 2000), (1e9, 1e5)


def sample_set(
    region: Admissible,
    draws: int,
    rng: np.random.Generator,
    sampler: Sampler = "auto",
    *,
    thorough: bool = True,
) -> Draws:
    """Draw uniformly from the set, or raise an `IdentificationError` that says what binds."""
    check_zeros(region)
    check_vanishing(region)
    check_walls(region)
    numbers = draws * math.prod(region.rows.shape[1:])
    attempts: dict[str, list[tuple[bool, tuple[float, float]]]] = {
        "auto": [(False, _REJECTION_BUDGET), (True, _TILTING_BUDGET)],
        "rejection": [(False, _FORCED_BUDGET)],
        "tilting": [(True, _FORCED_BUDGET)],
        "chain": [],
    }
    for tilted, (fixed, each) in attempts[sampler]:
        search = Search(Proposal(region, tilted=tilted), draws, rng)
        if search.run(fixed + each * numbers):
            return search.result()
        if sampler != "auto":
            if search.found >= draws:  # enough candidates, but of uneven weight
                return search.result()
            raise starved(region, sampler, search.found, search.tried, rng)
    try:
        return sample_by_chains(region, draws, rng, thorough=thorough)
    except Unreached as failure:
        raise unreached(region, failure.missed, rng) from None
