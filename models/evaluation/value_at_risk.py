"""Value at risk and expected shortfall from a variance forecast, and their backtests.

Both are percent returns, so a loss is negative, as in De Pooter (2007), section 3.5.5.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri, stdtr, xlogy

from models.contract import Flags, Floats
from models.statistics.restrictions import likelihood_ratio
from models.statistics.verdict import Verdict

BASEL_TAIL = 0.01
BASEL_DAYS = 10  # over which the loss is taken
BASEL_WINDOW = 60  # days over which it is averaged
BASEL_MULTIPLIER = 3
MIN_BREACHES = 5  # for the test of their size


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


def capital_charge(sd: Floats) -> Floats:
    """max(-VaR, 3 times its mean over 60 days), for 99% over 10 days by the square-root rule."""
    loss = -np.sqrt(BASEL_DAYS) * value_at_risk(sd, BASEL_TAIL)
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
) -> dict[str, Floats]:
    """Each model's scores by name. `returns` is one column of days; the others, days by models."""
    breaches, lopez = returns < var, lopez_loss(returns, var)
    count = np.where(breaches.any(axis=0), breaches.sum(axis=0), np.nan)
    return {
        "var_breach_rate": breaches.mean(axis=0),
        "lopez_loss": lopez.sum(axis=0),
        "lopez_loss_per_breach": lopez.sum(axis=0) / count,
        "lopez_loss_max": lopez.max(axis=0),
        "breach_over_shortfall": (breaches * returns / shortfall).sum(axis=0) / count,
        "var_shortfall_loss": joint_loss(returns, var, shortfall, tail).mean(axis=0),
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
    """Of x successes in n trials, at the observed rate."""
    return float(xlogy(x, x / n) + xlogy(n - x, 1 - x / n)) if n else 0.0
