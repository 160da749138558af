"""Lines up the models' forecasts, cell by cell. Each model keeps all the cells that it has."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.contract import Flags, Floats
from termvol.models.evaluation.accuracy import count_cells
from termvol.models.evaluation.contest import Contest
from termvol.tasks.studies.framework.results import Labels

BENCHMARK = "rw"  # what each forecasting kind calls its random walk
HAR = "har"  # the bar to clear for a variance, since every model beats the random walk
# Columns of 1 and 0 that a kind may add to its forecasts.
DOUBTED = "doubted"
OPTIONAL = "optional"  # a maturity that only some models are given at that origin


def against(name: str, benchmark: str) -> str:
    """Give a ratio or a test its stored name, which ends in its benchmark unless that is rw."""
    return name if benchmark == BENCHMARK else f"{name}_{benchmark}"


@dataclass(frozen=True)
class Comparison:
    """Every model's forecasts of one variable at one horizon, where the outcome is known."""

    horizon: int
    maturities: Floats  # one NaN for a variance
    origins: pd.DatetimeIndex
    targets: pd.DatetimeIndex  # one for each origin
    models: list[str]
    # Each float column of the forecasts, as maturities by origins by models. NaN is no forecast.
    columns: Mapping[str, Floats]

    @property
    def mean(self) -> Floats:
        return self.columns["mean"]

    @property
    def actual(self) -> Floats:
        return self.columns["actual"]

    @property
    def errors(self) -> Floats:
        """The forecast less the actual."""
        return self.mean - self.actual

    def flags(self, column: str) -> Flags:
        return self.columns.get(column, np.zeros(self.mean.shape)) == 1

    @cached_property
    def contest(self) -> Contest:
        """Every model is asked for the benchmark's cells, less the optional ones."""
        made = ~np.isnan(self.mean)
        is_rival = np.array(self.models) != BENCHMARK
        asked = made.any(axis=-1) if is_rival.all() else made[..., self.models.index(BENCHMARK)]
        return Contest.of(made, np.asarray(asked & ~self.flags(OPTIONAL).any(axis=-1)), is_rival)

    def by_maturity(self) -> Iterator[tuple[Labels, "Comparison"]]:
        for place, maturity in enumerate(self.maturities):
            one = slice(place, place + 1)
            columns = {name: values[one] for name, values in self.columns.items()}
            labels = Labels(maturity_months=maturity)
            yield labels, replace(self, maturities=self.maturities[one], columns=columns)

    def with_targets_in(self, first: pd.Timestamp, last: pd.Timestamp) -> "Comparison":
        kept = (self.targets >= first) & (self.targets <= last)
        has_any = count_cells(self.mean[:, kept]) > 0
        return replace(
            self,
            origins=self.origins[kept],
            targets=self.targets[kept],
            models=[model for model, has in zip(self.models, has_any, strict=True) if has],
            columns={name: values[:, kept][..., has_any] for name, values in self.columns.items()},
        )

    def series_of(self, values: Floats, *models: str) -> list[Floats]:
        """Take each of these models' values of one maturity, at the origins that they all have."""
        columns = values[0][:, [self.models.index(model) for model in models]]
        return list(columns[~np.isnan(columns).any(axis=1)].T)

    def describe(self, cells: Flags) -> str:
        """Say which these cells are, as in "24 origins from 2020-01-31 to 2021-12-31"."""
        origins, months = self.origins[cells.any(axis=0)], self.maturities[cells.any(axis=1)]
        if origins.empty:
            return "no origin"
        text = f"{len(origins):,} origins from {origins[0]:%Y-%m-%d} to {origins[-1]:%Y-%m-%d}"
        if len(origins) == 1:
            text = f"the origin {origins[0]:%Y-%m-%d}"
        if len(months) > 1:
            return f"{text}, at {len(months)} maturities of {months[0]:g} to {months[-1]:g} months"
        return text if np.isnan(months[0]) else f"{text}, at the maturity of {months[0]:g} months"


def comparisons(forecasts: pd.DataFrame) -> list[Comparison]:
    """Split one variable's forecasts that have an actual by horizon, the shortest first."""
    scorable = forecasts.dropna(subset="actual")
    return [_comparison(int(horizon), rows) for horizon, rows in scorable.groupby("horizon")]


def _comparison(horizon: int, rows: pd.DataFrame) -> Comparison:
    maturities, of_maturity = np.unique(
        rows["maturity_months"].to_numpy(dtype=float), return_inverse=True
    )
    origins, first_rows, of_origin = np.unique(
        rows["origin"].to_numpy(), return_index=True, return_inverse=True
    )
    of_model, models = pd.factorize(rows["model"], sort=True)
    columns = {}
    for name, values in rows.drop(columns="maturity_months").select_dtypes("float").items():
        columns[name] = np.full((len(maturities), len(origins), len(models)), np.nan)
        columns[name][of_maturity, of_origin, of_model] = values
    targets = pd.DatetimeIndex(rows["target"].iloc[first_rows])
    return Comparison(
        horizon, maturities, pd.DatetimeIndex(origins), targets, models.tolist(), columns
    )
