"""Inputs that their publisher revises: what was known of them at each origin.

Before the first vintage nothing was known, so that vintage stands in, cut at the month before the
origin's. This is the one exception to no look-ahead, and such an origin is not `realtime`.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes, row_hashes
from termvol.models.backtest.timeline import Days, Source

MONTHS_BEFORE_WINDOW = 16  # for annual growth rates and their changes


class Revisions(Source):
    """Rows of series, value, known_from and known_until (exclusive; NaT while current).

    With a `date` column, `known` is a frame of dates by series. Without, it has a single row.
    """

    def __init__(self, rows: pd.DataFrame, first_vintage: pd.Timestamp) -> None:
        self.first_vintage = first_vintage
        self._series_of_row, self._series = pd.factorize(rows["series"], sort=True)
        self._dated = "date" in rows
        self._dates = _days(rows["date"]) if self._dated else np.zeros(len(rows), dtype=np.int32)
        self._values = rows["value"].to_numpy(dtype=float)
        self._from = _days(rows["known_from"])
        self._until = _days(rows["known_until"].fillna(pd.Timestamp("2262-01-01")))
        self._date_of_row, self._distinct_dates = pd.factorize(self._dates, sort=True)
        self._last_vintage: tuple[int | None, np.ndarray] = (None, np.empty((0, 0)))

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        """The values that were current at the origin, and are of earlier months."""
        values, days = self._vintage(_day(max(origin, self.first_vintage))), self._distinct_dates
        if self._dated:
            start = _day((first.to_period("M") - MONTHS_BEFORE_WINDOW).start_time)
            rows = slice(*days.searchsorted([start, _day(origin.replace(day=1))]))
            values, days = values[rows], days[rows]
        is_known = ~np.isnan(values)
        has_date, has_series = is_known.any(axis=1), is_known.any(axis=0)
        dates = pd.DatetimeIndex(days[has_date].astype("datetime64[D]").astype("datetime64[s]"))
        return pd.DataFrame(values[has_date][:, has_series], dates, self._series[has_series])

    def hashes(self, firsts: Days, origins: Days) -> Hashes:
        """A row is visible from one run of origins: its hash enters a running sum, and leaves."""
        days = np.maximum(_whole_days(origins), _day(self.first_vintage))
        enters, leaves = days.searchsorted(self._from), days.searchsorted(self._until)
        if self._dated:
            months = _whole_days(origins.astype("datetime64[M]"))
            starts = _whole_days(firsts.astype("datetime64[M]") - MONTHS_BEFORE_WINDOW)
            enters = np.maximum(enters, months.searchsorted(self._dates, side="right"))
            leaves = np.minimum(leaves, starts.searchsorted(self._dates, side="right"))
        seen = enters < leaves
        changes = np.zeros(len(origins) + 1, dtype=np.uint64)
        np.add.at(changes, enters[seen], self._row_hashes[seen])
        np.subtract.at(changes, leaves[seen], self._row_hashes[seen])
        realtime = origins >= self.first_vintage.to_datetime64()
        return combine_hashes(np.cumsum(changes[:-1]), realtime.astype(np.uint64))

    def is_realtime(self, origin: pd.Timestamp) -> bool:
        return origin >= self.first_vintage

    def _vintage(self, day: int) -> np.ndarray:
        """All dates by all series. The last is kept, since the first serves hundreds of origins."""
        last_day, values = self._last_vintage
        if day != last_day:
            rows = np.flatnonzero((self._from <= day) & (day < self._until))
            values = np.full((len(self._distinct_dates), len(self._series)), np.nan)
            values[self._date_of_row[rows], self._series_of_row[rows]] = self._values[rows]
            self._last_vintage = day, values
        return values

    @cached_property
    def _row_hashes(self) -> np.ndarray:
        series = pd.Categorical.from_codes(self._series_of_row, self._series)
        return row_hashes(pd.DataFrame({"series": series, "value": self._values}, self._dates))


def _days(dates: pd.Series) -> np.ndarray:
    """Days since 1970, which take half the memory of timestamps."""
    return _whole_days(dates.to_numpy())


def _whole_days(times: Days) -> np.ndarray:
    return times.astype("datetime64[D]").astype(np.int32)


def _day(date: pd.Timestamp) -> int:
    return (date - pd.Timestamp(0)).days
