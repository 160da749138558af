"""Weekday, holiday and announcement dummies: the one input that reaches past the origin."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from models.backtest.timeline import Observations
from models.contract import Floats

WEEKDAYS = {"monday": 0, "tuesday": 1, "thursday": 3, "friday": 4}
WEDNESDAY = 2
FIRST_OF_CHRISTMAS = 26  # December


class Schedule:
    """Dummies of the days observed up to an origin, then of the days planned after it.

    The coming days are the calendar's, never the data's: a gap in the data is not known ahead.
    """

    def __init__(self, observed: pd.DataFrame, planned: pd.DataFrame, days_ahead: int) -> None:
        self._observed = Observations(observed)
        self._planned = Observations(planned)
        self._days_ahead = days_ahead
        self._columns = observed.columns
        # Every origin takes a slice, which is much quicker of an array than of a frame.
        self._observed_dates = observed.index.to_numpy("datetime64[ns]")
        self._observed_values = observed.to_numpy(dtype=float)
        self._planned_dates = planned.index.to_numpy("datetime64[ns]")
        self._planned_values = planned.to_numpy(dtype=float)

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        past = slice(
            self._observed_dates.searchsorted(first.to_datetime64()),
            self._observed_dates.searchsorted(origin.to_datetime64(), "right"),
        )
        coming = self._coming(origin)
        dates = np.concatenate([self._observed_dates[past], self._planned_dates[coming]])
        values = np.concatenate([self._observed_values[past], self._planned_values[coming]])
        return pd.DataFrame(values, dates, self._columns, copy=False)

    def digest(self, first: pd.Timestamp, origin: pd.Timestamp) -> str:
        coming = self._planned_dates[self._coming(origin)]
        ahead = self._planned.digest(pd.Timestamp(coming[0]), pd.Timestamp(coming[-1]))
        return f"{self._observed.digest(first, origin)}+{ahead}"

    def is_realtime(self, origin: pd.Timestamp) -> bool:
        return True

    def _coming(self, origin: pd.Timestamp) -> slice:
        start = self._planned_dates.searchsorted(origin.to_datetime64(), "right")
        return slice(start, start + self._days_ahead)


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
