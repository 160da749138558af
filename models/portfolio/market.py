"""A changing list of symbols, session by session: who traded, at what prices, for what return."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.bars.grid import PriceGrid
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.holes import LONGEST_HALT_DAYS, LONGEST_HOLE_DAYS
from termvol.models.prices.splits import Gaps

NEVER = np.datetime64("NaT", "ns")


@dataclass(frozen=True)
class DailyPanel:
    """Stands in for a grid, where there are only daily prices."""

    # Days by symbols: the percent log return since the symbol's last price, less any split. It is
    # NaN on a day without a price.
    moves: pd.DataFrame
    # Some of the same days and symbols: the simple percent return of a delisting, or else NaN.
    delistings: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def symbols(self) -> list[str]:
        return self.moves.columns.tolist()


@dataclass(frozen=True)
class Session:
    """One day of every symbol seen so far. A symbol that has no return for the day has zeros."""

    date: pd.Timestamp
    symbols: np.ndarray
    path: Floats  # percent log prices over the open, a row per bar from the open
    night: Floats  # the percent log return from the last close to the open, less any split
    traded: Flags  # those with a return for the day, from which a covariance may learn
    across_hole: Floats  # the percent log return of one that is back after a hole
    priced: Flags  # those that may be bought or sold at the close
    relisted: Flags  # those that are back after they had gone, and so count as new
    gone: Flags  # those that leave every portfolio at the close
    delisting: Floats  # the simple percent return that a holder gets on leaving
    findings: list[PriceFinding]

    @property
    def log_returns(self) -> Floats:
        return self.night + self.path[-1]

    @property
    def returns(self) -> Floats:
        """Each symbol's simple return from close to close, in percent."""
        return 100 * np.expm1(self.log_returns / 100)

    @property
    def booked(self) -> Floats:
        """What a holder earns: `returns`, those across holes, and those of delistings."""
        traded = 100 * np.expm1((self.log_returns + self.across_hole) / 100)
        return traded + self.delisting * (1 + traded / 100)


@dataclass(frozen=True)
class Market:
    """Each symbol's last close. Symbols keep the position that they get on first appearing."""

    symbols: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=str))
    last_close: Floats = field(default_factory=lambda: np.empty(0))
    last_date: np.ndarray = field(default_factory=lambda: np.full(0, NEVER))  # of that close
    is_gone: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))

    @property
    def newest_date(self) -> pd.Timestamp:
        return pd.DatetimeIndex(self.last_date).max()

    def with_symbols(self, symbols: list[str]) -> Self:
        """The same market, and after its symbols those of these that it lacks."""
        new = np.array(sorted(set(symbols) - set(self.symbols.tolist())), dtype=str)
        return replace(
            self,
            symbols=np.concatenate([self.symbols, new]),
            last_close=np.append(self.last_close, np.full(len(new), np.nan)),
            last_date=np.append(self.last_date, np.full(len(new), NEVER)),
            is_gone=np.append(self.is_gone, np.zeros(len(new), dtype=bool)),
        )

    def after_close(self, session: Session, present: Ints, closes: Floats | float) -> Self:
        """The market once the symbols at the positions `present` have closed in this session."""
        last_close, last_date = self.last_close.copy(), self.last_date.copy()
        last_close[present] = closes
        last_date[present] = session.date.to_datetime64()
        is_gone = (self.is_gone & ~session.relisted) | session.gone
        return replace(self, last_close=last_close, last_date=last_date, is_gone=is_gone)

    def missed_last_session(self, positions: Ints) -> Flags:
        return self.last_date[positions] < self.newest_date.to_datetime64()


@dataclass(frozen=True)
class Sessions:
    """Some days of prices, cut into sessions."""

    market: Market  # after the last of them
    sessions: list[Session]
    # The days that most symbols have not finished. The return of each joins the next night's.
    passed_over: list[pd.Timestamp]


def read_sessions(market: Market, prices: PriceGrid | DailyPanel, bar_minutes: int) -> Sessions:
    """The sessions after the market's last close, less those in which nothing happens."""
    market = market.with_symbols(list(prices.symbols))
    positions = pd.Index(market.symbols).get_indexer(list(prices.symbols))
    if isinstance(prices, DailyPanel):
        read = _read_panel(market, prices, positions)
    else:
        read = _read_grid(market, prices, positions, bar_minutes)
    eventful = [each for each in read.sessions if (each.priced | each.gone | each.relisted).any()]
    return replace(read, sessions=eventful)


