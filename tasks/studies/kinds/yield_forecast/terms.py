"""The names that only a yield_forecast study stores."""

from termvol.tasks.studies.kinds.yield_forecast import in_sample_terms
from termvol.tasks.studies.terms.forecasts import with_ratio
from termvol.warehouse.terms import POINTS, SHARE, metric, series

TERMS = (
    *in_sample_terms.TERMS,
    metric(
        "bias",
        POINTS,
        "The mean of the forecast minus the actual. Positive means that forecasts were too high. "
        "mean_error has the opposite sign",
    ),
    *with_ratio(
        series(
            "rolling_trace_rmse",
            POINTS,
            "trace_rmse over the last 60 targets, dated at the last. Lower is better",
        )
    ),
    series(
        "outlandish",
        POINTS,
        "How far a forecast lies outside the range that the history allows, dated at the origin. "
        "Negative is below it. Other forecasts have no row",
    ),
    series(
        "weight[{model}]",
        SHARE,
        "The weight of {model} in the combination, dated at the origin. A combination's weights "
        "sum to 1",
    ),
)
