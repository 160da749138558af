"""Fits the recursion of garch.py by Gaussian quasi-likelihood.

The recursion is linear in h, so it and its adjoint, which gives the exact score, are linear
filters. That makes a fit quick enough for a search for breaks, which needs one for every segment.

The optimiser's vector is theta = (mu, omega, alpha, gamma, beta, delta...).
"""

from dataclasses import dataclass, replace

import numpy as np

from termvol.models.contract import Floats
from termvol.models.volatility.garch import Garch, backcast, linear_recursion

LEAST_VARIANCE = 0.02  # of the sample's, where a dummy would take the variance below it
STARTS = ((0.05, 0.93), (0.1, 0.8), (0.15, 0.5), (0.03, 0.2))  # of alpha and beta


@dataclass(frozen=True)
class GarchFit:
    model: Garch
    loglik: float
    converged: bool


def fit_garch(returns: Floats, z: Floats | None = None, leverage: bool = False) -> GarchFit:
    """The fit to returns with no gaps, in their unit. `z` is days by dummies.

    The optimiser works on unit variance, so that x and 100x give the same answer. It fits the model
    without dummies first, and starts from there to fit the one with them.
    """
    if len(returns) == 0 or np.ptp(returns) == 0:
        raise ValueError("the returns are constant")
    unit = returns.std()
    loss = _GarchLoss(returns / unit, np.empty((len(returns), 0)))
    mu = returns.mean() / unit
    starts = [np.array([mu, 1 - alpha - beta, alpha, 0, beta]) for alpha, beta in STARTS]
    theta, least_loss, converged = loss.minimum(min(starts, key=loss.value), leverage)
    if z is not None and z.shape[1]:
        loss = _GarchLoss(returns / unit, z)
        start = np.append(theta, np.zeros(z.shape[1]))
        theta, least_loss, converged = loss.minimum(start, leverage)

    standardised = _garch_of(theta)
    model = replace(
        standardised,
        mu=standardised.mu * unit,
        omega=standardised.omega * unit**2,
        delta=standardised.delta * unit**2,
        floor=loss.floor * unit**2,
    )
    loglik = -len(returns) * (least_loss + np.log(2 * np.pi) / 2 + np.log(unit))
    return GarchFit(model, float(loglik), converged)


def _garch_of(theta: Floats) -> Garch:
    mu, omega, alpha, gamma, beta = theta[:5]
    return Garch(mu, omega, alpha, gamma, beta, delta=theta[5:])


class _GarchLoss:
    """L = mean(ln h + e^2 / h) / 2: minus the log likelihood of a day, less its constant."""

    def __init__(self, returns: Floats, z: Floats) -> None:
        self._returns = returns
        self._z = z
        self._backcast = backcast(returns)
        self.floor = LEAST_VARIANCE if z.shape[1] else 1e-12

    def value(self, theta: Floats) -> float:
        return self.value_and_score(theta)[0]

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        """L and its gradient in theta.

        Write the recursion as h[t] = u[t] + beta h[t-1]. The derivatives of 2n L are

            by h[t] alone:  g[t] = (1 - e[t]^2 / h[t]) / h[t], or 0 where h is at its floor,
            by u[t]:        a[t] = g[t] + beta a[t+1], which is the same filter run backwards.

        A parameter's is then the sum of a[t] times the term that it multiplies on day t. mu also
        enters through the e^2 of L itself.
        """
        garch = _garch_of(theta)
        shocks = self._returns - garch.mu
        squares = shocks**2
        falls = np.minimum(shocks, 0)
        lagged_squares = np.concatenate([[self._backcast], squares[:-1]])
        lagged_squared_falls = np.concatenate([[self._backcast / 2], falls[:-1] ** 2])
        u = (
            garch.omega
            + garch.alpha * lagged_squares
            + garch.gamma * lagged_squared_falls
            + self._z @ garch.delta
        )
        unfloored = linear_recursion(u, garch.beta, self._backcast)
        h = np.maximum(unfloored, self.floor)

        g = (unfloored > self.floor) * (1 - squares / h) / h
        a = linear_recursion(g[::-1], garch.beta, 0.0)[::-1]
        news_slope = garch.alpha * shocks + garch.gamma * falls  # half of du[t+1] / de[t]
        score = [
            -2 * (shocks / h).sum() - 2 * a[1:] @ news_slope[:-1],  # mu
            a.sum(),  # omega
            a @ lagged_squares,  # alpha
            a @ lagged_squared_falls,  # gamma
            a[0] * self._backcast + a[1:] @ unfloored[:-1],  # beta
            *a @ self._z,  # delta
        ]
        return float(np.mean(np.log(h) + squares / h)) / 2, np.array(score) / (2 * len(h))

    def minimum(self, start: Floats, leverage: bool) -> tuple[Floats, float, bool]:
        """The best theta, its loss, and whether the search converged. It never ends above start."""
        from scipy.optimize import minimize  # slow to import

        n_dummies = self._z.shape[1]
        mean = self._returns.mean()
        bounds = [
            (mean - 1, mean + 1),  # mu
            (1e-8, 10),  # omega
            (0, 1),  # alpha
            (-1, 2) if leverage else (0, 0),  # gamma
            (0, 1),  # beta
            *[(-5, 10)] * n_dummies,
        ]
        # Persistence is at most 1, and a fall cannot lower the variance:
        # 1 - alpha - gamma / 2 - beta >= 0, and alpha + gamma >= 0.
        rows = np.pad([[0, 0, -1, -0.5, -1], [0, 0, 1, 1, 0]], ((0, 0), (0, n_dummies)))
        constraints = {"type": "ineq", "fun": lambda x: rows @ x + [1, 0], "jac": lambda x: rows}
        best = minimize(
            self.value_and_score,
            start,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": 1e-10, "maxiter": 500},
        )
        if not best.fun <= self.value(start):
            return start, self.value(start), False
        return best.x, best.fun, bool(best.success)
