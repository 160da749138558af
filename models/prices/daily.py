"""One symbol's daily prices as returns and variances, with splits and false prices dealt with.

Returns are percent log returns. Each uses the prices up to its own day, with one exception: that a
price was a spike is only known from the price that undoes it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.contract import Flags, Floats
from termvol.models.prices.findings import PriceFinding, Reason, findings_of, gap_finding
from termvol.models.prices.holes import days_since_last
from termvol.models.prices.splits import LARGE_PCT, ORDINARY_SDS, UNLIKELY_PCT, Gaps, Moves, Splits

PRICE_FIELDS = ["open", "high", "low", "close", "adj_close"]
LONGEST_WEEKEND_DAYS = 5  # at Easter; daily data has no other sign of a halt
OUTSIDE_PCT = 0.5  # an official close may lie a little outside the range of the day's trades
STALE_REPEATS = 5  # of a close, after which it is taken for a halt that the vendor filled in
USUAL_DAYS, RECENT_DAYS = 60, 5
ASSUMED_SD_PCT = 2.0  # of a symbol whose returns are still too few to say
SPIKE_PCT, SPIKE_SDS = 15.0, 10.0
UNDONE = 0.15  # the share of a spike that may remain
LONGEST_SPIKE = 5  # days, for one that is too large to be real; any other lasts a day
ADJUSTED_SPLIT_PCT = 15.0  # a smaller step of close over adj_close is taken for a dividend
REBASED_PCT = 0.5  # a smaller step may be the rounding of prices
MOST_DAILY_PCT = 0.1  # of the close, for a dividend that is paid day after day
ZERO_SHARE = 0.01  # of the mean squared return so far, which stands in for an unchanged close


@dataclass(frozen=True)
class DailyReturns:
    """Each series has a value for each day with a sound price."""

    held: pd.Series  # since the last such day, however long ago; NaN if unknown or left out
    spans_hole: pd.Series
    range_variance: pd.Series  # of the whole day, in percent squared; NaN without a sound range
    findings: list[PriceFinding]

    @property
    def daily(self) -> pd.Series:
        return self.held.mask(self.spans_hole)


def daily_returns(symbol: str, fields: pd.DataFrame, splits: Splits) -> DailyReturns:
    """One symbol's daily returns, with dividends in, splits out and false prices set aside.

    `fields` has days in order by any of PRICE_FIELDS and `dividend`. Any value may be missing.
    `close_has_dividend` is 1 where the file's layout says that the close is adjusted for it.
    """
    prices = fields.reindex(columns=PRICE_FIELDS).astype(float)
    logs = 100 * np.log(prices.where(prices > 0)).dropna(subset=["close", "adj_close"], how="all")
    findings: list[PriceFinding] = []

    def set_aside(logs: pd.DataFrame, is_false: Flags, reason: Reason) -> pd.DataFrame:
        false = prices.loc[logs.index[is_false]]
        closes = false["close"].fillna(false["adj_close"])
        findings.extend(PriceFinding(symbol, day, reason, close) for day, close in closes.items())
        return logs[~is_false]

    logs = set_aside(logs, _is_outside_range(logs), Reason.OUTSIDE_RANGE)
    logs = set_aside(logs, _is_stale(logs), Reason.STALE)
    dividends = _dividends(logs, fields)
    moves = splits.take_out(_gaps(symbol, logs, dividends[Reason.DIVIDEND]))
    if (is_spike := _is_spike(moves, logs)).any():
        logs = set_aside(logs, is_spike, Reason.SPIKE)
        dividends = _dividends(logs, fields)
        moves = splits.take_out(_gaps(symbol, logs, dividends[Reason.DIVIDEND]))

    held = pd.Series(moves.returns, logs.index)
    spans_hole = pd.Series(moves.gaps.spans_hole, logs.index)
    has_false_range = _has_false_range(logs)
    variance = _range_variance(logs, held.mask(spans_hole)).mask(has_false_range)

    findings += moves.findings()
    steps, is_rebased = (logs["adj_close"] - logs["close"]).diff(), _is_rebased(logs)
    adjustment = steps.mask(is_rebased)
    for reason, values in {
        Reason.ADJUSTED_SPLIT: np.exp(adjustment[adjustment.abs() > ADJUSTED_SPLIT_PCT] / 100),
        Reason.REBASED: logs["adj_close"].diff()[is_rebased],
        Reason.FALSE_RANGE: (logs["high"] - logs["low"])[has_false_range],
        **dividends,
    }.items():
        findings += findings_of(symbol, reason, values)
    holes = pd.Series(moves.gaps.days, logs.index)[spans_hole]
    findings += [gap_finding(symbol, day, days) for day, days in holes.items()]
    return DailyReturns(held, spans_hole, variance, findings)


def squared_returns(returns: pd.Series) -> pd.Series:
    """r^2. An unchanged close is a calm day, but QLIKE and logs need a variance above zero."""
    squares = returns**2
    return squares.mask(squares == 0, ZERO_SHARE * squares.expanding().mean())


def _dividends(logs: pd.DataFrame, fields: pd.DataFrame) -> dict[Reason, pd.Series]:
    """100 ln(1 + dividend / close) where no adjusted close covers it, by what becomes of it.

    Only a dividend far beyond the usual move shows whether the close has it, by falling or not.
    """
    if "dividend" not in fields:
        return {Reason.DIVIDEND: pd.Series(dtype=float)}
    paid = fields["dividend"].fillna(0).cumsum().reindex(logs.index).diff()
    size = 100 * np.log1p(paid / np.exp(logs["close"] / 100))
    move = logs["close"].diff()
    is_due = (size > 0) & move.notna() & _adjusted_moves(logs).isna()
    # A yield or a trailing sum fills its column. Only a cash fund pays daily, and then very little.
    is_repeated = (
        is_due & (fields["dividend"].reindex(logs.index).shift() > 0) & (size > MOST_DAILY_PCT)
    )
    is_due &= ~is_repeated
    is_large = size > ORDINARY_SDS * _usual_sd(move)
    falls = is_large & ((move + size).abs() < move.abs() / 2)
    holds = is_large & (move.abs() < (move + size).abs() / 2)
    is_in_close = fields.reindex(logs.index, columns=["close_has_dividend"]).iloc[:, 0] == 1
    return {
        Reason.DIVIDEND: size[is_due & np.where(is_in_close, falls, ~holds)],
        Reason.DIVIDEND_IN_CLOSE: size[is_due & is_in_close & ~falls],
        Reason.DIVIDEND_NOT_SEEN: size[is_due & ~is_in_close & holds],
        Reason.DIVIDEND_REPEATED: size[is_repeated],
    }


def _adjusted_moves(logs: pd.DataFrame) -> pd.Series:
    return logs["adj_close"].diff().mask(_is_rebased(logs))


def _gaps(symbol: str, logs: pd.DataFrame, dividends: pd.Series) -> Gaps:
    """The moves between days: in adjusted closes if both days have one, and else in closes."""
    adjusted = _adjusted_moves(logs)
    returns = adjusted.fillna(logs["close"].diff() + dividends.reindex(logs.index, fill_value=0))
    # A crash shows in the day's own range (Parkinson 1980), and a split does not.
    range_sd = (logs["high"] - logs["low"]) / np.sqrt(4 * np.log(2))
    dates = logs.index.to_series()
    return Gaps(
        symbols=np.full(len(logs), symbol),
        since=dates.shift().to_numpy(),
        dates=dates.to_numpy(),
        returns=returns.to_numpy(),
        sd=np.fmax(_usual_sd(returns), range_sd.to_numpy()),
        is_intraday=False,
        follows_halt=days_since_last(logs.index) > LONGEST_WEEKEND_DAYS,
        is_adjusted=adjusted.notna().to_numpy(),
    )


def _is_rebased(logs: pd.DataFrame) -> pd.Series:
    """Where the adjusted close jumps and the close does not, as between two downloads.

    Each download is adjusted for the splits and dividends up to its own day. So it ends with
    adj_close equal to close, and no dividend can take adj_close below close after that.
    """
    factor = logs["adj_close"] - logs["close"]
    step, move = factor.diff(), logs["close"].diff().abs()
    is_large = (step.abs() > ADJUSTED_SPLIT_PCT) & (move < step.abs() / 4)
    follows_an_end = (factor.shift().abs() < REBASED_PCT / 100) & (step < -REBASED_PCT)
    return is_large | (follows_an_end & (move < ADJUSTED_SPLIT_PCT))


def _usual_sd(returns: pd.Series) -> Floats:
    """Each day's usual sd, from the mean absolute return of the last weeks, or days if more."""
    sizes = returns.abs().where(returns.abs() < LARGE_PCT).shift()
    usual = sizes.rolling(USUAL_DAYS, min_periods=RECENT_DAYS).mean()
    sd = np.sqrt(np.pi / 2) * np.fmax(usual, sizes.rolling(RECENT_DAYS).mean())
    return sd.fillna(ASSUMED_SD_PCT).to_numpy()


