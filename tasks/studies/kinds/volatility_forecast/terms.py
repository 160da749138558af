"""The names that only a volatility_forecast study stores."""

from termvol.tasks.studies.terms.forecasts import RATIO, comparison_tests, with_ratio
from termvol.warehouse.terms import (
    DAILY_VARIANCE,
    FLAG,
    NO_UNIT,
    PERCENT,
    SHARE,
    Limit,
    Term,
    metric,
    series,
    test,
)

DAILY_SD = "percent per day"

_DAYS = "the days so far"
VARIANCE = Limit(
    "variance",
    _DAYS,
    " percent squared",
    "From a 25th of the calmest month's mean, or the origin's own value, to 10 times the worst "
    "day and 100 times the mean, of the last month or of all days. As a volatility, 2,000% a year "
    "at most",
    columns=("forecasts.mean",),
)
VARIANCE_TAILS = Limit(
    "variance_tails",
    _DAYS,
    " percent squared",
    "From zero to 10 times the most for variance",
    columns=("forecasts.q05", "forecasts.q95"),
)
VOLATILITY = Limit("volatility", _DAYS, "%", "From zero to the root of the most for variance")
LOSS = Limit(
    "loss",
    _DAYS,
    "%",
    "A loss of up to 5 times the most for volatility, with the night, and of 100% at most",
)


def _on_scale(suffix: str, what: str, unit: str, squared_unit: str) -> tuple[Term, ...]:
    """The names that exist both for variances and, ending in _sd, for standard deviations."""
    regression = f"the regression of the actual {what} on its forecast"
    return (
        *with_ratio(
            metric(
                f"mse{suffix}",
                squared_unit,
                f"The mean squared error of the forecast {what}. Lower is better",
            )
        ),
        metric(
            f"mean_error{suffix}",
            unit,
            f"The mean of the actual minus the forecast {what}. Positive means that forecasts "
            "were too low. bias has the opposite sign",
        ),
        metric(
            f"hmspe{suffix}",
            NO_UNIT,
            f"The mean squared error as a share of the actual {what}. Lower is better",
        ),
        metric(f"mz_intercept{suffix}", unit, f"The intercept of {regression}; ideally 0"),
        metric(f"mz_slope{suffix}", NO_UNIT, f"The slope of {regression}; ideally 1"),
        metric(
            f"mz_intercept_error{suffix}",
            unit,
            f"The Newey-West standard error of mz_intercept{suffix}",
        ),
        metric(
            f"mz_slope_error{suffix}", NO_UNIT, f"The Newey-West standard error of mz_slope{suffix}"
        ),
        metric(f"r_squared{suffix}", SHARE, f"The R squared of {regression}. Higher is better"),
        metric(
            f"r_squared_with_best{suffix}",
            SHARE,
            f"The R squared of the actual {what} on the forecasts of this model and of the most "
            "accurate one together",
        ),
        test(
            f"mincer_zarnowitz{suffix}",
            "Wald statistic, chi-squared(2)",
            f"Null: {regression} has intercept 0 and slope 1. A large statistic says that the "
            "forecast is biased or inefficient",
        ),
        test(
            f"encompassing{suffix}",
            "Wald statistic, chi-squared(1)",
            f"Null: the model's forecast {what} adds nothing to the benchmark's. A large "
            "statistic favours using the model too",
        ),
        test(
            f"diebold_mariano_mse{suffix}",
            "t statistic",
            f"As diebold_mariano, for the squared error of the {what}. A negative statistic "
            "favours the model",
        ),
        *comparison_tests(f"_mse{suffix}", f"the squared error of the {what}"),
    )


