"""Write docs/reference.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import gvar
from gvar.identification.scheme import Scheme
from gvar.lazy import lazy
from scripts.example_names import SET_UP

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
WIDTH = 100

# A name falls under the longest of these modules that holds its definition.
TOPICS = {
    "Data and weights": ["data"],
    "Preparing data": ["prepare"],
    "Datasets": ["datasets"],
    "Models": ["models"],
    "Diagnostics": ["diagnostics"],
    "Uncertainty": ["inference"],
    "Identification": ["identification"],
    "Restrictions": ["identification.restrictions", "identification.sets"],
    "Point schemes": ["identification.schemes"],
    "Futures": ["identification.futures", "analysis.futures"],
    "Responses and decompositions": ["analysis"],
    "Choosing one model": [
        "identification.selection",
        "analysis.modal_model",
        "analysis.median_target",
    ],
    "Generalised responses and the long run": [
        "analysis.girf",
        "analysis.gfevd",
        "analysis.spillovers",
        "analysis.persistence",
        "analysis.beveridge_nelson",
    ],
    "Forecasts": ["analysis.forecasting"],
    "Plots": ["plot"],
    "Saving and limits": ["storage", "capacity"],
    "Errors and warnings": ["errors"],
}
INTRODUCTION = f"""# Reference

Every public name, from its docstring. Anything not listed here may change; `gvar.__version__` gives
the version. `python -m scripts.write_reference` writes this page: edit the docstrings instead.

The examples take these names as given:

