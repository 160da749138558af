"""The tables of portfolios' returns and weights."""

from termvol.warehouse.schema import Column, Table
from termvol.warehouse.tables.inputs import SYMBOL
from termvol.warehouse.tables.results import RUN_ID, STUDY

_STRATEGY_KEY = ("study", "portfolio", "estimator", "minutes", "holding_days", "date")
_STRATEGY = (
    STUDY,
    Column("portfolio", "VARCHAR", "What the weights aim at, such as min_variance"),
    Column(
        "estimator",
        "VARCHAR",
        "The estimator of a day's covariance; null for equal_weight",
        nullable=True,
    ),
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

COMING_WEIGHTS = Table(
    "coming_weights",
    "What each strategy holds from the newest close, for the trading day that is still to come",
    key=PORTFOLIO_WEIGHTS.key,
    columns=PORTFOLIO_WEIGHTS.columns,
)
