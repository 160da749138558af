"""The maximised log likelihood of a regression with normal errors."""

import numpy as np

from termvol.models.contract import Floats


def gaussian_loglik(residuals: Floats) -> float:
    """-n/2 (k ln(2 pi e) + ln det S), where S = E'E / n is the likeliest covariance.

    `residuals` is E: n periods by k equations, or a vector for one equation.
    """
    errors = residuals.reshape(len(residuals), -1)
    n, k = errors.shape
    log_determinant = np.linalg.slogdet(errors.T @ errors / n)[1]
    return float(-n / 2 * (k * np.log(2 * np.pi * np.e) + log_determinant))
