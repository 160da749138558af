"""First-order autoregressions and their iterated forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Floats, named
from models.regression import least_squares, with_constant


@dataclass(frozen=True)
class Autoregression:
    """x[t] = mu + phi x[t-1] + v[t], with v ~ N(0, q)."""

    mu: Floats
    phi: Floats
    q: Floats

    def forecast(self, last: Floats, horizons: Sequence[int]) -> tuple[Floats, Floats]:
        """Means and covariances of x[T+h], a leading row per horizon, given x[T] = last."""
        means, covariances = [last], [np.zeros_like(self.q)]
        for _ in range(max(horizons)):
            means.append(self.mu + self.phi @ means[-1])
            covariances.append(self.phi @ covariances[-1] @ self.phi.T + self.q)
        return np.array(means)[list(horizons)], np.array(covariances)[list(horizons)]

    def parameters(self, labels: Sequence[str], diagonal: bool) -> dict[str, float]:
        mu = named("mu", self.mu, labels)
        if diagonal:
            return (
                mu | named("phi", np.diag(self.phi), labels) | named("q", np.diag(self.q), labels)
            )
        lower = [(i, j) for i in range(len(labels)) for j in range(i + 1)]
        q = {f"q[{labels[i]},{labels[j]}]": float(self.q[i, j]) for i, j in lower}
        return mu | named("phi", self.phi, labels, labels) | q


def fit_var(x: Floats) -> Autoregression:
    """One VAR(1) for all columns of x, by least squares."""
    fit = least_squares(x[1:], with_constant(x[:-1]))
    return Autoregression(fit.coefficients[0], fit.coefficients[1:].T, fit.covariance)


def fit_separate_ars(x: Floats) -> Autoregression:
    """An AR(1) for each column of x, so that phi and q are diagonal."""
    fits = [least_squares(column[1:], with_constant(column[:-1])) for column in x.T]
    mu, phi = np.array([fit.coefficients for fit in fits]).T
    return Autoregression(mu, np.diag(phi), np.diag([fit.covariance for fit in fits]))
