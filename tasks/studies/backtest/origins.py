"""Where a backtest's origins begin."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd

from termvol.models.contract import Model
from termvol.tasks.errors import UpdateError


@dataclass(frozen=True)
class Origins:
    """The settings that decide the first origin."""

    first_origin: date | None
    window: int | None
    period_name: str

    def first_positions(self, dates: pd.DatetimeIndex, models: Sequence[Model]) -> list[int]:
        """Find each model's first origin among `dates`. Raises if one has too little history."""
        most_demanding = max(models, key=lambda model: model.min_observations)
        needed = most_demanding.min_observations
        need = f"{most_demanding.name} needs {needed} {self.period_name} of history"
        span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        if len(dates) < needed:
            raise UpdateError(f"{need}, and the sample has {len(dates)} ({span}).")
        if self.window and self.window < needed:
            raise UpdateError(f"{need}, and window is {self.window}.")
        if self.first_origin is None:
            # Whatever the sample's length and the other models, or they would move it.
            return [model.min_observations - 1 for model in models]

        position = int(dates.searchsorted(pd.Timestamp(self.first_origin)))
        if position == len(dates):
            raise UpdateError(f"first_origin is after the last observation; the sample is {span}.")
        if position + 1 < needed:
            raise UpdateError(
                f"{need}, and first_origin leaves {position + 1}. "
                f"Set it to {dates[needed - 1]:%Y-%m-%d} or later."
            )
        return [position] * len(models)

    def longest_history(self, dates: pd.DatetimeIndex) -> int:
        """Count the most periods that the settings allow a model at the first origin."""
        position = int(dates.searchsorted(pd.Timestamp(self.first_origin or dates[-1])))
        return min(position + 1, self.window or len(dates))
