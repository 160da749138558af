"""Flags what should not be taken at face value: wild forecasts, and yields that mislead."""

import pandas as pd

from termvol.models.yields.sampling import autocorrelation_of_averages, is_mostly_monthly
from termvol.tasks.studies.backtest.comparison import DOUBTED
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.framework.doubts import Ranges, check_rows
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.terms.limits import OUTLANDISH
from termvol.warehouse.tables.results import FORECASTS, SERIES


def sample_ranges(sample: Sample) -> Ranges:
    timeline = sample.timeline
    curve = timeline.inputs["curve"].known(timeline.dates[0], timeline.dates[-1])
    return yield_ranges(curve.combine_first(timeline.target.frame))


def with_doubts(forecasts: pd.DataFrame, ranges: Ranges, results: Results) -> pd.DataFrame:
    """Check the forecasts, and mark those that are outlandish. These get rows of `series` too."""
    excess = check_rows(results, ranges, {FORECASTS: forecasts}).get("forecasts.mean")
    if excess is None:
        return forecasts.assign(**{DOUBTED: 0.0})
    rows = forecasts.loc[excess.index, ["model", "origin", "horizon", "maturity_months"]]
    results.add(
        SERIES, rows.rename(columns={"origin": "date"}).assign(name=OUTLANDISH.name, value=excess)
    )
    return forecasts.assign(**{DOUBTED: forecasts.index.isin(excess.index).astype(float)})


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
