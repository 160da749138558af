"""Maturities, counts, lists and days, as a reader would say them."""

from collections.abc import Sequence
from datetime import date


def maturity(months: float) -> str:
    return f"{months / 12:g}-year" if months >= 12 and months % 12 == 0 else f"{months:g}-month"


def listed(items: Sequence[object]) -> str:
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def readable(value: object) -> str:
    """A cell of a table, as plain text."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e6 else f"{value:.0f}"
    # Control characters in stored text must not reach the terminal.
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(value))
