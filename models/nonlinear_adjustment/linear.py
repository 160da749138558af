"""The linear rivals: the random walk, and a VAR with each cointegration rank."""

import numpy as np
import pandas as pd

from models.contract import Floats
from models.nonlinear_adjustment.bekk import Bekk
from models.nonlinear_adjustment.fitted import Fit, System, coefficient_frame, gaussian_loglik
from models.nonlinear_adjustment.johansen import LONG_RUN, Johansen
from models.nonlinear_adjustment.terms import CONSTANT, RATES, Sample, lag_terms
from models.statistics.regression import least_squares


def random_walk(sample: Sample) -> Fit:
    sample.require(2)
    covariance = sample.changes.T @ sample.changes / len(sample)
    coefficients = coefficient_frame(np.zeros((1, len(RATES))), [CONSTANT])
    return Fit(System(coefficients, Bekk.constant(covariance)), n_params=0)


def vector_autoregression(sample: Sample, rank: int) -> Fit:
    """Of order `sample.lags` in levels. Rank 0 is a VAR in changes, and rank 3 in levels."""
    short_run = [*sample.dummies, *lag_terms(sample.lags - 1)]
    long_run = [CONSTANT] if rank == 0 else LONG_RUN
    sample.require(2 * len(short_run) + 20)
    is_reduced = 0 < rank < len(RATES)
    beta: Floats = np.eye(len(long_run))
    if is_reduced:
        beta = Johansen.fit(sample, sample.lags - 1).vectors[:, :rank]
    regression = least_squares(
        sample.changes, np.column_stack([sample.x(long_run) @ beta, sample.x(short_run)])
    )
    alpha, others = np.split(regression.coefficients, [beta.shape[1]])
    terms = [*long_run, *short_run]
    coefficients = coefficient_frame(np.vstack([beta @ alpha, others]), terms)
    n_params = regression.coefficients.size + is_reduced * rank * (len(LONG_RUN) - rank)
    system = System(coefficients, Bekk.constant(regression.covariance))
    fit = Fit(system, n_params, gaussian_loglik(regression.residuals))

    # Errors are given beta, which converges faster than the rest.
    expand = np.eye(len(terms), len(regression.coefficients), k=beta.shape[1] - len(beta))
    expand[: len(beta)] = np.pad(beta, ((0, 0), (0, len(short_run))))
    scale = expand @ np.linalg.inv(regression.regressors.T @ regression.regressors) @ expand.T
    for rate, variance in zip(RATES, np.diag(regression.covariance), strict=True):
        fit.add_equation(rate, pd.DataFrame(variance * scale, terms, terms))
    return fit
