"""The compiled search for false prices in bars. Moves and their sizes are log returns.

A false price is a jump that the market never made: far beyond the moves around it, and undone at
a stroke. A crash or an earnings gap is not undone, and a real whipsaw is traded through, so that
the next bar opens where the last one closed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from termvol.models.compiled_cache import jit
from termvol.models.contract import Flags, Floats, Ints

SOUND, SPIKE, UNCONFIRMED, FALSE_OPEN = range(4)

HOUR = 3_600_000_000  # times are microseconds
PAUSE = 3 * HOUR  # bars further apart have a night or a halt between them
LONGEST_RUN = 8 * HOUR
UNDONE = 0.25  # the share of a jump that may remain
WIDE, NEAR = 60, 5  # the bars on either side by which a jump is judged
SD_PER_MEDIAN = 1.4826  # of the size of a normal move
ASSUMED_SD = 0.005  # of a bar, where there are too few to say
# A jump must have this size, and be so many standard deviations of the bars around it.
DISOWNED = (0.01, 12.0)  # if the next bar opens back at the old price
TRADED = (0.03, 25.0)  # if it does not, or has no open
OVERNIGHT = (0.03, 12.0)  # if it is the next session that undoes it
LAST = (0.05, 20.0)  # if no bar follows yet
RUN = (0.02, 25.0)  # for several bars, whose opens jump with their closes
TRADED_RUN = (0.15, 25.0)  # if the opens do not
RUN_TO_THE_CLOSE = (0.35, 25.0)
LASTING = (np.log(2.8), 100.0)  # if nothing undoes it: a change of unit in mid-session
# Earnings come out after hours, into thin trading that really does swing by a few percent a bar.
LEAST_AFTER_HOURS = 0.08


class _Series(NamedTuple):
    """One symbol's bars, in time order."""

    end: Ints
    open: Floats
    close: Floats
    in_session: Flags


@jit()
def find_spikes(
    symbol: NDArray[np.int32],
    end: Ints,
    opening: Floats,
    close: Floats,
    in_session: Flags,
    previous: Floats,
) -> NDArray[np.int8]:
    """A verdict on each bar. They are in order of symbol and time.

    `previous` has each symbol's close before its first bar here, or NaN.
    """
    verdicts = np.zeros(len(close), np.int8)
    first = 0
    for stop in range(1, len(close) + 1):
        if stop == len(close) or symbol[stop] != symbol[first]:
            rows = slice(first, stop)
            bars = _Series(end[rows], opening[rows], close[rows], in_session[rows])
            _mark_false_bars(bars, previous[symbol[first]], verdicts[rows])
            first = stop
    return verdicts


@jit()
def _mark_false_bars(bars: _Series, before: float, verdicts: NDArray[np.int8]) -> None:
    """Fill in the verdicts on one symbol's bars. `before` is always the last sound close."""
    resume = 0
    for i in range(len(bars.close)):
        if i < resume:
            continue
        opening, close = bars.open[i], bars.close[i]
        low, high = 0.991 * close, 1.009 * close  # so that most bars need no logarithm
        count, verdict = 0, SPIKE
        if before < low or before > high:
            count, verdict = _false_run(bars, i, before)
        if not count and (opening < low or opening > high):
            if _follows_pause(bars, i) and _is_undone_by_next(bars, i, opening):
                count = 1
            elif _is_false_open(bars, i, before):
                verdicts[i] = FALSE_OPEN
        resume = i + count
        for false in range(i, resume):
            verdicts[false] = verdict
        if not count:
            before = close


