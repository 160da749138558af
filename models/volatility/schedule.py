"""Weekday, holiday and announcement dummies: the one input that reaches past the origin."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes
from termvol.models.backtest.timeline import Days, Observations
from termvol.models.contract import Floats, Ints

WEEKDAYS = {"monday": 0, "tuesday": 1, "thursday": 3, "friday": 4}
WEDNESDAY = 2
FIRST_OF_CHRISTMAS = 26  # December


class Schedule(Observations):
    """Dummies of the days observed up to an origin, then of the days planned after it.

    The coming days are the calendar's, never the data's: a gap in the data is not known ahead.
    """

    def __init__(self, observed: pd.DataFrame, planned: pd.DataFrame, days_ahead: int) -> None:
        super().__init__(observed)
        self._planned = Observations(planned)
        self._days_ahead = days_ahead

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        past = slice(*self.rows(first.to_datetime64(), origin.to_datetime64()))
        coming = self._coming_rows(np.array([origin.to_datetime64()], self.days.dtype))[0]
        dates = np.concatenate([self.days[past], self._planned.days[coming]])
        values = np.concatenate([self.values[past], self._planned.values[coming]])
        return pd.DataFrame(values, dates, self.frame.columns, copy=False)

    def hashes(self, firsts: Days, origins: Days) -> Hashes:
        first_ahead, last_ahead = self._planned.days[self._coming_rows(origins)[:, [0, -1]]].T
        ahead = self._planned.hashes(first_ahead, last_ahead)
        return combine_hashes(super().hashes(firsts, origins), ahead)

    def coming(self, origins: Days) -> Floats:
        """The planned dummies, as origins by days ahead by dummies."""
        return self._planned.values[self._coming_rows(origins)]

    def _coming_rows(self, origins: Days) -> Ints:
        starts = self._planned.days.searchsorted(origins, side="right")
        return starts[:, None] + np.arange(self._days_ahead)


def calendar_dummies(days: pd.DatetimeIndex) -> pd.DataFrame:
    """Weekdays, each less Wednesday; the day after a holiday; and 26 to 31 December."""
    weekday = days.day_of_week
    columns = {name: 1.0 * (weekday == n) - (weekday == WEDNESDAY) for name, n in WEEKDAYS.items()}
    dates = days.to_numpy("datetime64[D]")
    weekdays_skipped = np.busday_count(dates[:-1] + 1, dates[1:])
    columns["holiday"] = np.append(0.0, weekdays_skipped > 0)
    columns["christmas"] = 1.0 * ((days.month == 12) & (days.day >= FIRST_OF_CHRISTMAS))
    return pd.DataFrame(columns, days)


def event_dummies(days: pd.DatetimeIndex, events: Mapping[str, pd.DatetimeIndex]) -> pd.DataFrame:
    """Each announcement's day, and the day before. One on a closed day counts on the next."""
    columns: dict[str, Floats] = {}
    for name, dates in events.items():
        positions = days.searchsorted(dates[dates >= days[0]])
        on_day = np.isin(np.arange(len(days)), positions).astype(float)
        columns |= {name: on_day, f"before_{name}": np.append(on_day[1:], 0.0)}
    return pd.DataFrame(columns, days)
