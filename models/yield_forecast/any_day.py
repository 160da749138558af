"""`blend` from any day, and not only from a month's end.

From 15 December, its history is the curves of the 15th of each month so far. So every change that
it learns from is over whole months, and from a month's end it is the backtest's forecast.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.backtest.timeline import Timeline
from termvol.models.contract import History, Ints
from termvol.models.months import last_of_month
from termvol.models.yields.blend import MODELS, BlendRecord

[BLEND] = MODELS
MONTH_END = 31  # as the day on which months turn
DAYS_A_MONTH = 365.25 / 12


def months_turning_on(quotes: pd.DataFrame, day_of_month: int) -> pd.DataFrame:
    """Each column's last quote up to that day of each month, labelled by the month's end."""
    months = quotes.index.to_period("M") + (quotes.index.day > day_of_month).astype(int)
    return last_of_month(quotes.set_axis(months.to_timestamp().as_unit(quotes.index.unit)))


def months_after(day: pd.Timestamp, turn: int, months: int) -> pd.Timestamp:
    later = day + pd.DateOffset(months=months)
    return later + pd.offsets.MonthEnd(0) if turn == MONTH_END else later


@dataclass(frozen=True)
class BlendFromAnyDay:
    quotes: pd.DataFrame  # days by maturities
    timeline_of: Callable[[pd.DataFrame], Timeline]  # what the study makes of monthly yields
    turn_of: Callable[[pd.Timestamp], int]  # a quoted day's day of the month, or MONTH_END

    def history(self, day: pd.Timestamp) -> History | None:
        """What `blend` is given on a quoted day, unless that is too little."""
        return next((history for history, _, _ in self._histories([day])), None)

    def expected(self, rows: pd.DataFrame) -> pd.Series:
        """The mean of each row's `maturity_months` on its `target`, from its quoted `day`.

        Between whole months ahead it lies on a straight line.
        """
        means = pd.Series(np.nan, rows.index)
        for history, days, origins in self._histories(rows["day"].dropna().unique()):
            these = rows[rows["day"].isin(days)]
            these = these[these["maturity_months"].isin(history.target.columns)]
            if these.empty:
                continue
            record = BlendRecord(history.target, history.inputs.get("core"))
            row = origins[pd.DatetimeIndex(days).get_indexer(these["day"])]
            column = record.tau.searchsorted(these["maturity_months"])
            ahead = np.array([*map(self._months_ahead, these["day"], these["target"])])
            change = np.zeros(len(these))
            for horizon in {*np.floor(ahead), *np.ceil(ahead)} - {0}:
                weight = np.maximum(1 - np.abs(ahead - horizon), 0)
                change += weight * record.unshrunk(int(horizon))[row, column]
            means[these.index] = record.observed[row, column] + record.skill()[row, 0] * change
        return means

    def _months_ahead(self, day: pd.Timestamp, target: pd.Timestamp) -> float:
        whole = 12 * (target.year - day.year) + target.month - day.month
        days_over = (target - months_after(day, self.turn_of(day), whole)).days
        return max(whole + days_over / DAYS_A_MONTH, 0)

    def _histories(
        self, days: Sequence[pd.Timestamp]
    ) -> Iterator[tuple[History, list[pd.Timestamp], Ints]]:
        """Yield histories, each with the days that it serves and their rows in it.

        A row of a `BlendRecord` uses no later one, so days can share the history of the last.
        """
        by_turn = defaultdict(list)
        for day in sorted(days):
            by_turn[self.turn_of(day)].append(day)
        for turn, of_turn in by_turn.items():
            timeline = self.timeline_of(months_turning_on(self.quotes, turn))
            months = pd.DatetimeIndex(of_turn) + pd.offsets.MonthEnd(0)
            positions = timeline.target.frame.index.get_indexer(months)
            alike = defaultdict(list)
            for place in np.flatnonzero(positions + 1 >= BLEND.min_observations):
                chosen = timeline.chosen_at(int(positions[place]), BLEND)
                alike[id(chosen), positions[place] if timeline.window else 0].append(place)
            for places in alike.values():
                last = int(positions[places[-1]])
                history = timeline.chosen_at(last, BLEND).history(last, BLEND.inputs, seed=0)
                if len(history.target) >= BLEND.min_observations:
                    rows = positions[places] - last + len(history.target) - 1
                    yield history, [of_turn[place] for place in places], rows
