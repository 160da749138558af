"""Scores and tests of each strategy, against the same portfolio from daily returns."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from models.contract import Floats
from models.evaluation.diebold_mariano import diebold_mariano
from models.evaluation.multiple import Bootstrap, model_confidence_set
from models.portfolio import performance as worth
from models.portfolio.strategy import ACTIVE, DAILY_MINUTES
from tasks.studies.backtest.contest import Labels, Results
from tasks.studies.kinds.portfolio.rows import model_name

BASE = model_name("realized", DAILY_MINUTES)
RISK_AVERSIONS = (1, 10)
INTERVAL = (0.025, 0.975)
BLOCK_LENGTH = 20
MIN_DAYS = 3


def score_portfolios(rows: pd.DataFrame, costs: Sequence[float]) -> Results:
    """`rows` are those of portfolio_returns."""
    results = Results(Bootstrap(BLOCK_LENGTH))
    names = rows["estimator"] + "-" + rows["minutes"].astype("Int64").astype(str)
    rows = rows.assign(model=names.fillna(model_name(None, None)))
    for (portfolio, holding_days), own in rows.groupby(["portfolio", "holding_days"]):
        if own["date"].nunique() < MIN_DAYS:
            continue
        labels = {"variable": portfolio, "horizon": holding_days, "period": "all"}
        columns = ["return_pct", "active_return_pct", "turnover", "short_interest"]
        wide = own.pivot(index="date", columns="model", values=columns)
        returns, active, turnover = (wide[name] for name in columns[:3])
        total = _Scorer(results, labels, returns, turnover)
        total.levels(("annual_return", "volatility", "sharpe_ratio"))
        total.trading(wide["short_interest"], bool(own["in_sample"].any()))
        aim = total
        if len(active := active.dropna()) >= MIN_DAYS:
            relative = _Scorer(results, labels, active, turnover.loc[active.index])
            relative.levels(("active_return", "tracking_error", "information_ratio"))
            aim = relative if portfolio in ACTIVE else total
        for cost in costs:
            total.after_costs(cost)
        if BASE in returns:
            aim.against_base(costs)
    return results


class _Scorer:
    """Of days by models of returns, total or active."""

    def __init__(
        self, results: Results, labels: Labels, returns: pd.DataFrame, turnover: pd.DataFrame
    ) -> None:
        self._results, self._labels = results, labels
        self._models, self._n = returns.columns, len(returns)
        self._returns, self._turnover = returns.to_numpy(), turnover.to_numpy()
        self._traded = np.nan_to_num(self._turnover)
        moments = worth.moments(self._returns)
        errors = results.bootstrap.mean_errors(moments.reshape(self._n, -1))
        self._means = moments.mean(axis=0)
        self._resampled = self._means + errors.reshape(-1, *self._means.shape)

    def levels(self, names: tuple[str, str, str]) -> None:
        figures: tuple[Callable[[Floats], Floats], ...] = (
            worth.annual_return,
            partial(worth.annual_volatility, n=self._n),
            partial(worth.sharpe_ratio, n=self._n),
        )
        for name, figure in zip(names, figures, strict=True):
            self._score(name, figure(self._means), figure(self._resampled))

    def trading(self, short_interest: pd.DataFrame, in_sample: bool) -> None:
        turnover = np.nanmean(self._turnover, axis=0)
        self._score("turnover", turnover)
        self._score("short_interest", short_interest.mean().to_numpy())
        self._score("in_sample", np.full(len(self._models), float(in_sample)))
        earned, traded = worth.annual_return(self._means), self._traded.mean(axis=0)
        self._score(
            "break_even_cost", earned / np.where((earned > 0) & (traded > 0), traded, np.nan)
        )

    def after_costs(self, cost: float) -> None:
        means = self._net_means(cost)
        self._score(f"annual_return_cost_{cost:g}", worth.annual_return(means))
        self._score(f"sharpe_ratio_cost_{cost:g}", worth.sharpe_ratio(means, self._n))

    def against_base(self, costs: Sequence[float]) -> None:
        base = self._models.get_loc(BASE)

        def fee(means: Floats, gamma: float) -> Floats:
            return worth.performance_fee(means, means[..., [base], :], gamma)

        pairs = list(zip(self._returns.T, self._traded.T, strict=True))
        base_returns, base_traded = pairs[base]
        for gamma in RISK_AVERSIONS:
            self._score(f"fee_{gamma}", fee(self._means, gamma), fee(self._resampled, gamma))
            for cost in costs:
                self._score(f"fee_{gamma}_cost_{cost:g}", fee(self._net_means(cost), gamma))
            even = [worth.break_even_cost(r, t, base_returns, base_traded, gamma) for r, t in pairs]
            self._score(f"fee_{gamma}_break_even_cost", np.array(even))

        squares = (self._returns - self._returns.mean(axis=0)) ** 2
        in_set = model_confidence_set(squares, "semi_quadratic", self._results.bootstrap)
        for model, own, verdict in zip(self._models, squares.T, in_set, strict=True):
            self._results.test(self._labels, "mcs_variance", model, None, verdict)
            if model != BASE:
                verdict = diebold_mariano(own, squares[:, base], horizon=1)
                self._results.test(self._labels, "equal_variance", model, BASE, verdict)

    def _net_means(self, cost: float) -> Floats:
        return worth.moments(worth.after_costs(self._returns, self._traded, cost)).mean(axis=0)

    def _score(self, metric: str, values: Floats, draws: Floats | None = None) -> None:
        self._results.score(self._labels, metric, pd.Series(values, self._models), self._n)
        if draws is not None:
            for end, bound in zip(("lower", "upper"), np.quantile(draws, INTERVAL, 0), strict=True):
                self._score(f"{metric}_{end}", bound)
