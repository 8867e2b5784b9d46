"""The lags at which a country's foreign variables and global series enter its model."""

from collections.abc import Sequence
from dataclasses import dataclass

from gvar.errors import SpecificationError
from gvar.models.gvar.links import Terms


@dataclass(frozen=True)
class ForeignLags:
    """By default, all of them enter at the lags 0 to q. Lags count levels."""

    listed: tuple[int, ...] | None = None  # only these, as far as q
    of_globals: tuple[int, ...] | None = None  # those of `global_names`, whatever q is
    global_names: tuple[str, ...] = ()  # empty unless they have lags of their own

    def up_to(self, q: int) -> Sequence[int]:
        """Return the lags of the foreign variables in a model of order q."""
        return [lag for lag in range(q + 1) if self.listed is None or lag in self.listed]

    def of(self, name: str, q: int) -> Sequence[int]:
        if self.of_globals is not None and name in self.global_names:
            return self.of_globals
        return self.up_to(q)

    def reach(self, q: int) -> int:
        """Return the longest lag of any of the series."""
        return max((q, *(self.of_globals or ())))

    def terms(self, foreign: Terms, q: int, *, differenced: bool) -> Terms:
        """Return the regressors. A difference at lag j stands for the levels at j and j + 1."""
        terms = Terms()
        for lag in range(self.reach(q) + 1):
            needed = {lag, lag + differenced}
            names = [name for name in foreign.names if needed <= set(self.of(name, q))]
            terms += foreign.only(names).at([lag], differenced=differenced)
        return terms

    def current(self, foreign: Terms) -> list[str]:
        """Return the series that enter within the period."""
        return [name for name in foreign.names if 0 in self.of(name, 0)]

    def check_error_correcting(self, foreign: Terms, q: int, tested: bool, owner: str) -> None:
        """Refuse lags that no VECMX* has, and a test of the rank that would not be valid."""
        for name in foreign.names:
            lags = list(self.of(name, q))
            if 1 not in lags or lags != list(range(lags[0], lags[-1] + 1)):
                raise SpecificationError(
                    f"{owner} is error-correcting, so its lags count levels and must be at least "
                    f"(1, 1), with no gaps. {name!r} has the lags {lags}."
                )
        if tested and len(self.current(foreign)) < len(foreign):
            raise SpecificationError(
                f"{owner} leaves out current foreign or global series, which the rank tests' "
                "critical values take as given. Give the rank as a number."
            )
