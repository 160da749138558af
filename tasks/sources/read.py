"""Reads delimited text and Parquet into the rows of the input tables."""

import csv
import re
from pathlib import Path

import pandas as pd

from tasks.calendars import calendar_timezone, sessions
from tasks.errors import UpdateError
from tasks.sources.settings import BarsDataset, DailyDataset, Dataset, YieldsDataset

_MISSING = ("", ".", "nd", "na", "nan", "null")
_DATE = re.compile(r"\d{4}-\d\d|\d{8}$|\d\d?/\d\d?/\d{4}")
_MATURITY = re.compile(r"^([\d.]+)$|([\d.]+)[- ]?(m|y)", re.IGNORECASE)
_VARIANCE = re.compile(r"rv|rk|bv|bpv|medrv|rsv|.*variance")


def read_rows(path: Path, name: str, dataset: Dataset) -> pd.DataFrame:
    """The table's columns but `dataset`, and each row's line. An unreadable value is NaN."""
    cells = _read_cells(path, name)
    if isinstance(dataset, YieldsDataset):
        return _yields(cells, name, dataset)
    if isinstance(dataset, BarsDataset):
        return _bars(cells, name, dataset)
    if isinstance(dataset, DailyDataset):
        return _daily(cells, name, dataset)
    return _macro(cells)


def _read_cells(path: Path, name: str) -> pd.DataFrame:
    with path.open("rb") as file:
        if file.read(4) == b"PAR1":
            frame = pd.read_parquet(path)
            return frame.set_axis(range(1, len(frame) + 1))
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    rows = list(csv.reader(lines)) if "," in "".join(lines[:2]) else [x.split() for x in lines]
    body = {n: row for n, row in enumerate(rows, 1) if any(_DATE.match(cell) for cell in row[:2])}
    if not body:
        raise UpdateError(f"{name}: no line starts with a date.")
    cells = pd.DataFrame.from_dict(body, orient="index")
    header = ["date"] * (cells.shape[1] - len(rows[0])) + rows[0]
    return cells.set_axis(header[: cells.shape[1]], axis=1)


def _long(cells: pd.DataFrame, labels: dict[str, object], label: str, value: str) -> pd.DataFrame:
    dates = pd.to_datetime(cells.iloc[:, 0])
    pieces = []
    for column, name in labels.items():
        text = cells[column].dropna().astype(str).str.strip()
        numbers = pd.to_numeric(text[~text.str.lower().isin(_MISSING)], errors="coerce")
        pieces.append(pd.DataFrame({"date": dates[numbers.index], label: name, value: numbers}))
    return pd.concat(pieces).rename_axis("row").reset_index()


def _yields(cells: pd.DataFrame, name: str, dataset: YieldsDataset) -> pd.DataFrame:
    months: dict[str, object] = {}
    for column in cells.columns[1:]:
        match = _MATURITY.search(column)
        if not match:
            raise UpdateError(f'{name}: column "{column}" names no maturity.')
        months[column] = float(match[1] or match[2]) * (12 if match[3] in ("y", "Y") else 1)
    rows = _long(cells, months, "maturity_months", "yield_pct")
    scale = 100 if dataset.units == "decimal" else 1
    return rows.assign(yield_pct=rows["yield_pct"] * scale, quote=dataset.quote)


def _macro(cells: pd.DataFrame) -> pd.DataFrame:
    rows = _long(cells, {column: column for column in cells.columns[1:]}, "series", "value")
    is_one_vintage = cells.columns[0] == "sasdate"
    period = rows["date"].max() if is_one_vintage else rows["date"]
    return rows.assign(known_from=period + pd.offsets.MonthEnd(2))


def _daily(cells: pd.DataFrame, name: str, dataset: DailyDataset) -> pd.DataFrame:
    fields = dataset.columns or {c.lower(): c for c in cells.columns[1:] if c != "symbol"}
    if absent := set(fields.values()) - set(cells.columns):
        raise UpdateError(f'{name} has no column "{absent.pop()}".')
    rows = _long(cells, {column: field for field, column in fields.items()}, "field", "value")
    if dataset.units == "decimal":
        rows.loc[rows["field"].str.match(_VARIANCE), "value"] *= 1e4
    if "symbol" in cells:
        return rows.assign(symbol=cells["symbol"][rows["row"]].to_numpy())
    return rows.assign(symbol=dataset.symbol or Path(name).stem)


def _bars(cells: pd.DataFrame, name: str, dataset: BarsDataset) -> pd.DataFrame:
    cells = cells.rename(columns=str.lower)
    if not {"timestamp", "close"} <= set(cells):
        raise UpdateError(f"{name}: bars need the columns timestamp and close.")
    stamps = pd.to_datetime(cells["timestamp"])
    if stamps.dt.tz is None:
        stamps = stamps.dt.tz_localize(dataset.timezone or calendar_timezone(dataset.calendar))
    if dataset.stamp == "start":
        stamps += stamps.drop_duplicates().sort_values().diff().mode()[0]
    rows = cells.reindex(columns=["open", "high", "low", "close", "volume"])
    rows = rows.apply(pd.to_numeric, errors="coerce")
    rows["symbol"] = cells.get("symbol", dataset.symbol or Path(name).stem)
    rows["bar_end"] = stamps.dt.tz_convert("UTC").dt.as_unit("ns")
    hours = sessions(dataset.calendar, stamps.min(), stamps.max())
    open_hours = pd.IntervalIndex.from_arrays(hours["open"], hours["close"])
    return rows[open_hours.get_indexer(rows["bar_end"]) >= 0].rename_axis("row").reset_index()
