"""A cached attribute for frozen objects."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """Like `functools.cached_property`, whose class-wide lock in Python 3.11 stalls threads."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        # Threads may compute it side by side. All of them get the value that was ready first.
        return instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))
