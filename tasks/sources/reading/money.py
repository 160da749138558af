"""Amounts of money: their currency, their scale, and the marks that group their digits."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from termvol.tasks.sources.reading.grid import matches
from termvol.tasks.sources.reading.numbers import decimal_mark, points_may_group
from termvol.tasks.sources.reading.reader import Reader

CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|HKD|SGD|CNY|CNH|INR|KRW|TWD|BRL|MXN|ZAR|PLN|CZK"
    "|HUF|ILS|TRY"
)
# The currencies that write each sign, the likeliest first.
_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN"),
    "€": ("EUR",),
    "£": ("GBP",),
    "¥": ("JPY", "CNY", "CNH"),
    "₹": ("INR",),
}
_DOLLARS = {"US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD"}
_DOLLARS |= {"HK$": "HKD", "S$": "SGD", "R$": "BRL"}
_CURRENCY = re.compile(
    rf"(?<![A-Z])(?:{'|'.join(map(re.escape, _DOLLARS))}|(?:{CODES})(?![A-Z]))|[{''.join(_SIGNS)}]"
)
_SCALES = {1e3: r"'?000'?s?|thousands?|k", 1e6: r"millions?|mn|mm|m|mio", 1e9: r"billions?|bn"}
_SCALE = {by: re.compile(rf"(?i)(?<![a-z\d])(in )?({words})\b") for by, words in _SCALES.items()}


def currency_in(text: str) -> str | None:
    """Find a currency's code or sign, as in "$1,200" or "Value (EUR)"."""
    found = _CURRENCY.search(text)
    return _DOLLARS.get(found[0], found[0]) if found else None


def without_currency(cells: pa.Array) -> pa.Array:
    if not pa.types.is_string(cells.type) or matches(cells, r"[-\d.,]*").all():
        return cells
    plain = (_CURRENCY.sub("", cell) for cell in cells.to_pylist())
    return pa.array([re.sub(r"^([-+(]?) +| +(?=[-)]?$)", r"\1", cell) for cell in plain])


def scale_in(name: str) -> float:
    """Give what a column's name multiplies it by: 1,000 for "Amount ($000)"."""
    return next((by for by, words in _SCALE.items() if words.search(name)), 1)


@lru_cache(maxsize=4096)
def without_units(name: str) -> str:
    """Strip a column's name of its brackets, currency and scale. A weight keeps its percent."""
    if re.search(r"%|\b(percent|weight)\b", name, re.I) and not re.match("(?i)c|k|rate|int", name):
        return f"{name} percent"
    name = re.sub(r"\(.*\)|\[.*\]", "", name)
    name = re.sub(rf"(?i)[ _](in )?({CODES})$", "", _CURRENCY.sub("", name).strip())
    for words in _SCALE.values():
        name = words.sub("", name)
    return name


def currencies(stated: Iterable[str], setting: str | None) -> list[str]:
    """Turn codes and signs into distinct codes. A sign stands for a stated code that writes it."""
    marks = set(stated)
    codes = marks - set(_SIGNS)
    for sign in marks & set(_SIGNS):
        fitting = [code for code in _SIGNS[sign] if code in codes or code == setting]
        codes.add((fitting or _SIGNS[sign])[0])
    return sorted(codes)


def infer_decimal_mark(reader: Reader, sizes: Collection[int]) -> str:
    """Tell the decimal mark. Where commas part the cells, or beside $ or £, 1,000 is a thousand."""
    texts = {n: c for n, c in enumerate(reader.first.columns) if pa.types.is_string(c.type)}
    every, of_sizes = (
        pa.chunked_array([texts[n] for n in columns if n in texts], pa.string()).combine_chunks()
        for columns in (texts, sizes)
    )
    plain = without_currency(of_sizes)
    mark = decimal_mark(pa.concat_arrays([every, plain]))
    is_english = reader.table.separator == "," or matches(of_sizes, r".*[$£].*").any()
    doubtful = plain.filter(matches(plain, r"[-+(]?[1-9]\d{0,2}[.,]\d{3}[-)]?"))
    if mark == "." and not pc.any(pc.match_substring(plain, ",")).as_py():
        if matches(plain, r"[-+(]?[1-9]\d{0,2}(\.\d{3}){2,}[-)]?").any():
            return ","
        numbers = pa.concat_arrays([every, plain])
        if reader.table.separator == ";" and len(doubtful) and points_may_group(numbers):
            mark = None
    if mark is None and len(doubtful) and not is_english:
        raise reader.refuse(
            f"the mark in {doubtful[0]} could be of decimals or of thousands. Set decimal_mark = "
            '"," or ".".'
        )
    return mark or ("." if is_english else ",")
