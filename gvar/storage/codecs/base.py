"""What a codec is, what the codecs of one file share, and fingerprints of draws."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gvar.errors import GVARError, GVARWarning, LimitError
from gvar.storage.values import UnknownContent

Fields = dict[str, Any]

Fingerprint = Mapping[str, tuple[float, float]]
_TOLERANCE = 1e-6  # a hash would also change with another machine's rounding


@dataclass
class Saving:
    """What one call of `save` has met so far."""

    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)  # by their keys


@dataclass
class Loading:
    """What one call of `load` was given, and has found so far."""

    functions: Mapping[str, Callable[..., Any]]
    notes: list[str] = field(default_factory=list)  # each becomes a warning
    cautions: list[GVARWarning] = field(default_factory=list)  # the sampler's, to be given again
    changed: list[Any] = field(default_factory=list)  # replicates that are not the saved ones


@dataclass(frozen=True)
class Codec:
    """Turns objects of some types into the fields of one stored kind, and back.

    A field holds plain values, arrays, tables, or other objects that have a codec.
    """

    kind: str
    types: tuple[type, ...]
    fields: tuple[str, ...]
    encode: Callable[[Any, Saving], Fields]
    decode: Callable[[Fields, Loading], Any]


def by_arguments(kind: str, cls: type, names: str, **typed: Callable[[Any], Any]) -> Codec:
    """Return the codec of a class that keeps each argument in an attribute of the same name.

    `names` are the stored fields. If the class renames one of them, write out its `Codec` instead.
    `typed` turns an attribute back into what a user would type, where the two differ.
    """
    fields = tuple(names.split())

    def encode(value: Any, saving: Saving) -> Fields:
        stored = {name: getattr(value, name) for name in fields}
        return stored | {name: convert(stored[name]) for name, convert in typed.items()}

    return Codec(kind, (cls,), fields, encode, lambda given, loading: build(cls, given, loading))


def build(cls: type, arguments: Fields, loading: Loading) -> Any:
    """Return `cls(**arguments)`, even if this version's checks refuse what an older one took."""
    built, refusal = attempt(cls, **arguments)
    if refusal is None:
        return built
    loading.notes.append(
        f"This version of gvar would refuse the saved {cls.__name__}, which is kept as it is. "
        f"{refusal}"
    )
    parameters = inspect.signature(cls).parameters
    built = object.__new__(cls)
    built.__dict__.update({name: one.default for name, one in parameters.items()} | arguments)
    return built


def attempt(call: Callable[..., Any], /, *arguments: Any, **options: Any) -> tuple[Any, str | None]:
    """Return the result and None, or None and the reason why gvar refuses the call."""
    try:
        return call(*arguments, **options), None
    except LimitError:  # the user can raise the limit, and then have the whole object
        raise
    except (GVARError, np.linalg.LinAlgError) as error:
        return None, str(error)


def check_options(call: Callable[..., Any], options: Fields) -> None:
    """Refuse the stored arguments of a call if this version lacks one of them."""
    for name in options:
        if name not in inspect.signature(call).parameters:
            raise UnknownContent(f"a call with the argument {name!r}")


def digest(values: Any) -> tuple[float, float]:
    """Return Σ|x_i| and Σ x_i·cos(i) over the finite values, which depends on their order too."""
    flat = np.nan_to_num(np.ravel(values), nan=0, posinf=0, neginf=0)
    return float(np.abs(flat).sum()), float(flat @ np.cos(np.arange(flat.size)))


def matches(found: Fingerprint | None, saved: Fingerprint) -> bool:
    """Tell whether every saved digest is found again."""
    return found is not None and all(
        name in found and np.allclose(found[name], sums, rtol=0, atol=_TOLERANCE * sums[0])
        for name, sums in saved.items()
    )