_ACCURACY = (
    *with_ratio(
        metric(
            "qlike",
            NO_UNIT,
            "The mean of actual / forecast - ln(actual / forecast) - 1. Lower is better, and a "
            "forecast that is too low costs more than one that is too high",
        )
    ),
    *with_ratio(
        series(
            "rolling_qlike",
            NO_UNIT,
            "qlike over the last 250 targets, dated at the last. Lower is better",
        )
    ),
    metric(
        "qlike_ratio_har",
        RATIO,
        "The model's qlike over that of har, where har is among the models. Below 1 beats it",
    ),
    test(
        "diebold_mariano_har",
        "t statistic",
        "As diebold_mariano, against har. A negative statistic favours the model",
    ),
    test(
        "spa_har",
        "the largest t statistic, or 0",
        "As spa, against har. Null: no model but the random walk, which is left out, has a lower "
        "expected QLIKE than har",
    ),
    test(
        "spa_held_out_har",
        "the largest t statistic, or 0",
        "As spa_har, with what spa_held_out leaves out. A large statistic favours the best",
    ),
    series(
        "fell_back_on_har",
        FLAG,
        "The forecast of harq or shar left the range of its sample, or had too few independent "
        "targets, and that of har stands in. It is dated at the origin, and other origins have no "
        "row",
    ),
    series(
        "iterated_for_few_targets",
        FLAG,
        "The horizon had under 30 targets that do not overlap, so the forecast iterates har's "
        "one-day equation. It is dated at the origin, and other origins have no row",
    ),
    series(
        "iterated_out_of_range",
        FLAG,
        "The regression's forecast left the range of its sample, so the forecast iterates har's "
        "one-day equation. It is dated at the origin, and other origins have no row",
    ),
    series(
        "at_floor",
        FLAG,
        "On some day of the horizon, the variance of garch-da or gjr-garch-da is its floor. It is "
        "dated at the origin, and other origins have no row",
    ),
    series(
        "without_implied",
        FLAG,
        "blend had no recent implied volatility, or too little to fit on, and its forecast is as "
        "without that setting. It is dated at the origin, and other origins have no row",
    ),
    *_on_scale("", "variance", DAILY_VARIANCE, "percent to the fourth power"),
    *_on_scale("_sd", "standard deviation", DAILY_SD, DAILY_VARIANCE),
    metric(
        "mae_sd",
        DAILY_SD,
        "The mean absolute error of the forecast standard deviation. Lower is better",
    ),
    series(
        "volatility",
        DAILY_SD,
        "The model's forecast of the root of the horizon's mean variance, dated at the origin. "
        "It is usually below the root of the forecast variance",
        VOLATILITY,
    ),
    test(
        "pairwise",
        "t statistic",
        "Diebold-Mariano for any two models, two-sided. Null: model and benchmark have the same "
        "expected QLIKE. A negative statistic favours the model",
    ),
    test(
        "pairwise_mse_sd",
        "t statistic",
        "As pairwise, for the squared error of the standard deviation. A negative statistic "
        "favours the model",
    ),
    test(
        "error_serial_correlation_{days}",
        "F statistic",
        "Breusch-Godfrey. Null: the one-day errors, in logs, have no serial correlation up to lag "
        "{days}. A large statistic rejects",
    ),
    test(
        "serial_correlation_{days}",
        "F statistic",
        "Breusch-Godfrey. Null: the residuals of a model of log variance, fitted at the last "
        "origin, have no serial correlation up to lag {days}. A large statistic rejects",
    ),
    test(
        "leverage",
        "Wald statistic, chi-squared(2)",
        "Null: a fall in price moves the next day's log variance as a rise of the same size "
        "does. A large statistic says that the news impact curve is asymmetric",
    ),
)

_RISK = (
    series(
        "value_at_risk",
        PERCENT,
        "The one-day return that should be undercut with probability 1 - var_level, by "
        "var_method. It is negative, and dated on the day at risk",
        LOSS,
    ),
    series(
        "expected_shortfall",
        PERCENT,
        "The mean one-day return, given that it is below the value at risk. It is negative, and "
        "dated on the day at risk",
        LOSS,
    ),
    series(
        "var_tail_assumed",
        FLAG,
        "var_method is historical, but too few days had passed, and the day's value at risk and "
        "shortfall are those of Student's t with 5 degrees of freedom. Other days have no row",
    ),
    series(
        "var_breach",
        PERCENT,
        "The return on a day when it was below the value at risk. It is negative",
    ),
    series(
        "capital_charge",
        "percent of the position",
        "The larger of the 10-day 99% loss, by the square-root rule, and three times its 60-day "
        "mean. It is positive, and dated on the day at risk",
    ),
    metric(
        "lopez_loss",
        NO_UNIT,
        "The sum, over breaches, of 1 + (return - value at risk) squared, with both in percent "
        "(Lopez 1999). Lower is better",
    ),
    metric("lopez_loss_per_breach", NO_UNIT, "lopez_loss over the number of breaches"),
    metric("lopez_loss_max", NO_UNIT, "The largest of the terms of lopez_loss; 0 with no breach"),
    metric(
        "var_shortfall_loss",
        NO_UNIT,
        "The mean FZ0 loss of value at risk and expected shortfall together (Patton, Ziegel and "
        "Chen 2019). Lower is better",
    ),
    metric("capital_charge_mean", "percent of the position", "The mean of capital_charge"),
    metric(
        "capital_charge_sd", "percent of the position", "The standard deviation of capital_charge"
    ),
)

TERMS = (*_ACCURACY, *_RISK)
