"""The long-run variance of a serially correlated series, which is n times that of its mean."""

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.regression import Regression


def long_run_covariance(x: Floats, lags: int) -> Floats:
    """The estimate of Newey and West (1987), with Bartlett weights.

        S = G[0] + sum over j = 1..lags of (1 - j / (lags + 1)) (G[j] + G[j]'),
        G[j] = sum over t of x[t] x[t-j]' / n.

    `x` is n periods by k series, and S is k by k. The series are taken to have mean zero: the
    caller centres those that do not.
    """
    # The sum of each period's lags, weighted, gives all of the G[j] in one product.
    weights = 1 - np.arange(lags + 1) / (lags + 1)
    weights[0] /= 2
    lagged = np.array([np.convolve(column, weights)[: len(x)] for column in x.T])
    half = lagged @ x / len(x)
    return half + half.T


def long_run_variance(x: Floats, lags: int) -> float:
    """`long_run_covariance` of one series, in the square of its unit."""
    return float(long_run_covariance(x[:, None], lags)[0, 0])


def unweighted_long_run_variance(x: Floats, lags: int) -> float:
    """G[0] + 2 (G[1] + ... + G[lags]), which suits a moving average and can be negative.

    Two Bartlett estimates give it, since (L + 1 - j) - (L - j) = 1.
    """
    if lags == 0:
        return long_run_variance(x, 0)
    return (lags + 1) * long_run_variance(x, lags) - lags * long_run_variance(x, lags - 1)


def newey_west_covariance(regression: Regression, lags: int) -> Floats:
    """The covariance of one equation's coefficients: (X'X)⁻¹ n S (X'X)⁻¹.

    S is the long-run covariance of the scores x[t] e[t]. It allows for heteroskedasticity and for
    serial correlation, with no correction for degrees of freedom.
    """
    x = regression.regressors
    # Row t is (X'X)⁻¹ x[t] e[t]. Inverting X'X would lose digits on a polynomial's regressors.
    influence = np.linalg.pinv(x).T * regression.residuals[:, None]
    return len(x) * long_run_covariance(influence, lags)
