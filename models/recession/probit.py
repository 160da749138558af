"""The probit of Estrella and Mishkin (1998), which the New York Fed publishes.

    P(recession in month t + 12) = Φ(alpha + beta s[t]),

where s is the month's mean ten-year yield less its mean three-month bill rate, in points.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from termvol.models.attempt import FitSummary, status_of
from termvol.models.contract import Floats
from termvol.models.statistics.regression import with_constant

MONTHS_AHEAD = 12
MOST_STEPS = 100


@dataclass(frozen=True)
class Probit:
    alpha: float
    beta: float
    base_rate: float  # the share of the sample's months that were in recession
    summary: FitSummary


def probability(alpha: Floats, beta: Floats, slope: Floats) -> Floats:
    """Each array has a value for each month."""
    return ndtr(alpha + beta * slope)


def fit_probit(slope: Floats, in_recession: Floats) -> Probit:
    """Maximum likelihood by Newton's method. `in_recession` is 1 or 0, twelve months after `slope`.

    With q = ±1 for the outcome, z = q x'b and m = φ(z) / Φ(z), the score is Σ q m x and the
    Hessian is -Σ m (m + z) x x'.
    """
    before, otherwise = slope[in_recession == 1], slope[in_recession == 0]
    if not len(before) or not len(otherwise):
        raise ValueError("the sample needs months both in and out of recession")
    if before.max() <= otherwise.min() or otherwise.max() <= before.min():
        raise ValueError("one slope divides recessions from the rest, so the odds have no estimate")
    signed = with_constant(slope) * (2 * in_recession - 1)[:, None]
    b, converged = np.zeros(2), False
    for _ in range(MOST_STEPS):
        z = signed @ b
        m = np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        step = np.linalg.solve((signed.T * m * (m + z)) @ signed, m @ signed)
        b = b + step
        if converged := bool(np.abs(step).max() < 1e-10):
            break
    loglik = float(log_ndtr(signed @ b).sum())
    summary = FitSummary(status_of(converged), None, loglik, len(b), len(slope))
    return Probit(float(b[0]), float(b[1]), float(in_recession.mean()), summary)


def count_recessions(in_recession: Floats) -> int:
    """The number of runs of ones among the months that are not NaN."""
    known = in_recession[~np.isnan(in_recession)]
    return int((np.diff(known, prepend=0) == 1).sum())
