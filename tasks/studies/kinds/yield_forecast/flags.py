"""Flags the forecasts that lie far outside anything that the history allows."""

import pandas as pd

from models.yields.outlandish import allowed_range
from tasks.studies.backtest.sample import Sample
from tasks.studies.framework.results import Results
from warehouse.tables.results import SERIES

OUTLANDISH = "outlandish"


def flag_outlandish(sample: Sample, forecasts: pd.DataFrame, results: Results) -> pd.Series:
    """Which rows of `forecasts` are outlandish. They get rows of `series`, and a warning."""
    timeline = sample.timeline
    curve = timeline.inputs["curve"].known(timeline.dates[0], timeline.dates[-1])
    yields = curve.combine_first(timeline.target.frame)
    ranges = pd.concat({h: allowed_range(yields, h) for h in sample.actuals})
    allowed = forecasts.join(ranges, on=["horizon", "origin"])
    excess = forecasts["mean"] - forecasts["mean"].clip(allowed["floor"], allowed["ceiling"])
    flagged = forecasts.assign(date=forecasts["origin"], name=OUTLANDISH, value=excess)[excess != 0]
    columns = ["model", "date", "horizon", "maturity_months", "name", "value"]
    results.add(SERIES, flagged[columns])
    for model, rows in flagged.groupby("model"):
        worst = rows.loc[rows["value"].abs().idxmax()]
        results.warn(
            f"{model}: {len(rows):,} forecasts are outlandish, the last from "
            f"{rows['origin'].max():%Y-%m-%d}. The worst is {worst['mean']:.1f}% for the "
            f"{worst['maturity_months']:g}-month yield, from {worst['origin']:%Y-%m-%d}. They are "
            f"scored, and listed in the series {OUTLANDISH}."
        )
    return excess != 0
