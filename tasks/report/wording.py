"""Maturities, horizons and lists, as a reader would say them."""

from collections.abc import Sequence


def maturity(months: float) -> str:
    return f"{months / 12:g}-year" if months >= 12 and months % 12 == 0 else f"{months:g}-month"


def ahead(horizon: int, period: str) -> str:
    return f"{horizon} {period}{'s' * (horizon != 1)}"


def listed(items: Sequence[object]) -> str:
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last
