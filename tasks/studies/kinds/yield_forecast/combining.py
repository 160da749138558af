"""Forecast rows in, their combinations' rows and weights out."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from models.yields.combinations import Combination, Members
from tasks.studies.backtest.contest import Results
from tasks.studies.backtest.sample import Sample
from warehouse.tables.results import QUANTILES

_NUMBERS = ["mean", "sd", *QUANTILES]


def combined_forecasts(
    sample: Sample,
    forecasts: pd.DataFrame,
    pools: Mapping[Combination, Sequence[str]],
    results: Results,
) -> list[pd.DataFrame]:
    """Rows of `forecasts` for each combination. Its weights go to `series`, as weight[member]."""
    dates = sample.timeline.target.frame.index
    first = dates.get_loc(forecasts["origin"].min())
    cells = pd.MultiIndex.from_product([dates[first:], sample.maturities])
    cells = cells.to_frame(index=False, name=["origin", "maturity_months"])
    combined = []
    for horizon, rows in forecasts.groupby("horizon"):
        for combination, names in pools.items():
            own = rows[rows["model"].isin(names)]
            members = _members(sample, own, names, first, int(horizon))
            weights = combination.weights(members)
            prediction = combination.combine(members, weights)
            assert prediction.sd is not None and prediction.quantiles is not None
            values = np.reshape(
                [prediction.mean, prediction.sd, *prediction.quantiles], (len(_NUMBERS), -1)
            )
            place = cells.assign(model=combination.name, variable=sample.variable, horizon=horizon)
            realtime = ~place["origin"].isin(own.loc[~own["realtime"].astype(bool), "origin"])
            made = place.assign(realtime=realtime, **dict(zip(_NUMBERS, values, strict=True)))
            combined.append(sample.with_outcomes(made.dropna(subset="mean")))

            labels = [f"weight[{name}]" for name in names]
            series = place.loc[place.index.repeat(len(names))].rename(columns={"origin": "date"})
            series = series.assign(name=labels * len(place), value=weights.ravel())
            results.add("series", series.dropna(subset="value"))
    return combined


def _members(
    sample: Sample, rows: pd.DataFrame, names: Sequence[str], first: int, horizon: int
) -> Members:
    actual = sample.actuals[horizon][first:]
    values = np.full((*actual.shape, len(names), len(_NUMBERS)), np.nan)
    period = sample.calendar.get_indexer(rows["origin"]) - first
    maturity = pd.Index(sample.maturities).get_indexer(rows["maturity_months"])
    values[period, maturity, pd.Index(names).get_indexer(rows["model"])] = rows[_NUMBERS]
    return Members(horizon, values[..., 0], values[..., 1], values[..., 2:], actual)