def _is_outside_range(logs: pd.DataFrame) -> Flags:
    """A close that leaves its day's range, while the range stays with the close before.

    If closes often lie outside, they are on another basis than the range, as adjusted ones are.
    """

    def distance(price: pd.Series) -> pd.Series:
        return np.maximum(price - logs["high"], logs["low"] - price)

    close = logs["close"]
    is_outside = distance(close) > OUTSIDE_PCT
    before = close.mask(is_outside).ffill().shift()
    range_is_at_fault = distance(before) > (close - before).abs() + distance(close) / 2
    range_is_at_fault &= (close - before).abs() < LARGE_PCT / 2
    is_habit = is_outside.shift(fill_value=False).rolling(USUAL_DAYS, min_periods=1).mean() > 0.1
    return (is_outside & before.notna() & ~range_is_at_fault & ~is_habit).to_numpy()


def _is_stale(logs: pd.DataFrame) -> Flags:
    close = logs["close"].fillna(logs["adj_close"])
    repeats = (close.diff() == 0) & ~(logs["high"] > logs["low"])
    return (repeats.rolling(STALE_REPEATS).sum() == STALE_REPEATS).to_numpy()


def _is_spike(moves: Moves, logs: pd.DataFrame) -> Flags:
    """The days of a move far beyond the usual, which a later move of the same size undoes.

    A price that an inferred split and its reverse have put right, as one in pence, may stay.
    """
    is_stated = moves.reasons[Reason.STATED_SPLIT]
    steps = np.where(is_stated, moves.returns, moves.gaps.returns)
    sd = _usual_sd(pd.Series(steps))
    next_open = (logs["open"].shift(-1) - logs["close"]).to_numpy()
    is_spike = np.zeros(len(steps), dtype=bool)
    resume = 0
    for day in np.flatnonzero(np.abs(steps) > np.maximum(SPIKE_PCT, SPIKE_SDS * sd)).tolist():
        size = abs(steps[day])
        is_unlikely = size > UNLIKELY_PCT
        was_traded = abs(next_open[day]) < size / 2  # the next day opened there
        if day < resume or (was_traded and size < LARGE_PCT):
            continue
        following = steps[day + 1 : day + 1 + (LONGEST_SPIKE if is_unlikely else 1)]
        undoes = np.abs(following + steps[day]) <= max(UNDONE * size, 3 * sd[day])
        if not undoes.any():
            continue
        back = day + 1 + int(undoes.argmax())
        if moves.gaps.spans_hole[day + 1 : back + 1].any():
            continue
        resume = back + 1
        is_spike[day:back] = not np.isclose(moves.ratios[day] * moves.ratios[back], 1)
    return is_spike


