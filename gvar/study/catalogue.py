"""The calls that each table may make, and their arguments, read off the public interface."""

import inspect
import types
import typing
from collections import abc
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import gvar
from gvar import datasets, diagnostics, plot, prepare
from gvar.identification.identified import Identified
from gvar.identification.scheme import Scheme
from gvar.inference.replicates import Replicates
from gvar.models.gvar.options import OPTIONS
from gvar.models.reduced_form import ReducedForm
from gvar.study import operations

Function = Callable[..., Any]
Functions = Mapping[str, Function]

NUMBERS = abc.Sequence[float] | abc.Sequence[abc.Sequence[float]]
_ESTIMATES = (ReducedForm, Replicates, Identified)


@dataclass(frozen=True)
class Parameter:
    hint: Any
    required: bool = False
    variadic: bool = False


@dataclass(frozen=True, eq=False)
class Keys:
    """The hint of a table with these keys, each of its own type."""

    hints: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class TableOf:
    """The hint of a table with any keys, where `Mapping[str, ...]` cannot hold the values' hint."""

    hint: Any


@cache
def functions(section: str) -> Functions:
    """Return what the tables of a section may name as their `call`."""
    public = _functions_of(gvar)
    if section == "data":
        own: list[Function] = [
            gvar.difference,
            gvar.aggregate,
            gvar.trade_weights,
            gvar.futures_path,
        ]
        own += [operations.select, operations.scale, operations.country_sizes]
        readers = {name: one for name, one in public.items() if name.startswith("read_")}
        steps = _functions_of(prepare, but=("availability", "with_names"))
        return readers | _by_name(*own) | steps | _functions_of(datasets)
    if section == "model":
        return _by_name(gvar.GVAR, gvar.VAR)
    if section == "uncertainty":
        return _by_name(gvar.bootstrap, gvar.posterior)
    if section == "shocks":
        return classes(gvar.Shock) | classes(Scheme)
    if section == "diagnostics":
        tests = _functions_of(diagnostics)
        tests = {name: one for name, one in tests.items() if returned(one) != (float,)}
        return tests | _by_name(prepare.availability, gvar.futures_efficiency)
    if section == "results":
        outputs = {
            name: one
            for name, one in public.items()
            if _starts_from_estimates(one) and Replicates not in returned(one) and _codeless(one)
        }
        of_chains = _by_name(operations.volatility, operations.outliers, operations.inclusion)
        return outputs | of_chains | _by_name(prepare.with_names, operations.true_response)
    return _functions_of(plot)


@cache
def classes(base: type) -> dict[str, Function]:
    """Return the public classes of this kind that a table can state."""
    if not base.__module__.startswith("gvar.") or issubclass(base, (*_ESTIMATES, datasets.World)):
        return {}
    found = [getattr(gvar, name) for name in gvar.__all__]
    found = [one for one in found if inspect.isclass(one) and issubclass(one, base)]
    return _by_name(*(one for one in found if one is not Scheme and _codeless(one)))


@cache
def parameters(function: Function) -> dict[str, Parameter]:
    """Return a function's arguments, which are the keys of its table."""
    annotated = function
    if inspect.isclass(function):
        annotated = function.__init__
    hints = get_type_hints(annotated)
    found: dict[str, Parameter] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self":
            continue
        hint = hints[name]
        if parameter.kind is parameter.VAR_KEYWORD:  # Unpack[ReadOptions]
            found |= {key: Parameter(x) for key, x in get_type_hints(get_args(hint)[0]).items()}
        elif parameter.kind is parameter.VAR_POSITIONAL:
            found[name] = Parameter(types.GenericAlias(list, hint), variadic=True)
        else:
            found[name] = Parameter(hint, required=parameter.default is parameter.empty)
    if function is gvar.GVAR:
        # A country overrides the model's own options, and may also do without `exog`.
        options = {name: hints[name] for name in OPTIONS}
        options["exog"] |= Literal[False]
        found["overrides"] = Parameter(TableOf(Keys(options)))
    return found


def returned(function: Function) -> tuple[type, ...]:
    """Return the classes of what a function may give."""
    if inspect.isclass(function):
        return (function,)
    return accepted(get_type_hints(function)["return"])


def accepted(hint: Any) -> tuple[type, ...]:
    """Return the classes that a hint allows, without their contents."""
    found = [get_origin(member) or member for member in members(hint)]
    return tuple(one for one in found if inspect.isclass(one) and one is not Any)


def members(hint: Any) -> list[Any]:
    """Return the alternatives of a hint, with NumPy's `ArrayLike` as lists of numbers."""
    found = list(_flattened(hint))
    if bytes not in found:
        return found
    # ArrayLike brings `str` with it, which is meant only where a series can be named.
    noise = [bytes, complex] if tuple[str, str] in found else [bytes, complex, str]
    kept = [
        one
        for one in found
        if one not in noise and not getattr(one, "__module__", "").startswith("numpy._typing")
    ]
    return [*kept, *get_args(NUMBERS)]


def _flattened(hint: Any) -> Iterator[Any]:
    hint = getattr(hint, "__value__", hint)  # of a `type` statement
    if isinstance(hint, TypeVar):
        alternatives = hint.__constraints__ or (hint.__bound__,)
    elif get_origin(hint) in (typing.Union, types.UnionType):
        alternatives = get_args(hint)
    else:
        yield hint
        return
    for alternative in alternatives:
        yield from _flattened(alternative)


def _functions_of(module: types.ModuleType, but: tuple[str, ...] = ()) -> dict[str, Function]:
    found = {name: getattr(module, name) for name in module.__all__ if name not in but}
    return {name: one for name, one in found.items() if inspect.isfunction(one)}


def _by_name(*found: Function) -> dict[str, Function]:
    return {one.__name__: one for one in found}


def _starts_from_estimates(function: Function) -> bool:
    first = next(iter(inspect.signature(function).parameters))
    return any(one in _ESTIMATES for one in accepted(get_type_hints(function).get(first)))


def _codeless(function: Function) -> bool:
    needed = [one.hint for one in parameters(function).values() if one.required]
    return not any(get_origin(hint) is abc.Callable for hint in needed)
