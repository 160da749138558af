"""Variables of the environment in the settings: ${NAME} is its value, and $${ is a literal ${."""

import os
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote, quote_plus

from termvol.tasks.secrets import SHORTEST

_MARK = re.compile(r"\$\$\{|\$\{(?:([A-Za-z_][A-Za-z0-9_]*)\})?")


def expanded(value: Any) -> Any:
    """Expand each text in a setting or a table of them. Raises a ValueError if one cannot be."""
    if problems := list(problems_in(value)):
        raise ValueError(problems[0])
    if isinstance(value, dict):
        return {key: expanded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(expanded, value))
    if isinstance(value, str):
        return _MARK.sub(lambda mark: os.environ[mark[1]] if mark[1] else "${", value)
    return value


def problems_in(value: Any) -> Iterator[str]:
    for mark in _marks(value):
        if mark[0] == "${":
            yield "${ begins no variable. Write one as ${NAME}, or a literal ${ as $${"
        elif mark[1] and mark[1] not in os.environ:
            yield f"the variable {mark[1]} is not set"


def has_marks(value: Any) -> bool:
    return any(_marks(value))


def without_variables(text: str) -> str:
    return _MARK.sub("", text)


def values_in(value: Any) -> dict[str, str]:
    """Give the value of each variable that a setting uses, by its name."""
    return {mark[1]: os.environ.get(mark[1], "") for mark in _marks(value) if mark[1]}


def unexpanded(message: str, value: Any) -> str:
    """Put the names of a setting's variables back in a message that may repeat their values."""
    names = {
        form: f"${{{name}}}"
        for name, text in values_in(value).items()
        if len(text) >= SHORTEST
        for form in (text, text.strip(), repr(text)[1:-1], quote(text), quote_plus(text))
        if form
    }
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(longest_first, lambda found: names[found[0]], message) if names else message


def _marks(value: Any) -> Iterator[re.Match[str]]:
    if isinstance(value, str):
        yield from _MARK.finditer(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _marks(item)
