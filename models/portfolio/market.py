"""A changing list of symbols, session by session: who traded, at what prices, for what return."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from termvol.models.bars.grid import PriceGrid
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.prices.findings import Finding, Reason
from termvol.models.prices.holes import LONGEST_HALT_DAYS
from termvol.models.prices.splits import Gaps

NEVER = np.datetime64("NaT", "ns")


@dataclass(frozen=True)
class DailyPanel:
    """Stands in for a grid, where there are only daily prices."""

    # Days by symbols: the percent log return since the symbol's last price, less any split. It is
    # NaN on a day without a price.
    moves: pd.DataFrame

    @property
    def symbols(self) -> list[str]:
        return self.moves.columns.tolist()


@dataclass(frozen=True)
class Session:
    """One day of every symbol seen so far. A symbol that has no return for the day has zeros."""

    date: pd.Timestamp
    path: Floats  # percent log prices over the open, a row per bar from the open
    night: Floats  # the percent log return from the last close to the open, less any split
    traded: Flags  # those with a return for the day, from which a covariance may learn
    across_hole: Floats  # the percent log return of one that is back after a hole
    priced: Flags  # those that may be bought or sold at the close
    findings: list[Finding]

    @property
    def log_returns(self) -> Floats:
        return self.night + self.path[-1]

    @property
    def returns(self) -> Floats:
        """Each symbol's simple return from close to close, in percent."""
        return 100 * np.expm1(self.log_returns / 100)

    @property
    def booked(self) -> Floats:
        """What a holder earns: `returns`, and those across holes too."""
        return 100 * np.expm1((self.log_returns + self.across_hole) / 100)


@dataclass
class Market:
    """Symbols keep the position that they get on first appearing."""

    symbols: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=str))
    last_close: Floats = field(default_factory=lambda: np.empty(0))
    last_date: np.ndarray = field(default_factory=lambda: np.full(0, NEVER))  # of that close

    @property
    def newest_date(self) -> pd.Timestamp:
        return pd.DatetimeIndex(self.last_date).max()

    def admit(self, symbols: list[str]) -> Ints:
        """Add those that are new, and give the position of each."""
        new = np.array(sorted(set(symbols) - set(self.symbols.tolist())), dtype=str)
        self.symbols = np.concatenate([self.symbols, new])
        self.last_close = np.append(self.last_close, np.full(len(new), np.nan))
        self.last_date = np.append(self.last_date, np.full(len(new), NEVER))
        return pd.Index(self.symbols).get_indexer(symbols)

    def sessions(
        self, prices: PriceGrid | DailyPanel, bar_minutes: int
    ) -> Iterator[Session | pd.Timestamp]:
        """Each session in which a symbol has a return, or the date of one that is passed over.

        That is one which most symbols have not finished. Its return joins the next night's.
        """
        positions = self.admit(list(prices.symbols))
        if isinstance(prices, DailyPanel):
            days: Iterator[Session | pd.Timestamp] = self._of_panel(prices, positions)
        else:
            days = self._of_grid(prices, positions, bar_minutes)
        return (day for day in days if not isinstance(day, Session) or day.priced.any())

    def _of_panel(self, panel: DailyPanel, positions: Ints) -> Iterator[Session]:
        for date, moves in zip(panel.moves.index, panel.moves.to_numpy(), strict=True):
            has_price = ~np.isnan(moves)
            present = positions[has_price]
            night = np.where(np.isnat(self.last_date[present]), np.nan, moves[has_price])
            yield self._advance(date, present, np.zeros((1, len(present))), night, [])

    def _of_grid(
        self, grid: PriceGrid, positions: Ints, bar_minutes: int
    ) -> Iterator[Session | pd.Timestamp]:
        prices = grid.by_symbol(grid.prices)
        unfinished = grid.by_symbol(grid.unfinished())
        for day, date in enumerate(grid.dates[1:], start=1):
            rows = np.flatnonzero(grid.by_symbol(grid.present)[:, day])
            if 2 * unfinished[:, day].sum() > len(rows):
                yield date
                continue
            length = grid.length[day]
            slots = np.append(np.arange(0, length, bar_minutes), length)
            day_prices = prices[rows, day][:, slots].T
            # One price all day and night is a halt, not a calm.
            moved = (day_prices != self.last_close[positions[rows]]).any(axis=0)
            rows, day_prices = rows[moved], day_prices[:, moved]
            present, logs = positions[rows], 100 * np.log(day_prices)
            gaps = Gaps(
                symbols=self.symbols[present],
                since=self.last_date[present],
                dates=np.full(len(present), date.to_datetime64()),
                returns=logs[0] - 100 * np.log(self.last_close[present]),
                sd=grid.by_symbol(grid.session_sds)[rows, day],
                is_intraday=True,
                follows_halt=self._missed_last_session(present),
            )
            moves = grid.splits.take_out(gaps)
            # A move that is left out counts as none, since the position goes on.
            night = np.where(np.isnan(gaps.returns), np.nan, np.nan_to_num(moves.returns))
            self.last_close[present] = day_prices[-1]
            yield self._advance(date, present, logs - logs[0], night, list(moves.findings()))

    def _missed_last_session(self, symbols: Ints) -> Flags:
        return self.last_date[symbols] < self.newest_date.to_datetime64()

    def _advance(
        self, date: pd.Timestamp, present: Ints, path: Floats, night: Floats, found: list[Finding]
    ) -> Session:
        """Move on to this day. `path` and `night` are of those `present`; a first night is NaN."""
        since = self.last_date[present]
        days = (date.to_datetime64() - since) / np.timedelta64(1, "D")
        is_back = days > LONGEST_HALT_DAYS
        is_daily = ~np.isnan(night) & ~is_back
        for i in np.flatnonzero(is_back | self._missed_last_session(present)):
            reason = Reason.HOLE if is_back[i] else Reason.HALT
            found.append(Finding(str(self.symbols[present[i]]), date, reason, days[i]))
        self.last_date[present] = date.to_datetime64()

        def of_all(values: np.ndarray, which: Flags) -> np.ndarray:
            spread = np.zeros((*values.shape[:-1], len(self.symbols)), values.dtype)
            spread[..., present[which]] = values[..., which]
            return spread

        return Session(
            date,
            path=of_all(path, is_daily),
            night=of_all(night, is_daily),
            traded=of_all(is_daily, is_daily),
            across_hole=of_all(night + path[-1], is_back),
            priced=of_all(is_daily | is_back, is_daily | is_back),
            findings=found,
        )
