"""A first look at the prices, on which a portfolio study's defaults depend."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.names import listed, unknown_name
from termvol.models.portfolio.estimators import DAILY_MINUTES
from termvol.models.portfolio.market import DailyPanel
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.holes import require_daily
from termvol.models.prices.weeks import is_stub
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.bars import BarMonth, GridReader, bar_months
from termvol.tasks.studies.inputs.daily import since_start
from termvol.tasks.studies.inputs.returns import known_splits
from termvol.tasks.studies.inputs.schedules import days_a_year, recognised_calendar
from termvol.tasks.studies.inputs.stocks import (
    CLOSES,
    FIELDS_OF_RETURNS,
    RETURNS,
    fields_and_returns,
    prices_not_positive,
)
from termvol.tasks.studies.kinds.portfolio.months import DailyMonth
from termvol.warehouse.parquet import Filters
from termvol.warehouse.tables.inputs import DAILY

NO_SESSION = "no session of bars lies between start and end."
DAYS_A_WEEK = 7
_FOUND_BY_MONTH = (Reason.HOLE, Reason.RELISTED)


@dataclass(frozen=True)
class Survey:
    months: Sequence[BarMonth] | Sequence[DailyMonth]
    symbols_read: tuple[str, ...] | None  # the chosen ones and the benchmark; None is all
    n_symbols: int  # that may be held
    bar_minutes: int  # in the first month, so that later bars cannot change earlier results
    calendar: str | None  # None is every weekday
    findings: Sequence[PriceFinding] = ()  # those that are not made month by month
    warnings: tuple[str, ...] = ()


def survey_bars(context: Context, symbols: tuple[str, ...] | None, benchmark: str | None) -> Survey:
    """Raises an UpdateError if the bars cannot give a portfolio of these symbols."""
    months = bar_months(context)
    symbols_read = _symbols_read(symbols, benchmark)
    reader = GridReader(context, symbols_read)
    found = reader.symbols(months)
    if not found:
        raise UpdateError(NO_SESSION)
    n_symbols = _count_held(found, symbols, benchmark)
    grid = reader.first_with_bars(months)
    if grid is None:
        raise UpdateError(NO_SESSION)

    # The length that most symbols have: one that seldom trades must not set it for all.
    lengths = pd.Series(grid.by_symbol(grid.bar_minutes)[:, 0], grid.symbols)
    has_gaps_to_measure = grid.by_symbol(grid.last > grid.first).any(axis=1)
    lengths = lengths[has_gaps_to_measure].sort_values()
    bar_minutes = int(lengths.iloc[len(lengths) // 2]) if len(lengths) else DAILY_MINUTES
    warnings = []
    if coarser := sorted(lengths.index[lengths > bar_minutes]):
        warnings.append(
            f"Most bars are of {bar_minutes} minutes, but those of {listed(coarser)} are further "
            "apart, which understates their correlations at short intervals."
        )
    calendar = calendar_of(context)
    findings = prices_not_positive(context, "bars", symbols_read)
    return Survey(months, symbols_read, n_symbols, bar_minutes, calendar, findings, tuple(warnings))


def survey_daily(
    context: Context, symbols: tuple[str, ...] | None, benchmark: str | None
) -> Survey:
    """The same for daily prices, which are few enough to be turned into returns here."""
    filters: Filters = [("field", "in", FIELDS_OF_RETURNS)]
    rows = context.read("daily", DAILY, ["symbol", "date", "field", "value"], filters)
    found = sorted(rows.loc[rows["field"].isin([*CLOSES, *RETURNS]), "symbol"].unique())
    if not found:
        raise UpdateError(
            "a portfolio needs prices. Give the dataset a close, an adj_close or a return field."
        )
    n_symbols = _count_held(found, symbols, benchmark)
    symbols_read = _symbols_read(symbols, benchmark)

    splits, units = known_splits(context, "daily"), context.inputs["daily"].settings.get("units")
    moves, delistings = {}, {}
    findings = prices_not_positive(context, "daily", symbols_read)
    for symbol, of_symbol in rows[rows["symbol"].isin(symbols_read or found)].groupby("symbol"):
        fields, returns = fields_and_returns(
            symbol, of_symbol, splits, assume_simple=True, units=units
        )
        try:
            require_daily(pd.DatetimeIndex(fields.loc[context.start :].index))
        except ValueError as error:
            raise UpdateError(
                f"{symbol}: {error}. Leave those rows out with symbols, start or end."
            ) from None
        moves[symbol] = returns.held.fillna(0)  # a move that is left out counts as none
        if len(returns.delistings):
            delistings[symbol] = returns.delistings
        findings += [each for each in returns.findings if each.reason not in _FOUND_BY_MONTH]
    panel = pd.DataFrame(moves).sort_index().loc[context.start :]
    if panel.empty:
        raise UpdateError("no price lies between start and end.")
    days = pd.DatetimeIndex(panel.index)

    ends = _on_trading_days(delistings, days)
    months = []
    for month, of_month in panel.groupby(days.to_period("M")):
        prices = (each.dropna(axis=1, how="all") for each in (of_month, ends.loc[of_month.index]))
        months.append(DailyMonth(str(month), DailyPanel(*prices)))
    calendar = calendar_of(context)
    findings = since_start(context, findings)
    return Survey(months, symbols_read, n_symbols, DAILY_MINUTES, calendar, findings)


def calendar_of(context: Context) -> str | None:
    """That of the prices, or the one that their days keep to. None is every weekday."""
    [source] = context.inputs.values()
    return source.settings.get("calendar") or recognised_calendar(_days(context))


def year_of(context: Context, burn_in: int) -> int:
    """The trading days in a year. Without a calendar, the days before any trade show the week."""
    [source] = context.inputs.values()
    calendar = source.settings.get("calendar")
    return days_a_year(calendar, () if calendar else _days(context)[: max(burn_in, DAYS_A_WEEK)])


def _days(context: Context) -> pd.DatetimeIndex:
    dates = context.read("daily", DAILY, ["date"], [("field", "in", [*CLOSES, *RETURNS])])["date"]
    days = pd.DatetimeIndex(dates.unique()).sort_values()
    return days[~is_stub(days)]


def _on_trading_days(delistings: dict[str, pd.Series], days: pd.DatetimeIndex) -> pd.DataFrame:
    """The delistings as days by symbols. One on a day with no prices counts on the next."""
    ends = pd.DataFrame(np.nan, days, list(delistings))
    for symbol, returns in delistings.items():
        for day, value in returns[days[0] : days[-1]].items():
            ends.loc[days[days.searchsorted(day)], symbol] = value
    return ends


def _symbols_read(symbols: tuple[str, ...] | None, benchmark: str | None) -> tuple[str, ...] | None:
    if not symbols:
        return None
    return tuple(sorted({*symbols, benchmark} if benchmark else set(symbols)))


def _count_held(found: list[str], symbols: tuple[str, ...] | None, benchmark: str | None) -> int:
    for symbol in (*(symbols or ()), benchmark):
        if symbol and symbol not in found:
            raise UpdateError(unknown_name("symbol", symbol, found))
    held = set(symbols or found) - {benchmark}
    if len(held) < 2:
        raise UpdateError(f"a portfolio needs two symbols to hold, and there is {len(held)}.")
    return len(held)
