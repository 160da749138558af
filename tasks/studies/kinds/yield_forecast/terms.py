"""The names that only a yield_forecast study stores."""

from termvol.tasks.studies.kinds.yield_forecast import in_sample_terms
from termvol.tasks.studies.terms.forecasts import RATIO, with_ratio
from termvol.warehouse.terms import POINTS, SHARE, metric, series, test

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
    metric(
        "trace_rmse_ratio_forward",
        RATIO,
        "The model's trace_rmse over that of forward on the same cells. Below 1 beats the forwards",
    ),
    test(
        "diebold_mariano_forward",
        "t statistic",
        "As diebold_mariano, against forward. A negative statistic favours the model",
    ),
    series(
        "contribution[{model}]",
        POINTS,
        "The part of blend's expected change that comes from {model}, dated at the origin or at "
        "the outlook's date. The parts sum to the forecast less the yield then",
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
