"""How a stored name is declared, and the rows of the table `terms` that follow from that.

A name may have placeholders, as `fee_{gamma}` has. `{model}` stands for any text, and every other
placeholder for a number. The meaning may use them too.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

Kind = Literal["metric", "test", "series", "measure"]
# The table in which each kind of name is stored, and its column there.
STORED_IN: dict[Kind, tuple[str, str]] = {
    "metric": ("scores", "metric"),
    "test": ("tests", "test"),
    "series": ("series", "name"),
    "measure": ("realized", "measure"),
}

NO_UNIT = "none"
SHARE = "share, from 0 to 1"
FLAG = "1 for yes, 0 for no"
PERCENT = "percent"
PERCENT_A_YEAR = "percent a year"
POINTS = "percentage points"
DAILY_VARIANCE = "percent squared per day"

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


@dataclass(frozen=True)
class Limit:
    """A check of results against the data that they came from. A figure that fails is a doubt."""

    name: str
    basis: str  # what sets the range, to complete "where … allow 5% at most"
    unit: str  # as it follows a number
    rule: str
    columns: tuple[str, ...] = ()  # that it applies to, besides the terms that name it


@dataclass(frozen=True)
class Term:
    kind: Kind
    name: str
    meaning: str  # with its sign: which way a difference runs, and which way is better
    unit: str
    limit: Limit | None = None

    @property
    def is_pattern(self) -> bool:
        return "{" in self.name

    def named(self, name: str) -> "Term | None":
        """The term of a stored name, if this declares it."""
        if match := self._pattern.fullmatch(name):
            return Term(self.kind, name, self.meaning.format(**match.groupdict()), self.unit)
        return None

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        def group(placeholder: re.Match[str]) -> str:
            name = placeholder[1]
            return f"(?P<{name}>{'.+' if name == 'model' else _NUMBER})"

        return re.compile(re.sub(r"\\\{(\w+)\\\}", group, re.escape(self.name)))


def metric(name: str, unit: str, meaning: str) -> Term:
    return Term("metric", name, meaning, unit)


def test(name: str, statistic: str, meaning: str) -> Term:
    """A test's unit says what its statistic is, and its meaning states the null."""
    return Term("test", name, meaning, statistic)


def series(name: str, unit: str, meaning: str, limit: Limit | None = None) -> Term:
    return Term("series", name, meaning, unit, limit)


def measure(name: str, unit: str, meaning: str, limit: Limit | None = None) -> Term:
    return Term("measure", name, meaning, unit, limit)


def published_terms(declared: Iterable[Term], stored: Mapping[Kind, Iterable[str]]) -> list[Term]:
    """Every declared name, and each stored name that a pattern declares, by kind and name."""
    terms: dict[tuple[Kind, str], Term] = {}
    for term in declared:
        if term.is_pattern:
            instances = filter(None, map(term.named, stored[term.kind]))
            terms |= {(term.kind, instance.name): instance for instance in instances}
        else:
            terms[term.kind, term.name] = term
    return [terms[key] for key in sorted(terms)]
