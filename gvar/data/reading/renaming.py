"""The option `names`, which keeps track of the labels that it has met."""

from collections.abc import Mapping
from typing import Any

from gvar.arguments import did_you_mean, listing
from gvar.data.reading.cells import label
from gvar.errors import DataWarning, warn


class CodeTable(dict[str, str]):
    """Names that serve many files, so that no one file is expected to have them all."""


class Renaming:
    """New labels for old ones, whatever their case. One object serves one call of a reader."""

    def __init__(self, given: Mapping[Any, Any] | None = None) -> None:
        given = {} if given is None else given
        self._new = {label(old).casefold(): label(new) for old, new in given.items()}
        self._expected = [label(old) for old, _ in given.items()]
        if isinstance(given, CodeTable):
            self._expected = []
        self._met: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self._new

    def peek(self, name: str) -> str:
        """Return the label that `name` would get, without counting that as a use."""
        return self._new.get(name.casefold(), name)

    def apply(self, name: str) -> str:
        """Return the new label, or else the old one."""
        self._met[name.casefold()] = name
        return self.peek(name)

    def warn_of_unused(self, place: str) -> None:
        """Name the keys that renamed nothing."""
        if unused := [old for old in self._expected if old.casefold() not in self._met]:
            others = [name for name in self._met.values() if name not in self]
            message = f"{place}: names= has {listing(unused)}, but no such label was read."
            if others:
                message += f" {did_you_mean(unused[0], others)}"
            warn(DataWarning(message))
