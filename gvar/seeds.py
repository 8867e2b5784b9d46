"""Random streams that do not depend on scheduler, worker count or batch size."""

import math
import secrets
import struct
from functools import lru_cache

import numpy as np

from gvar.arguments import check_count

Seed = int | np.random.Generator | None

_SEED_WORDS = 4  # NumPy pads a seed to so many before a spawn key


def resolve_seed(seed: Seed) -> int:
    """Return the whole number that results record and are repeated from."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return check_count(seed, "seed")


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """Return the generator of one task, from its own `SeedSequence` child.

    `purpose` keeps streams apart when a user gives, say, a bootstrap and a sampler the same seed.
    """
    # These are the words of SeedSequence(seed, spawn_key=(*index, purpose)), which takes longer
    # to put them together than to mix them.
    name = int.from_bytes(purpose.encode(), "big")
    words = np.array([*_words(int(seed), _SEED_WORDS), *index, *_words(name, 1)], dtype=np.uint32)
    return np.random.Generator(np.random.SFC64(words))


@lru_cache
def _words(number: int, at_least: int) -> tuple[int, ...]:
    """Return the digits of a number in base 2³², lowest first."""
    count = max(math.ceil(number.bit_length() / 32), at_least)
    return struct.unpack(f"<{count}I", number.to_bytes(4 * count, "little"))
