"""Sorts the rows that were read into those to store and those to set aside."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.expectations.checks import Check, run_checks
from termvol.expectations.inputs import FEW_ROWS, READABLE, ROW_CHECKS
from termvol.expectations.records import ValidationRecord, combined
from termvol.tasks.sources.reading.daily import is_variance
from termvol.tasks.sources.reading.prices import OHLC
from termvol.warehouse.manifest import Record
from termvol.warehouse.schema import Table

_NOT_COMPARED = ("dataset", "known_until", "quote")


class ScreeningSummary(Record):
    """What screening some rows came to."""

    duplicates: int = 0
    failed: dict[str, int] = {}  # noqa: RUF012  # by check
    examples: dict[str, str] = {}  # noqa: RUF012
    outcomes: tuple[ValidationRecord, ...] = ()  # of each expectation

    def __add__(self, other: "ScreeningSummary") -> "ScreeningSummary":
        return ScreeningSummary(
            duplicates=self.duplicates + other.duplicates,
            failed=dict(Counter(self.failed) + Counter(other.failed)),
            examples=other.examples | self.examples,
            outcomes=combined([*self.outcomes, *other.outcomes]),
        )


@dataclass(frozen=True)
class ScreenedRows:
    good: pd.DataFrame  # in the order of the key
    quarantine: pd.DataFrame
    screening: ScreeningSummary


def screen(rows: pd.DataFrame, table: Table, last_dates: Mapping[str, str]) -> ScreenedRows:
    """`last_dates` is each file's last date, which tells the later of two downloads."""
    key = list(table.key[1:])
    rows = rows.sort_values(key, kind="stable", ignore_index=True)
    evidence = _evidence(rows, table.name)
    is_repeat, in_conflict, superseded = _repeats(
        rows, rows["problem"].isna().to_numpy(), table, last_dates
    )
    evidence = evidence.assign(is_in_conflict=1.0 * in_conflict, is_superseded=1.0 * superseded)
    findings = run_checks(evidence, ROW_CHECKS[table.name])

    reasons: dict[int, Check] = {}
    for finding in reversed(findings):
        reasons |= dict.fromkeys(finding.rows, finding.check)
    labels = sorted(label for label in reasons if not is_repeat[label])
    bad = rows.loc[labels]
    checks = [reasons[label] for label in labels]
    quarantine = bad[["file", "row"]].assign(
        reason=[
            p if c is READABLE else c.problem for c, p in zip(checks, bad["problem"], strict=True)
        ],
        record=_records(bad[table.names[1:]]),
    )
    examples = {}
    for label, check in reversed(list(zip(labels, checks, strict=True))):
        examples[check.name] = label
    screening = ScreeningSummary(
        duplicates=int(is_repeat.sum()),
        failed=dict(Counter(check.name for check in checks)),
        examples={name: _place(rows, label, key) for name, label in examples.items()},
        outcomes=tuple(map(ValidationRecord.of, findings)),
    )
    is_good = ~is_repeat
    is_good[labels] = False
    return ScreenedRows(
        rows if is_good.all() else rows[is_good], quarantine.drop_duplicates(), screening
    )


def _evidence(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The columns that the checks name. A row of `daily` is one field of one day."""
    evidence = rows[["problem"]].copy()
    if kind == "yields":
        evidence["yield_pct"] = rows["yield_pct"]
    elif kind == "bars":
        evidence[[*OHLC, "volume"]] = rows[[*OHLC, "volume"]]
    elif kind == "daily":
        field, value = rows["field"], rows["value"]
        sizes = [name for name in field.cat.categories if name == "volume" or is_variance(name)]
        day = [rows["symbol"], rows["date"], rows["file"], rows["row"]]
        high, low = (
            value.where(field == name).groupby(day, observed=True, dropna=False).transform("max")
            for name in ("high", "low")
        )
        is_of_the_range = field.isin([*OHLC, "adj_close", "volume"])
        evidence["price"] = value.where(field.isin([*OHLC, "adj_close"]))
        evidence["high"], evidence["low"] = high.where(is_of_the_range), low
        evidence["volume_or_variance"] = value.where(field.isin(sizes))
    return evidence


def _repeats(
    rows: pd.DataFrame, is_sound: np.ndarray, table: Table, last_dates: Mapping[str, str]
) -> np.ndarray:
    """Which rows repeat another exactly, contradict another, or give way to a later download."""
    key = list(table.key[1:])
    flags = np.zeros((3, len(rows)), dtype=bool)
    columns = [rows[n].cat.codes if rows[n].dtype == "category" else rows[n] for n in key]
    same = np.all([c.to_numpy()[1:] == c.to_numpy()[:-1] for c in columns], axis=0)
    shared = rows[(np.append(same, False) | np.append(False, same)) & is_sound]
    if shared.empty:
        return flags
    values = [name for name in table.names if name not in (*key, *_NOT_COMPARED)]
    shared = shared.assign(
        last_dates=shared["file"].astype(str).map(last_dates), **shared[values].round(10)
    )
    # Of equal rows the later download's stays, and so does a vintage that is known to have ended.
    last = ["known_until"] if "known_until" in shared else []
    shared = shared.sort_values(
        [*last, "last_dates"], ascending=[*[True] * len(last), False], kind="stable"
    )
    is_repeat = shared.duplicated([*key, *values])
    flags[0, shared.index[is_repeat]] = True

    distinct = shared[~is_repeat]
    rivals = distinct[distinct.duplicated(key, keep=False)]
    groups = rivals.groupby(key, observed=True)
    is_revision = groups["last_dates"].transform("nunique") == groups["last_dates"].transform(
        "size"
    )
    is_revision &= groups["read_from"].transform("nunique") <= 1
    # Files that disagree on most of what they share are not two downloads of one series.
    overlap = len(shared.drop_duplicates(key))
    if groups.ngroups > max(overlap / 2, FEW_ROWS):
        is_revision[:] = False
    flags[1, rivals.index[~is_revision]] = True
    flags[
        2,
        rivals.index[is_revision & (rivals["last_dates"] < groups["last_dates"].transform("max"))],
    ] = True
    return flags


def _records(rows: pd.DataFrame) -> list[str]:
    def plain(value: object) -> object:
        if pd.isna(value):
            return None
        return (
            value.isoformat().removesuffix("T00:00:00")
            if isinstance(value, pd.Timestamp)
            else value
        )

    records = rows.to_dict("records")
    return [json.dumps({k: plain(v) for k, v in r.items()}, ensure_ascii=False) for r in records]


def _place(rows: pd.DataFrame, label: int, key: list[str]) -> str:
    row = rows.loc[label]
    place = f"{row['file']}, line {row['row']}"
    if pd.notna(row["problem"]):
        return f"{place}, {row['problem']}"
    near = rows.loc[max(0, label - 1) : label + 1].drop(label)
    twins = near[(near[key] == row[key]).all(axis=1)]
    return place + "".join(f" and {t.file}, line {t.row}" for t in twins.head(1).itertuples())
