"""Flags what should not be taken at face value: wild forecasts, and yields that mislead."""

import pandas as pd

from termvol.models.yields.outlandish import allowed_range
from termvol.models.yields.sampling import autocorrelation_of_averages, is_mostly_monthly
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import SERIES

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


def warn_of_sampling(sample: Sample, quote_dates: pd.DatetimeIndex, results: Results) -> None:
    """Warn of yields that are not what the models take them for: one day's, in every month."""
    monthly = sample.timeline.target.frame
    quoted = monthly.notna().any(axis=1)
    if quoted.mean() < 2 / 3:
        results.warn(
            f"only {quoted.sum():,} of {len(quoted):,} months have yields. Fits and intervals rest "
            "on changes from one month to the next, and there are none without such pairs."
        )
    if is_mostly_monthly(quote_dates) and (found := autocorrelation_of_averages(monthly)):
        results.warn(
            f"the yields may be monthly averages: the long yield's changes have an autocorrelation "
            f"of {found:.2f}. On averages a model beats rw with no skill. Use daily or month-end "
            "yields."
        )
