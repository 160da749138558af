"""A first look at the prices, on which a portfolio study's defaults depend."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from termvol.models.names import listed, unknown_name
from termvol.models.portfolio.estimators import DAILY_MINUTES
from termvol.models.portfolio.market import DailyPanel
from termvol.models.prices.daily import PRICE_FIELDS, daily_returns
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.holes import require_daily
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.bars import BarMonth, GridReader, bar_months
from termvol.tasks.studies.inputs.daily import CLOSES, since_start
from termvol.tasks.studies.inputs.returns import known_splits
from termvol.tasks.studies.inputs.schedules import recognised_calendar
from termvol.tasks.studies.kinds.portfolio.months import DailyMonth
from termvol.warehouse.parquet import Filters
from termvol.warehouse.tables.inputs import DAILY

NO_SESSION = "no session of bars lies between start and end."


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
    return Survey(months, symbols_read, n_symbols, bar_minutes, calendar, warnings=tuple(warnings))


def survey_daily(
    context: Context, symbols: tuple[str, ...] | None, benchmark: str | None
) -> Survey:
    """The same for daily prices, which are few enough to be turned into returns here."""
    filters: Filters = [("field", "in", PRICE_FIELDS)]
    rows = context.read("daily", DAILY, ["symbol", "date", "field", "value"], filters)
    found = sorted(rows.loc[rows["field"].isin(CLOSES), "symbol"].unique())
    if not found:
        raise UpdateError(
            "a portfolio needs prices. Give the dataset a close or an adj_close field."
        )
    n_symbols = _count_held(found, symbols, benchmark)
    symbols_read = _symbols_read(symbols, benchmark)

    splits = known_splits(context, "daily")
    moves, findings = {}, []
    for symbol, of_symbol in rows[rows["symbol"].isin(symbols_read or found)].groupby("symbol"):
        fields = of_symbol.pivot(index="date", columns="field", values="value")
        try:
            require_daily(pd.DatetimeIndex(fields.loc[context.start :].index))
        except ValueError as error:
            raise UpdateError(
                f"{symbol}: {error}. Leave those rows out with symbols, start or end."
            ) from None
        returns = daily_returns(symbol, fields, splits)
        moves[symbol] = returns.held.fillna(0)  # a move that is left out counts as none
        findings += [each for each in returns.findings if each.reason is not Reason.HOLE]
    panel = pd.DataFrame(moves).sort_index().loc[context.start :]
    if panel.empty:
        raise UpdateError("no price lies between start and end.")
    days = pd.DatetimeIndex(panel.index)

    months = [
        DailyMonth(str(month), DailyPanel(of_month.dropna(axis=1, how="all")))
        for month, of_month in panel.groupby(days.to_period("M"))
    ]
    calendar = calendar_of(context)
    findings = since_start(context, findings)
    return Survey(months, symbols_read, n_symbols, DAILY_MINUTES, calendar, findings)


def calendar_of(context: Context) -> str | None:
    """That of the prices, or the one that their first days keep to. None is every weekday."""
    [source] = context.inputs.values()
    if calendar := source.settings.get("calendar"):
        return calendar
    days = context.read("daily", DAILY, ["date"], [("field", "in", list(CLOSES))])["date"]
    return recognised_calendar(pd.DatetimeIndex(days.unique()).sort_values())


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
