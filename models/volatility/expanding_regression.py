"""Least squares on each of many samples that begin on the same day, from running cross-products."""

import numpy as np

from termvol.models.contract import Floats, Ints

# Of X X', scaled to a unit diagonal. Under it, the order of a sum would show in the coefficients.
WELL_POSED_EIGENVALUE = 1e-7
RESIDUALS_AT_ONCE = 100_000  # which stay in the processor's cache


class ExpandingRegression:
    """b = (X X')⁻¹ X y on the first so many days, for each of the ascending `counts`.

    X is regressors by days. The coefficients are samples by regressors, and NaN for a sample that
    is too short or nearly collinear.
    """

    def __init__(self, y: Floats, x: Floats, counts: Ints) -> None:
        k = len(x)
        self._y, self._x, self._counts = y, x, np.maximum(counts, 1)
        self._products = (x.T[:, :, None] * x.T[:, None, :]).reshape(-1, k * k)
        moments = np.cumsum(self._products, axis=0)[self._counts - 1].reshape(-1, k, k)
        norms = np.sqrt(np.einsum("sii->si", moments))
        can_fit = (counts > k) & (np.isfinite(norms) & (norms > 0)).all(axis=1)
        norms[~can_fit] = 1
        scale = norms[:, :, None] * norms[:, None, :]
        scaled = np.where(can_fit[:, None, None], moments / scale, np.eye(k))
        # The other eigenvalues multiply to less than e, so the determinant settles most samples.
        doubtful = np.flatnonzero(np.linalg.det(scaled) < WELL_POSED_EIGENVALUE * np.e)
        can_fit[doubtful] = np.linalg.eigvalsh(scaled[doubtful])[:, 0] >= WELL_POSED_EIGENVALUE
        scaled[~can_fit] = np.eye(k)
        self._inverse = np.linalg.inv(scaled) / scale
        self._inverse[~can_fit] = np.nan
        x_by_y = np.cumsum(x * y, axis=1).T[self._counts - 1]
        self.coefficients = np.einsum("sij,sj->si", self._inverse, x_by_y)

    def std_errors_and_r_squared(self) -> tuple[Floats, Floats]:
        """White's errors, as samples by regressors, and each sample's R². X begins with a constant.

        Every sample has residuals of its own. Running sums of fourth powers could stand in for
        them, but would lose their digits after one extreme day.
        """
        counts, k = self._counts, len(self._x)
        meat = np.empty((len(counts), k * k))  # X diag(e^2) X'
        y_and_x = np.vstack([self._y, self._x])
        weights = np.column_stack([np.ones(len(counts)), -self.coefficients])
        size = max(1, RESIDUALS_AT_ONCE // counts[-1])
        for start in range(0, len(counts), size):
            some = slice(start, start + size)
            shortest, longest = counts[some][[0, -1]]
            residuals = weights[some] @ y_and_x[:, :longest]
            residuals[:, shortest:][np.arange(shortest, longest) >= counts[some, None]] = 0
            meat[some] = np.square(residuals, out=residuals) @ self._products[:longest]
        covariance = self._inverse @ meat.reshape(-1, k, k) @ self._inverse

        deviations = self._y - self._y[0]  # from any of its values, so that little cancels
        sums, squares = np.cumsum([deviations, deviations**2], axis=1)[:, counts - 1]
        with np.errstate(divide="ignore", invalid="ignore"):
            r_squared = 1 - meat[:, 0] / (squares - sums**2 / counts)
        return np.sqrt(np.abs(np.einsum("sii->si", covariance))), r_squared
