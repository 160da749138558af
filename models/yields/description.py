"""What a fitted yield model says about its own sample, beside its forecasts."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from models.contract import Floats, History, Parameters

BAND_SDS = 1.96  # 95%


@dataclass
class Description:
    """Rows for the tables `series` and `scores`."""

    dates: pd.Index
    series: list[pd.DataFrame] = field(default_factory=list)
    scores: list[pd.DataFrame] = field(default_factory=list)

    def add_paths(self, names: Sequence[str], values: Floats, sd: Floats | None = None) -> None:
        """A series for each column of `values`, which has a row per date."""
        rows = self._long(values, self.dates, name=names)
        if sd is not None:
            half = BAND_SDS * sd.ravel()
            rows = rows.assign(lower=rows["value"] - half, upper=rows["value"] + half)
        self.series.append(rows.dropna(subset="value"))

    def add_surface(
        self, name: str, maturities: Floats, values: Floats, half_width: Floats | None = None
    ) -> None:
        """One series by date and maturity. If `values` has fewer rows, they are the last dates'."""
        rows = self._long(values, self.dates[-len(values) :], maturity_months=maturities)
        if half_width is not None:
            half = half_width.ravel()
            rows = rows.assign(lower=rows["value"] - half, upper=rows["value"] + half)
        self.series.append(rows.assign(name=name).dropna(subset="value"))

    def add_values(self, names: Sequence[str], values: Floats) -> None:
        """Single values, dated at the origin."""
        self.series.append(self._long(values, self.dates[-1:], name=names))

    def add_errors(self, prefix: str, maturities: Floats, errors: Floats) -> None:
        """Scores by maturity of `errors`, which has a row per date."""
        frame = pd.DataFrame(errors, columns=maturities)
        statistics = {
            "mean": frame.mean(),
            "sd": frame.std(),
            "rmse": np.sqrt((frame**2).mean()),
            "mae": frame.abs().mean(),
            "min": frame.min(),
            "max": frame.max(),
            "autocorrelation_1": _autocorrelation(frame, 1),
            "autocorrelation_12": _autocorrelation(frame, 12),
        }
        for name, values in statistics.items():
            columns = {"maturity_months": maturities, "value": values, "n": frame.count()}
            self.scores.append(pd.DataFrame(columns).assign(metric=f"{prefix}_{name}").dropna())

    @staticmethod
    def _long(values: Floats, dates: pd.Index, **across: Sequence[str] | Floats) -> pd.DataFrame:
        ((column, labels),) = across.items()
        place = {"date": dates.repeat(len(labels)), column: np.tile(labels, len(dates))}
        return pd.DataFrame({**place, "value": values.ravel()})


@runtime_checkable
class Describes(Protocol):
    """A model with in-sample results. A study stores those of its newest fit."""

    @abstractmethod
    def describe(self, history: History, parameters: Parameters) -> Description: ...


def _autocorrelation(frame: pd.DataFrame, lag: int) -> pd.Series:
    centred = frame - frame.mean()
    squares = (centred**2).sum()
    return (centred * centred.shift(lag)).sum(min_count=2) / squares.where(squares > 0)
