"""The lines of a file of holdings that are no position: totals, captions and footers."""

import re
from collections import defaultdict
from collections.abc import Sequence
from math import isclose

from termvol.tasks.sources.reading.positions import Line, is_cash

_TOTAL = re.compile(
    r"(.* )?(sub-? ?)?totals?:?|(grand |sub-? ?)?totals?:? (?!return|.*(market|index|fund)\b).*"
    r"|total market value|sum|summe|gesamt|net (assets|asset value|liquidation.*)",
    re.IGNORECASE,
)
_ONLY_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?", re.IGNORECASE)
_COMPANY = re.compile(r"total( .*)?", re.IGNORECASE)
_TICKER = re.compile(r"\S+|[A-Z\d]{1,6} [A-Z]{1,2}( Equity)?")
_CAPTION = re.compile(
    r"equit(y|ies)|stocks|bonds|funds|etfs|options|assets|liabilities|longs?|shorts?|notes?:?"
    r"|disclaimer|disclosures?|confidential|end|\W+",
    re.IGNORECASE,
)
_FOOTER = re.compile(
    r"(?i:sources?|notes?):|[#*©]|(?i:generated|downloaded|exported|printed|created|as of"
    r"|date downloaded|last updated|page \d)\b"
)
SUM_TOLERANCE = 1e-4  # for a total of rounded figures


def totals_among(
    lines: Sequence[Line], cells: Sequence[Sequence[str]], days: list[str]
) -> set[int]:
    """Find the totals. TOTAL may be a ticker, so with a size that is no sum it is a stock."""
    said = {n for n, line in enumerate(lines) if _says_total(line, cells[n])}
    unnamed = {n for n, line in enumerate(lines) if not (line.label or _has_terms(line))}
    parts: dict[str, list[Line]] = defaultdict(list)
    for n, line in enumerate(lines):
        if n not in said and n not in unnamed:
            parts[days[n]].append(line)
    totals, start = set(), 0
    for n in sorted(said | unnamed):
        book = parts[days[n]]
        groups = [lines[start:n], list(filter(is_cash, book)) if is_cash(lines[n]) else book]
        is_certain = n in said and not _may_be_held(lines[n], book)
        if is_certain or any(_is_sum(lines[n], group) for group in groups):
            totals.add(n)
            start = n + 1
    return totals


def _may_be_held(line: Line, book: Sequence[Line]) -> bool:
    """Whether a line that says "total" could be a position, as Total SE or "Total cash" could."""
    if line.shares:
        return bool(_COMPANY.fullmatch(line.label))
    if line.symbol == "TOTAL":
        return bool(line.value) and not any(other.shares for other in book)
    return is_cash(line)


def _says_total(line: Line, cells: Sequence[str]) -> bool:
    if _has_terms(line):
        return False
    if line.symbol:
        return bool(_TOTAL.fullmatch(line.symbol)) and line.symbol != "SUM"
    first = next((cell for cell in cells if cell), "")
    is_labelled = any(_TOTAL.fullmatch(text) for text in (line.label, first))
    return is_labelled or any(map(_ONLY_TOTAL.fullmatch, cells))


def _is_sum(line: Line, parts: Sequence[Line]) -> bool:
    if line.symbol == "TOTAL" and line.shares and len(parts) < 2:
        return False
    sizes = [name for name in ("shares", "value", "face", "amount") if getattr(line, name)]
    sums = {name: sum(getattr(part, name) or 0 for part in parts) for name in sizes}
    return bool(sizes) and all(
        isclose(getattr(line, name), total, rel_tol=SUM_TOLERANCE) for name, total in sums.items()
    )


def is_note(line: Line, cells: Sequence[str], is_outside: bool) -> bool:
    """Whether a line is only words. `is_outside` says that no size is above it, or none below."""
    filled = [cell for cell in cells if cell]
    if not filled or (_FOOTER.match(filled[0]) and not has_size(line)):
        return True
    if has_size(line) or _has_terms(line):
        return False
    if _TICKER.fullmatch(line.symbol) and not is_cash(line):
        return bool(_CAPTION.fullmatch(line.symbol))
    is_prose = not any(re.match(r"\W*\d", cell) for cell in filled) or len(filled[0]) > 40
    return len(filled) == 1 or (is_prose and is_outside and not is_cash(line))


def has_size(line: Line) -> bool:
    return any(size is not None for size in (line.shares, line.value, line.face, line.amount))


def _has_terms(line: Line) -> bool:
    return line.maturity is not None or line.due is not None
