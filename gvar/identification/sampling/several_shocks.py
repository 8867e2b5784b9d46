"""The choice among the samplers, for any set that is not one shock's cone.

With sampler="auto", each runs until it has the draws or is expected to exceed its budget:

1. accept-reject with sign flips (`importance`);
2. importance sampling from each shock's own cone (`importance`, tilted);
3. Markov chains (`mcmc`).
"""

import math

import numpy as np

from gvar.identification.sampling.draws import Draws
from gvar.identification.sampling.importance import Proposal, Search
from gvar.identification.sampling.mcmc import SetNotFound, sample_by_chains
from gvar.identification.sampling.one_shock import Sampler
from gvar.identification.sets.admissible_set import RestrictedSet
from gvar.identification.sets.checks import (
    budget_exceeded,
    check_vanishing,
    check_walls,
    check_zeros,
    not_found,
)

# Budgets count random numbers and not seconds, so that a seed gives the same draws anywhere.
# Each has a fixed part, and a part for each number in the draws. Beyond it the next is faster.
_REJECTION_BUDGET = (3e5, 15)
_TILTING_BUDGET = (6e7, 2000)
_FORCED_BUDGET = (1e9, 1e5)


def sample_set(
    admissible: RestrictedSet,
    draws: int,
    rng: np.random.Generator,
    sampler: Sampler = "auto",
    *,
    thorough: bool = True,
) -> Draws:
    """Draw uniformly from the set, or raise an `IdentificationError` that says what binds."""
    check_zeros(admissible)
    check_vanishing(admissible)
    check_walls(admissible)
    numbers = draws * math.prod(admissible.rows.shape[1:])
    attempts: dict[str, list[tuple[bool, tuple[float, float]]]] = {
        "auto": [(False, _REJECTION_BUDGET), (True, _TILTING_BUDGET)],
        "rejection": [(False, _FORCED_BUDGET)],
        "tilting": [(True, _FORCED_BUDGET)],
        "chain": [],
    }
    for tilted, (fixed, each) in attempts[sampler]:
        search = Search(Proposal(admissible, tilted=tilted), draws, rng)
        if search.run(fixed + each * numbers):
            return search.result()
        if sampler != "auto":
            if search.found >= draws:  # enough candidates, but of uneven weight
                return search.result()
            raise budget_exceeded(admissible, sampler, search.found, search.tried, rng)
    try:
        return sample_by_chains(admissible, draws, rng, thorough=thorough)
    except SetNotFound as failure:
        raise not_found(admissible, failure.missed, rng) from None
