"""Random streams that do not depend on scheduler, worker count or batch size."""

import secrets
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import DTypeLike, NDArray

from gvar.arguments import check_count
from gvar.lazy import lazy

Seed = int | np.random.Generator | None

_RUN = 1024  # streams with consecutive numbers are seeded together
_POOL_WORDS = 4  # NumPy also pads a seed to so many before a spawn key
_STATE_WORDS = 3  # of 64 bits, which seed SFC64
# The constants of `SeedSequence`, which NumPy promises never to change
_HASH_IN = 0x43B0D7E5, 0x931E8875
_HASH_OUT = 0x8B51F9DD, 0x58F38DED
_MIX = 0xCA01F9DD, 0x4973F715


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
    key = (*index, int.from_bytes(purpose.encode(), "big"))
    if not index:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
    run, place = divmod(index[0], _RUN)
    child: Any = _Child(seed, key, _states(int(seed), run, key[1:])[place])
    return np.random.Generator(np.random.SFC64(child))


class _Child(ISpawnableSeedSequence):
    """Stands for `SeedSequence(seed, spawn_key=key)`, whose state for SFC64 is already known.

    Making a `SeedSequence` takes longer than drawing a small model's replicate from it.
    """

    def __init__(self, seed: int, key: tuple[int, ...], state: NDArray[np.uint64]) -> None:
        self._seed = seed
        self._key = key
        self._state = state

    @lazy
    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._seed, spawn_key=self._key)

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[Any]:
        if n_words == _STATE_WORDS and dtype is np.uint64:
            return self._state.copy()
        return self._sequence.generate_state(n_words, dtype)  # type: ignore[arg-type]

    def spawn(self, n_children: int) -> list[Any]:
        return self._sequence.spawn(n_children)


@lru_cache(maxsize=32)
def _states(seed: int, run: int, rest: tuple[int, ...]) -> NDArray[np.uint64]:
    """Return the states for the spawn keys (i, *rest) of a run of i, by `SeedSequence`'s steps."""
    numbers = np.arange(_RUN, dtype=np.uint32) + np.uint32(run * _RUN)
    key_words = [numbers, *(word for part in rest for word in _words(part))]
    pool = np.random.SeedSequence(seed).pool[:, None]
    for position, word in enumerate(key_words, max(len(_words(seed)), _POOL_WORDS)):
        hashed = _hashed(
            word, range(position * _POOL_WORDS, (position + 1) * _POOL_WORDS), *_HASH_IN
        )
        pool = _MIX[0] * pool - _MIX[1] * hashed
        pool ^= pool >> 16
    steps = range(2 * _STATE_WORDS)
    halves = _hashed(pool.take(steps, axis=0, mode="wrap"), steps, *_HASH_OUT).astype(np.uint64)
    return np.asarray(halves[::2] | halves[1::2] << 32, dtype=np.uint64).T


def _hashed(words: Any, steps: range, start: int, multiplier: int) -> NDArray[np.uint32]:
    """Hash words once for each step, a row each, with a constant that every step multiplies."""
    constants = [start * pow(multiplier, step, 2**32) % 2**32 for step in steps]
    column = np.array(constants, dtype=np.uint32)[:, None]
    hashed = (words ^ column) * (column * multiplier)
    return hashed ^ hashed >> 16


def _words(number: int) -> list[int]:
    """Return the digits of a number in base 2³², lowest first."""
    bits = max(int(number).bit_length(), 1)
    return [int(number) >> shift & 0xFFFFFFFF for shift in range(0, bits, 32)]
