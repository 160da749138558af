"""Delimited text as rows of cells: its encoding, its separator, and its lines in chunks."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.dates import NUMERIC_DATE, is_text_date
from termvol.tasks.sources.reading.grid import Grid, Rows, matches
from termvol.tasks.sources.reading.numbers import NUMERIC

CHUNK_CHARACTERS = 16 * limits.MB
SPACES = " "

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}
_SEPARATORS |= {"@": "at signs", "~": "tildes"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COLOURS = re.compile(r"\x1b\[[\d;]*m")  # of text that was copied from a terminal
_YEAR_SIGNS = {"cp932": "年", "gb18030": "年", "cp949": "년"}
_CODE_PAGES = ["cp932", "gb18030", "cp949", "big5", "euc_jp", "cp1251", "cp1253"]


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Decode a byte that the encoding lacks as Windows' western code page, its likely source."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


STRAY_BYTES = "termvol.western"
codecs.register_error(STRAY_BYTES, _as_western)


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


def text_grid(path: Path, name: str, encoding: str) -> Grid:
    grid = Grid(iter(()))
    with path.open(encoding=encoding, errors="replace") as file:
        sample = file.read(limits.MB).split("\n")
    if max(line.count(mark) for line in sample[:3] for mark in ",;\t|") >= limits.COLUMNS:
        raise limits.too_many(name, "columns", limits.COLUMNS)
    grid.separator = _separator(sample)
    grid.notes.append(f"{encoding.removesuffix('-sig')} text")
    grid.notes.append(f"separated by {_SEPARATORS.get(grid.separator, repr(grid.separator))}")
    grid.chunks = _chunks(path, name, encoding, grid)
    return grid


def _separator(lines: list[str]) -> str:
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
    for separator in _SEPARATORS:
        if separator != SPACES and any(separator in line for line in lines):
            rows = _quoted([f"{line}\n" for line in lines], 1, separator, one_line_each=True)
            scores[separator] = _fitness(rows)
    if scores and max(scores.values()) > max(1, 0.3 * len(lines)):
        return max(scores, key=lambda separator: scores[separator])
    scores[SPACES] = _fitness(_spaced(lines, 1))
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


def _chunks(path: Path, name: str, encoding: str, grid: Grid) -> Iterator[Rows]:
    separator = grid.separator or ","
    first_line = 1
    with path.open(encoding=encoding, errors=STRAY_BYTES) as file:
        while text := file.read(CHUNK_CHARACTERS):
            text += file.readline(limits.LINE_BYTES + 1)
            grid.ends_abruptly = not text.endswith("\n")
            text = _COLOURS.sub("", text) if "\x1b" in text else text
            text = text if text.isascii() else unicodedata.normalize("NFC", text)
            lines = text.replace("\0", "").removesuffix("\n").split("\n")
            if max(map(len, lines)) > limits.LINE_BYTES:
                raise limits.too_large(name, "a line", limits.LINE_BYTES)
            if separator == SPACES:
                rows = _spaced(lines, first_line)
            elif '"' in text:
                rows = _quoted([f"{line}\n" for line in lines], first_line, separator)
            else:
                numbers = np.arange(first_line, first_line + len(lines))
                rows = Rows.of(pc.split_pattern(pa.array(lines, pa.string()), separator), numbers)
            first_line += len(lines)
            del text, lines
            yield rows


def _quoted(lines: list[str], first: int, separator: str, one_line_each: bool = False) -> Rows:
    def split(some: list[str]) -> Iterator[list[str]]:
        return csv.reader(some, delimiter=separator, skipinitialspace=separator != "\t")

    rows, numbers = [], []
    if not one_line_each:
        reader = split(lines)
        done = 0
        try:
            for row in reader:
                reached = reader.line_num  # type: ignore[attr-defined]
                # A stray quote swallows the rows after it, as if they were one long note.
                swallowed = lines[done + 1 : reached]
                if any(re.match(rf'"?[\d/.: -]{{6,}}"?[{separator}]', line) for line in swallowed):
                    break
                rows.append(row)
                numbers.append(first + done)
                done = reached
            else:
                return Rows.of(rows, np.array(numbers, dtype=np.int64))
        except csv.Error:
            pass
    rows = []
    for line in lines:
        try:
            is_balanced = line.count('"') % 2 == 0
            rows.append(next(split([line]), []) if is_balanced else line.split(separator))
        except csv.Error:
            rows.append(line.split(separator))
    return Rows.of(rows, np.arange(first, first + len(lines)))


_MATURITY_IN_TWO = r"[\d.]+ (?:mo|mos|months?|yr|yrs|years?|wk|weeks?|[my])\b"
_STAMP_IN_TWO = r"\d+[-/.]\d+[-/.]\d+[ ]\d\d?:\d\d\S*(?: [ap]m\b)?|\d\d? [a-z]{3} \d{4}\b"
_TOKEN = re.compile(rf'"([^"]*)"|({_STAMP_IN_TWO}|{_MATURITY_IN_TWO}|adj close|\S+)', re.I)


def _spaced(lines: list[str], first: int) -> Rows:
    """Split lines whose columns are apart by spaces.

    Where rows lack cells, their places in the line say which.
    """
    tokens = [list(_TOKEN.finditer(line)) for line in lines]
    rows = [[token[token.lastindex or 0] for token in line] for line in tokens]
    data = [n for n, row in enumerate(rows) if len(row) > 1 and row[0][:1].isdigit()]
    width = max((len(rows[n]) for n in data), default=0)
    if any(len(rows[n]) < width for n in data):
        inked = np.zeros(max(len(lines[n]) for n in data) + 1, dtype=bool)
        for token in (token for n in data for token in tokens[n]):
            inked[token.start() : token.end()] = True
        starts = np.flatnonzero(np.diff(inked.astype(int), prepend=0) == 1)
        for n in data if len(starts) >= width else ():
            places = np.searchsorted(starts, [token.start() for token in tokens[n]], "right") - 1
            cells = dict(zip(places, rows[n], strict=True))
            if len(cells) == len(rows[n]):
                rows[n] = [cells.get(place, "") for place in range(len(starts))]
    return Rows.of(rows, np.arange(first, first + len(lines)))
