"""A text's encoding and separator."""

import codecs
import re

import numpy as np

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.dates import NUMERIC_DATE, is_text_date
from termvol.tasks.sources.reading.grid import Rows, matches
from termvol.tasks.sources.reading.numbers import NUMERIC
from termvol.tasks.sources.reading.text import SEPARATORS, SPACES, split_at_spaces, split_quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_YEAR_SIGNS = {"cp932": "年", "gb18030": "年", "cp949": "년"}
_CODE_PAGES = ["cp932", "gb18030", "cp949", "big5", "euc_jp", "cp1251", "cp1253"]


def detect_encoding(start: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.3 * len(start) and min(even, odd) < 0.05 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    content = start.rstrip(b"\0")
    controls = len(content) - len(content.translate(None, bytes(range(9))))
    if controls > max(2, len(content) / 200) or start.startswith(b"%PDF"):
        raise UpdateError(f"{name} is not text, a workbook, Parquet, or an archive of those.")
    if start.isascii():
        return "utf-8"
    as_utf8 = start.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if _decodes(start, "utf-8") or 10 * strays < len(re.findall(r"[^\0-\x7f]", as_utf8)):
        return "utf-8"
    for encoding, year in _YEAR_SIGNS.items():
        if re.search(rb"\d" + re.escape(year.encode(encoding)), start) and _decodes(
            start, encoding
        ):
            return encoding
    # Western accents stand alone among ASCII letters; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f\xe0-\xef][\x40-\xfc]){3}", start):
        return "cp1252"
    from charset_normalizer import from_bytes

    worded = b"\n".join([line for line in start.splitlines() if not line.isascii()][:200])
    best = from_bytes(worded, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _decodes(start: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeDecodeError:
        return False
    return True


def detect_separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        return declared[1]
    lines = [line[:2000] for line in lines if line.strip()]
    if not lines:
        return ","
    lines = lines[:: max(1, len(lines) // 40)]
    whole_lines = Rows.of([[line.strip('" ')] for line in lines])
    if is_text_date(whole_lines.cells).mean() > 0.5:
        return "\t"  # a list of dates, which may hold spaces and commas
    scores = {}
    for separator in SEPARATORS:
        if separator != SPACES and any(separator in line for line in lines):
            rows = split_quoted([f"{line}\n" for line in lines], 1, separator, one_line_each=True)
            scores[separator] = _fitness(rows)
    if scores and max(scores.values()) > max(1, 0.3 * len(lines)):
        return max(scores, key=lambda separator: scores[separator])
    scores[SPACES] = _fitness(split_at_spaces(lines, 1))
    return max(scores, key=lambda separator: scores[separator])


def _fitness(rows: Rows) -> float:
    """Score a way of splitting the lines into cells.

    About one for each line that splits into a date and other cells; more if they are clean.
    """
    is_date = is_text_date(rows.cells) | matches(rows.cells, NUMERIC_DATE)
    is_clean = is_date | matches(rows.cells, NUMERIC) | ~rows.is_filled
    dated = (rows.count(is_date) > 0) & (rows.widths > 1)
    clean_share = rows.count(is_clean)[dated] / rows.widths[dated]
    if not dated.any():
        return 0.0
    steady = np.bincount(rows.widths[dated]).max()
    return float((dated.sum() + steady) / 2 + clean_share.sum() / 2)
