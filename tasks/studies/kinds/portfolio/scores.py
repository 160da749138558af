"""The stored returns of every strategy, scored and tested."""

from collections.abc import Sequence

import pandas as pd

from termvol.models.portfolio.estimators import DAILY_ESTIMATOR, DAILY_MINUTES
from termvol.models.portfolio.scoring import MIN_DAYS, StrategyDays, holding_fees, score_strategies
from termvol.models.portfolio.simulation import EQUAL_WEIGHT
from termvol.models.portfolio.strategy import ACTIVE
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.kinds.portfolio.rows import model_name

BASE = model_name(DAILY_ESTIMATOR, DAILY_MINUTES)


def score_portfolios(
    results: Results, returns: pd.DataFrame, costs: Sequence[float], year: int
) -> None:
    """`returns` has the rows of portfolio_returns, and `year` is the trading days in one."""
    names = returns["estimator"] + "-" + returns["minutes"].astype("Int64").astype(str)
    returns = returns.assign(model=names.fillna(EQUAL_WEIGHT))
    shortest: dict[str, StrategyDays] = {}  # by portfolio; groups come in order of holding period
    for (portfolio, holding_days), rows in returns.groupby(["portfolio", "holding_days"]):
        if rows["date"].nunique() < MIN_DAYS:
            continue
        labelled = results.about(variable=portfolio, horizon=holding_days)
        days, tracks_benchmark = _strategy_days(rows, year), portfolio in ACTIVE
        _score_portfolio(labelled, days, tracks_benchmark, costs)
        in_sample = pd.Series(float(rows["in_sample"].any()), days.returns.columns)
        labelled.score_models("in_sample", in_sample, len(days.returns))
        if shortest.setdefault(portfolio, days) is not days:
            for fee in holding_fees(days, shortest[portfolio], tracks_benchmark, costs):
                labelled.score_models(fee.metric, fee.by_strategy, fee.n_days)


def _strategy_days(rows: pd.DataFrame, year: int) -> StrategyDays:
    columns = ["return_pct", "active_return_pct", "turnover", "short_interest"]
    wide = rows.pivot(index="date", columns="model", values=columns)
    return StrategyDays(
        returns=wide["return_pct"],
        active_returns=wide["active_return_pct"],
        turnover=wide["turnover"],
        short_interest=wide["short_interest"],
        year=year,
    )


def _score_portfolio(
    results: Results, days: StrategyDays, tracks_benchmark: bool, costs: Sequence[float]
) -> None:
    card = score_strategies(days, BASE, tracks_benchmark, costs)

    for score in card.scores:
        results.score_models(score.metric, score.by_strategy, score.n_days)
    for model, verdict in card.least_variance_set.items():
        results.about(model=model).test("mcs_variance", verdict)
    for model, verdict in card.equal_variance.items():
        results.about(model=model).test("equal_variance", verdict, benchmark=BASE)
