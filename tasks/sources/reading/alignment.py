"""Whether a file's bars line up with the exchange's sessions, which tests its time zone.

Bars and volume are counted by week and by quarter of an hour since the open. If moving them all
round the clock would fit the session clearly better, the zone is wrong.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from termvol.tasks.calendars import calendar_timezone, sessions
from termvol.tasks.sources.reading.clocks import Times

SLOT = 15 * 60_000_000  # microseconds
SLOTS = 96
ENOUGH_BARS = 20
FEWEST_DAYS = 3
FAR_FROM_SESSION = 24 * SLOT
EARLIEST, LATEST = -22, 16  # extended hours, in slots before the open and after the close
PAUSE = 4  # slots with no bars, on either side of a night session
LONGEST_LUNCH = 12  # slots
LEAST_SHARE_AT_NIGHT = 0.1


@dataclass(frozen=True)
class Misalignment:
    """How bars miss the sessions, in words. One that is not certain is only a warning."""

    text: str
    is_certain: bool = True


class Alignment:
    """Counts a file's bars, batch by batch, by their time relative to the sessions."""

    def __init__(self, calendar: str) -> None:
        self.calendar = calendar
        # By week: bars, then volume, in each slot.
        self.weeks: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((2, SLOTS)))
        self.session_slots: dict[int, int] = {}
        self.days: dict[int, set[pd.Timestamp]] = defaultdict(set)
        self.total = 0
        # By session: its length, and its first bar's start and last bar's end since the open.
        self.spans: dict[pd.Timestamp, tuple[int, int, int]] = {}
        self.days_off: set[date] = set()  # with bars, and no session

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
        is_far = np.maximum(opens[session] - middles, middles - closes[session]) > FAR_FROM_SESSION
        self._add_days_off(middles[is_far], hours.index)
        near = pd.DataFrame({"first": starts, "last": ends}).astype(np.int64)[~is_far]
        edges = near.groupby(session[~is_far]).agg({"first": "min", "last": "max"})
        for day, first, last in edges.itertuples():
            span = (closes[day] - opens[day], first - opens[day], last - opens[day])
            before = self.spans.get(hours.index[day], span)
            self.spans[hours.index[day]] = (
                span[0],
                min(span[1], before[1]),
                max(span[2], before[2]),
            )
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

    def _add_days_off(self, middles: np.ndarray, trading_days: pd.Index) -> None:
        instants = pd.to_datetime(np.unique(middles // SLOT) * SLOT, unit="us", utc=True)
        local = instants.tz_convert(calendar_timezone(self.calendar)).tz_localize(None)
        self.days_off.update(local.normalize().difference(trading_days).date)

    def _all_weeks(self) -> np.ndarray:
        """The count of bars and their volume, by slot."""
        return sum(self.weeks.values(), np.zeros((2, SLOTS)))

    def night_session(self) -> str | None:
        """The hours of a second session, in words, if the bars have one besides the calendar's.

        Bars in a wrong zone would not fill the session and then stop at its close, and extended
        hours would join it.
        """
        if not self.weeks:
            return None
        length = int(np.median(list(self.session_slots.values())))
        counts = self._all_weeks()[0]
        has_bars = counts > 0.01 * counts.max()
        # The day's bars may begin an hour before the calendar's, and end half an hour after them.
        begins, ends = length + 2, SLOTS - 4
        night = np.flatnonzero(has_bars[begins:ends]) + begins
        beyond_extended_hours = counts[length + LATEST : EARLIEST].sum()
        if not len(night) or beyond_extended_hours < LEAST_SHARE_AT_NIGHT * counts.sum():
            return None
        pauses = np.r_[night[0] - PAUSE : night[0], night[-1] + 1 : night[-1] + 1 + PAUSE]
        fills_the_day = has_bars[0] and has_bars[length - 2 : length].any()
        if has_bars[pauses % SLOTS].any() or not fills_the_day:
            return None
        after, until = (night[0] - length) / 4, (night[-1] + 1 - length) / 4
        return f"from {after:g} to {until:g} hours after the close"

    def splits_an_open_day(self) -> bool:
        """Whether the calendar never closes, and the bars stop for hours twice a day."""
        if self.total < SLOTS or min(self.session_slots.values(), default=0) < SLOTS:
            return False
        counts = self._all_weeks()[0]
        busy = np.flatnonzero(counts > 0.01 * counts.max())
        gaps = np.diff(busy, append=busy[0] + SLOTS)  # the least is a bar's length
        return bool((gaps >= gaps.min() + LONGEST_LUNCH).sum() > 1)

    def misalignment(self, is_zone_assumed: bool) -> Misalignment | None:
        if not self.weeks:
            return (
                Misalignment(f"{self.calendar} has no sessions on these days.")
                if self.total
                else None
            )
        length = int(np.median(list(self.session_slots.values())))
        if length > SLOTS - 8:  # a market that hardly closes gives nothing to go by
            return None
        counts, volumes = self._all_weeks()
        regular = _inside(counts, 0, length)
        if regular[0] == 0:
            return Misalignment(f"no bar lies in a session of {self.calendar}.")
        if counts.sum() < ENOUGH_BARS:
            return None
        if (shift := _block_shift(counts, length)) is not None:
            return Misalignment(f"the bars {self._lie(shift)}.")
        misalignment = self._extended(counts, volumes, length, is_zone_assumed) or self._odd_weeks()
        if is_zone_assumed and not (misalignment and misalignment.is_certain):
            return self._other_hours(counts, volumes, length) or misalignment
        return misalignment

    def _other_hours(
        self, counts: np.ndarray, volumes: np.ndarray, length: int
    ) -> Misalignment | None:
        """Detect bars that keep other hours than this calendar's, day after day.

        Another exchange's day, as Moscow's 10:00 to 18:45, can fit within extended hours.
        """
        spans = np.array(list(self.spans.values())).reshape(-1, 3)
        if len(spans) < FEWEST_DAYS:
            return None
        usual = np.median(spans, axis=0)
        is_same_each_day = (np.abs(spans - usual) <= SLOT).all(axis=1).mean() >= 0.75
        session, first, last = usual / SLOT
        overhang = last - session
        if not is_same_each_day or overhang < 2:
            return None
        text = (
            f"each day's bars run from {abs(first) / 4:.2g} h {'after' if first > 0 else 'before'} "
            f"the open of {self.calendar} to {overhang / 4:.2g} h after its close"
        )
        if first >= 1 and overhang >= 4:
            return Misalignment(f"{text}.")
        # In extended hours volume falls away. A day of over ten hours has them in any case.
        after = slice(length + 1, length + LATEST)
        rates = [volumes[s].sum() / max(counts[s].sum(), 1) for s in (after, slice(length))]
        if last - first <= 40 and rates[0] >= 0.5 * rates[1]:
            return Misalignment(
                f"{text}, and no fall in volume marks that close.", is_certain=False
            )
        return None

    def _extended(
        self, counts: np.ndarray, volumes: np.ndarray, length: int, is_zone_assumed: bool
    ) -> Misalignment | None:
        allowed = _inside(counts, EARLIEST, length + LATEST)
        busy = _inside(volumes, 0, length)
        shift = _best(busy)
        gain = busy[shift] - busy[0]
        if allowed.max() < 0.97:
            if is_zone_assumed:
                return Misalignment(
                    f"the bars run round the clock, so {self.calendar}'s sessions cannot confirm "
                    'their zone. (For a currency pair, calendar = "24/5".)'
                )
            if gain > 0.25:
                return Misalignment(f"the busiest hours {self._lie(shift)}.", is_certain=False)
            return None
        if allowed[0] < 0.98 and allowed.max() - allowed[0] > 0.015:
            return Misalignment(
                f"the bars, extended hours included, {self._lie(_best(allowed + busy))}."
            )
        if gain > 0.08 and allowed[shift] >= allowed[0] - 0.002:
            return Misalignment(
                f"the busiest hours {self._lie(shift)}.", is_certain=counts.sum() > 200
            )
        return None

    def _odd_weeks(self) -> Misalignment | None:
        """Detect single weeks whose bars are shifted against the sessions.

        A zone whose clocks change on other days than the stamps' fits in most weeks only.
        """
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
        return Misalignment(text, is_certain=abs(_signed(shift)) == 4 or len(odd) > 1)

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
    """Choose the shift with the largest share, and of equal ones the least."""
    tied = np.flatnonzero(shares >= shares.max() - 1e-9)
    return int(min(tied, key=lambda shift: abs(_signed(int(shift)))))


def _signed(shift: int) -> int:
    return (shift + SLOTS // 2) % SLOTS - SLOTS // 2