def _has_false_range(logs: pd.DataFrame) -> Flags:
    """An open outside the range, or a high or low that is out of all proportion to the day."""
    opening, high, low, close = (logs[name] for name in ("open", "high", "low", "close"))
    top, bottom = np.maximum(opening, close), np.minimum(opening, close)
    is_inconsistent = np.maximum(top - high, low - bottom) > OUTSIDE_PCT
    # The reach of the range beyond this close and the one before.
    before = close.shift()
    reach = np.maximum(high - np.fmax(close, before), np.fmin(close, before) - low)
    # A crash overshoots its close, so it may reach further.
    least = (2 * close.diff().abs()).fillna(LARGE_PCT).clip(SPIKE_PCT, LARGE_PCT)
    limit = np.maximum(least, SPIKE_SDS * _usual_sd(close.diff()))
    return (is_inconsistent | (reach > limit)).to_numpy()


def _range_variance(logs: pd.DataFrame, returns: pd.Series) -> pd.Series:
    """Garman and Klass (1980), with the night: n^2 + (high - low)^2 / 2 - (2 ln 2 - 1) s^2.

    s is the session's return from open to close, and n the rest of the day's return.
    """
    session = logs["close"] - logs["open"]
    width = np.maximum(logs["high"] - logs["low"], session.abs())
    variance = (returns - session) ** 2 + width**2 / 2 - (2 * np.log(2) - 1) * session**2
    return variance.where(logs["high"] > logs["low"])
