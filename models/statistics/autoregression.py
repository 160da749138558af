"""First-order autoregressions and their iterated forecasts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from termvol.models.contract import Floats, named
from termvol.models.statistics.regression import least_squares, with_constant


@dataclass(frozen=True)
class Autoregression:
    """x[t] = mu + phi x[t-1] + psi z[t] + v[t], with v ~ N(0, q), for k series x.

    The exogenous series z may be absent: psi is then None, or has no columns.
    """

    mu: Floats  # (k,)
    phi: Floats  # (k, k), with a row for each equation
    q: Floats  # (k, k)
    psi: Floats | None = None  # (k, exogenous series)

    def forecast(
        self, last: Floats, horizons: Sequence[int], covariance: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The means, (horizons, k), and the covariances, (horizons, k, k), of x[T+h].

            mean[h] = mu + phi mean[h-1],       covariance[h] = phi covariance[h-1] phi' + q.

        They start from x[T] = `last`, which is known exactly unless it has a `covariance`. z is
        taken to be zero: `driven_by` gives a system that forecasts it too.
        """
        means = [last]
        covariances = [np.zeros_like(self.q) if covariance is None else covariance]
        for _ in range(max(horizons)):
            means.append(self.mu + self.phi @ means[-1])
            covariances.append(self.phi @ covariances[-1] @ self.phi.T + self.q)
        return np.array(means)[list(horizons)], np.array(covariances)[list(horizons)]

    def with_residual_covariance(self, x: Floats, z: Floats) -> "Autoregression":
        """The same equations, with q the full covariance of their residuals on x and z."""
        residuals = x[1:] - self.mu - x[:-1] @ self.phi.T
        if self.psi is not None:
            residuals -= z[1:] @ self.psi.T
        return replace(self, q=np.cov(residuals[~np.isnan(residuals).any(axis=1)].T))

    def driven_by(self, outside: "Autoregression") -> "Autoregression":
        """One autoregression for (x, w), where w follows `outside` and begins with z.

        Stack the two systems as if they were independent. Since z[t] moves x[t] in the same
        period, then multiply through by impact = [[I, (psi, 0)], [0, I]].
        """
        k = len(self.mu)
        size = k + len(outside.mu)
        mu = np.concatenate([self.mu, outside.mu])
        phi, q = np.zeros((size, size)), np.zeros((size, size))
        phi[:k, :k], phi[k:, k:] = self.phi, outside.phi
        q[:k, :k], q[k:, k:] = self.q, outside.q
        impact = np.eye(size)
        if self.psi is not None:
            impact[:k, k : k + self.psi.shape[1]] = self.psi
        return Autoregression(impact @ mu, impact @ phi, impact @ q @ impact.T)

    def parameters(
        self, labels: Sequence[str], diagonal: bool, exogenous: Sequence[str] = ()
    ) -> dict[str, float]:
        """The coefficients by name.

        By name, with `labels` for x and `exogenous` for z. `diagonal` is of phi and q.
        """
        parameters = named("mu", self.mu, labels)
        if diagonal:
            parameters |= named("phi", np.diag(self.phi), labels)
            parameters |= named("q", np.diag(self.q), labels)
        else:
            parameters |= named("phi", self.phi, labels, labels)
            parameters |= named_lower("q", self.q, labels)
        if self.psi is not None:
            parameters |= named("psi", self.psi, labels, exogenous)
        return parameters


def fit_var(x: Floats, z: Floats | None = None) -> Autoregression:
    """One VAR(1) for all columns of x, by least squares. x and z have a row for each period."""
    z = np.empty((len(x), 0)) if z is None else z
    fit = least_squares(x[1:], with_constant(x[:-1], z[1:]))
    mu, phi, psi = np.split(fit.coefficients, [1, 1 + x.shape[1]])
    return Autoregression(mu[0], phi.T, fit.covariance, psi.T)


def fit_separate_ars(x: Floats, z: Floats | None = None) -> Autoregression:
    """Like `fit_var`, with an AR(1) for each column of x, so that phi and q are diagonal."""
    z = np.empty((len(x), 0)) if z is None else z
    fits = [least_squares(column[1:], with_constant(column[:-1], z[1:])) for column in x.T]
    b = np.array([fit.coefficients for fit in fits])
    variances = [fit.covariance for fit in fits]
    return Autoregression(mu=b[:, 0], phi=np.diag(b[:, 1]), q=np.diag(variances), psi=b[:, 2:])


def companion(coefficients: Floats, covariance: Floats) -> Autoregression:
    """A VAR(p) of k series x, as the VAR(1) of (x[t], ..., x[t-p+1]).

    `coefficients` is (1 + p k, k): a column for each equation, with its constant and then lag by
    lag. `covariance` is (k, k).
    """
    k = len(covariance)
    size = len(coefficients) - 1
    mu = np.zeros(size)
    mu[:k] = coefficients[0]
    phi = np.eye(size, k=-k)  # each lag becomes the next
    phi[:k] = coefficients[1:].T
    q = np.zeros((size, size))
    q[:k, :k] = covariance
    return Autoregression(mu, phi, q)


def lagged(x: Floats, lags: Iterable[int]) -> Floats:
    """The columns of x at each lag, side by side, with NaN before the sample."""
    lags, k = list(lags), x.shape[1]
    blocks = np.full((len(x), k * len(lags)), np.nan)
    for number, lag in enumerate(lags):
        blocks[lag:, number * k : (number + 1) * k] = x[: max(len(x) - lag, 0)]
    return blocks


def named_lower(symbol: str, matrix: Floats, labels: Sequence[str]) -> dict[str, float]:
    """The lower triangle of a symmetric matrix, row by row, as parameters."""
    lower = [(i, j) for i in range(len(labels)) for j in range(i + 1)]
    return {f"{symbol}[{labels[i]},{labels[j]}]": float(matrix[i, j]) for i, j in lower}
