"""The ratios and symbols of splits as people write them, in a file or in a frame."""

import math
import re
from collections.abc import Collection, Iterable

_NUMBER = r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?|\.\d+)"
_RATIO = re.compile(rf"{_NUMBER}(?:\s*(?::|/|-?for-?)\s*{_NUMBER})?")


def read_ratio(text: str) -> float:
    """New shares for one old, from 1.5, 3:2 or 3 for 2. NaN if it is none of those."""
    found = _RATIO.fullmatch(text.strip().lower())
    if not found or (old := float(found[2] or 1)) == 0:
        return math.nan
    return float(found[1]) / old


def as_spelt_in(symbols: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Each symbol as `known` spells it, if only case or a mark differs: brk.b is BRK-B.

    One that fits none of them, or several, stays as it is.
    """
    spellings: dict[str, list[str]] = {}
    for name in known:
        spellings.setdefault(_plain(name), []).append(name)
    matches = {symbol: spellings.get(_plain(symbol), []) for symbol in symbols}
    return {symbol: found[0] if len(found) == 1 else symbol for symbol, found in matches.items()}


def _plain(symbol: str) -> str:
    return re.sub(r"[-./ ]", ".", symbol.strip().casefold())
