"""Sorts the rows that were read into those to store and those to set aside.

The first rule that applies to a row decides:

1. An exact duplicate of another row is dropped, and only counted.
2. A row that fails a check of `ROW_CHECKS` goes to the table `quarantine`, under the first that it
   fails: it is unreadable, has an impossible value, is in conflict, or is superseded.
3. Any other row is stored.

duplicates.py says which rows are exact duplicates, in conflict or superseded.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from termvol.expectations.checks import Check, CheckResult, run_checks
from termvol.expectations.inputs import READABLE, ROW_CHECKS
from termvol.expectations.records import ValidationRecord, combined
from termvol.tasks.sources.duplicates import find_duplicates
from termvol.tasks.sources.reading.daily_fields import is_variance
from termvol.tasks.sources.reading.inference.prices import OHLC
from termvol.tasks.sources.revisions import time_column
from termvol.warehouse.manifest import Record
from termvol.warehouse.schema import Table

UNDATED = date(2200, 1, 1)  # a row whose date cannot be read may be the newest


class ScreeningSummary(Record):
    """How many rows were dropped or set aside, and why. Those of several batches add up."""

    duplicates: int = 0
    failed: dict[str, int] = {}  # noqa: RUF012  # the rows set aside, by the check's name
    examples: dict[str, str] = {}  # noqa: RUF012  # the file and line of the first of them
    newest: dict[str, date] = {}  # noqa: RUF012  # the date of the newest of them
    records: tuple[ValidationRecord, ...] = ()

    def __add__(self, other: "ScreeningSummary") -> "ScreeningSummary":
        return ScreeningSummary(
            duplicates=self.duplicates + other.duplicates,
            failed=dict(Counter(self.failed) + Counter(other.failed)),
            examples=other.examples | self.examples,
            newest={
                name: max(each.newest.get(name, date.min) for each in (self, other))
                for name in self.newest | other.newest
            },
            records=combined([*self.records, *other.records]),
        )


@dataclass(frozen=True)
class ScreenedRows:
    good: pd.DataFrame  # in the order of the key
    quarantine: pd.DataFrame
    summary: ScreeningSummary


def screen(rows: pd.DataFrame, table: Table, last_dates: Mapping[str, str]) -> ScreenedRows:
    """Apply the rules above to staged rows. `last_dates` has each file's last date, by its name."""
    key = list(table.key[1:])
    rows = rows.sort_values(key, kind="stable", ignore_index=True)
    duplicates = find_duplicates(rows, table, last_dates)
    to_check = _columns_to_check(rows, table.name).assign(
        is_in_conflict=rows.index.isin(duplicates.in_conflict).astype(float),
        is_superseded=rows.index.isin(duplicates.superseded).astype(float),
    )
    results = run_checks(to_check, ROW_CHECKS[table.name])

    failures = _first_failures(results).drop(duplicates.exact, errors="ignore")
    check_names = failures.map(lambda check: check.name)
    first_of_each = check_names.drop_duplicates()
    days = rows.loc[failures.index, time_column(table.name)].dt.tz_localize(None)
    days = days.fillna(pd.Timestamp(UNDATED))
    summary = ScreeningSummary(
        duplicates=len(duplicates.exact),
        failed=Counter(check_names),
        examples={name: _file_and_line(rows, label, key) for label, name in first_of_each.items()},
        newest={name: day.date() for name, day in days.groupby(check_names).max().items()},
        records=tuple(map(ValidationRecord.of, results)),
    )
    left_out = duplicates.exact.union(failures.index)
    return ScreenedRows(
        good=rows.drop(left_out) if len(left_out) else rows,
        quarantine=_quarantine(rows.loc[failures.index], failures.tolist(), table),
        summary=summary,
    )


def _columns_to_check(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Give the columns that `ROW_CHECKS` names for this kind of dataset."""
    if kind == "daily":
        return _daily_columns_to_check(rows)
    values = {"yields": ["yield_pct"], "bars": [*OHLC, "volume"]}.get(kind, [])
    return rows[["problem", *values]]


def _daily_columns_to_check(rows: pd.DataFrame) -> pd.DataFrame:
    """Spread `value` over a column for each check, null where the row's field is another.

    A row of `daily` is one field of one day. Each price and the volume carry the high and the low
    of their line in the file, so that all of them are set aside if the high is below the low.
    """
    field, value = rows["field"], rows["value"]
    line = [rows["symbol"], rows["date"], rows["file"], rows["row"]]

    def of_the_line(name: str) -> pd.Series:
        by_line = value.where(field == name).groupby(line, observed=True, dropna=False)
        return by_line.transform("max")

    is_price = field.isin([*OHLC, "adj_close"])
    is_volume = field == "volume"
    variances = [name for name in field.cat.categories if is_variance(name)]
    return rows[["problem"]].assign(
        price=value.where(is_price),
        high=of_the_line("high").where(is_price | is_volume),
        low=of_the_line("low"),
        volume_or_variance=value.where(is_volume | field.isin(variances)),
    )


def _first_failures(results: Sequence[CheckResult]) -> pd.Series:
    """Give the first check that each failing row fails, by ascending index label."""
    labels = pd.Index([label for result in results for label in result.rows], dtype=int)
    checks = [result.check for result in results for _ in result.rows]
    return pd.Series(checks, labels, dtype=object)[~labels.duplicated()].sort_index()


def _quarantine(bad: pd.DataFrame, checks: Sequence[Check], table: Table) -> pd.DataFrame:
    """Make the rows of `quarantine` from the bad rows, and the check that each one failed."""
    reasons = [
        problem if check is READABLE else check.problem
        for check, problem in zip(checks, bad["problem"], strict=True)
    ]
    records = [_as_json(record) for record in bad[table.names[1:]].to_dict("records")]
    return bad[["file", "row"]].assign(reason=reasons, record=records).drop_duplicates()


def _as_json(record: Mapping[str, object]) -> str:
    def plain(value: object) -> object:
        if pd.isna(value):
            return None
        if isinstance(value, pd.Timestamp):
            return value.isoformat().removesuffix("T00:00:00")
        return value

    return json.dumps({name: plain(value) for name, value in record.items()}, ensure_ascii=False)


def _file_and_line(rows: pd.DataFrame, label: int, key: list[str]) -> str:
    """Say where a row came from, with why it is unreadable or where its key comes again."""
    row = rows.loc[label]
    place = f"{row['file']}, line {row['row']}"
    if pd.notna(row["problem"]):
        return f"{place}, {row['problem']}"
    neighbours = rows.loc[max(0, label - 1) : label + 1].drop(label)
    same_key = neighbours[(neighbours[key] == row[key]).all(axis=1)]
    if same_key.empty:
        return f"{place}, {row['field']} of {row['symbol']}" if "field" in key else place
    other = same_key.iloc[0]
    shared = ", ".join(f"{name} {_as_written(row[name])}" for name in key if pd.notna(row[name]))
    return f"{place} and {other['file']}, line {other['row']} (both of {shared})"


def _as_written(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
