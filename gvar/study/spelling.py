"""The library's messages, with their Python advice as a study file spells it."""

import ast
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from gvar.study.mistakes import subkey
from gvar.study.plan import Reference

NONE = "None"  # TOML has no null

_KEYWORD = re.compile(r"\b([a-z_]+)=(?=[\[({']|True\b|False\b|None\b)")
_LITERAL_END = re.compile(r"[\])}']|True|False|None")
_SHOCK = re.compile(r"Shock\('([^']*)', \.\.\., (\w+='[^']*')\)")
_REPLICATES = re.compile(r"`replicates=gvar\.bootstrap\([^`]*\)`")
_LONGEST_LITERAL = 2000


def toml_value(value: object) -> str:
    """Return a value as a study file has it."""
    if isinstance(value, Reference):
        value = ".".join(filter(None, (value.step.partition(".")[2] or value.step, value.part)))
    if isinstance(value, Mapping):
        entries = [f"{subkey('', str(name))} = {toml_value(x)}" for name, x in value.items()]
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(NONE if value is None else value, ensure_ascii=False, default=str)


def respelt(message: str, folder: Path) -> str:
    """Return a message with its advice in TOML, and its paths counted from the study's folder."""
    if folder != folder.parent:
        message = message.replace(f"{folder}{os.sep}", "")
    message = _SHOCK.sub(lambda found: f"{found[2]} under [{subkey('shocks', found[1])}]", message)
    message = _REPLICATES.sub('replicates = "uncertainty"', message)
    done = ""
    while found := _KEYWORD.search(message):
        value, rest = _leading_literal(message[found.end() :])
        spelt = f"{found[1]} = {value}" if value else found[0]
        done += message[: found.start()] + spelt
        message = rest
    return done + message


def skipped_check(reason: str, table: str, *, has_bootstrap: bool) -> str:
    """Return why `summary` left a check out, with what to write in the file to have it made."""
    advice = f'replicates = "uncertainty" under [{table}]'
    if not has_bootstrap:
        advice = f"a bootstrap under [uncertainty], and {advice}"
    return _REPLICATES.sub(lambda _: advice, reason)


def _leading_literal(text: str) -> tuple[str, str]:
    """Return the Python literal that starts a text, in TOML or else empty, and what follows it."""
    for end in _LITERAL_END.finditer(text, endpos=_LONGEST_LITERAL):
        try:
            value = ast.literal_eval(text[: end.end()])
        except (SyntaxError, ValueError, TypeError):
            continue
        # In a file, a lone window or link in single brackets would mean two dates or countries.
        is_pair = isinstance(value, tuple) and all(isinstance(item, str) for item in value)
        if is_pair or isinstance(value, set) or "..." in text[: end.end()]:
            break
        return toml_value(value), text[end.end() :]
    return "", text
