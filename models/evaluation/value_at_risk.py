"""Value at risk and expected shortfall from a variance forecast, and their backtests.

Both are percent returns, so a loss is negative, as in De Pooter (2007), section 3.5.5.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri, stdtr, xlogy

from models.contract import Floats
from models.statistics.verdict import Verdict

Flags = NDArray[np.bool_]

BASEL_TAIL, BASEL_DAYS, BASEL_WINDOW, BASEL_MULTIPLIER = 0.01, 10, 60, 3
MIN_BREACHES = 5  # for the test of their size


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


def coverage_tests(breaches: Flags, tail: float) -> dict[str, Verdict]:
    """The likelihood ratios of Christoffersen (1998)."""
    n, x = len(breaches), int(breaches.sum())
    unconditional = 2 * (_best_loglik(x, n) - xlogy(x, tail) - xlogy(n - x, 1 - tail))
    before, after = breaches[:-1], breaches[1:]
    markov = sum(_best_loglik(after[state].sum(), state.sum()) for state in (before, ~before))
    independence = 2 * (markov - _best_loglik(after.sum(), n - 1))
    statistics = {
        "unconditional_coverage": (unconditional, 1),
        "independence": (independence, 1),
        "conditional_coverage": (unconditional + independence, 2),
    }
    verdicts = {
        name: Verdict(max(float(ratio), 0.0), float(chdtrc(freedom, max(ratio, 0))))
        for name, (ratio, freedom) in statistics.items()
    }
    if x == 0:
        verdicts["independence"] = Verdict(message="no test: there is no breach")
    return verdicts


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
