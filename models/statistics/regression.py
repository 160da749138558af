"""Least squares for inner loops: a backtest runs thousands, and needs no summary of any."""

from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Floats


@dataclass(frozen=True)
class Regression:
    """y = x b + e, on n rows and k regressors. If y has columns, so have b and e."""

    coefficients: Floats  # b, of (k,) or (k, equations)
    residuals: Floats  # e, of (n,) or (n, equations)
    regressors: Floats  # x, of (n, k), less the rows that had a gap

    @property
    def n_obs(self) -> int:
        return len(self.residuals)

    @property
    def covariance(self) -> Floats:
        """The residuals' covariance e'e / (n - k), which for one equation is a number."""
        return self.residuals.T @ self.residuals / (self.n_obs - self.regressors.shape[1])

    @property
    def std_errors(self) -> Floats:
        """The classical errors, √(variance of e times diag (x'x)⁻¹), shaped like b."""
        scale = np.diag(np.linalg.pinv(self.regressors.T @ self.regressors))
        variance = self.covariance if self.residuals.ndim == 1 else np.diag(self.covariance)
        return np.sqrt(np.multiply.outer(scale, variance))


def with_constant(*columns: Floats) -> Floats:
    """A column of ones, and then the given columns or blocks of columns."""
    return np.column_stack([np.ones(len(columns[0])), *columns])


def least_squares(y: Floats, x: Floats) -> Regression:
    """b = (x'x)⁻¹x'y, over the rows in which neither has a gap. x must have full rank."""
    complete = ~np.isnan(np.column_stack([y, x])).any(axis=1)
    y, x = y[complete], x[complete]
    if len(y) <= x.shape[1]:
        raise ValueError(f"{len(y)} complete observations cannot fit {x.shape[1]} coefficients")
    coefficients, _, rank, _ = np.linalg.lstsq(x, y, rcond=None)
    if rank < x.shape[1]:
        raise ValueError("a series is constant, or a combination of the others")
    return Regression(coefficients.astype(float), y - x @ coefficients, x)
