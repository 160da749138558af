"""Holds a study's results against its data, and records those that fail in the table `doubts`.

A limit is declared with the terms, and applies to the series and columns that name it. A kind says
what range its data gives each limit, and Great Expectations finds the figures outside.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from termvol.expectations.checks import run_checks
from termvol.expectations.records import MOST_EXAMPLES
from termvol.expectations.results import limit_check
from termvol.models.plausibility.ranges import Range
from termvol.tasks.runs.validations import CheckTotals, Evidence
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.terms import declared_terms
from termvol.warehouse.parquet import Filters
from termvol.warehouse.schema import Table
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.results import DOUBTS, SERIES
from termvol.warehouse.terms import STORED_IN, Limit

# Each function is given a table's rows, with `value` and with the labels that `doubts` has.
Ranges = Mapping[Limit, Callable[[pd.DataFrame], Range]]
Relabel = Callable[[pd.DataFrame], pd.DataFrame]

_LABELS = ["model", "variable", "maturity_months", "horizon", "date"]
_AS_LABELS = {"origin": "date", "symbol": "variable", "method": "model", "measure": "model"}
_NAME_COLUMNS = dict(STORED_IN.values())  # by table
_DETAILS = ("symbol", "path", "minutes")  # of a table's key, which `doubts` has no column for


@dataclass(frozen=True)
class _Figures:
    """The figures of one column that one limit applies to."""

    limit: Limit
    name: str  # of the column, as in forecasts.mean
    rows: pd.DataFrame
    allowed: Range

    @property
    def excess(self) -> pd.Series:
        return pd.Series(self.allowed.excess(self.rows["value"].to_numpy()), self.rows.index)


def check_rows(
    results: Results,
    ranges: Ranges,
    tables: Mapping[Table, pd.DataFrame],
    relabel: Relabel | None = None,
) -> dict[str, pd.Series]:
    """Check these rows, and add their doubts. `relabel` gives failed rows labels that they lack.

    Returns, by column, how far outside its range each doubted row lies.
    """
    figures = [each for table, rows in tables.items() for each in _figures(ranges, table, rows)]
    excesses = [each.excess for each in figures]
    columns = [f"{each.name} outside {each.limit.name}" for each in figures]
    frame = pd.DataFrame(
        {name: each.reset_index(drop=True) for name, each in zip(columns, excesses, strict=True)}
    )
    checks = [limit_check(each.limit, name) for each, name in zip(figures, columns, strict=True)]
    doubted = {}
    for each, excess, result in zip(figures, excesses, run_checks(frame, checks), strict=True):
        evidence = Evidence()
        if failed := list(result.rows):
            rows = _doubt_rows(each, np.array(failed), relabel)
            results.add(DOUBTS, rows)
            evidence = _evidence(results, each.limit, rows)
            doubted[each.name] = excess.iloc[failed]
        results.add_checks({result.check.name: CheckTotals.of(result, evidence)})
    return doubted


def check_stored(
    context: Context, stored: StoredResults, ranges: Ranges, relabel: Relabel | None = None
) -> StoredResults:
    """Check all that a study has stored, and add its doubts to that."""
    results = Results()
    for name in dict.fromkeys(part.table for part in stored.parts):
        table = TABLES[name]
        if held := [each for limit in ranges for each in _held(limit, table)]:
            names = [name for _, of_column in held for name in of_column]
            filters: Filters = [(_NAME_COLUMNS[name], "in", names)] if names else []
            columns = dict.fromkeys([*table.key[1:], *(column for column, _ in held)])
            rows = context.read_stored(table, stored, list(columns), filters)
            check_rows(results, ranges, {table: rows}, relabel)
    return StoredResults.merged([stored, context.store(results)])


def doubt_warnings(context: Context, stored: StoredResults) -> list[str]:
    """Write a warning for each model that has doubts, with the largest, or else a quantile."""
    warnings = []
    for model, rows in context.read_stored(DOUBTS, stored).groupby("model", dropna=False):
        is_central = ~rows["name"].str.startswith(("forecasts.q", "outlook.q"))
        worst = rows.loc[rows["value"].abs()[is_central | ~is_central.any()].idxmax()]
        last = rows["date"].max()
        count = f"{len(rows):,} figures are" if len(rows) > 1 else "1 figure is"
        when = f", the last of {last:%Y-%m-%d}" if pd.notna(last) and len(rows) > 1 else ""
        whose = "" if pd.isna(model) else f"{model}: "
        place = _place(dict(worst.drop("model")))
        warnings.append(f"{whose}{count} doubted{when} (table doubts). {place}: {worst['reason']}")
    return warnings


@cache
def _held(limit: Limit, table: Table) -> list[tuple[str, list[str]]]:
    """List the table's columns that have the limit, each with any names that pick its rows."""
    if table.name in _NAME_COLUMNS:
        terms = (term for term in declared_terms() if term.limit == limit)
        names = [term.name for term in terms if STORED_IN[term.kind][0] == table.name]
        return [("value", names)] if names else []
    places = (name.partition(".") for name in limit.columns)
    return [(column, []) for of_table, _, column in places if of_table == table.name]


