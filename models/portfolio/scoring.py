"""Scores and tests of the strategies for one portfolio and holding period.

Each is also compared with a base: the same portfolio, from the covariance of daily returns.
Intervals are percentiles of a stationary bootstrap, which draws the same days for every strategy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.multiple import model_confidence_set
from termvol.models.evaluation.resampling import ROTATIONS, Bootstrap
from termvol.models.portfolio import performance
from termvol.models.statistics.verdict import Verdict

BOOTSTRAP = Bootstrap(block_length=20)
RISK_AVERSIONS = (1, 10)
INTERVAL = (0.025, 0.975)
MIN_DAYS = 3


@dataclass(frozen=True)
class StrategyDays:
    """Frames of days by strategies."""

    returns: pd.DataFrame  # simple, in percent, before costs
    active_returns: pd.DataFrame  # less the benchmark's; NaN on a day when it has none
    turnover: pd.DataFrame  # as a share of wealth; NaN on the first day
    short_interest: pd.DataFrame  # as a share of wealth
    year: int = 252  # the trading days in one


@dataclass(frozen=True)
class StrategyScore:
    metric: str
    by_strategy: pd.Series  # NaN where a strategy has none
    n_days: int


@dataclass(frozen=True)
class Scorecard:
    """The tests are by strategy, and there are none without the base."""

    scores: list[StrategyScore]
    least_variance_set: dict[str, Verdict] = field(default_factory=dict)
    equal_variance: dict[str, Verdict] = field(default_factory=dict)


def score_strategies(
    days: StrategyDays, base: str, tracks_benchmark: bool, costs: Sequence[float]
) -> Scorecard:
    """`days` must number MIN_DAYS. `costs` are in percent a year, for a daily turnover of 1.

    A portfolio that tracks the benchmark is compared with the base on its active returns.
    """
    total = _ReturnSample(days.returns, days.turnover, days.year)
    scores = [
        *total.mean_risk_and_ratio("annual_return", "volatility", "sharpe_ratio"),
        total.score("short_interest", days.short_interest.mean().to_numpy()),
        *total.trading(costs),
    ]
    compared = total
    active_returns = days.active_returns.dropna()
    if len(active_returns) >= MIN_DAYS:
        active = _ReturnSample(active_returns, days.turnover.loc[active_returns.index], days.year)
        scores += active.mean_risk_and_ratio("active_return", "tracking_error", "information_ratio")
        scores += active.after_costs("active_return", "information_ratio", costs)
        if tracks_benchmark:
            compared = active
    if base not in days.returns:
        return Scorecard(scores)
    for gamma in RISK_AVERSIONS:
        scores += compared.fees(base, gamma, costs)
    return Scorecard(scores, compared.least_variance_set(), compared.equal_variance(base))


def holding_fees(
    days: StrategyDays, shortest: StrategyDays, tracks_benchmark: bool, costs: Sequence[float]
) -> Iterator[StrategyScore]:
    """What an investor would pay to hold each strategy as in `days`, and not as in `shortest`."""
    returns = [
        each.active_returns if tracks_benchmark else each.returns for each in (days, shortest)
    ]
    shared = returns[0].dropna().index.intersection(returns[1].dropna().index)
    if len(shared) < MIN_DAYS:
        return
    longer, shorter = (
        _ReturnSample(earned.loc[shared], each.turnover.loc[shared], each.year)
        for earned, each in zip(returns, (days, shortest), strict=True)
    )
    for gamma in RISK_AVERSIONS:
        for cost in dict.fromkeys([0, *costs]):
            means, base_means = longer.means_after(cost), shorter.means_after(cost)
            fees = performance.performance_fee(means, base_means, gamma, days.year)
            yield longer.score(f"holding_fee_{gamma}_cost_{cost:g}", fees)


class _ReturnSample:
    """Daily returns, total or active, with their moments in the sample and in each resample."""

    def __init__(self, returns: pd.DataFrame, turnover: pd.DataFrame, year: int) -> None:
        self._year = year
        self._strategies = returns.columns
        self._n = len(returns)
        self._returns = returns.to_numpy()
        self._turnover = turnover.to_numpy()
        self._charged_turnover = np.nan_to_num(self._turnover)  # the first purchase is free
        moments = performance.moments(self._returns)
        self._means = moments.mean(axis=0)  # strategies by (r, r^2)
        errors = BOOTSTRAP.mean_errors(moments.reshape(self._n, -1))
        self._resampled = self._means + errors.reshape(-1, *self._means.shape)  # draws by the same

    def score(self, metric: str, values: Floats) -> StrategyScore:
        return StrategyScore(metric, pd.Series(values, self._strategies), self._n)

    def mean_risk_and_ratio(self, mean: str, risk: str, ratio: str) -> Iterator[StrategyScore]:
        """The yearly mean and standard deviation, and the one over the other, by these names."""
        means, resampled, n, year = self._means, self._resampled, self._n, self._year
        yield from self._with_interval(
            mean, performance.annual_return(means, year), performance.annual_return(resampled, year)
        )
        yield from self._with_interval(
            risk,
            performance.annual_volatility(means, n, year),
            performance.annual_volatility(resampled, n, year),
        )
        yield from self._with_interval(
            ratio,
            performance.sharpe_ratio(means, n, year),
            performance.sharpe_ratio(resampled, n, year),
        )

    def trading(self, costs: Sequence[float]) -> Iterator[StrategyScore]:
        """Turnover, the cost that would take the whole return, and what each cost leaves."""
        yield self.score("turnover", np.nanmean(self._turnover, axis=0))
        earned = performance.annual_return(self._means, self._year)
        traded = self._charged_turnover.mean(axis=0)
        break_even = earned / np.where((earned > 0) & (traded > 0), traded, np.nan)
        yield self.score("break_even_cost", break_even)
        yield from self.after_costs("annual_return", "sharpe_ratio", costs)

    def after_costs(self, mean: str, ratio: str, costs: Sequence[float]) -> Iterator[StrategyScore]:
        """The yearly mean, and its ratio to the standard deviation, that each cost leaves."""
        for cost in costs:
            means = self.means_after(cost)
            yield self.score(f"{mean}_cost_{cost:g}", performance.annual_return(means, self._year))
            yield self.score(
                f"{ratio}_cost_{cost:g}", performance.sharpe_ratio(means, self._n, self._year)
            )

    def fees(self, base: str, gamma: float, costs: Sequence[float]) -> Iterator[StrategyScore]:
        """What an investor of risk aversion gamma would pay to switch from the base."""
        column = self._strategies.get_loc(base)

        def fee(means: Floats) -> Floats:
            return performance.performance_fee(means, means[..., [column], :], gamma, self._year)

        yield from self._with_interval(f"fee_{gamma}", fee(self._means), fee(self._resampled))
        for cost in costs:
            yield self.score(f"fee_{gamma}_cost_{cost:g}", fee(self.means_after(cost)))
        base_returns = self._returns[:, column]
        base_turnover = self._charged_turnover[:, column]
        break_even = [
            performance.break_even_cost(
                returns, turnover, base_returns, base_turnover, gamma, self._year
            )
            for returns, turnover in zip(self._returns.T, self._charged_turnover.T, strict=True)
        ]
        yield self.score(f"fee_{gamma}_break_even_cost", np.array(break_even))

    def least_variance_set(self) -> dict[str, Verdict]:
        """The model confidence set, with each day's squared deviation from the mean as the loss."""
        verdicts = model_confidence_set(self._squared_deviations(), "semi_quadratic", ROTATIONS)
        return dict(zip(self._strategies, verdicts, strict=True))

    def equal_variance(self, base: str) -> dict[str, Verdict]:
        """Diebold-Mariano tests of that loss. A negative statistic says less than the base's."""
        losses = dict(zip(self._strategies, self._squared_deviations().T, strict=True))
        return {
            strategy: diebold_mariano(loss, losses[base], horizon=1)
            for strategy, loss in losses.items()
            if strategy != base
        }

    def _squared_deviations(self) -> Floats:
        return (self._returns - self._returns.mean(axis=0)) ** 2

    def means_after(self, cost: float) -> Floats:
        net = performance.after_costs(self._returns, self._charged_turnover, cost, self._year)
        return performance.moments(net).mean(axis=0)

    def _with_interval(self, metric: str, values: Floats, draws: Floats) -> Iterator[StrategyScore]:
        lower, upper = np.quantile(draws, INTERVAL, axis=0)
        yield self.score(metric, values)
        yield self.score(f"{metric}_lower", lower)
        yield self.score(f"{metric}_upper", upper)