```python
{SET_UP}```"""


@cache
def public_objects() -> dict[str, Any]:
    """Return every public function and class, under its shortest name."""
    found: dict[str, Any] = {}
    modules = [gvar]
    for module in modules:
        classes = [name for name, x in vars(module).items() if _is_class_of(module, x)]
        for name in getattr(module, "__all__", classes):
            value = getattr(module, name)
            if inspect.ismodule(value):
                modules.append(value)
            elif callable(value) and value not in found.values():
                found[f"{module.__name__}.{name}"] = value
    return found


def members(cls: type) -> dict[str, Any]:
    """Return the methods and properties that a class adds to its nearest public base."""
    if issubclass(cls, Scheme) and cls is not Scheme:  # its methods are for `identify` to call
        return {}
    found = {}
    for owner in cls.__mro__[:-1]:
        if owner is _public_base(cls):
            break
        for name in (name for name in vars(owner) if not name.startswith("_")):
            member = inspect.getattr_static(cls, name)
            if isinstance(member, property | lazy):
                found[name] = member
            elif inspect.isfunction(member) or isinstance(member, staticmethod | classmethod):
                found[name] = getattr(cls, name)
    return found


def docstring(value: Any) -> str:
    text = inspect.cleandoc(value.__doc__ or "")
    # A dataclass without a docstring is given its signature as one.
    return "" if inspect.isclass(value) and text.startswith(f"{value.__name__}(") else text


def signature(name: str, value: Any) -> str:
    """Return the call with its defaults, and without annotations, which vary by version."""
    full = inspect.signature(value)
    parameters = [p.replace(annotation=p.empty) for p in full.parameters.values()]
    return name + str(inspect.Signature([p for p in parameters if p.name != "self"]))


def markdown(text: str) -> str:
    """Turn "Args:" and the like into lists. Indented equations are code blocks as they stand."""
    blocks = []
    for block in text.split("\n\n"):
        title, _, body = block.partition("\n")
        if title == "Examples:" or title.lstrip().startswith(">>>"):
            code = body if title == "Examples:" else block
            blocks.append(f"```pycon\n{textwrap.dedent(code)}\n```")
        elif re.fullmatch(r"[A-Z][a-z]+:", title) and body.startswith(" "):
            items = re.split(r"\n(?=\S)", textwrap.dedent(body))
            lines = [re.sub(r"^([*\w, ]+):", r"`\1`:", item) for item in items]
            blocks += [title.replace("Args", "Arguments"), "\n".join(map(_bullet, lines))]
        else:
            blocks.append(block if block.startswith("    ") else _escaped(block))
    return "\n\n".join(blocks)


def render() -> str:
    topics: dict[str, dict[str, Any]] = {topic: {} for topic in TOPICS}
    for name, value in sorted(public_objects().items(), key=lambda x: (x[0].lower(), x[0])):
        topics[_topic(value)][name] = value
    contents, body = ["| Topic | Names |", "|---|---|"], []
    for topic, entries in topics.items():
        links = [_link(name.split(".")[-1], _heading(name, x)) for name, x in entries.items()]
        contents.append(f"| [{topic}](#{_anchor(topic)}) | {', '.join(links)} |")
        body.append(f"## {topic}")
        for name, value in entries.items():
            body += _entry(name, value)
    return "\n\n".join([INTRODUCTION, "\n".join(contents), *body]) + "\n"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {_heading(name, value)}"
    if _is_called_by_users(value):
        yield _code(signature(name, value))
    yield markdown(docstring(value))
    if not inspect.isclass(value):
        return
    if base := _public_base(value):
        (base_name,) = [key for key, x in public_objects().items() if x is base]
        yield f"Extends {_link(base.__name__, _heading(base_name, base))}."
    own = members(value)
    if properties := [f"`{key}`: {docstring(x)}" for key, x in own.items() if not callable(x)]:
        yield "Properties:"
        yield "\n".join(map(_bullet, properties))
    for key, method in own.items():
        if callable(method):
            yield f"#### `{value.__name__}.{key}`"
            yield _code(signature(key, method))
            yield markdown(docstring(method))


def _is_called_by_users(value: Any) -> bool:
    if not inspect.isclass(value):
        return True
    if issubclass(value, Exception) or value is gvar.Solution:  # built by `from_impact`
        return False
    # Results are made by gvar: they have private fields, or document attributes for arguments.
    if any(name.startswith("_") for name in inspect.signature(value).parameters):
        return False
    text = "".join(docstring(owner) for owner in value.__mro__)
    return "Args:" in text or "Attributes:" not in text


def _is_class_of(module: Any, value: Any) -> bool:
    return inspect.isclass(value) and value.__module__ == module.__name__


def _public_base(cls: type) -> type | None:
    return next((base for base in cls.__mro__[1:] if base in public_objects().values()), None)


def _topic(value: Any) -> str:
    matches = [
        (len(module), topic)
        for topic, modules in TOPICS.items()
        for module in modules
        if f"{value.__module__}.".startswith(f"gvar.{module}.")
    ]
    if not matches:
        raise LookupError(f"Add {value.__module__} to TOPICS, for {value.__name__}.")
    return max(matches)[1]


def _heading(name: str, value: Any) -> str:
    # Anchors ignore case, so this keeps `Summary` apart from `summary`.
    return f"class `{name}`" if inspect.isclass(value) else f"`{name}`"


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _link(name: str, heading: str) -> str:
    return f"[`{name}`](#{_anchor(heading)})"


def _code(call: str) -> str:
    return f"```py\n{_wrapped(call)}\n```"


def _bullet(text: str) -> str:
    return "- " + _escaped(" ".join(text.split()))


def _wrapped(call: str) -> str:
    """Break a call between its arguments only."""
    lines = [""]
    for part in re.split(r"(?<=,) (?=\*|\w+[=,)])(?!\d)", call):
        if len(lines[-1]) + len(part) >= WIDTH and lines[-1]:
            lines.append(f"    {part}")
        else:
            lines[-1] = f"{lines[-1]} {part}" if lines[-1] else part
    return "\n".join(lines)


def _escaped(text: str) -> str:
    """Keep the stars and subscripts of equations from being read as emphasis, outside code."""
    pattern = r"(`[^`]*`)|([*<$]|(?<!\w)_|_(?!\w))"
    return re.sub(pattern, lambda match: match[1] or "\\" + match[2], text)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8", newline="\n")