@jit()
def _false_run(bars: _Series, i: int, before: float) -> tuple[int, int]:
    """How many bars from the ith on are false, and the verdict on them."""
    close = bars.close
    jump = np.log(close[i] / before)
    # A jump into the first bar of a session, or outside one, may be the night's news.
    is_within = not _follows_pause(bars, i) and bars.in_session[i - 1] and bars.in_session[i]
    if i + 1 == len(close):
        return int(is_within and _exceeds(bars, jump, LAST, i, i + 1)), UNCONFIRMED
    if _follows_pause(bars, i + 1):
        left = np.log(close[i + 1] / before) / jump
        least = OVERNIGHT if abs(left) <= UNDONE else LAST
        if is_within and left < 0.5 and _exceeds(bars, jump, least, i, i + 1):
            return 1, SPIKE
    elif _is_undone_by_next(bars, i, before):
        return 1, SPIKE
    if abs(jump) < RUN[0]:
        return 0, SPIKE

    stop = i + 1
    while not _follows_pause(bars, stop):
        if bars.end[stop] - bars.end[i] > LONGEST_RUN:
            return 0, SPIKE
        if stop > i + 1 and abs(np.log(close[stop] / close[stop - 1]) / jump + 1) <= UNDONE / 2:
            enters = np.log(bars.open[i] / before) / jump > 0.5
            leaves = np.log(bars.open[stop] / close[stop - 1]) / jump < -0.5
            if _exceeds(bars, jump, RUN if enters and leaves else TRADED_RUN, i, stop):
                return stop - i, SPIKE
        stop += 1
    # The run lasts to the close. If it is set aside, the night's return takes over the jump.
    is_undone = stop < len(close) and abs(np.log(close[stop] / before) / jump) <= UNDONE
    if (
        is_undone
        and not _follows_pause(bars, i)
        and _exceeds(bars, jump, RUN_TO_THE_CLOSE, i, stop)
    ):
        return stop - i, SPIKE
    if is_within and _exceeds(bars, jump, LASTING, i, i):
        return stop - i, UNCONFIRMED
    return 0, SPIKE


@jit()
def _is_undone_by_next(bars: _Series, i: int, before: float) -> bool:
    jump = np.log(bars.close[i] / before)
    if _follows_pause(bars, i + 1) or abs(np.log(bars.close[i + 1] / before) / jump) > UNDONE:
        return False
    is_disowned = abs(np.log(bars.open[i + 1] / before) / jump) <= UNDONE
    return _exceeds(bars, jump, DISOWNED if is_disowned else TRADED, i, i + 1)


@jit()
def _is_false_open(bars: _Series, i: int, before: float) -> bool:
    """An open far from both its own close and the one before."""
    jump = np.log(bars.open[i] / bars.close[i])
    if abs(np.log(bars.close[i] / before) / jump) <= UNDONE:
        return _exceeds(bars, jump, TRADED, i, i)
    return np.isnan(before) and _exceeds(bars, jump, LASTING, i, i)


@jit()
def _follows_pause(bars: _Series, i: int) -> bool:
    """Also true of the first bar, and of the place after the last."""
    return i == 0 or i == len(bars.end) or bars.end[i] - bars.end[i - 1] > PAUSE


@jit()
def _exceeds(
    bars: _Series, jump: float, least: tuple[float, float], enters: int, leaves: int
) -> bool:
    """Whether a jump has the least size, and the least number of standard deviations.

    The deviation is from the median move before the bar `enters` and, until the next pause, after
    the bar `leaves`. That of the nearest few on either side counts if it is more, as it is in a
    panic or after news.
    """
    if abs(jump) < max(least[0], 0.0 if bars.in_session[enters] else LEAST_AFTER_HOURS):
        return False
    wide, earlier, later = np.empty(2 * WIDE), np.empty(NEAR), np.empty(NEAR)
    n_wide = n_earlier = n_later = 0
    goes_on = leaves == enters or not _follows_pause(bars, leaves)
    for distance in range(1, WIDE + 1):
        goes_on = goes_on and not _follows_pause(bars, leaves + distance)
        for bar in (enters - distance, leaves + distance if goes_on else 0):
            move = abs(np.log(bars.close[bar] / bars.close[bar - 1])) if bar > 0 else 0.0
            if move == 0:  # a price that stands still has a tick, not a small deviation
                continue
            n_wide = _insert(wide, n_wide, move)
            if bar < enters and n_earlier < NEAR:
                n_earlier = _insert(earlier, n_earlier, move)
            elif bar > leaves and n_later < NEAR:
                n_later = _insert(later, n_later, move)
    if n_wide < NEAR:
        return abs(jump) >= least[1] * ASSUMED_SD
    median = wide[n_wide // 2]
    if n_earlier == NEAR:
        median = max(median, earlier[NEAR // 2])
    if n_later == NEAR:
        median = max(median, later[NEAR // 2])
    return abs(jump) >= least[1] * SD_PER_MEDIAN * median


@jit("int64(float64[::1], int64, float64)")
def _insert(ordered: Floats, count: int, value: float) -> int:
    """Add a value to the first `count`, which stay in order. np.median is slow to compile."""
    place = count
    while place and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return count + 1
