"""The approximate likelihood of Beran (1995) for phi(L) (1 - L)^d (y - delta'z) = beta'x + e.

It minimises the sum of squared residuals, with deviations from the mean at zero before the
sample. Gauss-Newton steps use the exact Jacobian. y has a value for each day, and z and x are
regressors by days.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from termvol.models.contract import Floats
from termvol.models.volatility.lag_polynomials import filtered, fractional_difference

D_BOUNDS = (-0.49, 1.0)
FIRST_D = 0.4
MOST_STEPS = 200
TOLERANCE = 1e-9  # of the share by which a further step would cut the sum of squares


class LagAverage(NamedTuple):
    """The mean of the lags from `first` to `last`, which has one coefficient."""

    name: str
    first: int
    last: int


@dataclass(frozen=True)
class Dynamics:
    """phi(L) = 1 - sum of a[i] times the i-th average of lags, which covers both AR and HAR."""

    lags: tuple[LagAverage, ...]
    long_memory: bool = False  # whether d is estimated, or is zero

    @property
    def order(self) -> int:
        return max(average.last for average in self.lags)

    @property
    def weights(self) -> Floats:
        """A row for each coefficient a[i] and a column for each lag, from 0."""
        weights = np.zeros((len(self.lags), self.order + 1))
        for row, average in zip(weights, self.lags, strict=True):
            row[average.first : average.last + 1] = 1 / (average.last - average.first + 1)
        return weights


@dataclass(frozen=True)
class Coefficients:
    d: float
    a: Floats  # one for each average of lags
    delta: Floats  # one for each row of z
    beta: Floats  # one for each row of x

    def polynomial(self, dynamics: Dynamics, n: int) -> Floats:
        """pi(L) = phi(L) (1 - L)^d, to at most n coefficients."""
        phi = -self.a @ dynamics.weights
        phi[0] = 1
        if not dynamics.long_memory:
            return phi[:n]
        return np.convolve(fractional_difference(self.d, n), phi)[:n]

    def moved(self, step: Floats, long_memory: bool) -> "Coefficients":
        """The coefficients plus a step, which is ordered as a, delta, beta and then d."""
        edges = np.cumsum([len(self.a), len(self.delta), len(self.beta)])
        a, delta, beta, d = np.split(step, edges)
        new_d = float(np.clip(self.d + d[0], *D_BOUNDS)) if long_memory else 0.0
        return Coefficients(new_d, self.a + a, self.delta + delta, self.beta + beta)


@dataclass(frozen=True)
class Solution:
    coefficients: Coefficients
    residuals: Floats
    gradients: Floats  # minus the residuals' derivatives, ordered as a, delta, beta and d
    converged: bool

    @property
    def std_errors(self) -> Floats:
        """White's standard errors, in the order of `gradients`."""
        bread = np.linalg.pinv(self.gradients @ self.gradients.T, hermitian=True)
        scores = self.gradients * self.residuals
        return np.sqrt(np.abs(np.diag(bread @ (scores @ scores.T) @ bread)))


def least_squares_fit(y: Floats, z: Floats, x: Floats, dynamics: Dynamics) -> Solution:
    """The least sum of squares, from a = beta = 0 and the regression of y on z.

    A step is halved until it lowers the sum. Without long memory, the first p days only condition
    the rest, as in a regression.
    """
    equation = _Equation(y, z, x, dynamics)
    delta = np.linalg.lstsq(z @ z.T, z @ y)[0]
    d = FIRST_D if dynamics.long_memory else 0.0
    current = Coefficients(d, np.zeros(len(dynamics.lags)), delta, np.zeros(len(x)))
    residuals = equation.residuals(current)
    for _ in range(MOST_STEPS):
        gradients = equation.gradients(current)
        step, gain = _gauss_newton(gradients, residuals)
        if current.d in D_BOUNDS and step[-1] * current.d > 0:  # hold d at its bound
            step, gain = _gauss_newton(gradients[:-1], residuals)
            step = np.append(step, 0.0)
        if gain <= TOLERANCE * (residuals @ residuals):
            return Solution(current, residuals, gradients, converged=True)
        for length in 0.5 ** np.arange(20):
            trial = current.moved(length * step, dynamics.long_memory)
            trial_residuals = equation.residuals(trial)
            if trial_residuals @ trial_residuals < residuals @ residuals:
                current, residuals = trial, trial_residuals
                break
        else:
            break
    return Solution(current, residuals, equation.gradients(current), converged=False)


def _gauss_newton(gradients: Floats, residuals: Floats) -> tuple[Floats, float]:
    """The step, and the fall in the sum of squares that it promises."""
    slope = gradients @ residuals
    step = np.linalg.lstsq(gradients @ gradients.T, slope, rcond=1e-13)[0]
    return step, float(step @ slope)


@dataclass(frozen=True)
class _Equation:
    """The model's equation on one sample."""

    y: Floats
    z: Floats
    x: Floats
    dynamics: Dynamics

    @property
    def _used(self) -> slice:
        return slice(0 if self.dynamics.long_memory else self.dynamics.order, None)

    def residuals(self, c: Coefficients) -> Floats:
        """e = pi(L) u - beta'x, where u = y - delta'z."""
        pi = c.polynomial(self.dynamics, len(self.y))
        return (filtered(pi, self.y - c.delta @ self.z) - c.beta @ self.x)[self._used]

    def gradients(self, c: Coefficients) -> Floats:
        """Minus the derivatives of e, as coefficients by days.

        by a[i]:   the i-th average of lags of (1 - L)^d u
        by delta:  pi(L) z
        by beta:   x
        by d:      -ln(1 - L) pi(L) u
        """
        n = len(self.y)
        deviations: Floats = self.y - c.delta @ self.z
        pi = c.polynomial(self.dynamics, n)
        by_d = []
        if self.dynamics.long_memory:
            minus_log = np.append(0.0, 1 / np.arange(1, n))  # -ln(1 - L)
            by_d = [filtered(minus_log, filtered(pi, deviations))]
            deviations = filtered(fractional_difference(c.d, n), deviations)
        by_a = [np.convolve(deviations, weights)[:n] for weights in self.dynamics.weights]
        return np.vstack([*by_a, filtered(pi, self.z), self.x, *by_d])[:, self._used]
