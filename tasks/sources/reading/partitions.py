"""Gives a table the symbol and the date that only its folders have, as in symbol=X/date=Y/."""

import re
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa

from termvol.tasks.sources.reading.dates import is_text_date
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, Body, RawTable, share_matching
from termvol.tasks.sources.settings import Dataset

PARTITION = re.compile(r"([A-Za-z]\w*)=(.*)")
_SYMBOL_KEYS = ("symbol", "ticker")
_SYMBOL_FOLDERS = (*_SYMBOL_KEYS, "sym", "instrument", "ric", "isin", "cusip", "permno")
_MATURITY_FOLDERS = ("maturity", "tenor", "term")
_DATE_FOLDERS = ("date", "dt", "trade_date")
_KINDS_WITH_SYMBOLS = ("bars", "daily", "events", "holdings")
_NULL = "__HIVE_DEFAULT_PARTITION__"


def symbol_in_folders(name: str) -> str | None:
    values = _values_in_folders(name)
    return next((values[key] for key in _SYMBOL_FOLDERS if key in values), None)


def unused_keys(name: str) -> list[str]:
    known = {*_SYMBOL_FOLDERS, *_MATURITY_FOLDERS, *_DATE_FOLDERS, "year", "month", "day"}
    return [key for key in _values_in_folders(name) if key not in known]


def with_columns_of_folders(
    table: RawTable, first: Body, name: str, dataset: Dataset
) -> tuple[RawTable, Body]:
    """Add those columns to a table, and to the `first` chunk that was taken from it."""
    added = {}
    names_its_own = dataset.option("symbol") or table.find(_SYMBOL_KEYS) is not None
    symbol = symbol_in_folders(name)
    if symbol is not None and dataset.kind in _KINDS_WITH_SYMBOLS and not names_its_own:
        added["symbol"] = symbol
    term = next(filter(None, map(_values_in_folders(name).get, _MATURITY_FOLDERS)), None)
    if term and dataset.kind == "yields" and table.find(_MATURITY_FOLDERS) is None:
        added["maturity"] = term
    if (day := _date_in_folders(name)) and _lacks_dates(table, first, dataset):
        added["date"] = day
    if not added:
        return table, first

    def widened(body: Body) -> Body:
        columns = [pa.repeat(text, len(body)) for text in added.values()]
        return replace(body, columns=[*body.columns, *columns])

    header = [[*row, *added] for row in table.header]
    names, bodies = [*table.names, *added], map(widened, table.bodies)
    return replace(table, names=names, header=header, bodies=bodies), widened(first)


def _values_in_folders(name: str) -> dict[str, str]:
    found = filter(None, map(PARTITION.fullmatch, name.split("/")[:-1]))
    return {each[1].lower(): "" if each[2] == _NULL else unquote(each[2]) for each in found}


def _date_in_folders(name: str) -> str | None:
    values = _values_in_folders(name)
    if {"year", "month", "day"} <= values.keys():
        return f"{values['year']}-{values['month']:0>2}-{values['day']:0>2}"
    return next(filter(None, map(values.get, _DATE_FOLDERS)), None)


def _lacks_dates(table: RawTable, first: Body, dataset: Dataset) -> bool:
    if isinstance(dataset.columns, dict):
        theirs = dataset.columns.get("date", dataset.columns.get("timestamp"))
        if theirs is not None and theirs != "date":
            return False
    named = table.find(DATE_NAMES)
    if named is not None and not share_matching(first.columns[named], r"\d\d?:\d\d.*") > 0.5:
        return False
    has_other_dates = dataset.is_a_book or not dataset.has_one_date_a_row  # such as maturities
    return has_other_dates or not any(map(_has_dates, first.columns))


def _has_dates(cells: pa.Array) -> bool:
    if pa.types.is_string(cells.type):
        return bool(is_text_date(cells[:20]).mean() > 0.5)
    return bool(pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type))
