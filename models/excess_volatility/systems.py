"""Schotman's five VARs, each as an error-correction model with known cointegrating vectors.

    dx[t] = alpha beta'x[t-1] + sum over i < p of G[i] dx[t-i] + eta[t]

A stationary VAR has beta = I. The k variables are the short and the long rate in percent, then
output, prices and money in logs. Means and trends are taken out first, so there is no constant.
"""

from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.regression import Regression, least_squares, with_constant

VARIABLES = ("short_rate", "long_rate", "output", "prices", "money")
SHORT_RATE, LONG_RATE = 0, 1
MACRO = slice(2, None)
VELOCITY = np.array([0, 0, 1, 1, -1])  # output + prices - money
LEAST_FREEDOM = 30


@dataclass(frozen=True)
class VarForm:
    """Which series a VAR has, and which combinations of them are stationary."""

    has_macro: bool
    paper_lags: int
    relations: tuple[str, ...] = ()  # the cointegrating relations; none if all is stationary


FORMS = {
    "a": VarForm(has_macro=False, paper_lags=24),
    "b": VarForm(has_macro=True, paper_lags=12),
    "c": VarForm(has_macro=False, paper_lags=24, relations=("spread",)),
    "d": VarForm(has_macro=True, paper_lags=12, relations=("spread",)),
    "e": VarForm(has_macro=True, paper_lags=12, relations=("spread", "velocity")),
}


@dataclass(frozen=True)
class ErrorCorrectionVar:
    """A fitted VAR.

    The methods take `coefficients` shaped like the regression's, which are regressors by equations,
    with any leading axes. So they serve the estimate and its draws alike.
    """

    beta: Floats  # variables by relations
    relations: tuple[str, ...]  # the names of beta's columns
    lags: int  # p
    regression: Regression  # on the relations, then on each lag of the changes

    @property
    def variables(self) -> tuple[str, ...]:
        return VARIABLES[: len(self.beta)]

    @property
    def unit_roots(self) -> int:
        return len(self.variables) - len(self.relations)

    def alpha(self, coefficients: Floats) -> Floats:
        """The speeds of adjustment, as variables by relations."""
        return coefficients[..., : len(self.relations), :].swapaxes(-1, -2)

    def in_levels(self, coefficients: Floats) -> Floats:
        """[A1 ... Ap] of equation 16, x[t] = sum of A[i] x[t-i] + eta[t], which is k by k p."""
        k = len(self.variables)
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
    """The regression of log velocity on a constant and the short rate."""
    return least_squares(data @ VELOCITY, with_constant(data[:, SHORT_RATE]))


def fit_system(model: str, data: Floats, lags: int) -> ErrorCorrectionVar:
    """One of FORMS, by least squares. `data` is months by the model's variables."""
    n, k = data.shape
    needed = lags + k * lags + LEAST_FREEDOM
    if n < needed:
        raise ValueError(f"{lags} lags of {k} series need {needed} months, and there are {n}")

    form = FORMS[model]
    x = data - data.mean(axis=0)
    if form.relations:
        relations = form.relations
        beta = np.column_stack([_cointegrating_vector(name, data) for name in relations])
        changes = np.diff(x, axis=0)
        changes[:, MACRO] -= changes[:, MACRO].mean(axis=0)  # their drift
    else:
        relations = VARIABLES[:k]
        beta = np.eye(k)
        if form.has_macro:
            trend = with_constant(np.arange(n, dtype=float))
            x[:, MACRO] = least_squares(data[:, MACRO], trend).residuals
        changes = np.diff(x, axis=0)

    lagged_changes = [changes[lags - 1 - i : n - 1 - i] for i in range(1, lags)]
    regressors = np.hstack([x[lags - 1 : -1] @ beta, *lagged_changes])
    return ErrorCorrectionVar(beta, relations, lags, least_squares(changes[lags - 1 :], regressors))


def _cointegrating_vector(relation: str, data: Floats) -> Floats:
    unit = np.eye(data.shape[1])
    if relation == "spread":
        return unit[LONG_RATE] - unit[SHORT_RATE]
    _, slope = velocity_relation(data).coefficients
    return VELOCITY - slope * unit[SHORT_RATE]
