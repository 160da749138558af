"""Forecast rows in, their combinations' rows and weights out."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.yields.combinations import Combination, Members
from termvol.tasks.studies.backtest.comparison import BENCHMARK
from termvol.tasks.studies.backtest.rows import PREDICTED, predicted_columns
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import SERIES


def combined_forecasts(
    sample: Sample,
    forecasts: pd.DataFrame,
    pools: Mapping[Combination, Sequence[str]],
    results: Results,
) -> list[pd.DataFrame]:
    """Rows of `forecasts` for each combination. Its weights go to `series`, as weight[member].

    The column `barred` says which forecasts get no weight.
    """
    dates = sample.timeline.target.frame.index
    first = dates.get_loc(forecasts["origin"].min())
    cells = pd.MultiIndex.from_product([dates[first:], sample.maturities])
    cells = cells.to_frame(index=False, name=["origin", "maturity_months"])
    combined = []
    for horizon, at_horizon in forecasts.groupby("horizon"):
        for combination, names in pools.items():
            rows = at_horizon[at_horizon["model"].isin(names)]
            # The benchmark forecasts more maturities than the others, and alone is no combination.
            rivals = (rows["model"] != BENCHMARK).groupby([rows["origin"], rows["maturity_months"]])
            rows = rows[rivals.transform("any")]
            members = _members(sample, rows, names, first, int(horizon))
            weights = combination.weights(members)
            place = cells.assign(model=combination.name, variable=sample.variable, horizon=horizon)
            results.add(SERIES, _weight_rows(place, names, weights))

            made = place.copy()
            made[PREDICTED] = predicted_columns(combination.combine(members, weights))
            with_hindsight = rows.loc[~rows["realtime"].astype(bool), "origin"]
            made["realtime"] = ~made["origin"].isin(with_hindsight)
            combined.append(sample.with_actuals(made.dropna(subset="mean")))
    return combined


def _weight_rows(cells: pd.DataFrame, names: Sequence[str], weights: Floats) -> pd.DataFrame:
    """`weights` is origins by maturities by members, and `cells` has a row for each of the two."""
    rows = cells.loc[cells.index.repeat(len(names))].rename(columns={"origin": "date"})
    labels = np.tile([f"weight[{name}]" for name in names], len(cells))
    return rows.assign(name=labels, value=weights.ravel()).dropna(subset="value")


def _members(
    sample: Sample, rows: pd.DataFrame, names: Sequence[str], first: int, horizon: int
) -> Members:
    """The members' rows as arrays, from the origin at position `first`."""
    actual = sample.actuals[horizon][first:]
    values = np.full((*actual.shape, len(names), len(PREDICTED)), np.nan)
    period = sample.calendar.get_indexer(rows["origin"]) - first
    maturity = pd.Index(sample.maturities).get_indexer(rows["maturity_months"])
    place = period, maturity, pd.Index(names).get_indexer(rows["model"])
    values[place] = rows[PREDICTED]
    barred = np.zeros(values.shape[:-1], dtype=bool)
    barred[place] = rows["barred"]
    mean, sd, quantiles = values[..., 0], values[..., 1], values[..., 2:]
    return Members(horizon, mean, sd, quantiles, actual, barred)