def _figures(ranges: Ranges, table: Table, rows: pd.DataFrame) -> Iterator[_Figures]:
    for limit, allowed in ranges.items():
        for column, names in _held(limit, table):
            held = rows[rows[_NAME_COLUMNS[table.name]].isin(names)] if names else rows
            if held[column].notna().any():
                name = f"{table.name}.{column}"
                held = _labelled(held).assign(value=held[column].astype(float))
                held = held if table is SERIES else held.assign(name=name)
                yield _Figures(limit, name, held, allowed(held))


def _labelled(rows: pd.DataFrame) -> pd.DataFrame:
    renamed = rows.rename(columns={a: b for a, b in _AS_LABELS.items() if b not in rows})
    lacking = {"horizon": np.nan, "date": pd.NaT}
    return renamed.assign(**{name: gap for name, gap in lacking.items() if name not in renamed})


def _doubt_rows(figures: _Figures, failed: np.ndarray, relabel: Relabel | None) -> pd.DataFrame:
    """Lay out the failed rows, the worst first. Of those that share a key, the worst stands."""
    floor, ceiling = figures.allowed.at(failed)
    rows = figures.rows.iloc[failed].assign(floor=floor, ceiling=ceiling)
    rows = rows.iloc[np.argsort(-figures.excess.iloc[failed].abs().to_numpy(), kind="stable")]
    rows = relabel(rows) if relabel else rows
    key = [name for name in ("name", *_LABELS) if name in rows]
    rows = rows.assign(alike=rows.groupby(key, dropna=False)["value"].transform("size"))
    rows = rows.drop_duplicates(key)
    reasons = [_reason(figures.limit, row) for row in rows.to_dict("records")]
    return rows[[*key, "value"]].assign(reason=reasons)


def _evidence(results: Results, limit: Limit, doubts: pd.DataFrame) -> Evidence:
    """Name the worst of these rows of `doubts`, which is the first."""
    rows = doubts.head(MOST_EXAMPLES).to_dict("records")
    places = [_place({**results.labels, **row}) for row in rows]
    examples = (f"{place}: {row['reason']}" for place, row in zip(places, rows, strict=True))
    newest = doubts["date"].max().date() if doubts["date"].notna().all() else None
    return Evidence(places[0], newest, examples=tuple(examples))


def _reason(limit: Limit, row: dict[str, Any]) -> str:
    details = ", ".join(f"{name} {row[name]}" for name in _DETAILS if pd.notna(row.get(name)))
    side, end = (
        ("most", row["ceiling"]) if row["value"] > row["ceiling"] else ("least", row["floor"])
    )
    others = f" It is the worst of {row['alike']:,}." if row["alike"] > 1 else ""
    return (
        f"{row['name']}{f' ({details})' if details else ''} is {row['value']:z.4g}{limit.unit}, "
        f"where {limit.basis} allow {end:z.4g}{limit.unit} at {side} (limit {limit.name}).{others}"
    )


def _place(labels: Mapping[str, Any]) -> str:
    forms = {
        "model": "{}",
        "variable": "{}",
        "maturity_months": "{:g} months",
        "horizon": "horizon {:g}",
        "date": "{:%Y-%m-%d}",
    }
    given = (name for name in forms if pd.notna(labels.get(name)))
    return ", ".join(forms[name].format(labels[name]) for name in given)
