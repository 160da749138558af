"""A row for each symbol and session, from which the checks of bars work."""

import numpy as np
import pandas as pd

from termvol.models.bars.sessions import calendar_kept
from termvol.tasks.calendars import sessions
from termvol.tasks.sources.quality_metrics import behind_others, days_behind, is_like_split

MINUTE = 60_000_000  # microseconds
LARGEST_MOVE = 0.4  # in logs, from one bar to the next or overnight

# How the days of a session that spans two months are put together.
_COMBINED = {
    "bars": "sum",
    "length": "min",
    "session": "max",
    "first_end": "min",
    "last_end": "max",
    "after_close": "sum",
    "before_open": "sum",
    "stale_bars": "sum",
    "move": "max",
    "first_price": "first",
    "last_price": "last",
    "close_at": "max",
}


def summarise_sessions(bars: pd.DataFrame, calendar: str) -> pd.DataFrame:
    """Summarise each symbol's sessions, from bars in the order of symbol and time.

    Times are in minutes since the open.
    """
    margin = pd.Timedelta(days=2)
    calendar = calendar_kept(calendar, pd.DatetimeIndex(bars["bar_end"]))
    hours = sessions(calendar, bars["bar_end"].min() - margin, bars["bar_end"].max() + margin)
    opens, closes = (pd.DatetimeIndex(hours[e]).as_unit("us").asi8 for e in ("open", "close"))
    lunch = (hours["break_end"] - hours["break_start"]).dt.total_seconds().fillna(0).to_numpy() / 60
    ends = bars["bar_end"].to_numpy().astype("datetime64[us]").astype(np.int64)
    session = np.searchsorted(closes, ends)
    inside = np.flatnonzero(ends > np.append(opens, np.iinfo(np.int64).max)[session])
    if not len(inside):
        return pd.DataFrame()

    symbol = bars["symbol"].cat.codes.to_numpy().astype(np.int64)
    day = symbol[inside] * len(opens) + session[inside]
    firsts = np.flatnonzero(np.diff(day, prepend=-1))
    lasts = np.append(firsts[1:], len(day)) - 1
    close = bars["close"].to_numpy()[inside]
    gaps = np.diff(ends[inside], prepend=0).astype(float)
    moves = np.abs(np.diff(np.log(close), prepend=0.0))
    gaps[firsts], moves[firsts] = np.inf, np.nan
    of_day = session[inside][firsts]
    first, last = inside[firsts], inside[lasts]
    # The close may cut a day's last bar short, as 18:45 does one of 30 minutes.
    is_cut = (ends[last] == closes[of_day]) & (lasts - firsts > 1)
    gaps[lasts[is_cut]] = np.inf
    length = np.minimum.reduceat(gaps, firsts)

    def is_adjacent(row: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
        near = neighbour.clip(0, len(ends) - 1)
        return (symbol[near] == symbol[row]) & (np.abs(ends[near] - ends[row]) == length)

    first_open = bars["open"].to_numpy()[first]
    return pd.DataFrame(
        {
            "symbol": bars["symbol"].cat.categories[symbol[first]],
            "date": hours.index[of_day],
            "bars": lasts - firsts + 1,
            "length": length / MINUTE,
            "session": (closes - opens)[of_day] / MINUTE - lunch[of_day],
            "close_at": (closes - opens)[of_day] / MINUTE,
            "first_end": (ends[first] - opens[of_day]) / MINUTE,
            "last_end": (ends[last] - opens[of_day]) / MINUTE,
            "before_open": is_adjacent(first, first - 1).astype(int),
            "after_close": is_adjacent(last, last + 1).astype(int),
            "stale_bars": np.add.reduceat(_is_stale(bars, inside, moves).astype(int), firsts),
            "move": np.fmax.reduceat(moves, firsts),
            "first_price": np.where(np.isnan(first_open), close[firsts], first_open),
            "last_price": close[lasts],
        }
    )


def _is_stale(bars: pd.DataFrame, inside: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Flag the bars that repeat the last close, and show no range of trading either."""
    has_range = (bars["high"].to_numpy() > bars["low"].to_numpy())[inside]
    return (moves == 0) & ~has_range


def session_metrics(summaries: pd.DataFrame, calendar: str) -> pd.DataFrame:
    """Compute the columns that the checks of bars name, from every month's summary of sessions."""
    days = summaries.groupby(["symbol", "date"]).agg(_COMBINED).reset_index()
    symbol = days["symbol"]
    length = days["length"].where(np.isfinite(days["length"]))
    by_month = length.groupby([symbol, days["date"].dt.to_period("M")])
    length = by_month.transform("median").fillna(length.median())
    hours = sessions(calendar, days["date"].min(), days["date"].max())
    number = pd.Series(hours.index.searchsorted(days["date"]), days.index)
    overnight = np.log(days["first_price"] / days["last_price"].groupby(symbol).shift())
    is_split = is_like_split(overnight)

    # With the wrong stamp, a day's bars lack one edge of the session and overhang the other.
    is_late = (days["first_end"] == 2 * length) & (days["after_close"] > 0)
    is_early = (days["last_end"] == days["close_at"] - length) & (days["before_open"] > 0)
    is_off = is_late | is_early
    month = [symbol, days["date"].dt.to_period("M")]
    coverage = days["bars"] * length / days["session"]
    is_of_night = is_split | (overnight.abs() > days["move"].fillna(0))
    return days[["symbol", "date"]].assign(
        step=1,
        coverage=coverage,
        coverage_pct=(100 * coverage).round(),
        move_pct=100 * np.expm1(overnight.where(is_of_night, days["move"])),
        days_behind=days_behind(days["date"]),
        stale_minutes=days["stale_bars"] * length,
        sessions_missed=number.groupby(symbol).diff() - 1,
        jump=np.fmax(days["move"], overnight.abs().mask(is_split)) / LARGEST_MOVE,
        is_like_split=is_split,
        behind_others=behind_others(days["date"], symbol, 1, "bars"),
        is_off_by_one=is_off & (is_off.groupby(month).transform("mean") > 0.25),
    )
