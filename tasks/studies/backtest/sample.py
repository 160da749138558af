"""One variable of a forecast study, ready to backtest and to score."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.backtest.timeline import Timeline
from termvol.models.contract import Floats
from termvol.tasks.errors import UpdateError


def require_room(last: pd.Timestamp, horizon: int, days_needed: float) -> None:
    """Raise unless `days_needed`, the span that holds the longest horizon, can follow `last`."""
    if last.toordinal() + days_needed > pd.Timestamp.max.toordinal():
        raise UpdateError(
            f"horizons: {horizon:,} periods after {last:%Y-%m-%d} is too far ahead, since dates "
            f"end in {pd.Timestamp.max.year}. Set shorter horizons."
        )


@dataclass(frozen=True)
class Sample:
    variable: str
    timeline: Timeline
    maturities: Floats  # of the target's columns; NaN for a variance
    actuals: Mapping[int, Floats]  # by horizon: what each origin's forecast turned out to be
    calendar: pd.DatetimeIndex  # the timeline's dates, then enough future ones for every target
    notes: tuple[str, ...] = ()

    def with_actuals(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Add `target` and `actual`, which are no part of a fit because they come later."""
        position = self.calendar.get_indexer(forecasts["origin"])
        horizon = forecasts["horizon"].to_numpy(dtype=int)
        column = pd.Index(self.maturities).get_indexer(forecasts["maturity_months"].astype(float))
        actual = np.full(len(forecasts), np.nan)
        for h, values in self.actuals.items():
            rows = horizon == h
            actual[rows] = values[position[rows], column[rows]]
        return forecasts.assign(target=self.calendar[position + horizon], actual=actual)
