"""Value at risk and expected shortfall from a variance forecast, and their backtests.

Both are percent returns, so a loss is negative, as in De Pooter (2007), section 3.5.5.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import beta, ndtri, stdtr, stdtrit, xlogy

from termvol.models.contract import Flags, Floats
from termvol.models.statistics.restrictions import likelihood_ratio
from termvol.models.statistics.verdict import Verdict

BASEL_TAIL = 0.01
BASEL_DAYS = 10  # over which the loss is taken
BASEL_WINDOW = 60  # days over which it is averaged
BASEL_MULTIPLIER = 3
MIN_BREACHES = 5  # from which to judge their size
HISTORY_DAYS = 500
START_DEGREES_OF_FREEDOM = 5


def return_variance_scale(measure: pd.Series, returns: pd.Series) -> pd.Series:
    """For each day, the sum of squared returns so far over the sum of the measure.

    It turns a forecast of a measure that leaves out the night into one of the return's variance.
    """
    scale = ((returns**2).cumsum() / measure.where(returns.notna()).cumsum()).ffill()
    return scale.where(scale > 0)


def value_at_risk(sd: Floats, tail: float) -> Floats:
    """The `tail` quantile of a normal return with mean zero."""
    return ndtri(tail) * sd


def expected_shortfall(sd: Floats, tail: float) -> Floats:
    """The mean of that return, given that it is below its value at risk."""
    return -np.exp(-(ndtri(tail) ** 2) / 2) / np.sqrt(2 * np.pi) / tail * sd


class Tail(NamedTuple):
    """The first two have a percent return for each day."""

    value_at_risk: Floats
    expected_shortfall: Floats
    is_assumed: Flags | bool = False  # Student's t stood in for too short a history


def normal_tail(sd: Floats, tail: float) -> Tail:
    return Tail(value_at_risk(sd, tail), expected_shortfall(sd, tail))


def historical_tail(sd: Floats, returns: Floats, tail: float) -> Tail:
    """Filtered historical simulation: sd[t] times the tail of z = returns / sd before day t.

    `sd` is each day's forecast, and `returns` what came of it, or NaN. The quantile of the last n
    values of z lies at rank (n + 1) tail, which a new value undercuts with just that probability.
    The shortfall is the mean of the rank - 1 values beyond it, which are distributed as a new
    breach is. The window is 500 days, or enough for five breaches. Until it is half full, z is
    taken as Student's t with 5 degrees of freedom.
    """
    window = max(HISTORY_DAYS, round(MIN_BREACHES / tail))
    z = returns / sd
    is_known = np.isfinite(z)
    known, counts = z[is_known], np.cumsum(is_known) - is_known  # before each day
    start_quantile, start_mean = _student_tail(tail)
    quantiles, means = np.full(len(sd), start_quantile), np.full(len(sd), start_mean)
    is_assumed = np.ones(len(sd), dtype=bool)
    days = np.flatnonzero(counts >= window / 2)
    if len(days):
        rank = (np.minimum(counts[days], window) + 1) * tail
        whole, part = rank.astype(int) - 1, rank % 1
        padded = np.append(np.full(window, np.inf), known)
        windows, needed = sliding_window_view(padded, window)[counts[days]], whole.max() + 2
        windows.partition(needed - 1)
        lowest = np.sort(windows[:, :needed])
        each = np.arange(len(days))
        at_rank, after_rank = lowest[each, whole], lowest[each, whole + 1]
        quantile = at_rank + part * (after_rank - at_rank)
        beyond = lowest.sum(axis=1, where=np.arange(lowest.shape[1]) < whole[:, None])
        falls = quantile < 0  # a price that has hardly ever fallen says nothing of a loss
        quantiles[days[falls]] = quantile[falls]
        means[days[falls]] = ((beyond + part * at_rank) / (rank - 1))[falls]
        is_assumed[days[falls]] = False
    return Tail(quantiles * sd, means * sd, is_assumed)


def _student_tail(tail: float) -> tuple[float, float]:
    """The quantile q of Student's t scaled to unit variance, and its mean below q.

    Before scaling, that mean is -f(q) (df + q^2) / ((df - 1) tail), with f the density.
    """
    df = START_DEGREES_OF_FREEDOM
    q = stdtrit(df, tail)
    density = (1 + q**2 / df) ** (-(df + 1) / 2) / (np.sqrt(df) * beta(0.5, df / 2))
    scale = np.sqrt((df - 2) / df)
    return scale * q, -scale * density * (df + q**2) / ((df - 1) * tail)


def capital_charge(var: Floats) -> Floats:
    """max(-VaR, 3 times its mean over 60 days), over 10 days by the square-root rule.

    `var` is each day's one-day value at risk at 99%.
    """
    loss = -np.sqrt(BASEL_DAYS) * var
    padded = np.concatenate([np.full(BASEL_WINDOW - 1, np.nan), loss])
    return np.maximum(loss, BASEL_MULTIPLIER * sliding_window_view(padded, BASEL_WINDOW).mean(1))


def lopez_loss(returns: Floats, var: Floats) -> Floats:
    """1 + (r - VaR)^2 on a breach, and 0 otherwise (Lopez 1999)."""
    return np.where(returns < var, 1 + (returns - var) ** 2, 0.0)


def joint_loss(returns: Floats, var: Floats, shortfall: Floats, tail: float) -> Floats:
    """The FZ0 loss of Patton, Ziegel and Chen (2019): least for the true VaR and shortfall."""
    beyond = np.minimum(returns - var, 0)
    return beyond / (tail * shortfall) + var / shortfall + np.log(-shortfall) - 1


def backtest_scores(
    returns: Floats, var: Floats, shortfall: Floats, tail: float
) -> dict[str, float]:
    """The scores by name, from a value for each day."""
    breaches, lopez = returns < var, lopez_loss(returns, var)
    count = breaches.sum() or np.nan
    return {
        "var_breach_rate": breaches.mean(),
        "lopez_loss": lopez.sum(),
        "lopez_loss_per_breach": lopez.sum() / count,
        "lopez_loss_max": lopez.max(),
        "breach_over_shortfall": (breaches * returns / shortfall).sum() / count,
        "var_shortfall_loss": joint_loss(returns, var, shortfall, tail).mean(),
    }


def coverage_tests(breaches: Flags, tail: float) -> dict[str, Verdict]:
    """The likelihood ratios of Christoffersen (1998), from a flag for each day.

    Unconditional coverage tests the rate of breaches against `tail`. Independence tests one rate
    against a Markov chain, with one rate after a breach and another after a quiet day. Conditional
    coverage is the sum of the two.
    """
    n, x = len(breaches), int(breaches.sum())
    stated_rate = xlogy(x, tail) + xlogy(n - x, 1 - tail)
    free_rate = _best_loglik(x, n)
    before, after = breaches[:-1], breaches[1:]
    one_rate = _best_loglik(after.sum(), n - 1)
    markov = sum(_best_loglik(after[state].sum(), state.sum()) for state in (before, ~before))
    independence = likelihood_ratio(markov, one_rate, 1)
    return {
        "unconditional_coverage": likelihood_ratio(free_rate, stated_rate, 1),
        "independence": independence if x else Verdict.no_test("there is no breach"),
        "conditional_coverage": likelihood_ratio(free_rate + markov, stated_rate + one_rate, 2),
    }


def shortfall_test(returns: Floats, var: Floats, shortfall: Floats) -> Verdict:
    """A one-sided t test that breaches are, on average, no worse than the expected shortfall."""
    excess = (returns / shortfall - 1)[returns < var]
    if len(excess) < MIN_BREACHES or np.ptp(excess) == 0:
        return Verdict(message=f"no test: {len(excess)} breaches are too few")
    statistic = float(excess.mean() / excess.std(ddof=1) * np.sqrt(len(excess)))
    return Verdict(statistic, float(stdtr(len(excess) - 1, -statistic)))


def _best_loglik(x: int, n: int) -> float:
    """The log likelihood of x successes in n trials, at the observed rate."""
    return float(xlogy(x, x / n) + xlogy(n - x, 1 - x / n)) if n else 0.0
