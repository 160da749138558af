"""First-order autoregressions and their iterated forecasts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.contract import Floats, named
from models.statistics.regression import least_squares, with_constant


@dataclass(frozen=True)
class Autoregression:
    """x[t] = mu + phi x[t-1] + psi z[t] + v[t], with v ~ N(0, q). There may be no z."""

    mu: Floats
    phi: Floats
    q: Floats
    psi: Floats | None = None

    def forecast(
        self, last: Floats, horizons: Sequence[int], covariance: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Means and covariances of x[T+h], a leading row per horizon, given those of x[T].

        z is taken to be zero: see `driven_by`.
        """
        means, covariances = [last], [np.zeros_like(self.q) if covariance is None else covariance]
        for _ in range(max(horizons)):
            means.append(self.mu + self.phi @ means[-1])
            covariances.append(self.phi @ covariances[-1] @ self.phi.T + self.q)
        return np.array(means)[list(horizons)], np.array(covariances)[list(horizons)]

    def with_residual_covariance(self, x: Floats, z: Floats) -> "Autoregression":
        """The same equations, with q the full covariance of their residuals."""
        residuals = x[1:] - self.mu - x[:-1] @ self.phi.T
        residuals -= 0 if self.psi is None else z[1:] @ self.psi.T
        return replace(self, q=np.cov(residuals[~np.isnan(residuals).any(axis=1)].T))

    def driven_by(self, outside: "Autoregression") -> "Autoregression":
        """The autoregression of x and the state of `outside`, which begins with z."""
        k, size = len(self.mu), len(self.mu) + len(outside.mu)
        impact, phi, q = np.eye(size), np.zeros((size, size)), np.zeros((size, size))
        if self.psi is not None:
            impact[:k, k : k + self.psi.shape[1]] = self.psi
        phi[:k, :k], phi[k:, k:], q[:k, :k], q[k:, k:] = self.phi, outside.phi, self.q, outside.q
        mu = np.concatenate([self.mu, outside.mu])
        return Autoregression(impact @ mu, impact @ phi, impact @ q @ impact.T)

    def parameters(
        self, labels: Sequence[str], diagonal: bool, exogenous: Sequence[str] = ()
    ) -> dict[str, float]:
        parameters = named("mu", self.mu, labels)
        if diagonal:
            parameters |= named("phi", np.diag(self.phi), labels)
            parameters |= named("q", np.diag(self.q), labels)
        else:
            parameters |= named("phi", self.phi, labels, labels) | named_lower("q", self.q, labels)
        return (
            parameters
            if self.psi is None
            else parameters | named("psi", self.psi, labels, exogenous)
        )


def fit_var(x: Floats, z: Floats | None = None) -> Autoregression:
    """One VAR(1) for all columns of x, by least squares."""
    z = np.empty((len(x), 0)) if z is None else z
    fit = least_squares(x[1:], with_constant(x[:-1], z[1:]))
    mu, phi, psi = np.split(fit.coefficients, [1, 1 + x.shape[1]])
    return Autoregression(mu[0], phi.T, fit.covariance, psi.T)


def fit_separate_ars(x: Floats, z: Floats | None = None) -> Autoregression:
    """An AR(1) for each column of x, so that phi and q are diagonal."""
    z = np.empty((len(x), 0)) if z is None else z
    fits = [least_squares(column[1:], with_constant(column[:-1], z[1:])) for column in x.T]
    b, q = np.array([fit.coefficients for fit in fits]), [fit.covariance for fit in fits]
    return Autoregression(b[:, 0], np.diag(b[:, 1]), np.diag(q), b[:, 2:])


def companion(coefficients: Floats, covariance: Floats) -> Autoregression:
    """A VAR(p) as a VAR(1). The rows of `coefficients` are the constant, then lag by lag."""
    k, size = len(covariance), len(coefficients) - 1
    mu, phi, q = np.zeros(size), np.eye(size, k=-k), np.zeros((size, size))
    mu[:k], phi[:k], q[:k, :k] = coefficients[0], coefficients[1:].T, covariance
    return Autoregression(mu, phi, q)


def lagged(x: Floats, lags: Iterable[int]) -> Floats:
    """The columns of x at each lag, side by side, with NaN before the sample."""
    blocks = [np.vstack([np.full((lag, x.shape[1]), np.nan), x])[: len(x)] for lag in lags]
    return np.hstack(blocks)


def named_lower(symbol: str, matrix: Floats, labels: Sequence[str]) -> dict[str, float]:
    """A symmetric matrix as parameters, each once."""
    lower = [(i, j) for i in range(len(labels)) for j in range(i + 1)]
    return {f"{symbol}[{labels[i]},{labels[j]}]": float(matrix[i, j]) for i, j in lower}
