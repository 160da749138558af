"""A symbol's daily series, from a daily dataset or a realized study alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from termvol.models.names import unknown_name
from termvol.models.prices.daily import squared_returns
from termvol.models.prices.findings import PriceFinding
from termvol.models.prices.holes import require_daily
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.returns import known_splits
from termvol.tasks.studies.inputs.stocks import CLOSES, fields_and_returns, prices_not_positive
from termvol.warehouse.parquet import Filters, write_part
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.inputs import DAILY
from termvol.warehouse.tables.results import REALIZED

RANGE_VARIANCE, SQUARED_RETURN = "range_variance", "squared_return"  # made from prices
ROWS_SPLIT_AT_ONCE = 2_000_000
SYMBOLS_READ_AT_ONCE = 50


def symbols(context: Context, role: str) -> list[str]:
    """Every symbol that the input has, in order."""
    pieces = context.read_in_pieces(role, _table(context, role), ["symbol"])
    return sorted({symbol for rows in pieces for symbol in rows["symbol"].unique().to_pylist()})


def chosen_symbols(context: Context, role: str, wanted: Sequence[str] | None) -> list[str]:
    """The `wanted` symbols in order, or else all. One that the input lacks is an UpdateError."""
    found = symbols(context, role)
    for symbol in wanted or ():
        if symbol not in found:
            raise UpdateError(unknown_name("symbol", symbol, found))
    return sorted(wanted or found)


def each_symbol(
    context: Context, role: str, names: Sequence[str], minutes: int | None
) -> Iterator[tuple[str, Context]]:
    """Yield each symbol with a context from which it can be read without reading all the others."""
    size = SYMBOLS_READ_AT_ONCE
    batches = [names[start : start + size] for start in range(0, len(names), size)]
    contexts = split_by_symbols(context, role, batches, minutes)
    for batch, of_batch in zip(batches, contexts, strict=True):
        for symbol in batch:
            yield symbol, of_batch


def split_by_symbols(
    context: Context, role: str, batches: Sequence[Sequence[str]], minutes: int | None = None
) -> list[Context]:
    """For each batch, a context whose input has the rows of those symbols alone.

    An input's files each have every symbol, so that to read all of them for each would take time in
    the square of their number. This reads them once, and writes files that the next gc removes.
    """
    if len(batches) < 2:
        return [context] * len(batches)
    table, whole = _table(context, role), context.inputs[role]
    names = pa.array([symbol for batch in batches for symbol in batch])
    batch_of_name = pa.array(np.repeat(np.arange(len(batches)), [len(each) for each in batches]))
    filters: Filters = [("minutes", "==", minutes)] if table is REALIZED and minutes else []
    others = [part for part in whole.parts if part.table != table.name]
    parts = [list(others) for _ in batches]
    for rows in _joined_up(context.read_in_pieces(role, table, filters=filters)):
        batch_of_row = batch_of_name.take(pc.index_in(rows["symbol"], names))
        numbers = batch_of_row.fill_null(len(batches)).to_numpy()
        order = np.argsort(numbers, kind="stable")
        ends = numbers[order].searchsorted(np.arange(len(batches)), side="right")
        *of_batches, _unwanted = np.split(order, ends)
        for of_batch, places in zip(parts, of_batches, strict=True):
            if len(places):
                of_batch.append(write_part(context.run.home, table, rows.take(places)))
    versions = [
        whole.model_copy(update={"parts": tuple(of_batch), "references": ()}) for of_batch in parts
    ]
    return [replace(context, inputs={**context.inputs, role: version}) for version in versions]


def _joined_up(pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Small pieces as a few large ones, so that they are split into few files."""
    held: list[pa.Table] = []
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) >= ROWS_SPLIT_AT_ONCE:
            yield pa.concat_tables(held).combine_chunks()
            held = []
    if held:
        yield pa.concat_tables(held).combine_chunks()


def _table(context: Context, role: str) -> Table:
    return DAILY if context.inputs[role].kind == "daily" else REALIZED


@dataclass(frozen=True)
class DailySeries:
    fields: pd.DataFrame  # days by fields, with `return` in percent if there is a way to it
    findings: list[PriceFinding]  # from the study's start on


def daily_series(
    context: Context, role: str, symbol: str, minutes: int | None = None
) -> DailySeries:
    """A symbol's fields, and what follows from its prices: returns, and variances made of them.

    The fields of a realized study are its measures at `minutes`, by default its longest interval.
    Raises an UpdateError if the rows are not of consecutive days.
    """
    findings: list[PriceFinding] = []
    if context.inputs[role].kind == "daily":
        fields, findings = _dataset_fields(context, role, symbol)
    else:
        fields = _realized_measures(context, role, symbol, minutes)
    require_consecutive_days(context, pd.DatetimeIndex(fields.index))
    if "return" in fields and SQUARED_RETURN not in fields:
        fields[SQUARED_RETURN] = squared_returns(fields["return"])
    return DailySeries(fields, since_start(context, findings))


def require_consecutive_days(context: Context, days: pd.DatetimeIndex) -> None:
    try:
        require_daily(days[days >= context.start] if context.start else days)
    except ValueError as error:
        raise UpdateError(
            f"{error}. Give daily rows, or leave these out with start or end."
        ) from None


def since_start(context: Context, findings: Iterable[PriceFinding]) -> list[PriceFinding]:
    return [each for each in findings if context.start is None or each.date >= context.start]


def _dataset_fields(
    context: Context, role: str, symbol: str
) -> tuple[pd.DataFrame, list[PriceFinding]]:
    rows = context.read(role, DAILY, ["date", "field", "value"], [("symbol", "==", symbol)])
    splits, units = known_splits(context, role), context.inputs[role].settings.get("units")
    fields, returns = fields_and_returns(symbol, rows, splits, assume_simple=False, units=units)
    if {"return", *CLOSES} & set(fields):
        fields["return"] = returns.daily
        squares = squared_returns(returns.daily)
        if SQUARED_RETURN not in fields:
            fields[SQUARED_RETURN] = squares
        if RANGE_VARIANCE not in fields and returns.range_variance.notna().any():
            fields[RANGE_VARIANCE] = returns.range_variance.reindex(fields.index).fillna(squares)
    # A delisting counts against value at risk, but nothing is forecast from it.
    fields.loc[returns.delistings.index, fields.columns != "return"] = np.nan
    return fields, [*returns.findings, *prices_not_positive(context, role, [symbol])]


def _realized_measures(
    context: Context, role: str, symbol: str, minutes: int | None
) -> pd.DataFrame:
    offered = context.inputs[role].settings["minutes"]
    if minutes is not None and minutes not in offered:
        listed = ", ".join(map(str, offered))
        raise UpdateError(f"minutes = {minutes} is not among its input's, which are {listed}.")
    filters: Filters = [("symbol", "==", symbol), ("minutes", "==", minutes or max(offered))]
    rows = context.read(role, REALIZED, ["date", "measure", "value"], filters)
    return rows.pivot(index="date", columns="measure", values="value")
