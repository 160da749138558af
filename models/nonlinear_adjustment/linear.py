"""The linear rivals: the random walk, and a VAR with each cointegration rank."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from termvol.models.contract import Floats
from termvol.models.nonlinear_adjustment.bekk import Bekk
from termvol.models.nonlinear_adjustment.fitted import (
    AdjustmentFit,
    ChangeSystem,
    coefficient_frame,
)
from termvol.models.nonlinear_adjustment.johansen import LONG_RUN, fit_johansen
from termvol.models.nonlinear_adjustment.regressors import (
    CONSTANT,
    RATES,
    EstimationSample,
    lag_terms,
)
from termvol.models.statistics.gaussian import gaussian_loglik
from termvol.models.statistics.regression import least_squares


def random_walk(sample: EstimationSample) -> AdjustmentFit:
    """dR[t] = e[t], with the covariance of the changes about zero."""
    sample.require(2)
    covariance = sample.changes.T @ sample.changes / len(sample)
    coefficients = coefficient_frame(np.zeros((1, len(RATES))), [CONSTANT])
    system = ChangeSystem(coefficients, Bekk.constant(covariance))
    return AdjustmentFit(system=system, n_obs=len(sample), n_params=0)


def vector_autoregression(sample: EstimationSample, rank: int) -> AdjustmentFit:
    """A VAR of order `sample.lags` in levels, with beta of the given rank.

        dR[t] = alpha beta' (R[t-1], 1) + gamma d[t] + sum over i < lags of phi[i] dR[t-i] + e[t]

    Rank 3 is a VAR in levels, and rank 0 a VAR in changes with a constant. In between, beta is
    Johansen's. Standard errors take beta as given, since it converges faster than the rest.
    """
    short_run = [*sample.dummies, *lag_terms(sample.lags - 1)]
    long_run = [CONSTANT] if rank == 0 else LONG_RUN
    sample.require(2 * len(short_run) + 20)
    beta: Floats = np.eye(len(long_run))
    free_in_beta = 0
    if 0 < rank < len(RATES):
        beta = fit_johansen(sample, sample.lags - 1).vectors[:, :rank]
        free_in_beta = rank * (len(LONG_RUN) - rank)

    x = np.column_stack([sample.x(long_run) @ beta, sample.x(short_run)])
    regression = least_squares(sample.changes, x)
    alpha, others = np.split(regression.coefficients, [beta.shape[1]])
    terms = [*long_run, *short_run]
    coefficients = coefficient_frame(np.vstack([beta @ alpha, others]), terms)

    to_terms = block_diag(beta, np.eye(len(short_run)))  # from the regression's coefficients
    unscaled = to_terms @ np.linalg.inv(x.T @ x) @ to_terms.T
    covariances = {
        rate: pd.DataFrame(variance * unscaled, terms, terms)
        for rate, variance in zip(RATES, np.diag(regression.covariance), strict=True)
    }
    return AdjustmentFit(
        system=ChangeSystem(coefficients, Bekk.constant(regression.covariance)),
        n_obs=len(sample),
        n_params=regression.coefficients.size + free_in_beta,
        loglik=gaussian_loglik(regression.residuals),
        covariances=covariances,
    )
