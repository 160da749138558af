"""The names that a nonlinear_yields study stores, besides those of forecasts."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import PERCENT_A_YEAR, series, test

TERMS = (
    series(
        "variance",
        "percent squared",
        "The variance of next month's short rate given the rates up to `date`, by a GARCH with a "
        "level effect",
        limits.YIELD_VARIANCE,
    ),
    series(
        "prediction",
        PERCENT_A_YEAR,
        "The yield that a regression gives in a month after its estimation sample. It is given "
        "that month's short rate and variance, so it is not a forecast",
        limits.OUTLANDISH,
    ),
    test(
        "hamilton_lm",
        "chi-squared",
        "Hamilton's LM test. The null is that the yield is linear in the short rate and its "
        "variance. A large statistic says that it is not, or that the errors are persistent",
    ),
    test(
        "hamilton_lm_remaining",
        "chi-squared",
        "Hamilton's LM test of a nonlinear regression. The null is that `model` has the right "
        "form in the short rate and its variance. A large statistic says that it misses something, "
        "or that the errors are persistent",
    ),
)
