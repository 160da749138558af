"""Shiller's and West's variance bounds, as in Schotman's equation 5 and Table 2.

The ex-post rational rate R* is the present value of the short rates that followed. If the long
rate R is its expectation, then given anything H that was known, Var(R* | H) > Var(R | H).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from termvol.models.attempt import FitSummary
from termvol.models.contract import Floats
from termvol.models.excess_volatility.present_value import PresentValue
from termvol.models.statistics.long_run_variance import long_run_variance
from termvol.models.statistics.regression import least_squares, with_constant
from termvol.models.statistics.verdict import Verdict

LEAST_MONTHS = 24  # with an ex-post rational rate
COEFFICIENTS = {"unconditional": 1, "conditional": 3}  # that each bound's H costs


@dataclass(frozen=True)
class VarianceBound:
    """Two variances in percent squared. The verdict's statistic is the first over the second."""

    actual: float
    rational: float
    verdict: Verdict


@dataclass(frozen=True)
class VarianceBounds:
    rational_rate: Floats  # R*, for each month from which the sample covers the bond's life
    bounds: Mapping[str, VarianceBound]  # "unconditional" and "conditional"

    @property
    def summary(self) -> FitSummary:
        return FitSummary(n_obs=len(self.rational_rate))


def variance_bounds(short: Floats, long: Floats, present_value: PresentValue) -> VarianceBounds:
    """Both variance bounds, from the short and the long rate of each month, in percent."""
    rational = present_value.of(short)
    if len(rational) < LEAST_MONTHS:
        needed = len(present_value.weights) + LEAST_MONTHS - 1
        raise ValueError(f"the bounds need {needed} months, and there are {len(short)}")
    bounds = {
        kind: _bound(deviations, COEFFICIENTS[kind], present_value.long_months)
        for kind, deviations in bound_deviations(short, long, rational).items()
    }
    return VarianceBounds(rational, bounds)


def bound_deviations(short: Floats, long: Floats, rational: Floats) -> dict[str, Floats]:
    """Months by (R, R*), less their means, and less what last month's two rates explain."""
    both = np.column_stack([long[: len(rational)], rational])
    last_month = with_constant(short[: len(both) - 1], long[: len(both) - 1])
    return {
        "unconditional": both - both.mean(axis=0),
        "conditional": least_squares(both[1:], last_month).residuals,
    }


def _bound(deviations: Floats, coefficients: int, bond_months: int) -> VarianceBound:
    """The p-value is one-sided, of the mean excess of R's squared deviation over R*'s.

    Successive R* overlap for the life of the bond, so the Newey-West window is as long, or else a
    quarter of the sample.
    """
    n = len(deviations)
    squares = deviations**2
    actual, rational = squares.sum(axis=0) / (n - coefficients)
    excess = squares[:, 0] - squares[:, 1]
    error = np.sqrt(long_run_variance(excess - excess.mean(), min(bond_months, n // 4)) / n)
    ratio = float(actual / rational)
    message = f"the sample {'violates' if ratio > 1 else 'keeps'} the bound of 1"
    verdict = Verdict(ratio, float(ndtr(-excess.mean() / error)), message)
    return VarianceBound(float(actual), float(rational), verdict)
