"""Wald and likelihood-ratio tests of restrictions on a model's parameters."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from termvol.models.contract import Floats
from termvol.models.statistics.verdict import Verdict

LARGEST_CONDITION = 1e13  # of the estimates' correlation matrix
ROUNDING = 1e-8  # in a log likelihood


def wald(distances: Floats, covariance: Floats, message: str | None = None) -> Verdict:
    """W = d' V⁻¹ d, against chi-squared with q degrees of freedom.

    `distances` is d, the q estimates less their values under the null, and `covariance` is V, their
    q by q covariance. `message` goes with the verdict if there is a test.
    """
    if not len(distances):
        return Verdict.no_test("there is no restriction")
    errors = np.sqrt(np.diag(covariance).clip(0))
    if not errors.min() > 0 or (
        len(errors) > 1
        and np.linalg.cond(covariance / np.outer(errors, errors)) > LARGEST_CONDITION
    ):
        return Verdict.no_test("the estimates' covariance is singular")
    statistic = float(distances @ np.linalg.solve(covariance, distances))
    return Verdict(statistic, float(chdtrc(len(distances), max(statistic, 0))), message)


def wald_f(
    distances: Floats, covariance: Floats, residual_freedom: float, message: str | None = None
) -> Verdict:
    """The small-sample form of `wald`: W / q, against F(q, residual_freedom)."""
    verdict = wald(distances, covariance, message)
    if verdict.statistic is None:
        return verdict
    statistic = verdict.statistic / len(distances)
    p_value = fdtrc(len(distances), residual_freedom, max(statistic, 0))
    return Verdict(statistic, float(p_value), message)


def likelihood_ratio(
    general_loglik: float, restricted_loglik: float, restrictions: int, message: str | None = None
) -> Verdict:
    """LR = 2 (general - restricted), against chi-squared with a degree for each restriction.

    A statistic that is negative by more than rounding is kept, with a p-value of 1. It shows that
    the search for the general model stopped short.
    """
    statistic = 2 * float(general_loglik - restricted_loglik)
    if -ROUNDING < statistic < 0:
        statistic = 0.0
    return Verdict(statistic, float(chdtrc(restrictions, max(statistic, 0))), message)
