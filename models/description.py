"""What a fitted model says about its own sample, as labelled pandas objects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from termvol.models.contract import Floats
from termvol.models.statistics.verdict import Verdict

BAND_SDS = 1.96  # 95%


@dataclass(frozen=True)
class DatedValues:
    """A Series by date, or a frame of dates by `maturity_months`, with any band around it."""

    values: pd.Series | pd.DataFrame
    lower: pd.Series | pd.DataFrame | None = None
    upper: pd.Series | pd.DataFrame | None = None

    @classmethod
    def normal(cls, mean: pd.Series | pd.DataFrame, sd: Floats) -> Self:
        """A series with the 95% band of a normal distribution. `sd` has the shape of `mean`."""
        half_width = BAND_SDS * sd
        return cls(mean, mean - half_width, mean + half_width)


@dataclass(frozen=True)
class Score:
    """One number, or a Series of them by maturity in months."""

    value: float | pd.Series
    n: int | pd.Series  # the observations behind it, by maturity where they differ


@dataclass(frozen=True)
class BenchmarkTest:
    """A test of the model against another."""

    test: str
    benchmark: str
    verdict: Verdict


@dataclass(frozen=True)
class Description:
    """In-sample results of one model, by the names that they are stored under."""

    model: str
    series: Mapping[str, DatedValues] = field(default_factory=dict)
    scores: Mapping[str, Score] = field(default_factory=dict)
    tests: Sequence[BenchmarkTest] = ()
    warnings: Sequence[str] = ()


def series_of_columns(frame: pd.DataFrame) -> dict[str, DatedValues]:
    """Each column of a frame of dates by names, as a series with no band."""
    return {name: DatedValues(column) for name, column in frame.items()}
