"""The names that a portfolio study stores.

In its rows `model` is the strategy, such as realized-5 for an estimator and a sampling interval.
"""

from termvol.warehouse.terms import (
    DAILY_VARIANCE,
    FLAG,
    NO_UNIT,
    PERCENT_A_YEAR,
    Limit,
    Term,
    metric,
    series,
    test,
)

BASIS_POINTS_A_YEAR = "basis points a year"
COST = "percent a year, at a daily turnover of 1"
WEALTH = "share of wealth"

_LABELS = "`variable` is the portfolio, and `horizon` its holding period in days"
_AFTER_COST = "after trading costs of {cost}% a year for each unit of daily turnover"
_ACTIVE = "The two portfolios that track a benchmark are compared on returns less the benchmark's"
_COVARIANCE = "`variable` is covariance"

WEIGHT = Limit(
    "weight",
    "the portfolio's limits",
    " of wealth",
    "Up to 10 times wealth either way, and no short under long_only. As prices drift, up to 1.5 "
    "times weight_cap if held for a day, and else 5 times",
    columns=("portfolio_weights.weight", "coming_weights.weight"),
)
PORTFOLIO_RETURN = Limit(
    "portfolio_return",
    "the portfolio's limits",
    "%",
    "A day neither loses all wealth nor doubles it",
    columns=("portfolio_returns.return_pct",),
)


def _metric(name: str, unit: str, meaning: str) -> Term:
    return metric(name, unit, f"{meaning}. {_LABELS}")


def _with_interval(name: str, unit: str, meaning: str) -> tuple[Term, ...]:
    interval = f"end of the 95% interval of {name}, by a stationary bootstrap of days"
    return (
        _metric(name, unit, meaning),
        _metric(f"{name}_lower", unit, f"The lower {interval}"),
        _metric(f"{name}_upper", unit, f"The upper {interval}"),
    )


TERMS = (
    *_with_interval(
        "annual_return",
        PERCENT_A_YEAR,
        "A portfolio's mean daily simple return times the trading days in the calendar's year, "
        "before costs. Higher is better",
    ),
    *_with_interval(
        "volatility",
        PERCENT_A_YEAR,
        "The standard deviation of a portfolio's daily returns, times the root of the trading days "
        "in a year. Lower is better",
    ),
    *_with_interval(
        "sharpe_ratio",
        NO_UNIT,
        "annual_return over volatility, with no riskless rate taken off. Higher is better",
    ),
    *_with_interval(
        "active_return",
        PERCENT_A_YEAR,
        "The mean of a portfolio's daily return less the benchmark's, times the trading days in a "
        "year, before costs. Higher is better",
    ),
    *_with_interval(
        "tracking_error",
        PERCENT_A_YEAR,
        "The standard deviation of a portfolio's daily return less the benchmark's, times the root "
        "of the trading days in a year. Lower is better",
    ),
    *_with_interval(
        "information_ratio", NO_UNIT, "active_return over tracking_error. Higher is better"
    ),
    *_with_interval(
        "fee_{gamma}",
        BASIS_POINTS_A_YEAR,
        "What an investor with quadratic utility and risk aversion {gamma} would pay, before "
        "trading costs, to switch to this strategy from realized-390, which uses daily returns. "
        f"Positive means that this one is better. {_ACTIVE}",
    ),
    _metric(
        "fee_{gamma}_cost_{cost}",
        BASIS_POINTS_A_YEAR,
        f"fee_{{gamma}}, with both strategies' returns taken {_AFTER_COST}. "
        "Positive means that this strategy is better than realized-390",
    ),
    _metric(
        "fee_{gamma}_break_even_cost",
        COST,
        "The trading cost at which fee_{gamma} changes sign. There is no row if no positive cost "
        "does that",
    ),
    _metric(
        "annual_return_cost_{cost}",
        PERCENT_A_YEAR,
        f"annual_return {_AFTER_COST}. Higher is better",
    ),
    _metric("sharpe_ratio_cost_{cost}", NO_UNIT, f"sharpe_ratio {_AFTER_COST}. Higher is better"),
    _metric(
        "active_return_cost_{cost}",
        PERCENT_A_YEAR,
        f"active_return {_AFTER_COST}. Higher is better",
    ),
    _metric(
        "information_ratio_cost_{cost}",
        NO_UNIT,
        f"information_ratio {_AFTER_COST}. Higher is better",
    ),
    _metric(
        "holding_fee_{gamma}_cost_{cost}",
        BASIS_POINTS_A_YEAR,
        "What an investor with quadratic utility and risk aversion {gamma} would pay to switch to "
        f"this holding period from the study's shortest, for the same strategy, {_AFTER_COST}. "
        f"Positive means that holding longer is better. {_ACTIVE}",
    ),
    _metric(
        "break_even_cost",
        COST,
        "The trading cost that would take the whole of annual_return. Higher is better. There is "
        "no row unless that return and the turnover are positive",
    ),
    _metric(
        "turnover",
        f"{WEALTH} a day",
        "The mean of what a portfolio buys plus what it sells in a day, the first day aside. "
        "Lower is cheaper",
    ),
    _metric(
        "short_interest", WEALTH, "The daily mean of a portfolio's short positions, summed in size"
    ),
    _metric(
        "in_sample",
        FLAG,
        "Whether a decay or mean returns from the whole sample went into the portfolio's weights, "
        "so that its scores look ahead",
    ),
    test(
        "equal_variance",
        "Diebold-Mariano t statistic",
        "The null is that the strategy's daily returns have the same variance as those of "
        "`benchmark`, the same portfolio from daily returns. It is two-sided, and a negative "
        f"statistic says that the strategy's variance is lower. {_ACTIVE}. {_LABELS}",
    ),
    test(
        "mcs_variance",
        "no statistic, only a p-value",
        "The model confidence set of strategies. The null is that this one is among those whose "
        f"daily returns have the least variance; a rejection puts it outside the set. "
        f"{_ACTIVE}. {_LABELS}",
    ),
    series(
        "decay",
        "weight, from 0 to 1",
        "The weight on the previous day's covariance forecast, in the forecast behind the day's "
        "new portfolio. Higher means a longer memory. `variable` is the portfolio",
    ),
    series(
        "regularised",
        FLAG,
        "The covariance forecast behind the day's new portfolio was near singular, and its "
        "variances were raised by 0.1%. Other days have no row. `variable` is the portfolio",
    ),
    series(
        "off_target",
        FLAG,
        "No allowed portfolio had the target's expected return, and the nearest return stood in. "
        "Other days have no row. `variable` is the portfolio",
    ),
    series(
        "over_cap",
        FLAG,
        "Too few symbols could be bought to keep within weight_cap, and they got equal weights. "
        "Other days have no row. `variable` is the portfolio",
    ),
    series(
        "repaired",
        FLAG,
        "The day's two-scale matrix was no covariance, and its negative eigenvalues were set to "
        f"zero. Other days have no row. {_COVARIANCE}",
    ),
    series(
        "mean_variance",
        DAILY_VARIANCE,
        "The mean variance in the day's realized covariance matrix, night included, over the "
        f"symbols that traded. {_COVARIANCE}",
    ),
    series(
        "mean_covariance",
        DAILY_VARIANCE,
        "The mean covariance in the day's realized covariance matrix, night included, over the "
        f"pairs of symbols that traded. {_COVARIANCE}",
    ),
)