def _read_panel(market: Market, panel: DailyPanel, positions: Ints) -> Sessions:
    sessions = []
    delistings = panel.delistings.reindex(panel.moves.index, columns=market.symbols).to_numpy(float)
    for date, moves, ends in zip(
        panel.moves.index, panel.moves.to_numpy(), delistings, strict=True
    ):
        has_price = ~np.isnan(moves)
        present = positions[has_price]
        night = np.where(np.isnat(market.last_date[present]), np.nan, moves[has_price])
        session = _session(market, date, present, np.zeros((1, len(present))), night, [], ends)
        sessions.append(session)
        market = market.after_close(session, present, closes=np.nan)  # a panel has only moves
    return Sessions(market, sessions, passed_over=[])


def _read_grid(market: Market, grid: PriceGrid, positions: Ints, bar_minutes: int) -> Sessions:
    prices = grid.by_symbol(grid.prices)
    unfinished = grid.by_symbol(grid.unfinished())
    sessions, passed_over = [], []
    for day, date in enumerate(grid.dates[1:], start=1):
        rows = np.flatnonzero(grid.by_symbol(grid.present)[:, day])
        if 2 * unfinished[:, day].sum() > len(rows):
            passed_over.append(date)
            continue
        length = grid.length[day]
        slots = np.append(np.arange(0, length, bar_minutes), length)
        day_prices = prices[rows, day][:, slots].T
        # One price all day and night is a halt, not a calm.
        moved = (day_prices != market.last_close[positions[rows]]).any(axis=0)
        rows, day_prices = rows[moved], day_prices[:, moved]
        present, logs = positions[rows], 100 * np.log(day_prices)
        gaps = Gaps(
            symbols=market.symbols[present],
            since=market.last_date[present],
            dates=np.full(len(present), date.to_datetime64()),
            returns=logs[0] - 100 * np.log(market.last_close[present]),
            sd=grid.by_symbol(grid.session_sds)[rows, day],
            is_intraday=True,
            follows_halt=market.missed_last_session(present),
        )
        moves = grid.splits.take_out(gaps)
        # A move that is left out counts as none, since the position goes on.
        night = np.where(np.isnan(gaps.returns), np.nan, np.nan_to_num(moves.returns))
        splits = list(moves.findings())
        sessions.append(_session(market, date, present, logs - logs[0], night, splits))
        market = market.after_close(sessions[-1], present, closes=day_prices[-1])
    return Sessions(market, sessions, passed_over)


def _session(
    market: Market,
    date: pd.Timestamp,
    present: Ints,
    path: Floats,
    night: Floats,
    splits: list[PriceFinding],
    delistings: Floats | float = np.nan,
) -> Session:
    """A day of all symbols, from `path` and `night` of those `present`. A first night is NaN.

    `delistings` has the return of each of the market's symbols that is delisted, and otherwise NaN.
    """
    away = (date.to_datetime64() - market.last_date) / np.timedelta64(1, "D")
    days_away = away[present]
    is_relisted = market.is_gone[present] | (days_away > LONGEST_HOLE_DAYS)
    is_back = (days_away > LONGEST_HALT_DAYS) & ~is_relisted
    is_daily = ~np.isnan(night) & ~is_back & ~is_relisted
    findings = list(splits)
    for i in np.flatnonzero((days_away > LONGEST_HALT_DAYS) | market.missed_last_session(present)):
        symbol = str(market.symbols[present[i]])
        if is_relisted[i]:
            findings.append(PriceFinding(symbol, date, Reason.RELISTED, days_away[i]))
        else:
            reason = Reason.HOLE if is_back[i] else Reason.HALT
            findings.append(PriceFinding(symbol, date, reason, days_away[i]))

    is_delisted = np.broadcast_to(~np.isnan(delistings), away.shape)
    is_closed_out = (away > LONGEST_HOLE_DAYS) & ~market.is_gone & ~is_delisted
    is_closed_out[present] = False
    for i in np.flatnonzero(is_closed_out):
        findings.append(PriceFinding(str(market.symbols[i]), date, Reason.CLOSED_OUT, away[i]))

    def of_all(values: np.ndarray, which: Flags) -> np.ndarray:
        spread = np.zeros((*values.shape[:-1], len(market.symbols)), values.dtype)
        spread[..., present[which]] = values[..., which]
        return spread

    return Session(
        date,
        market.symbols,
        path=of_all(path, is_daily),
        night=of_all(night, is_daily),
        traded=of_all(is_daily, is_daily),
        across_hole=of_all(night + path[-1], is_back),
        priced=of_all(is_daily | is_back, is_daily | is_back) & ~is_delisted,
        relisted=of_all(is_relisted, is_relisted),
        gone=is_delisted | is_closed_out,
        delisting=np.where(is_delisted, delistings, 0),
        findings=findings,
    )
