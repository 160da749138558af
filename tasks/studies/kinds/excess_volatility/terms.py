"""The names that an excess_volatility study stores. More are in tasks.studies.terms.diagnostics."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import PERCENT_A_YEAR, POINTS, SHARE, series, test

_SHOCKS = "`variable` is the shocks that count: total, transitory or permanent"
_VOLATILITY = (
    f"{_SHOCKS}. `horizon` is months ahead and `date` the sample's last month. The value is the "
    "mean over draws of the VAR's parameters, with a 90% band"
)
_UNIT_ROOT = (
    "The null is a unit root in `variable`: short_rate, long_rate, or spread (long less short). "
    "A very negative statistic says that it is stationary"
)
_BOUND = (
    "The null is that the ratio is at most 1, as rational expectations require. Above 1, the long "
    "rate moves too much. The p-value is one-sided, with Newey-West errors"
)

TERMS = (
    series("long_rate", PERCENT_A_YEAR, "The observed long rate, at the month's end"),
    series(
        "ex_post_rational_rate",
        PERCENT_A_YEAR,
        "The long rate with perfect foresight: the discounted mean of the short rates that "
        "followed over the bond's life",
        limits.RATE,
    ),
    series(
        "actual_volatility",
        POINTS,
        "The standard deviation of the long rate's forecast error, by its own equation in the "
        f"VAR. {_VOLATILITY}",
        limits.SPREAD,
    ),
    series(
        "implied_volatility",
        POINTS,
        "What actual_volatility would be if the long rate were only the discounted mean of the "
        f"short rates that the VAR expects. It has nothing to do with options. {_VOLATILITY}",
        limits.SPREAD,
    ),
    test(
        "excess_volatility",
        SHARE,
        "The probability that actual_volatility exceeds implied_volatility, `horizon` months "
        "ahead. Near 1 the long rate overreacts, and near 0 it is too smooth. The null is no "
        f"excess, and p_value is 1 less the statistic. {_SHOCKS}",
    ),
    test(
        "variance_bound_unconditional",
        "ratio of variances",
        f"The variance of long_rate over that of ex_post_rational_rate. {_BOUND}",
    ),
    test(
        "variance_bound_conditional",
        "ratio of variances",
        "The variance of long_rate over that of ex_post_rational_rate, each less what last "
        f"month's short and long rate explain. {_BOUND}",
    ),
    test(
        "phillips_perron",
        "Z-t statistic",
        f"Phillips and Perron's test, with 12 lags. {_UNIT_ROOT}",
    ),
    test(
        "phillips_perron_no_lags",
        "Z-t statistic",
        f"Phillips and Perron's test with no lags, which is Dickey and Fuller's. {_UNIT_ROOT}",
    ),
    test(
        "phillips_ouliaris",
        "Z-t statistic",
        "The null is that log velocity (output plus prices less money) and the short rate are not "
        "cointegrated. A very negative statistic says that they are",
    ),
    test(
        "granger",
        "F statistic",
        "`variable` is 'cause -> effect'. The null is that the cause's lags are zero in the "
        "effect's equation; in a VAR with unit roots, only its lagged changes are tested. A large "
        "statistic says that the cause helps to predict the effect",
    ),
    test(
        "error_correction",
        "F statistic",
        "`variable` is 'relation -> effect'. The null is that the cointegrating relation, spread "
        "or velocity, is absent from the effect's equation. A large statistic says that the "
        "effect responds to it",
    ),
    test(
        "nonlinear_error_correction",
        "chi-squared",
        "The null is that squares and cubes of the cointegrating relations add nothing to the "
        "equation that `variable` names. A large statistic says that adjustment is not linear",
    ),
    test(
        "jarque_bera",
        "chi-squared",
        "The null is that the errors of the equation that `variable` names are normal. A large "
        "statistic says that they are skewed, or that their tails are not the normal's",
    ),
)
