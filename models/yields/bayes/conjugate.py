"""Regressions Y = X B + E with the natural conjugate prior (Zellner 1971)."""

from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.regression import least_squares

PRIOR_DEGREES = 20  # beyond those that the covariance needs to have a mean
VAR_PRIOR_VARIANCE = 1.0  # of a VAR's coefficient, over that of its equation's error


@dataclass(frozen=True)
class NormalInverseWishart:
    """S ~ IW(scale, degrees), and B | S ~ MN(mean, S ⊗ precision⁻¹).

    B has k regressors by n equations, and S is the covariance of a row of E. With one equation
    this is the normal-gamma distribution.
    """

    mean: Floats  # (k, n)
    precision: Floats  # (k, k)
    scale: Floats  # (n, n)
    degrees: float

    @classmethod
    def centred_on(cls, y: Floats, x: Floats, variance: float) -> "NormalInverseWishart":
        """A prior whose means are the least-squares B and S, with precision = I / variance."""
        fit = least_squares(y, x)
        n = y.shape[1]
        # Smoothed yields are collinear, and would leave the scale singular.
        covariance = fit.covariance + 1e-6 * np.diag(np.diag(fit.covariance))
        precision = np.eye(x.shape[1]) / variance
        return cls(fit.coefficients, precision, PRIOR_DEGREES * covariance, PRIOR_DEGREES + n + 1)

    @property
    def mean_covariance(self) -> Floats:
        """E S."""
        return self.scale / (self.degrees - len(self.scale) - 1)

    @property
    def coefficient_sds(self) -> Floats:
        """The standard deviation of each element of B."""
        rows = np.diag(np.linalg.inv(self.precision))
        return np.sqrt(np.outer(rows, np.diag(self.mean_covariance)))

    @property
    def products(self) -> Floats:
        """(x, y)'(x, y) of a sample that would say as much as this distribution does."""
        x_y = self.precision @ self.mean
        return np.block([[self.precision, x_y], [x_y.T, self.scale + self.mean.T @ x_y]])

    def updated(self, y: Floats, x: Floats) -> "NormalInverseWishart":
        """The posterior, given the rows of y and x that have no gap. With P the precision:

        P1 = P + x'x,       mean1 = P1⁻¹ (P mean + x'y),        degrees1 = degrees + rows,
        scale1 = scale + (y - x mean1)'(y - x mean1) + (mean1 - mean)' P (mean1 - mean).
        """
        complete = ~np.isnan(y.sum(axis=1) + x.sum(axis=1))
        y, x = y[complete], x[complete]
        precision = self.precision + x.T @ x
        mean = np.linalg.solve(precision, self.precision @ self.mean + x.T @ y)
        residuals = y - x @ mean
        shift = mean - self.mean
        scale = self.scale + residuals.T @ residuals + shift.T @ self.precision @ shift
        return NormalInverseWishart(mean, precision, scale, self.degrees + len(y))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Independent draws of B, as (count, k, n), and of an R with R R' = S, as (count, n, n).

        S comes from Bartlett's decomposition of a Wishart matrix.
        """
        n = len(self.scale)
        bartlett = rng.standard_normal((count, n, n)) * np.tri(n, k=-1)
        diagonal = np.arange(n)
        bartlett[:, diagonal, diagonal] = np.sqrt(
            rng.chisquare(self.degrees - diagonal, (count, n))
        )
        roots = np.linalg.cholesky(self.scale) @ np.linalg.inv(bartlett).mT
        row_root = np.linalg.inv(np.linalg.cholesky(self.precision)).T
        normals = rng.standard_normal((count, *self.mean.shape))
        return self.mean + row_root @ normals @ roots.mT, roots
