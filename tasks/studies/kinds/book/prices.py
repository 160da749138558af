"""Reads the prices of a book's stocks, from a daily dataset or from bars."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Self

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from termvol.models.book.stocks import Stocks, stock_history
from termvol.models.names import listed
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.splits import StatedSplit
from termvol.models.prices.stated import as_spelt_in
from termvol.models.prices.total import total_returns
from termvol.models.realized.nights import Nights
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.bars import BarMonth, GridReader, bar_months
from termvol.tasks.studies.inputs.daily import since_start, split_by_symbols
from termvol.tasks.studies.inputs.returns import add_findings, known_splits
from termvol.tasks.studies.inputs.stocks import (
    CLOSES,
    FIELDS_OF_RETURNS,
    RETURNS,
    fields_and_returns,
    prices_not_positive,
)
from termvol.warehouse.parquet import Filters
from termvol.warehouse.tables.inputs import DAILY
from termvol.warehouse.tables.prices import PRICE_ADJUSTMENTS

ROLE = "prices"
MOST_UNKNOWN = 10  # symbols to name
SYMBOLS_READ_AT_ONCE = 250


@dataclass(frozen=True)
class Prices:
    stocks: Stocks
    findings: list[PriceFinding]
    references: tuple[str, ...] = ()  # to the entries of the cache that were used

    @classmethod
    def read(cls, context: Context, symbols: Sequence[str]) -> Self:
        """Read every day up to the study's end. A book that is older than its start needs them."""
        if not symbols:
            return cls(Stocks.of({}), [])
        whole = replace(context, start=None)
        read = _from_bars if context.inputs[ROLE].kind == "bars" else _from_daily
        histories, findings, references = read(whole, symbols)
        if lacking := [s for s in symbols if s not in histories or histories[s].empty]:
            raise UpdateError(f"there is no sound price of {listed(lacking)}{_by_end(context)}.")
        findings += prices_not_positive(whole, ROLE, symbols)
        return cls(Stocks.of(histories), since_start(context, findings), references)


def priced_symbols(context: Context) -> tuple[list[str], pd.Timestamp | None]:
    """List the symbols that have prices. Of a daily dataset, give its last day too."""
    if context.inputs[ROLE].kind == "bars":
        of_bars = _as_bars(replace(context, start=None))
        return GridReader(of_bars).symbols(bar_months(of_bars)), None
    symbols, last_days = set(), []
    filters: Filters = [("field", "in", [*CLOSES, *RETURNS])]
    for rows in filter(len, context.read_in_pieces(ROLE, DAILY, ["symbol", "date"], filters)):
        symbols.update(rows["symbol"].unique().to_pylist())
        last_days.append(pd.Timestamp(pc.max(rows["date"]).as_py()))
    return sorted(symbols), max(last_days, default=None)


def spellings(context: Context, held: Sequence[str], priced: Sequence[str]) -> dict[str, str]:
    """Spell each symbol as the prices do. One that they lack is an UpdateError."""
    if not priced:
        raise UpdateError(
            f"the dataset that prices names has no close, adj_close or return{_by_end(context)}."
        )
    spelt = as_spelt_in(held, priced)
    unknown = sorted(set(spelt.values()) - set(priced))
    if not unknown:
        return spelt
    by_upper_case = {symbol.upper(): symbol for symbol in priced}
    named = []
    for symbol in unknown[:MOST_UNKNOWN]:
        nearest = get_close_matches(symbol.upper(), by_upper_case, n=3, cutoff=0.5)
        nearest = nearest or get_close_matches(symbol.upper(), by_upper_case, n=3, cutoff=0)
        named.append(f'"{symbol}" (nearest: {", ".join(by_upper_case[n] for n in nearest)})')
    more = f" and {len(unknown) - len(named):,} more" if len(unknown) > len(named) else ""
    raise UpdateError(
        f"there are no prices{_by_end(context)} of {', '.join(named)}{more}. Correct the holdings, "
        "or add these symbols to the dataset that prices names."
    )


_Read = tuple[dict[str, pd.DataFrame], list[PriceFinding], tuple[str, ...]]


def _from_daily(context: Context, symbols: Sequence[str]) -> _Read:
    splits, units = known_splits(context, ROLE), context.inputs[ROLE].settings.get("units")
    histories, findings = {}, []
    for symbol, rows in _daily_rows(context, symbols):
        fields, returns = fields_and_returns(symbol, rows, splits, assume_simple=True, units=units)
        histories[symbol] = stock_history(fields, returns)
        findings += returns.findings
    return histories, findings, ()


def _daily_rows(context: Context, symbols: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    size = SYMBOLS_READ_AT_ONCE
    batches = [list(symbols[start : start + size]) for start in range(0, len(symbols), size)]
    for batch, of_batch in zip(batches, split_by_symbols(context, ROLE, batches), strict=True):
        filters: Filters = [("symbol", "in", batch), ("field", "in", FIELDS_OF_RETURNS)]
        rows = of_batch.read(ROLE, DAILY, ["symbol", "date", "field", "value"], filters)
        yield from rows.groupby("symbol")


def _from_bars(context: Context, symbols: Sequence[str]) -> _Read:
    """Take each session's close. The bars judge its night better than the closes could."""
    context = _as_bars(context)
    reader, months = GridReader(context, tuple(symbols)), bar_months(context)
    stored = [cached(context, _month_of_closes, reader, m, m is months[-1]) for m in months]
    rows = pd.concat(pd.DataFrame(context.read_arrays(month)) for month in stored)
    findings = [
        PriceFinding(row.symbol, row.date, Reason(row.reason), row.value, row.bar_end)
        for month in stored
        for row in context.read_stored(PRICE_ADJUSTMENTS, month).itertuples()
    ]
    judged = {(each.symbol, each.date) for each in findings if pd.isna(each.bar_end)}
    known, histories = known_splits(context, ROLE), {}
    for symbol, days in rows.groupby("symbol") if len(rows) else ():
        fields = days.set_index("date")
        stated = (StatedSplit(symbol, *each) for each in fields["ratio"].dropna().items())
        returns = total_returns(symbol, fields[["close"]], replace(known, stated=tuple(stated)))
        histories[symbol] = stock_history(fields, returns)
        findings += [each for each in returns.findings if (symbol, each.date) not in judged]
    return histories, findings, tuple(path for month in stored for path in month.references)


def _month_of_closes(results: Results, reader: GridReader, month: BarMonth, is_last: bool) -> None:
    """Keep the closes, with the `ratio` of each night's split, or 1 if its large move is real."""
    if (grid := reader.grid(month)) is None:
        return
    is_closed = grid.present & ~grid.is_first_session
    if is_last:  # the newest session may still be going on
        is_closed &= ~(
            grid.unfinished() & (np.arange(1, len(is_closed) + 1) % len(grid.dates) == 0)
        )
    moves = Nights.of(grid).moves
    ratios = np.where(np.isnan(moves.ratios) & moves.reasons[Reason.LARGE_MOVE], 1, moves.ratios)
    results.arrays.update(
        symbol=moves.gaps.symbols[is_closed].astype(str),
        date=moves.gaps.dates[is_closed],
        close=grid.prices[is_closed, -1],
        ratio=ratios[is_closed],
    )
    add_findings(results, [*grid.set_aside, *moves.findings(among=is_closed)])


def _as_bars(context: Context) -> Context:
    return replace(context, inputs={**context.inputs, "bars": context.inputs[ROLE]})


def _by_end(context: Context) -> str:
    return f" up to {context.end:%Y-%m-%d}" if context.end else ""
