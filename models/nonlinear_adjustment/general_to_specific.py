"""One rate's equation 7 by least squares, and the search that decides which terms it keeps.

    dR[t] = g(sm[t-1], sl[t-1]) + gamma d[t] + lagged changes of the three rates + e[t]

g is a cubic in the two spreads. Errors are Newey and West's, over 0.75 T^⅓ lags.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.nonlinear_adjustment.regressors import LINEAR, RATES, EstimationSample
from termvol.models.statistics.long_run_variance import newey_west_covariance
from termvol.models.statistics.regression import Regression, least_squares
from termvol.models.statistics.restrictions import wald_f
from termvol.models.statistics.verdict import Verdict

KEEP_BELOW = 0.10  # the p-value under which general-to-specific keeps a term
PERIODS_A_TERM = 3
NULL_LINEAR = "null: the adjustment is linear"
NULL_DROPPED = "null: the terms that were dropped are zero"


@dataclass(frozen=True)
class RobustEquation:
    regression: Regression
    coefficients: pd.Series  # by term
    covariance: pd.DataFrame  # Newey and West's, terms by terms

    @classmethod
    def fit(cls, sample: EstimationSample, rate: str, terms: list[str]) -> "RobustEquation":
        regression = least_squares(sample.y(rate), sample.x(terms))
        covariance = newey_west_covariance(regression, newey_west_lags(len(sample)))
        coefficients = pd.Series(regression.coefficients, terms)
        return cls(regression, coefficients, pd.DataFrame(covariance, terms, terms))

    def zero_test(self, terms: list[str], null: str | None = None) -> Verdict:
        """The F test that the coefficients of `terms` are all zero."""
        freedom = self.regression.n_obs - len(self.coefficients)
        covariance = self.covariance.loc[terms, terms].to_numpy()
        return wald_f(self.coefficients[terms].to_numpy(), covariance, freedom, null)


def newey_west_lags(periods: int) -> int:
    return int(0.75 * periods ** (1 / 3))


def general_to_specific(sample: EstimationSample, rate: str) -> list[str]:
    """Drop the weakest of each rate's last lag, or the pair of linear terms, while one is weak.

    The first lags and the nonlinear terms always stay, as in the paper's equations.
    """
    terms = sample.general
    sample.require(PERIODS_A_TERM * len(terms))
    if least_squares(sample.y(rate), sample.x(terms)).covariance < 1e-16:
        raise ValueError(f"the {rate} rate follows its terms exactly")
    while candidates := _droppable(terms):
        equation = RobustEquation.fit(sample, rate, terms)
        # A group that cannot be tested stays.
        p_values = [equation.zero_test(group).p_value or 0 for group in candidates]
        if max(p_values) < KEEP_BELOW:
            break
        weakest = candidates[int(np.argmax(p_values))]
        terms = [term for term in terms if term not in weakest]
    return terms


def dropped_terms(sample: EstimationSample, kept: list[str]) -> list[str]:
    return [term for term in sample.general if term not in kept]


def _droppable(terms: list[str]) -> list[list[str]]:
    """The groups of terms that the search may drop next."""
    groups = []
    for rate in RATES:
        lags = [term for term in terms if term.startswith(f"phi:{rate},")]
        if len(lags) > 1:
            groups.append([lags[-1]])
    if set(LINEAR) <= set(terms):
        groups.append(LINEAR)
    return groups
