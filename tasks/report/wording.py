"""Maturities, counts, lists and days, as a reader would say them."""

from collections.abc import Sequence
from datetime import date


def maturity(months: float) -> str:
    return f"{months / 12:g}-year" if months >= 12 and months % 12 == 0 else f"{months:g}-month"


def listed(items: Sequence[object]) -> str:
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"
