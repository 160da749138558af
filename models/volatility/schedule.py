"""Weekday, holiday and announcement dummies: the one input that reaches past the origin."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from models.backtest.timeline import Observations
from models.contract import Floats, History

WEEKDAYS = {"monday": 0, "tuesday": 1, "thursday": 3, "friday": 4}
WEDNESDAY = 2
FIRST_OF_CHRISTMAS = 26  # December
LEAST_OCCURRENCES = 3  # of a dummy, for its coefficient to be estimated


class Schedule:
    """Dummies of the days observed up to an origin, then of the days planned after it.

    The coming days are the calendar's, never the data's: a gap in the data is not known ahead.
    """

    def __init__(self, observed: pd.DataFrame, planned: pd.DataFrame, days_ahead: int) -> None:
        self._observed, self._planned = Observations(observed), Observations(planned)
        self._days_ahead = days_ahead
        self._columns = observed.columns
        self._dates = [frame.index.to_numpy("datetime64[ns]") for frame in (observed, planned)]
        self._values = [frame.to_numpy(dtype=float) for frame in (observed, planned)]

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        observed = self._dates[0]
        start = observed.searchsorted(first.to_datetime64())
        spans = (
            slice(start, observed.searchsorted(origin.to_datetime64(), "right")),
            self._coming(origin),
        )
        dates, values = (
            np.concatenate([array[span] for array, span in zip(arrays, spans, strict=True)])
            for arrays in (self._dates, self._values)
        )
        return pd.DataFrame(values, dates, self._columns, copy=False)

    def digest(self, first: pd.Timestamp, origin: pd.Timestamp) -> str:
        coming = self._dates[1][self._coming(origin)]
        ahead = self._planned.digest(pd.Timestamp(coming[0]), pd.Timestamp(coming[-1]))
        return f"{self._observed.digest(first, origin)}+{ahead}"

    def is_realtime(self, origin: pd.Timestamp) -> bool:
        return True

    def _coming(self, origin: pd.Timestamp) -> slice:
        start = self._dates[1].searchsorted(origin.to_datetime64(), "right")
        return slice(start, start + self._days_ahead)


def calendar_dummies(days: pd.DatetimeIndex) -> pd.DataFrame:
    """Weekdays, each less Wednesday; the day after a holiday; and 26 to 31 December."""
    weekday = days.day_of_week
    columns = {name: 1.0 * (weekday == n) - (weekday == WEDNESDAY) for name, n in WEEKDAYS.items()}
    dates = days.to_numpy("datetime64[D]")
    columns["holiday"] = np.append(0.0, np.busday_count(dates[:-1] + 1, dates[1:]) > 0)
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


def dummies(history: History, roles: tuple[str, ...]) -> tuple[list[str], Floats]:
    """Names, and a row for each past day and then each coming one, of these schedules together."""
    frames = [history.inputs[role] for role in roles]
    if not frames:
        return [], np.empty((len(history.target), 0))
    names = [name for frame in frames for name in frame.columns.tolist()]
    return names, np.hstack([frame.to_numpy() for frame in frames])


def estimable(past: Floats) -> np.ndarray:
    """The dummies that occur often enough, and that no constant and earlier ones add up to."""
    often = np.flatnonzero((past > 0).sum(axis=0) >= LEAST_OCCURRENCES)
    centred = past[:, often] - past[:, often].mean(axis=0)
    moments, kept = centred.T @ centred, []
    for i in range(len(often)):
        if moments[i, i] > 1e-6:
            kept.append(often[i])
            moments = moments - np.outer(moments[i], moments[i]) / moments[i, i]
    return np.array(kept, dtype=int)
