"""What a table's curve is: yields at all, and if so real or nominal."""

import re
from collections.abc import Sequence

from termvol.tasks.sources.reading.maturities import ZERO_COUPON, is_real, quote_in
from termvol.tasks.sources.reading.raw_table import key
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import Series

# These are matched against keys, in which an underscore stands between words.
_SAYS_YIELDS = re.compile(r"(^|_)(yields?|spot|zeros?|par)(_|$)")
_SAYS_OTHER = re.compile(r"(^|_)(forwards?|fwds?|break_?evens?|term_premi(um|a)|spreads?)(_|$)")
_SAYS_INFLATION = re.compile(r"(implied|expected)_inflation|inflation_(spot|curve|compensation)")
# These hold even beside the word "yield".
_SAYS_DERIVED = re.compile(r"forecast|projection|(yield|term|swap|credit)_?spread(?!sheet)")
_LONG_AND_SHORT = re.compile(r"(?<![\d.])([2-9]|\d\d)_?y(?:r|ears?)?_?\d_?m")
_SAYS_REAL = re.compile(
    r"(^|_)(tips|dfii\d+|linkers?|(index|inflation)_(linked|indexed|protected)|glc_real|real$"
    r"|real_(yields?|rates?|curve|spot|zeros?|interest|\d+y))(_|$)"
)
# The Treasury's real curve says so nowhere. It begins at five years, and its "YR" is upper case.
_TREASURY_REAL = ["Date", "5 YR", "7 YR", "10 YR", "20 YR", "30 YR"]


def _headings(reader: Reader) -> list[str]:
    """The sheet's name and the table's first line, unless that is a sentence of notes."""
    first = reader.table.preamble[0] if reader.table.preamble else []
    texts = [reader.table.sheet, next(filter(None, first), "")]
    return [text for text in texts if text and len(text.split()) <= 12]


def _subtitles(reader: Reader) -> list[str]:
    """The next few lines that are short and stand alone."""
    lines = [list(filter(None, row)) for row in reader.table.preamble[1:4]]
    return [cells[0] for cells in lines if len(cells) == 1 and len(cells[0].split()) <= 12]


def names_no_yield(text: str) -> bool:
    """Whether a title or a file's name speaks of forwards, spreads or the like, and not yields."""
    is_other = _SAYS_OTHER.search(key(text)) and not _SAYS_YIELDS.search(key(text))
    return bool(is_other or _SAYS_INFLATION.search(key(text)))


def require_yields(reader: Reader, series: Sequence[Series]) -> None:
    """Refuse a table whose title, such as "UK nominal forward curve", says it has no yields."""
    headings = _headings(reader)
    says_yields = any(_SAYS_YIELDS.search(key(heading)) for heading in headings)
    for heading in headings:
        is_other = _SAYS_OTHER.search(key(heading)) and not says_yields
        if is_other or _SAYS_INFLATION.search(key(heading)):
            raise reader.refuse(
                f'"{heading}" is not a curve of yields. Choose another with sheet or member; or, '
                "if it is one, name its maturities in columns."
            )
    # A file's name and its later lines are weaker evidence, and yield to a column's own words.
    labels = [key(label) for one in series for label in one.labels]
    for text in [*headings, *_subtitles(reader), reader.stem]:
        if _SAYS_DERIVED.search(key(text)):
            reader.warn(f'its columns are taken as yields, although it says "{text}".')
    _warn_of_a_likely_spread(reader, series)
    if says_yields or quote_in(labels) or any(map(_SAYS_YIELDS.search, labels)):
        return
    for text in filter(names_no_yield, [*_subtitles(reader), reader.stem]):
        reader.warn(f'its columns are taken as yields, although it says "{text}".')


def _warn_of_a_likely_spread(reader: Reader, series: Sequence[Series]) -> None:
    """Warn of "10Y3M", unless it is a stated quote or one of a run of such maturities."""
    names = [one.name or reader.stem for one in series if not quote_in(one.labels)]
    doubtful = [name for name in names if _LONG_AND_SHORT.search(key(name))]
    has_run = any(re.search(r"(?<!\d)1_?y(r|ear)?_?\d_?m", key(name)) for name in names)
    if 0 < len(doubtful) <= 2 and not has_run:
        reader.warn(
            f'"{doubtful[0]}" is taken as one maturity, of years and months. If it is a spread, '
            "name only the yields in columns."
        )


def quote_in_file_name(reader: Reader) -> str | None:
    """Take "zero coupon" in a file's name at its word, and warn of a mere "zero" or "spot"."""
    if re.search(r"(^|_)par(_|$)", key(reader.stem)):
        return None
    if re.search(ZERO_COUPON, key(f"{reader.name} {reader.stem}")):
        return "zero"
    if quote_in([reader.stem]) == "zero" or "zc" in key(reader.stem).split("_"):
        reader.warn(
            'its name suggests zero yields, and they are taken as par. Set quote = "zero" or "par".'
        )
    return None


def note_real_or_nominal(reader: Reader, series: Sequence[Series]) -> None:
    real = [one for one in series if any(map(is_real, one.labels))]
    if 0 < len(real) < len(series) and not _is_all_real(reader):
        nominal = next(one for one in series if not any(one is other for other in real))
        raise reader.refuse(
            f'"{real[0].name}" is a real yield and "{nominal.name}" a nominal one. Give each curve '
            "a dataset of its own."
        )
    meaning = "real" if real or _is_all_real(reader) else "nominal"
    reader.note("real yields" if meaning == "real" else "nominal yields (the default)")
    reader.must_agree("yields", meaning)


def _is_all_real(reader: Reader) -> bool:
    names = reader.table.names
    if reader.dataset.source:
        return reader.dataset.source == "treasury-real"
    if len(names) > 3 and names == _TREASURY_REAL[: len(names)]:
        return True
    headings = [key(text) for text in (*_headings(reader), *_subtitles(reader), reader.stem)]
    return any(_SAYS_REAL.search(text) and "nominal" not in text for text in headings)
