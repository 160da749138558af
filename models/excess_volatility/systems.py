"""Schotman's five VARs, each as an error-correction model with known cointegrating vectors.

    dx[t] = alpha beta'x[t-1] + sum over i < p of G[i] dx[t-i] + eta[t]

A stationary VAR has beta = I. The variables are the short and the long rate, then output, prices
and money in logs. Means and trends are taken out first, so there is no constant.
"""

from dataclasses import dataclass

import numpy as np

from models.contract import Floats
from models.statistics.regression import Regression, least_squares, with_constant

VARIABLES = ("short_rate", "long_rate", "output", "prices", "money")
WITH_MACRO = ("b", "d", "e")
STATIONARY = ("a", "b")
LEAST_FREEDOM = 30
VELOCITY = np.array([0, 0, 1, 1, -1])


@dataclass(frozen=True)
class System:
    beta: Floats  # variables by relations
    relations: tuple[str, ...]
    lags: int
    regression: Regression  # on the relations, then on each lag of the changes

    @property
    def variables(self) -> tuple[str, ...]:
        return VARIABLES[: len(self.beta)]

    @property
    def unit_roots(self) -> int:
        return self.beta.shape[0] - self.beta.shape[1]

    def alpha(self, coefficients: Floats) -> Floats:
        return coefficients[..., : len(self.relations), :].swapaxes(-1, -2)

    def in_levels(self, coefficients: Floats) -> Floats:
        """[A1 ... Ap] of equation 16, for any leading axes of coefficients."""
        k = len(self.beta)
        changes = coefficients[..., len(self.relations) :, :].swapaxes(-1, -2)
        levels = np.zeros((*changes.shape[:-1], k * self.lags))
        levels[..., :k] = np.eye(k) + self.alpha(coefficients) @ self.beta.T
        levels[..., :-k] += changes
        levels[..., k:] -= changes
        return levels

    def roots(self, coefficients: Floats) -> Floats:
        """The moduli of the companion matrix's eigenvalues, largest first."""
        levels = self.in_levels(coefficients)
        k, size = levels.shape[-2:]
        companion = np.zeros((*levels.shape[:-2], size, size)) + np.eye(size, k=-k)
        companion[..., :k, :] = levels
        return -np.sort(-np.abs(np.linalg.eigvals(companion)))


def velocity_relation(data: Floats) -> Regression:
    """Of y + p - M on a constant and the short rate."""
    return least_squares(data @ VELOCITY, with_constant(data[:, 0]))


def fit_system(model: str, data: Floats, lags: int) -> System:
    """`data` has a row per month and a column for each of the model's variables."""
    n, k = data.shape
    needed = lags + k * lags + LEAST_FREEDOM
    if n < needed:
        raise ValueError(f"{lags} lags of {k} series need {needed} months, and there are {n}")
    x = data - data.mean(axis=0)
    if model == "b":
        x[:, 2:] = least_squares(data[:, 2:], with_constant(np.arange(n, dtype=float))).residuals
    changes = np.diff(x, axis=0)
    relations: tuple[str, ...] = VARIABLES[:k]
    beta = np.eye(k)
    if model not in STATIONARY:
        changes[:, 2:] -= changes[:, 2:].mean(axis=0)
        relations, beta = ("spread",), beta[:, 1:2] - beta[:, :1]
    if model == "e":
        slope = velocity_relation(data).coefficients[1]
        relations, beta = (
            ("spread", "velocity"),
            np.column_stack([beta, VELOCITY - slope * np.eye(k)[0]]),
        )
    lagged = [changes[lags - 1 - i : n - 1 - i] for i in range(1, lags)]
    regressors = np.hstack([x[lags - 1 : -1] @ beta, *lagged])
    return System(beta, relations, lags, least_squares(changes[lags - 1 :], regressors))
