"""Frozen objects that users write as calls, and that print as those calls."""

import functools
import inspect
from collections.abc import Callable
from typing import ClassVar

from gvar.arguments import check_keywords


class WrittenAsCall:
    """Gives a frozen dataclass its `repr`, and errors that name the right keyword.

    The subclass writes its own `__init__`, which keeps each argument in a field of its name. An
    argument without a field is another spelling of one that has.
    """

    _positional: ClassVar[tuple[str, ...]] = ()  # optional arguments shown without their keyword

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            cls.__init__ = _naming_the_keyword(cls.__init__)  # type: ignore[method-assign]

    def _set(self, **fields: object) -> None:
        """Set fields of the frozen dataclass, from its constructor."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _shown(self, name: str) -> str:
        """Return an argument as a user would type it."""
        return repr(getattr(self, name))

    def __repr__(self) -> str:
        positional, keywords = typed_arguments(self)
        named = [f"{name}={shown}" for name, shown in keywords.items()]
        return f"{type(self).__name__}({', '.join(positional + named)})"


def typed_arguments(call: WrittenAsCall) -> tuple[list[str], dict[str, str]]:
    """Return the positional arguments as typed, and the keywords, leaving out defaults."""
    fields = getattr(call, "__dataclass_fields__", {})
    positional = []
    keywords = {}
    for name, parameter in inspect.signature(type(call)).parameters.items():
        if name not in fields or (shown := call._shown(name)) == repr(parameter.default):
            continue
        if parameter.default is parameter.empty or name in call._positional:
            positional.append(shown)
        else:
            keywords[name] = shown
    return positional, keywords


def _naming_the_keyword(init: Callable[..., None]) -> Callable[..., None]:
    """Wrap a constructor, so that the error for a confused keyword names the right one."""
    known = inspect.signature(init).parameters

    @functools.wraps(init)
    def checked(self: object, *arguments: object, **keywords: object) -> None:
        check_keywords(type(self).__name__, keywords, known)
        init(self, *arguments, **keywords)

    return checked
