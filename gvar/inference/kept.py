"""Replicates, and what was found in them, kept in memory for the next output.

All sets of replicates in a process share one allowance. The set in use pushes out those that
were used longest ago. It never pushes out its own: every output reads them from the first on.
What was found in replicates takes only the room that is spare, and pushes out nothing.

There is no lock, which a fork could copy while it is held. Each step is one operation on a
dictionary. At worst, threads make a replicate twice, or each pass the allowance by one batch.
"""

import itertools
import sys
import weakref
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from gvar.capacity import limit
from gvar.heap import return_freed_memory

T = TypeVar("T")

_SHARE_OF_MEMORY = 1 / 16
_MOST_BYTES = 500_000_000
_LEAST_SHARE = 0.5  # of a set, for any of it to be kept
_WORTH_RETURNING = 32_000_000  # bytes; the system would only have to hand less straight back

_clock = itertools.count()
_stores: dict[int, "weakref.ref[Kept[Any]]"] = {}


def allowance() -> int:
    """Return the bytes that everything kept in this process may take."""
    return min(int(_SHARE_OF_MEMORY * limit("memory")), _MOST_BYTES)


class Kept(Generic[T]):
    """One set's replicates, or findings in them. A pickle or a copy of it is empty."""

    def __init__(self) -> None:
        self._items: dict[Hashable, T] = {}
        self._item_bytes = 0
        self._allowance: int | None = None
        self._last_use = key = next(_clock)
        _stores[key] = weakref.ref(self, partial(_stores.pop, key))

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Kept, ()

    def __del__(self) -> None:
        if not sys.is_finalizing():
            self._clear()

    @property
    def nbytes(self) -> int:
        return len(self._items) * self._item_bytes

    def fetch(
        self, indices: range, make: Callable[[range], Sequence[T]], item_bytes: int, count: int
    ) -> list[T]:
        """Return some of `count` items, making the missing ones and keeping them if they fit."""
        self._last_use = next(_clock)
        self._item_bytes = item_bytes
        if indices.start == 0:  # a new output, perhaps under other limits
            self._allowance = None
        items = {index: item for index in indices if (item := self._items.get(index)) is not None}
        if missing := [index for index in indices if index not in items]:
            span = range(missing[0], missing[-1] + 1)
            made = dict(zip(span, make(span), strict=True))
            # All or none, since the items of a batch are views of the same arrays.
            if self._make_room(len(made) * item_bytes, count * item_bytes):
                self._items.update(made.items())
            items |= made
        return [items[index] for index in indices]

    def get(self, key: Hashable) -> T | None:
        """Return an item that was offered, if it is still kept."""
        self._last_use = next(_clock)
        return self._items.get(key)

    def offer(self, items: Mapping[Hashable, T], item_bytes: int) -> None:
        """Keep a batch of items if there is room to spare.

        Making room could push out the very replicates that they were found in.
        """
        item_bytes = max(item_bytes, self._item_bytes)
        taken = sum(store.nbytes for store in self._others())
        if taken + (len(self._items) + len(items)) * item_bytes <= allowance():
            self._item_bytes = item_bytes
            self._items.update(items)

    def _clear(self) -> None:
        freed = self.nbytes
        self._items.clear()
        if freed >= _WORTH_RETURNING:
            return_freed_memory()

    def _others(self) -> "list[Kept[Any]]":
        stores = [reference() for reference in _stores.copy().values()]
        return [store for store in stores if store is not None and store is not self]

    def _make_room(self, needed: int, whole_set: int) -> bool:
        # Asking the system takes a millisecond, so it is asked once for each output.
        allowed = self._allowance = self._allowance or allowance()
        room = allowed - self.nbytes - needed
        # A small part of a set would take all the memory, and save the next output little.
        if room < 0 or allowed < _LEAST_SHARE * whole_set:
            return False
        for store in sorted(self._others(), key=lambda store: store._last_use, reverse=True):
            if store.nbytes > room:
                store._clear()
            room -= store.nbytes
        return True
