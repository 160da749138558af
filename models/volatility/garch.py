"""GARCH(1,1) by Gaussian quasi-likelihood, with terms in the variance equation that arch lacks.

    h[t] = omega + delta'z[t] + (alpha + gamma 1{e[t-1] < 0}) e[t-1]^2 + beta h[t-1],    e = r - mu

The recursion is linear in h, so it and its adjoint, which gives the exact score, are linear
filters. That makes a fit quick enough for a search for breaks, which needs one for every segment.
"""

from dataclasses import dataclass, field

import numpy as np

from models.contract import Floats

BACKCAST_DAYS, BACKCAST_DECAY = 75, 0.94
BOUNDARY_PERSISTENCE = 0.9999
LEAST_VARIANCE = 0.02  # of the sample's, where a dummy would take the variance below it
STARTS = ((0.05, 0.93), (0.1, 0.8), (0.15, 0.5), (0.03, 0.2))  # of alpha and beta


@dataclass(frozen=True)
class Garch:
    mu: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    delta: Floats = field(default_factory=lambda: np.empty(0))
    floor: float = 0.0

    @property
    def persistence(self) -> float:
        return self.alpha + self.gamma / 2 + self.beta

    def variances(self, returns: Floats, z: Floats | None = None, ahead: int = 0) -> Floats:
        """h of each day given the days before it, then its expectation on `ahead` more days.

        `z` has a row for each of all those days. A missing return is replaced by its expectation.
        """
        n, shocks = len(returns), returns - self.mu
        level = np.full(n + ahead, self.omega)
        if z is not None:
            level += z[: n + ahead] @ self.delta
        variances = np.empty(n + ahead)
        variances[0] = level[0] + self.persistence * _backcast(returns[~np.isnan(returns)])
        news = (self.alpha + self.gamma * (shocks < 0)) * shocks**2
        day = 0  # the last whose variance is known
        for gap in [*np.flatnonzero(np.isnan(shocks)), *range(n, n + ahead), n + ahead - 1]:
            if gap > day:
                inputs = level[day + 1 : gap + 1] + news[day:gap]
                variances[day + 1 : gap + 1] = _recursion(inputs, self.beta, variances[day])
            day = gap + 1
            if day < n + ahead:
                variances[day] = level[day] + self.persistence * variances[gap]
        return np.maximum(variances, self.floor)


@dataclass(frozen=True)
class GarchFit:
    model: Garch
    loglik: float
    converged: bool


def fit_garch(returns: Floats, z: Floats | None = None, leverage: bool = False) -> GarchFit:
    """The optimiser works on unit variance, so that x and 100x give the same answer."""
    if len(returns) == 0 or np.ptp(returns) == 0:
        raise ValueError("the returns are constant")
    unit = returns.std()
    likelihood = _Likelihood(returns / unit, np.empty((len(returns), 0)))
    mu = returns.mean() / unit
    starts = [np.array([mu, 1 - alpha - beta, alpha, 0, beta]) for alpha, beta in STARTS]
    theta, value, converged = likelihood.minimum(min(starts, key=likelihood.value), leverage)
    if z is not None and z.shape[1]:
        likelihood = _Likelihood(returns / unit, z)
        start = np.append(theta, np.zeros(z.shape[1]))
        theta, value, converged = likelihood.minimum(start, leverage)
    mu, omega, alpha, gamma, beta = theta[:5]
    model = Garch(
        mu * unit,
        omega * unit**2,
        alpha,
        gamma,
        beta,
        theta[5:] * unit**2,
        likelihood.floor * unit**2,
    )
    loglik = -len(returns) * (value + np.log(2 * np.pi) / 2 + np.log(unit))
    return GarchFit(model, float(loglik), converged)


class _Likelihood:
    """mean(ln h + e^2 / h) / 2, of theta = (mu, omega, alpha, gamma, beta, delta)."""

    def __init__(self, returns: Floats, z: Floats) -> None:
        self._returns, self._z = returns, z
        self._first = _backcast(returns)
        self.floor = LEAST_VARIANCE if z.shape[1] else 1e-12

    def value(self, theta: Floats) -> float:
        return self.value_and_score(theta)[0]

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        mu, omega, alpha, gamma, beta = theta[:5]
        shocks = self._returns - mu
        squares, falls = shocks**2, np.minimum(shocks, 0)
        last_squares = np.concatenate([[self._first], squares[:-1]])
        last_falls = np.concatenate([[self._first / 2], falls[:-1] ** 2])
        inputs = omega + alpha * last_squares + gamma * last_falls + self._z @ theta[5:]
        raw = _recursion(inputs, beta, self._first)
        h = np.maximum(raw, self.floor)
        by_h = (raw > self.floor) * (1 - squares / h) / h
        by_input = _recursion(by_h[::-1], beta, 0.0)[::-1]
        score = [
            -2 * (shocks / h).sum() - 2 * by_input[1:] @ (alpha * shocks + gamma * falls)[:-1],
            by_input.sum(),
            by_input @ last_squares,
            by_input @ last_falls,
            by_input[0] * self._first + by_input[1:] @ raw[:-1],
            *by_input @ self._z,
        ]
        return float(np.mean(np.log(h) + squares / h)) / 2, np.array(score) / (2 * len(h))

    def minimum(self, start: Floats, leverage: bool) -> tuple[Floats, float, bool]:
        from scipy.optimize import minimize  # slow to import

        k, mu = self._z.shape[1], self._returns.mean()
        bounds = [(mu - 1, mu + 1), (1e-8, 10), (0, 1), (-1, 2) if leverage else (0, 0)]
        # Persistence is at most 1, and a fall cannot lower the variance.
        rows = np.pad([[0, 0, -1, -0.5, -1], [0, 0, 1, 1, 0]], ((0, 0), (0, k)))
        limits = {"type": "ineq", "fun": lambda x: rows @ x + [1, 0], "jac": lambda x: rows}
        best = minimize(
            self.value_and_score,
            start,
            jac=True,
            method="SLSQP",
            bounds=[*bounds, (0, 1), *[(-5, 10)] * k],
            constraints=limits,
            options={"ftol": 1e-10, "maxiter": 500},
        )
        if not best.fun <= self.value(start):
            return start, self.value(start), False
        return best.x, best.fun, bool(best.success)


def _backcast(returns: Floats) -> float:
    """The variance before the sample: a weighted mean of the first squares, as in arch."""
    first = returns[:BACKCAST_DAYS] - returns.mean()
    weights = BACKCAST_DECAY ** np.arange(len(first))
    return float(weights @ first**2 / weights.sum())


def _recursion(inputs: Floats, beta: float, before: float) -> Floats:
    """h[t] = inputs[t] + beta h[t-1]."""
    from scipy.signal import lfilter  # slow to import

    return lfilter([1.0], [1.0, -beta], inputs, zi=[beta * before])[0]
