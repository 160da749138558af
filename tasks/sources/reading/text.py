"""Delimited text as rows of cells: its lines, split and in chunks."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.grid import Grid, Rows

CHUNK_CHARACTERS = 16 * limits.MB
SPACES = " "

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}
SEPARATORS |= {"@": "at signs", "~": "tildes"}
_COLOURS = re.compile(r"\x1b\[[\d;]*m")  # of text that was copied from a terminal


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Decode a byte that the encoding lacks as Windows' western code page, its likely source."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


STRAY_BYTES = "termvol.western"
codecs.register_error(STRAY_BYTES, _as_western)


def first_lines(path: Path, name: str, encoding: str) -> list[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        lines = file.read(limits.MB).split("\n")
    if max(line.count(mark) for line in lines[:3] for mark in ",;\t|") >= limits.COLUMNS:
        raise limits.too_many(name, "columns", limits.COLUMNS)
    return lines


def text_grid(path: Path, name: str, encoding: str, separator: str) -> Grid:
    grid = Grid(iter(()), separator=separator)
    grid.notes.append(f"{encoding.removesuffix('-sig')} text")
    grid.notes.append(f"separated by {SEPARATORS.get(separator, repr(separator))}")
    grid.chunks = _chunks(path, name, encoding, grid)
    return grid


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
                rows = split_at_spaces(lines, first_line)
            elif '"' in text:
                rows = split_quoted([f"{line}\n" for line in lines], first_line, separator)
            else:
                numbers = np.arange(first_line, first_line + len(lines))
                rows = Rows.of(pc.split_pattern(pa.array(lines, pa.string()), separator), numbers)
            first_line += len(lines)
            del text, lines
            yield rows


def split_quoted(lines: list[str], first: int, separator: str, one_line_each: bool = False) -> Rows:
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
                if any(
                    re.match(rf'"?[\d/.: -]{{6,}}"?{re.escape(separator)}', line)
                    for line in swallowed
                ):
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


def split_at_spaces(lines: list[str], first: int) -> Rows:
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
