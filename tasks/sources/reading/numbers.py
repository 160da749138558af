"""Cells as numbers: any decimal mark, grouping, sign or mark for missing."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from termvol.tasks.sources.reading.grid import EMPTY, Flags, as_text, flags, matches

FEWEST_TO_COMPARE = 3

MISSING = (
    r"|\.{1,3}|[-–—−_*?:x…]{1,3}|#?n[/.]? ?[adc]\.?( n/a)?|<na>|-?nan|nat|null|none|nil|\\n"
    r"|missing|no data|not available|holiday|bank holiday|k\.a\.|s\.o\.|n/e"
)
# Anything that might be a number under some convention.
_SPACE = " \xa0\u202f"
NUMERIC = (
    rf"[-+−(']?[$€£¥]?[-+]? ?(\d[\d.,'’{_SPACE}]*|[.,]\d+)(e[-+]?\d+)?[{_SPACE}]?[%kmb€]?[)-]?"
)

_PLAIN = r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?"
_PLAIN_COMMA = r"-?\d+(,\d+)?"
_DRESSING = r"[-+−$€£¥( ]*"
# Numbers that can be read in one way only, with D the decimal mark, G the other and S a space.
_CERTAIN_DIGITS = r"\d*D(\d{1,2}|\d{4,})|(0|\d{4,})?D\d+|\d+([GS]\d{3})+D\d+|\d+(G\d{3}){2,}"
_CERTAIN = rf"{_DRESSING}({_CERTAIN_DIGITS.replace('S', _SPACE)})[ %€)kmb]*"
_EITHER = _DRESSING + r"[1-9]\d{0,2},\d{3}[ %€)]*"
# Put after a number that the end of the file may have cut short, so that it is read as none.
CUT_OFF = " [cut off]"
_SUFFIXES = {"k": "e3", "m": "e6", "b": "e9"}


@dataclass(frozen=True)
class Numbers:
    values: NDArray[np.float64]  # NaN where missing or unreadable
    unreadable: Flags
    has_percent_sign: Flags

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.values) | self.unreadable


def decimal_mark(cells: pa.Array) -> str | None:
    """The mark that most cells use. None if every cell with a mark is like 1,234."""
    if not flags(pc.match_substring(cells, ",")).any():
        return "."
    commas, points = (
        matches(cells, _CERTAIN.replace("D", decimal).replace("G", group)).sum()
        for decimal, group in ((",", r"\."), (r"\.", ","))
    )
    if commas or points:
        return "," if commas > points else "."
    return None if matches(cells, _EITHER).any() else "."


def points_may_group(cells: pa.Array) -> bool:
    """Whether every number with a point is like 1.234, and so could be a thousand and more."""
    pointed = cells.filter(matches(cells, r"-?\d*\.\d+"))
    return len(pointed) > 0 and bool(matches(pointed, r"-?[1-9]\d{0,2}\.\d{3}").all())


def seems_cut_off(cells: pa.Array) -> bool:
    """Whether the last of a column's numbers has fewer decimals than each of the others.

    An exponent counts among the decimals: 1.25e-05 may have been cut to 1.25.
    """
    is_number = matches(cells, rf"{NUMERIC}|.*\de[-+]?")
    if not is_number[-1] or is_number.sum() <= FEWEST_TO_COMPARE:
        return False
    decimals = pc.replace_substring_regex(cells.filter(is_number), r"^.*[.,]|^[^.,]*$", "")
    lengths = pc.utf8_length(decimals).to_numpy()
    return bool(lengths[-1] < lengths[:-1].min())


def parse_numbers(column: pa.Array, mark: str) -> Numbers:
    unreadable, percent = np.zeros((2, len(column)), dtype=bool)
    if pa.types.is_float64(column.type) or pa.types.is_integer(column.type):
        values = column.to_numpy(zero_copy_only=False).astype(np.float64)
    elif pa.types.is_string(column.type):
        values = _parse_text(column, mark, unreadable, percent)
    else:  # through text, so that a 32-bit 4.23 does not become 4.2300000191
        return parse_numbers(as_text(column), ".")
    unreadable |= np.isinf(values)
    values[unreadable] = np.nan
    return Numbers(values, unreadable, percent)


def _parse_text(
    column: pa.Array, mark: str, unreadable: Flags, percent: Flags
) -> NDArray[np.float64]:
    values = np.full(len(column), np.nan)
    is_filled = pc.not_equal(column, EMPTY)
    filled = flags(is_filled)
    if mark == ".":
        try:
            texts = column if filled.all() else column.filter(is_filled)
            values[filled] = texts.cast(pa.float64()).to_numpy()
            return values
        except pa.ArrowInvalid:
            pass
    plain = matches(column, _PLAIN if mark == "." else _PLAIN_COMMA)
    values[plain] = pc.replace_substring(column.filter(plain), ",", ".").cast(pa.float64())
    rest = np.flatnonzero(filled & ~plain)
    rest = rest[~matches(column.take(rest), MISSING)]
    for row, text in zip(rest, column.take(rest).to_pylist(), strict=True):
        number = parse_number(text, mark)
        values[row] = np.nan if number is None else number
        unreadable[row] = number is None
        percent[row] = text.endswith(("%", "％"))
    return values


def parse_number(text: str, mark: str = ".") -> float | None:
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("–", "-")
    text = re.sub(r"^([-+(]?)[$€£¥] ?| ?[%€](?=\)?$)", r"\1", text.strip().lstrip("'"))
    if accounting := re.fullmatch(r"\((\d.*)\)|(\d.*)-", text):
        text = f"-{accounting[1] or accounting[2]}"
    group = r"[,' ’]" if mark == "." else r"[.' ’]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d*"  # or in lakhs
    pattern = rf"([-+]?)({whole})(?:[{mark}](\d*))?(e[-+]?\d+|[kmb])?"
    found = re.fullmatch(pattern, text, re.ASCII)
    if not found:
        # Among decimal commas, 4.25 can still mean one thing only.
        return float(text) if re.fullmatch(_PLAIN, text, re.ASCII) else None
    sign, digits, fraction, power = found.groups("")
    if not (digits or fraction):
        return None
    return float(f"{sign}0{re.sub(r'[^0-9]', '', digits)}.{fraction}{_SUFFIXES.get(power, power)}")
