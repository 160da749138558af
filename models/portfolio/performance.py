"""What a series of daily percent returns is worth (De Pooter 2007, sections 4.3.2 and 4.3.3).

A cost is in the chapter's unit: the percent a year that trading all of one's wealth daily takes.
`means` has the means of r and of r^2 on its last axis, over n days. `year` is the trading days in
one: 252 in New York.
"""

import numpy as np

from termvol.models.contract import Floats


def moments(returns: Floats) -> Floats:
    """r and r^2 on a new last axis. Every figure here follows from their means over the days."""
    return np.stack([returns, returns**2], axis=-1)


def annual_return(means: Floats, year: int) -> Floats:
    """year mean(r), in percent a year."""
    return year * means[..., 0]


def annual_volatility(means: Floats, n: int, year: int) -> Floats:
    """sqrt(year) sd(r), in percent a year."""
    variance = np.maximum(means[..., 1] - means[..., 0] ** 2, 0) * n / (n - 1)
    return np.sqrt(year * variance)


def sharpe_ratio(means: Floats, n: int, year: int) -> Floats:
    """The yearly return over the volatility, with no riskless rate, as in the chapter."""
    volatility = annual_volatility(means, n, year)
    return annual_return(means, year) / np.where(volatility > 0, volatility, np.nan)


def after_costs(returns: Floats, turnover: Floats, cost: float, year: int) -> Floats:
    """r - cost / year turnover, on each day."""
    return returns - cost / year * turnover


def performance_fee(means: Floats, base_means: Floats, gamma: float, year: int) -> Floats:
    """Basis points a year: the D for which mean U(r - D) = mean U(base), as in equation 4.10.

    U(r) = 1 + r - a (1 + r)^2 with a = gamma / (2 (1 + gamma)), so D solves

        -a D^2 - (1 - 2a (1 + mean r)) D + mean U(r) - mean U(base) = 0,

    where r and D are daily, and fractions.
    """
    a = gamma / (2 * (1 + gamma))
    gain = _utility(means, a) - _utility(base_means, a)
    slope = 1 - 2 * a * (1 + means[..., 0] / 100)
    return 1e4 * year * _root_near_zero(-a, -slope, gain)


def break_even_cost(
    returns: Floats, turnover: Floats, base: Floats, base_turnover: Floats, gamma: float, year: int
) -> float:
    """The cost at which the fee against the base is zero; NaN if no positive cost makes it so."""
    a = gamma / (2 * (1 + gamma))

    def polynomial(r: Floats, traded: Floats) -> Floats:
        """Mean utility in powers of the cost of trading 1, the highest first."""
        slope = 1 - 2 * a * (1 + r / 100)
        utility = _utility(moments(r).mean(axis=0), a)
        return np.array([-a * np.mean(traded**2), -np.mean(traded * slope), utility])

    root = _root_near_zero(*(polynomial(returns, turnover) - polynomial(base, base_turnover)))
    return float(100 * year * root) if root > 0 else np.nan


def _utility(means: Floats, a: float) -> Floats:
    """mean U(r), less its constant 1 - a."""
    return (1 - 2 * a) * means[..., 0] / 100 - a * means[..., 1] / 100**2


def _root_near_zero(a: float, b: Floats, c: Floats) -> Floats:
    """The smaller root in size of a x^2 + b x + c, or NaN where there is none."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return -2 * c / (b + np.copysign(np.sqrt(b**2 - 4 * a * c), b))
