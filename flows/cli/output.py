"""Prints rows as a table, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

from termvol.tasks.report.wording import readable

Row = Sequence[Any]

MOST_TABLE_ROWS = 1000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def print_rows(columns: Sequence[str], rows: Iterable[Row], form: str) -> None:
    {"table": _print_table, "csv": _print_csv, "json": _print_json}[form](columns, rows)


def _print_table(columns: Sequence[str], rows: Iterable[Row]) -> None:
    shown = list(islice(rows, MOST_TABLE_ROWS + 1))
    cells = [[readable(value) for value in row] for row in [columns, *shown[:MOST_TABLE_ROWS]]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(_is_number(row[i]) for row in shown) for i in range(len(columns))]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        aligned = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        print("  ".join(aligned).rstrip())
    if len(shown) > MOST_TABLE_ROWS:
        print(f"The first {MOST_TABLE_ROWS:,} rows; --format csv gives all.", file=sys.stderr)


def _print_csv(columns: Sequence[str], rows: Iterable[Row]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_escape_formula, columns))
    writer.writerows(map(_escape_formula, row) for row in rows)


def _print_json(columns: Sequence[str], rows: Iterable[Row]) -> None:
    names = [f"{name}_{i}" if name in columns[:i] else name for i, name in enumerate(columns)]
    print("[", end="")
    for number, row in enumerate(rows):
        record = _jsonable(dict(zip(names, row, strict=True)))
        print("," if number else "", json.dumps(record), sep="\n", end="")
    print("\n]")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _escape_formula(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _jsonable(value: Any) -> Any:
    match value:
        case None | bool() | int() | str():
            return value
        case float() | Decimal():
            return float(value) if math.isfinite(value) else None
        case dict():
            return {str(key): _jsonable(item) for key, item in value.items()}
        case list() | tuple():
            return [_jsonable(item) for item in value]
        case _:
            return value.isoformat() if hasattr(value, "isoformat") else str(value)
