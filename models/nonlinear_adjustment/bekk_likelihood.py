"""A system of regressions with BEKK errors, by Gaussian quasi-likelihood.

    y[t] = M' x[t] + e[t],    e[t] ~ (0, H[t])

y is periods by n equations, x periods by k regressors, and M is k by n. With one equation it is a
regression with GARCH(1,1) errors: omega = C², alpha = A², beta = B².
"""

from functools import cached_property

import numpy as np

from termvol.models.contract import Floats, Ints
from termvol.models.nonlinear_adjustment.bekk import Bekk
from termvol.models.statistics.maximise import Optimum, maximise, sandwich_covariance
from termvol.models.statistics.regression import least_squares

STARTS = ((0.3, 0.94), (0.2, 0.97), (0.45, 0.8))  # of the diagonals of A and B
HELD_AT_ZERO = -1
CONVERGENCE_BONUS = 1e-3  # of log likelihood: between equal peaks, take the one that converged


class BekkLikelihood:
    """theta is the free coefficients, then C's lower triangle, A and B by rows.

    `free` gives each entry of M its place in theta. Entries that share a place are equal, and
    HELD_AT_ZERO is no place. H[0] is the covariance of the least-squares residuals.
    """

    def __init__(self, y: Floats, x: Floats, free: Ints | None = None) -> None:
        self.y = y
        self.x = x
        self.n = y.shape[1]
        self.ols = least_squares(y, x)
        self.free = np.arange(x.shape[1] * self.n).reshape(-1, self.n) if free is None else free
        self.n_free = int(self.free.max()) + 1
        self.lower = np.tril_indices(self.n)
        self.first = self.ols.residuals.T @ self.ols.residuals / len(y)
        self.sd = np.sqrt(np.diag(self.first))
        if self.sd.min() < 1e-8 or np.linalg.cond(self.first) > 1e10:
            raise ValueError("a rate is constant, or a combination of the others")

    def unpack(self, theta: Floats) -> tuple[Floats, Bekk]:
        """M, and the model of the errors."""
        n = self.n
        start_of_a = len(theta) - 2 * n * n
        c = np.zeros((n, n))
        c[self.lower] = theta[self.n_free : start_of_a]
        a, b = theta[start_of_a:].reshape(2, n, n)
        coefficients = np.where(self.free == HELD_AT_ZERO, 0, theta[self.free])
        return coefficients, Bekk(c, a, b, self.first)

    def pack(self, coefficients: Floats, errors: Bekk) -> Floats:
        """The nearest theta: coefficients that must be equal are averaged."""
        free = self._summed_by_place(coefficients) / self._summed_by_place(np.ones(self.free.shape))
        return np.concatenate([free, errors.c[self.lower], errors.a.ravel(), errors.b.ravel()])

    def logliks(self, theta: Floats) -> Floats:
        coefficients, errors = self.unpack(theta)
        return errors.filter(self.y - self.x @ coefficients).logliks

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        """The log likelihood and its gradient, by the chain rule from the kernel's derivatives.

        Each by_z is the derivative by z. With news = e A', level = C C' and e = y - x M:

            by_M = -x'(by_e + by_news A),    by_C = 2 by_level C,    by_A = by_news' e
        """
        # numba is slow to import.
        from termvol.models.nonlinear_adjustment.bekk_kernel import backward

        coefficients, model = self.unpack(theta)
        e = np.array(self.y - self.x @ coefficients, order="C")
        h, inverse, logliks = model.filter(e)
        if not np.isfinite(logliks.sum()):
            return -np.inf, np.zeros_like(theta)
        by_e, by_news = np.zeros((2, *e.shape))
        by_level, by_b = np.zeros((2, self.n, self.n))
        b, b_t = model.b.copy(), model.b.T.copy()
        backward(e, e @ model.a.T, b, b_t, h, inverse, by_e, by_news, by_level, by_b)
        by_coefficients = -self.x.T @ (by_e + by_news @ model.a)
        score = (
            self._summed_by_place(by_coefficients),
            (2 * by_level @ model.c)[self.lower],
            (by_news.T @ e).ravel(),
            by_b.ravel(),
        )
        return float(logliks.sum()), np.concatenate(score)

    def scales(self, theta: Floats) -> Floats:
        """For each parameter, a step that is large but not absurd."""
        return self._scales

    @cached_property
    def _scales(self) -> Floats:
        coefficients = np.outer(3 / np.abs(self.x).max(axis=0), self.sd)
        ratios = 0.1 * np.outer(self.sd, 1 / self.sd)
        c = 0.1 * np.outer(self.sd, np.ones(self.n))
        return self.pack(coefficients, Bekk(c, ratios, ratios, self.first))

    def _summed_by_place(self, entries: Floats) -> Floats:
        """An array shaped like M, as a sum for each free coefficient."""
        used = self.free != HELD_AT_ZERO
        return np.bincount(self.free[used], entries[used], self.n_free).astype(float)

    def fit(self, *also_from: Floats) -> Optimum:
        """The best of several starts, with the signs that identify C, A and B."""
        coefficients = self._restricted_least_squares()
        usual = [self.pack(coefficients, self._diagonal_start(a, b)) for a, b in STARTS]
        optima = [maximise(self, theta) for theta in (*usual, *also_from)]
        best = max(
            optima, key=lambda each: each.loglik + (CONVERGENCE_BONUS if each.converged else 0)
        )

        coefficients, model = self.unpack(best.theta)
        c = model.c * np.where(np.diag(model.c) < 0, -1, 1)
        a = -model.a if model.a[0, 0] < 0 else model.a
        b = -model.b if model.b[0, 0] < 0 else model.b
        theta = self.pack(coefficients, Bekk(c, a, b, self.first))
        return Optimum(theta, best.loglik, best.converged)

    def _diagonal_start(self, a: float, b: float) -> Bekk:
        """The model with A = a I and B = b I whose long-run covariance is H[0]."""
        identity = np.eye(self.n)
        c = np.linalg.cholesky(self.first) * (1 - a**2 - b**2) ** 0.5
        return Bekk(c, a * identity, b * identity, self.first)

    def _restricted_least_squares(self) -> Floats:
        """M under the restrictions, from the equations stacked into one regression."""
        if self.n_free == self.free.size:
            return self.ols.coefficients
        # Equations by regressors by free coefficients: 1 where the entry of M is that coefficient.
        selection = (self.free.T[:, :, None] == np.arange(self.n_free)).astype(float)
        stacked = least_squares(self.y.T.ravel(), np.concatenate(self.x @ selection))
        return (selection @ stacked.coefficients).T

    def robust_covariance(self, theta: Floats) -> Floats:
        """Theta's sandwich covariance (Bollerslev and Wooldridge 1992), on the observed Hessian."""
        return sandwich_covariance(self, theta, lambda point: point)
