"""Whether a file's bars line up with the exchange's sessions, which tests its time zone.

Bars and volume are counted by week and by quarter of an hour since the open. If moving them all
round the clock would fit the session clearly better, the zone is wrong.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tasks.calendars import sessions
from tasks.sources.reading.clocks import Times

SLOT = 15 * 60_000_000  # microseconds
SLOTS = 96
ENOUGH_BARS = 20
EARLIEST, LATEST = -22, 16  # extended hours, in slots before the open and after the close


@dataclass(frozen=True)
class Misfit:
    text: str
    is_certain: bool = True


class Alignment:
    def __init__(self, calendar: str) -> None:
        self.calendar = calendar
        # By week: bars, then volume, in each slot.
        self.weeks: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((2, SLOTS)))
        self.session_slots: dict[int, int] = {}
        self.days: dict[int, set[pd.Timestamp]] = defaultdict(set)
        self.total = 0

    def add(self, starts: Times, ends: Times, volume: np.ndarray) -> None:
        if not len(starts):
            return
        self.total += len(starts)
        margin = pd.Timedelta(days=10)
        hours = sessions(
            self.calendar, pd.Timestamp(starts.min()) - margin, pd.Timestamp(ends.max()) + margin
        )
        if hours.empty:
            return
        opens, closes = (pd.DatetimeIndex(hours[e]).as_unit("us").asi8 for e in ("open", "close"))
        middles = (starts.astype(np.int64) + ends.astype(np.int64)) // 2
        session = np.searchsorted((closes[:-1] + opens[1:]) // 2, middles)
        slots = (middles - opens[session]) // SLOT % SLOTS
        weeks = (hours.index.to_numpy().astype("datetime64[D]").astype(np.int64) + 3) // 7
        size = len(hours) * SLOTS
        counts, volumes = (
            np.bincount(session * SLOTS + slots, weights, size).reshape(-1, SLOTS)
            for weights in (None, np.nan_to_num(volume).clip(0))
        )
        for day in np.flatnonzero(counts.any(axis=1)):
            week = int(weeks[day])
            # Each day weighs by its bars, so that one day of news does not decide.
            share = volumes[day] / max(volumes[day].sum(), 1e-300)
            self.weeks[week] += [counts[day], share * counts[day].sum()]
            self.days[week].add(hours.index[day])
            length = int(-((opens[day] - closes[day]) // SLOT))
            self.session_slots[week] = max(length, self.session_slots.get(week, 0))

    def finding(self, is_zone_assumed: bool) -> Misfit | None:
        if not self.weeks:
            return Misfit(f"{self.calendar} has no sessions on these days.") if self.total else None
        length = int(np.median(list(self.session_slots.values())))
        if length > SLOTS - 8:  # a market that hardly closes gives nothing to go by
            return None
        counts, volumes = sum(self.weeks.values(), np.zeros((2, SLOTS)))
        regular = _inside(counts, 0, length)
        if regular[0] == 0:
            return Misfit(f"no bar lies in a session of {self.calendar}.")
        if counts.sum() < ENOUGH_BARS:
            return None
        if (shift := _block_shift(counts, length)) is not None:
            return Misfit(f"the bars {self._lie(shift)}.")
        return self._extended(counts, volumes, length, is_zone_assumed) or self._odd_weeks()

    def _extended(
        self, counts: np.ndarray, volumes: np.ndarray, length: int, is_zone_assumed: bool
    ) -> Misfit | None:
        allowed = _inside(counts, EARLIEST, length + LATEST)
        busy = _inside(volumes, 0, length)
        shift = _best(busy)
        gain = busy[shift] - busy[0]
        if allowed.max() < 0.97:
            if is_zone_assumed:
                return Misfit(
                    f"the bars run round the clock, so {self.calendar}'s sessions cannot confirm "
                    'their zone. (For a currency pair, calendar = "24/5".)'
                )
            if gain > 0.25:
                return Misfit(f"the busiest hours {self._lie(shift)}.", is_certain=False)
            return None
        if allowed[0] < 0.98 and allowed.max() - allowed[0] > 0.015:
            return Misfit(f"the bars, extended hours included, {self._lie(_best(allowed + busy))}.")
        if gain > 0.08 and allowed[shift] >= allowed[0] - 0.002:
            return Misfit(f"the busiest hours {self._lie(shift)}.", is_certain=counts.sum() > 200)
        return None

    def _odd_weeks(self) -> Misfit | None:
        """A zone whose clocks change on other days than the stamps' fits in most weeks only."""
        odd = {}
        for week, (counts, volumes) in sorted(self.weeks.items()):
            length = self.session_slots[week]
            if counts.sum() < ENOUGH_BARS or len(self.days[week]) < 2:
                continue
            shift = _block_shift(counts, length)
            allowed, busy = _inside(counts, EARLIEST, length + LATEST), _inside(volumes, 0, length)
            for hour in (4, -4):
                if busy[hour] - busy[0] > 0.08 and allowed[hour] > 0.99 > allowed[0] + 0.01:
                    shift = hour
            if shift is not None:
                odd[week] = shift
        if not odd:
            return None
        week, shift = next(iter(odd.items()))
        monday = np.datetime64(7 * week - 3, "D")
        when = f"in {len(odd)} of {len(self.weeks)} weeks, first that of {monday}"
        text = f"{when}, the bars {self._lie(shift)}."
        return Misfit(text, is_certain=abs(_signed(shift)) == 4 or len(odd) > 1)

    def _lie(self, shift: int) -> str:
        hours = _signed(shift) / 4
        direction = "later" if hours > 0 else "earlier"
        unit = "hour" if abs(hours) == 1 else "hours"
        return f"lie {abs(hours):g} {unit} {direction} than the sessions of {self.calendar}"


def _inside(weights: np.ndarray, first: int, last: int) -> np.ndarray:
    """For each shift, the share of the weights that lies in the slots first to last, shifted."""
    window = (np.arange(SLOTS)[:, None] + np.arange(first, min(last, first + SLOTS))) % SLOTS
    return weights[window].sum(axis=1) / max(weights.sum(), 1e-300)


def _block_shift(counts: np.ndarray, length: int) -> int | None:
    """The shift at which bars that are one session long, and no longer, fit the session."""
    regular = _inside(counts, 0, length)
    shift = _best(regular)
    fits = regular[shift] > 0.96 and regular[shift] - regular[0] > 0.06
    # A morning's bars with the hour before the open would also fit if moved.
    fills = (counts > 0).sum() >= length / 2
    spans = (np.roll(counts, -shift)[[0, length - 1]] > 0).all() or regular[0] < 0.3
    return shift if fits and fills and spans else None


def _best(shares: np.ndarray) -> int:
    """The best shift, and of equal ones the least."""
    tied = np.flatnonzero(shares >= shares.max() - 1e-9)
    return int(min(tied, key=lambda shift: abs(_signed(int(shift)))))


def _signed(shift: int) -> int:
    return (shift + SLOTS // 2) % SLOTS - SLOTS // 2
