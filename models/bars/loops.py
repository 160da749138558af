"""The compiled loops over bars. A row is one symbol's session, and a slot one minute of it."""

import numpy as np
from numpy.typing import NDArray

from termvol.models.compiled_cache import jit
from termvol.models.contract import Flags, Floats, Ints

MINUTE = 60_000_000  # times are microseconds


@jit()
def place_bars(
    symbol: NDArray[np.int32],
    end: Ints,
    opening: Floats,
    close: Floats,
    hours: Ints,
    prices: Floats,
    traded: Flags,
) -> Ints:
    """Write each bar's close into the minute in which it ends, and the first open into slot 0.

    `hours` has a row per session: open, break start, break end, close. Each symbol's bars are in
    time order. Returns the positions of the bars that lie outside every session.
    """
    n_sessions = len(hours)
    outside = np.empty(len(end), np.int64)
    n_outside, day = 0, 0
    for i in range(len(end)):
        time = end[i]
        while day > 0 and time <= hours[day - 1, 3]:
            day -= 1
        while day < n_sessions - 1 and time > hours[day, 3]:
            day += 1
        if time <= hours[day, 0] or time > hours[day, 3]:
            outside[n_outside] = i
            n_outside += 1
            continue
        if time > hours[day, 2]:  # after the break, which takes no slots
            time -= hours[day, 2] - hours[day, 1]
        elif time > hours[day, 1]:  # in the break
            continue
        row = symbol[i] * n_sessions + day
        slot = (time - hours[day, 0] + MINUTE - 1) // MINUTE
        if np.isnan(prices[row, 0]):
            prices[row, 0] = opening[i] if opening[i] > 0 else close[i]
        prices[row, slot] = close[i]
        traded[row, slot] = True
    return outside[:n_outside]


@jit()
def fill_forward(prices: Floats, traded: Flags, length: Ints, stale_bars: int, stale: int) -> Ints:
    """Give every slot the previous tick, and strike stale runs from `traded`.

    A run is stale if the price repeats for `stale_bars` bars and `stale` minutes. Returns, by row,
    the first and last slot with a bar, and the greatest common divisor of the gaps between bars.
    """
    extent = np.zeros((len(prices), 3), np.int64)
    for row in range(len(prices)):
        price = prices[row, 0]
        # `moved` is the slot of the price's last change, and `repeats` counts the bars since.
        first = last = divisor = moved = repeats = 0
        for slot in range(1, prices.shape[1]):
            if not traded[row, slot]:
                prices[row, slot] = price
                continue
            # A session's last bar may be cut short, so its gap says nothing of the bar length.
            if first and divisor != 1 and slot < length[row]:
                gap = slot - last
                while gap:  # Euclid's algorithm
                    divisor, gap = gap, divisor % gap
            if first and prices[row, slot] == price:
                repeats += 1
                if repeats >= stale_bars and slot - moved >= stale:
                    for repeated in range(moved + 1, slot + 1):
                        traded[row, repeated] = False
            else:
                moved, repeats = slot, 0
            price, last = prices[row, slot], slot
            if not first:
                first = slot
        extent[row, 0], extent[row, 1], extent[row, 2] = first, last, divisor
    return extent


@jit()
def price_relatives(prices: Floats, traded: Flags, minutes: int, relatives: Floats) -> Ints:
    """Write p[i] / p[i-1] over the intervals that have a bar, from the left; count them by row."""
    width = prices.shape[1] - 1
    counts = np.zeros(len(prices), np.int64)
    for row in range(len(prices)):
        previous, n = prices[row, 0], 0
        for start in range(0, width, minutes):
            for slot in range(min(start + minutes, width), start, -1):
                if traded[row, slot]:
                    relatives[row, n] = prices[row, slot] / previous
                    previous = prices[row, slot]
                    n += 1
                    break
        counts[row] = n
    return counts
