"""The names that a recession study stores."""

from termvol.warehouse.terms import FLAG, NO_UNIT, POINTS, SHARE, Limit, metric, series, test

_SAMPLE = "It is out of sample for probit-realtime only"

ODDS = Limit(
    "odds",
    "the slopes so far",
    "",
    "Up to 0.9999; or up to 0.75 if the slope is over 1 point, and over its median so far",
)

TERMS = (
    series(
        "recession_probability",
        SHARE,
        "The probability that this month is in recession, from the slope twelve months before",
        ODDS,
    ),
    series(
        "recession_slope",
        POINTS,
        "The month's mean ten-year yield less its mean three-month rate. Negative is inverted",
    ),
    series("in_recession", FLAG, "Whether the month was in recession, as last dated"),
    metric(
        "brier",
        NO_UNIT,
        f"The mean squared gap between probability and outcome. Lower is better. {_SAMPLE}",
    ),
    metric(
        "brier_ratio",
        NO_UNIT,
        "brier over that of the base rate, which is the share of recession among the months that "
        f"the fit knew. Below 1 beats it. {_SAMPLE}",
    ),
    metric(
        "auc",
        SHARE,
        "The chance that a month of recession was given higher odds than another month. A coin "
        f"has 0.5, and higher is better. {_SAMPLE}",
    ),
    test(
        "diebold_mariano_base_rate",
        "t statistic",
        "The null is that the probabilities and the base rate have the same expected Brier "
        "score. Negative favours the probabilities",
    ),
)
