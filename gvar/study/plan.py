"""A study as a list of calls, and how one call is made."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gvar.arguments import check_label, listing
from gvar.datasets.world import World
from gvar.errors import DataError, GVARError

FIT = "fit"
UNCERTAINTY = "uncertainty"
IDENTIFY = "identify"


@dataclass(frozen=True)
class Reference:
    """What an earlier step gave, or a part of it: a dataset's `panel`, or a table's column."""

    step: str  # its key
    part: str | None = None
    as_series: bool = False  # the argument takes no DataFrame


@dataclass(frozen=True, eq=False)
class StudyCall:
    """A function and its arguments, which may hold further calls and references."""

    key: str
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    required: frozenset[str]
    # The arguments up to and including a `*variadic` one, which cannot be given by name.
    positional: tuple[str, ...] = ()

    def changed(self, arguments: Mapping[str, Any]) -> "StudyCall":
        return replace(self, arguments={**self.arguments, **arguments})


@dataclass(frozen=True, eq=False)
class StudyStep:
    """One table of the file."""

    key: str
    section: str
    name: str
    call: StudyCall


@dataclass(frozen=True, eq=False)
class Study:
    """A file whose keys, types, choices and paths have been checked."""

    path: Path
    text: str
    title: str
    description: str
    seed: int
    seed_was_drawn: bool
    steps: tuple[StudyStep, ...]

    def section(self, *names: str) -> list[StudyStep]:
        return [step for step in self.steps if step.section in names]


def evaluate(node: Any, values: Mapping[str, Any], made: list[object] | None = None) -> Any:
    """Make the calls in `node`. `values` holds what the earlier steps gave, by key.

    What each call gives is added to `made`, the inner ones first. An error gets the key of the
    call that raised it as a note, which `failed_call` reads.
    """
    if isinstance(node, Reference):
        return _look_up(node, values)
    if isinstance(node, StudyCall):
        arguments = evaluate(node.arguments, values, made)
        leading = [arguments.pop(name) for name in node.positional[:-1]]
        if node.positional:
            leading += arguments.pop(node.positional[-1], [])
        try:
            value = node.function(*leading, **arguments)
        except GVARError as error:
            error.add_note(node.key)
            raise
        if made is not None:
            made.append(value)
        return value
    if isinstance(node, Mapping):
        return {name: evaluate(item, values, made) for name, item in node.items()}
    if isinstance(node, list | tuple):
        return type(node)(evaluate(item, values, made) for item in node)
    return node


def failed_call(error: GVARError, call: StudyCall) -> StudyCall:
    """Return the call within this one that raised an error in `evaluate`."""
    keys = getattr(error, "__notes__", [])[-1:]
    return next((x for x in walk(call) if isinstance(x, StudyCall) and x.key in keys), call)


def walk(node: Any) -> Iterator[Any]:
    """Yield `node` and everything inside it."""
    yield node
    if isinstance(node, StudyCall):
        node = node.arguments
    if isinstance(node, Mapping):
        node = list(node.values())
    if isinstance(node, list | tuple):
        for item in node:
            yield from walk(item)


def needs(node: Any) -> set[str]:
    """Return the keys of the steps that `node` refers to."""
    return {item.step for item in walk(node) if isinstance(item, Reference)}


def _look_up(reference: Reference, values: Mapping[str, Any]) -> Any:
    value = values[reference.step]
    if reference.part is not None:
        if isinstance(value, World):
            return getattr(value, reference.part)
        if not isinstance(value, pd.DataFrame):
            raise DataError(f"{reference.step} is a panel, so it has no column {reference.part!r}.")
        check_label(reference.part, list(value.columns), "column", reference.step)
        value = value[[reference.part]]
    if reference.as_series and isinstance(value, pd.DataFrame):
        if value.shape[1] != 1:
            raise DataError(
                f"One series is needed, but {reference.step} holds {listing(value.columns)}. Name "
                "a column after a dot, or use country_sizes for sizes such as GDP."
            )
        return value.iloc[:, 0]
    return value
