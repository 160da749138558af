"""A system of regressions with BEKK errors, by Gaussian quasi-likelihood.

    y[t] = M' x[t] + e[t],    e[t] ~ (0, H[t])

With one equation it is a regression with GARCH(1,1) errors: omega = C², alpha = A², beta = B².
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from models.contract import Floats
from models.statistics.maximise import Optimum, maximise, sandwich_covariance
from models.statistics.regression import least_squares

STARTS = ((0.3, 0.94), (0.2, 0.97), (0.45, 0.8))  # of the diagonals of A and B


@dataclass(frozen=True)
class Bekk:
    c: Floats
    a: Floats
    b: Floats
    first: Floats  # H[0]

    @classmethod
    def constant(cls, covariance: Floats) -> "Bekk":
        values, vectors = np.linalg.eigh(covariance)
        zero = np.zeros_like(covariance)
        return cls(vectors * np.sqrt(values.clip(0)), zero, zero, covariance)

    @property
    def roots(self) -> Floats:
        """Moduli of the eigenvalues of A⊗A + B⊗B, largest first. All below 1: stationary."""
        eigenvalues = np.linalg.eigvals(np.kron(self.a, self.a) + np.kron(self.b, self.b))
        return np.sort(np.abs(eigenvalues))[::-1]

    def covariances(self, errors: Floats) -> Floats:
        """H of each period, and of the one after the last."""
        if not (self.a.any() or self.b.any()):
            return np.broadcast_to(self.first, (len(errors) + 1, *self.first.shape))
        return self.filter(errors)[0]

    def filter(self, errors: Floats) -> tuple[Floats, Floats, Floats]:
        """H, its inverse and the log likelihood, period by period."""
        from models.nonlinear_adjustment.bekk_kernel import forward  # numba is slow to import

        errors = np.array(errors, order="C")
        periods, n = errors.shape
        h, inverse = np.empty((periods + 1, n, n)), np.empty((periods, n, n))
        logliks = np.empty(periods)
        h[0] = self.first
        b, b_t = self.b.copy(), self.b.T.copy()
        forward(errors, errors @ self.a.T, self.c @ self.c.T, b, b_t, h, inverse, logliks)
        return h, inverse, logliks


class BekkLikelihood:
    """theta is the free coefficients, then C's lower triangle, A and B by rows.

    `free` gives each entry of M its place in theta. Entries that share a place are equal, and -1
    holds an entry at zero.
    """

    def __init__(self, y: Floats, x: Floats, free: NDArray[np.int64] | None = None) -> None:
        self.y, self.x, self.n = y, x, y.shape[1]
        self.ols = least_squares(y, x)
        self.free = np.arange(x.shape[1] * self.n).reshape(-1, self.n) if free is None else free
        self.n_free = int(self.free.max()) + 1
        self.lower = np.tril_indices(self.n)
        self.first = self.ols.residuals.T @ self.ols.residuals / len(y)
        self.sd = np.sqrt(np.diag(self.first))
        if self.sd.min() < 1e-8 or np.linalg.cond(self.first) > 1e10:
            raise ValueError("a rate is constant, or a combination of the others")

    def unpack(self, theta: Floats) -> tuple[Floats, Bekk]:
        n, size = self.n, self.n**2
        c = np.zeros((n, n))
        c[self.lower] = theta[self.n_free : -2 * size]
        a, b = theta[-2 * size :].reshape(2, n, n)
        return np.where(self.free < 0, 0, theta[self.free]), Bekk(c, a, b, self.first)

    def pack(self, coefficients: Floats, errors: Bekk) -> Floats:
        """The nearest theta: coefficients that must be equal are averaged."""
        free = self._gathered(coefficients) / self._gathered(np.ones(self.free.shape))
        return np.concatenate([free, errors.c[self.lower], errors.a.ravel(), errors.b.ravel()])

    def logliks(self, theta: Floats) -> Floats:
        coefficients, errors = self.unpack(theta)
        return errors.filter(self.y - self.x @ coefficients)[2]

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        from models.nonlinear_adjustment.bekk_kernel import backward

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
            self._gathered(by_coefficients),
            (2 * by_level @ model.c)[self.lower],
            (by_news.T @ e).ravel(),
            by_b.ravel(),
        )
        return float(logliks.sum()), np.concatenate(score)

    def scales(self, theta: Floats) -> Floats:
        return self._scales

    @cached_property
    def _scales(self) -> Floats:
        coefficients = np.outer(3 / np.abs(self.x).max(axis=0), self.sd)
        ratios = 0.1 * np.outer(self.sd, 1 / self.sd)
        c = 0.1 * np.outer(self.sd, np.ones(self.n))
        return self.pack(coefficients, Bekk(c, ratios, ratios, self.first))

    def _gathered(self, entries: Floats) -> Floats:
        used = self.free >= 0
        return np.bincount(self.free[used], entries[used], self.n_free).astype(float)

    def fit(self, *also_from: Floats) -> Optimum:
        """The best of several starts, with the signs that identify C, A and B."""
        identity, root = np.eye(self.n), np.linalg.cholesky(self.first)
        coefficients = self._restricted_least_squares()
        usual = [
            self.pack(
                coefficients,
                Bekk(root * (1 - a**2 - b**2) ** 0.5, a * identity, b * identity, self.first),
            )
            for a, b in STARTS
        ]
        optima = [maximise(self, theta) for theta in (*usual, *also_from)]
        best = max(optima, key=lambda optimum: optimum.loglik + 1e-3 * optimum.converged)
        coefficients, model = self.unpack(best.theta)
        c = model.c * np.where(np.diag(model.c) < 0, -1, 1)
        a, b = (matrix * (-1 if matrix[0, 0] < 0 else 1) for matrix in (model.a, model.b))
        return Optimum(
            self.pack(coefficients, Bekk(c, a, b, self.first)), best.loglik, best.converged
        )

    def _restricted_least_squares(self) -> Floats:
        if self.n_free == self.free.size:
            return self.ols.coefficients
        selection = (self.free.T[:, :, None] == np.arange(self.n_free)).astype(float)
        stacked = least_squares(self.y.T.ravel(), np.concatenate(self.x @ selection))
        return (selection @ stacked.coefficients).T

    def robust_covariance(self, theta: Floats) -> Floats:
        """Of theta: the sandwich of Bollerslev and Wooldridge (1992), on the observed Hessian."""
        return sandwich_covariance(self, theta, lambda point: point)
