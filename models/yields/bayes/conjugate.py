"""Regressions Y = X B + E with the natural conjugate prior (Zellner 1971)."""

from dataclasses import dataclass

import numpy as np

from models.contract import Floats
from models.statistics.regression import least_squares

PRIOR_DEGREES = 20  # beyond those that the covariance needs to have a mean


@dataclass(frozen=True)
class NormalInverseWishart:
    """S ~ IW(scale, degrees), and B | S ~ MN(mean, S ⊗ precision⁻¹). One column: normal-gamma."""

    mean: Floats
    precision: Floats
    scale: Floats
    degrees: float

    @classmethod
    def centred_on(cls, y: Floats, x: Floats, variance: float) -> "NormalInverseWishart":
        """A prior around least squares on an early sample; V is `variance` times the identity."""
        fit, n = least_squares(y, x), y.shape[1]
        # Smoothed yields are collinear, and would leave the scale singular.
        covariance = fit.covariance + 1e-6 * np.diag(np.diag(fit.covariance))
        precision = np.eye(x.shape[1]) / variance
        return cls(fit.coefficients, precision, PRIOR_DEGREES * covariance, PRIOR_DEGREES + n + 1)

    @property
    def mean_covariance(self) -> Floats:
        return self.scale / (self.degrees - len(self.scale) - 1)

    @property
    def coefficient_sds(self) -> Floats:
        rows = np.diag(np.linalg.inv(self.precision))
        return np.sqrt(np.outer(rows, np.diag(self.mean_covariance)))

    def updated(self, y: Floats, x: Floats) -> "NormalInverseWishart":
        """The posterior, given the rows that have no gap."""
        complete = ~np.isnan(y.sum(axis=1) + x.sum(axis=1))
        y, x = y[complete], x[complete]
        precision = self.precision + x.T @ x
        mean = np.linalg.solve(precision, self.precision @ self.mean + x.T @ y)
        residuals, shift = y - x @ mean, mean - self.mean
        scale = self.scale + residuals.T @ residuals + shift.T @ self.precision @ shift
        return NormalInverseWishart(mean, precision, scale, self.degrees + len(y))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Independent draws of B, and of a matrix R with R R' = S (Bartlett's decomposition)."""
        n = len(self.scale)
        bartlett = rng.standard_normal((count, n, n)) * np.tri(n, k=-1)
        diagonal = np.arange(n)
        bartlett[:, diagonal, diagonal] = np.sqrt(
            rng.chisquare(self.degrees - diagonal, (count, n))
        )
        roots = np.linalg.cholesky(self.scale) @ np.linalg.inv(bartlett).mT
        rows = np.linalg.inv(np.linalg.cholesky(self.precision)).T
        return self.mean + rows @ rng.standard_normal((count, *self.mean.shape)) @ roots.mT, roots
