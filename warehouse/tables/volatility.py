"""The tables of signature plots, variance breaks and portfolios."""

from warehouse.schema import Column, Table
from warehouse.tables.inputs import SYMBOL
from warehouse.tables.results import MINUTES, RUN_ID, STUDY

_VARIANCE = "percent squared per day"

SIGNATURE = Table(
    "signature",
    "Mean realized variance by sampling interval. Weight months by days for a signature plot",
    key=("study", "symbol", "month", "minutes"),
    columns=(
        STUDY,
        SYMBOL,
        Column("month", "DATE", "The first day of the month, in UTC, in which the sessions closed"),
        MINUTES,
        Column("mean_rv", "DOUBLE", "The mean of the sessions' realized variance", _VARIANCE),
        Column("days", "BIGINT", "The number of sessions: those with a bar in every half hour"),
        RUN_ID,
    ),
)

VARIANCE_BREAKS = Table(
    "variance_breaks",
    "Changes in the unconditional variance of daily returns, dated on the whole sample",
    key=("study", "symbol", "method", "date"),
    columns=(
        STUDY,
        SYMBOL,
        Column("method", "VARCHAR", "How breaks were searched for", allowed=("sequential", "icss")),
        Column("date", "DATE", "The last day of the old regime"),
        Column("statistic", "DOUBLE", "The CUSUM of squares statistic that established the break"),
        Column("variance_before", "DOUBLE", "Of returns in the regime that ends", _VARIANCE),
        Column("variance_after", "DOUBLE", "Of returns in the regime that follows", _VARIANCE),
        RUN_ID,
    ),
)

_STRATEGY_KEY = ("study", "portfolio", "estimator", "minutes", "holding_days", "date")
_STRATEGY = (
    STUDY,
    Column("portfolio", "VARCHAR", "What the weights aim at, such as min_variance"),
    Column("estimator", "VARCHAR", "Of daily covariance; null for equal_weight", nullable=True),
    Column(
        "minutes",
        "BIGINT",
        "The sampling interval of returns: 390 is daily returns; null for equal_weight",
        unit="minutes",
        nullable=True,
    ),
    Column("holding_days", "BIGINT", "How long each day's new portfolio is held", "trading days"),
    Column("date", "DATE", "The day whose close-to-close return is earned"),
    Column("in_sample", "BOOLEAN", "Whether a decay or mean from the whole sample went into it"),
)

PORTFOLIO_RETURNS = Table(
    "portfolio_returns",
    "What each strategy earned, with weights that use only earlier days unless in_sample",
    key=_STRATEGY_KEY,
    columns=(
        *_STRATEGY,
        Column("return_pct", "DOUBLE", "The simple return, before costs", "percent"),
        Column("active_return_pct", "DOUBLE", "The return less the benchmark's", "percent", True),
        Column(
            "turnover",
            "DOUBLE",
            "Bought plus sold to reach the day's weights; null on the first day",
            unit="share of wealth",
            nullable=True,
        ),
        Column("short_interest", "DOUBLE", "The sum of the short positions", "share of wealth"),
        RUN_ID,
    ),
)

PORTFOLIO_WEIGHTS = Table(
    "portfolio_weights",
    "What each strategy held from the close before the date to the close of the date",
    key=(*_STRATEGY_KEY, "symbol"),
    columns=(
        *_STRATEGY,
        SYMBOL,
        Column("weight", "DOUBLE", "A day's weights sum to 1", "share of wealth"),
        RUN_ID,
    ),
)
