"""Fits a GARCH(1,1) with no dummies by Newton's method, under the constraints that arch sets.

Each step minimises the likelihood's quadratic approximation within the constraints, so a maximum
on a boundary is reached exactly. A fit takes about a millisecond from a grid of starts, and so
needs no earlier fit, whose local maximum it would inherit.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from termvol.models.contract import Floats
from termvol.models.volatility.garch import Garch, backcast
from termvol.models.volatility.garch_kernel import Derivatives, losses

NAMES = ("mu", "omega", "alpha[1]", "gamma[1]", "beta[1]")
START_ALPHAS = START_GAMMAS = (0.01, 0.05, 0.1, 0.2)
START_PERSISTENCES = (0.35, 0.5, 0.7, 0.9, 0.98)
HOPELESS = 12.0  # a start whose log likelihood is so far below the best maximum is not tried
MOST_STEPS, SHORTEST_SHARE = 200, 1e-8
TOLERANCE = 1e-9  # of the log likelihood that a further step promises
RIDGE = 1e-9  # added to an information matrix of unit diagonal, which may be singular

# The limits of omega, rise, fall and beta, and of the persistence, for returns of unit variance.
_LIMITED = np.vstack([np.eye(5)[1:], [0, 0, 0.5, 0.5, 1]])
_LOWER, _UPPER = np.array([1e-8, 0, 0, 0, -1.0]), np.array([10, 1, 2, 1, 1.0])
# From (mu, omega, alpha, gamma, beta) to the kernel's (mu, omega, rise, fall, beta).
_TO_THETA = np.eye(5) + np.outer(np.eye(5)[3], np.eye(5)[2])


@dataclass(frozen=True)
class PlainFit:
    model: Garch
    parameters: dict[str, float]
    std_errors: dict[str, float]  # of Bollerslev and Wooldridge (1992)
    loglik: float
    converged: bool


class _Maximum(NamedTuple):
    free: Floats  # the parameters that the model has
    derivatives: Derivatives
    converged: bool


def fit_plain_garch(returns: Floats, leverage: bool) -> PlainFit:
    """The Gaussian quasi-likelihood fit to returns with no gaps, in their unit.

    The search works on unit variance, so that x and 100x give the same answer.
    """
    unit = returns.std()
    kept = [0, 1, 2, 3, 4] if leverage else [0, 1, 2, 4]
    search = _Search(returns / unit, _TO_THETA[:, kept])
    starts = _starts(leverage)[..., kept]
    starts[..., 0] = returns.mean() / unit
    best = search.best_maximum(starts)

    units = np.array([unit, unit**2, 1, 1, 1])[kept]
    values = np.zeros(5)
    values[kept] = best.free * units
    values[[2, 4]] = values[[2, 4]].clip(0)  # rounding may leave alpha or beta just past its limit
    mu, omega, alpha, gamma, beta = values.tolist()
    names = [NAMES[i] for i in kept]
    return PlainFit(
        Garch(mu, omega, alpha, gamma, beta),
        parameters=dict(zip(names, values[kept].tolist(), strict=True)),
        std_errors=dict(zip(names, (search.std_errors(best) * units).tolist(), strict=True)),
        loglik=float(-best.derivatives.loss - len(returns) * np.log(2 * np.pi * unit**2) / 2),
        converged=best.converged,
    )


@cache
def _starts(leverage: bool) -> Floats:
    """Persistences by responses to news by the parameters of `NAMES`, each of unit variance."""
    responses = list(product(START_ALPHAS, START_GAMMAS if leverage else [0]))
    return np.array(
        [
            [(0, 1 - p, alpha, gamma, p - alpha - gamma / 2) for alpha, gamma in responses]
            for p in START_PERSISTENCES
        ]
    )


class _Search:
    """`to_theta` takes the parameters that the model has to the kernel's five."""

    def __init__(self, returns: Floats, to_theta: Floats) -> None:
        self._returns = returns
        self._backcast = backcast(returns)
        self._to_theta = to_theta
        self._limited = _LIMITED @ to_theta

    def best_maximum(self, starts: Floats) -> _Maximum:
        """The highest of those reached from the best start of each persistence.

        A short or a calm sample often has several. A long one leaves most starts hopeless.
        """
        thetas = self._to_theta @ starts.reshape(-1, starts.shape[-1]).T
        at_starts = losses(thetas, self._returns, self._backcast).reshape(len(starts), -1)
        best = None
        for level in np.argsort(at_starts.min(axis=1)):
            if best and at_starts[level].min() > best.derivatives.loss + HOPELESS:
                break
            found = self._climb(starts[level, at_starts[level].argmin()])
            if best is None or found.derivatives.loss < best.derivatives.loss - 100 * TOLERANCE:
                best = found
        assert best
        return best

    def std_errors(self, maximum: _Maximum) -> Floats:
        """The roots of the diagonal of H⁻¹ n cov(scores) H⁻¹, or NaN if H is singular."""
        hessian = self._to_theta.T @ maximum.derivatives.hessian @ self._to_theta
        try:
            influence = np.linalg.inv(hessian) @ self._to_theta.T @ maximum.derivatives.scores
        except np.linalg.LinAlgError:
            return np.full(len(hessian), np.nan)
        return np.sqrt(len(self._returns) * influence.var(axis=1, ddof=1))

    def _climb(self, free: Floats) -> _Maximum:
        here = self._derivatives(free)
        for _ in range(MOST_STEPS):
            gradient = here.gradient @ self._to_theta
            step = self._step(free, gradient, here)
            if step is None:
                break
            promised = float(-gradient @ step)
            if promised < TOLERANCE:
                return _Maximum(free, here, converged=True)
            share = 1.0
            while not (there := self._derivatives(free + share * step)).loss <= (
                here.loss - share * promised / 10
            ):
                share /= 3
                if share < SHORTEST_SHARE:
                    return _Maximum(free, here, converged=promised < 1000 * TOLERANCE)
            free, here = free + share * step, there
        return _Maximum(free, here, converged=False)

    def _step(self, free: Floats, gradient: Floats, here: Derivatives) -> Floats | None:
        """The minimum of the quadratic within the limits, in units that give it a unit diagonal."""
        import daqp

        limited = self._limited @ free
        lower, upper = _LOWER - limited, _UPPER - limited
        curvature = self._curvature(here, is_at_limit=np.minimum(-lower, upper) < 1e-10)
        _, step, failed = dposv(curvature, -gradient)
        moves = self._limited @ step
        if not failed and (lower <= moves).all() and (moves <= upper).all():
            return step
        scale = 1 / np.sqrt(curvature.diagonal())
        rows = self._limited * scale
        norms = np.sqrt((rows**2).sum(axis=1))
        step, _, status, _ = daqp.solve(
            curvature * scale * scale[:, None] + RIDGE * np.eye(len(free)),
            gradient * scale,
            rows / norms[:, None],
            upper / norms,
            lower / norms,
            primal_tol=1e-11,
        )
        return step * scale if status > 0 else None

    def _curvature(self, here: Derivatives, is_at_limit: np.ndarray) -> Floats:
        """The Hessian if it is positive along the limits that hold, or else its expectation."""
        hessian = self._to_theta.T @ here.hessian @ self._to_theta
        if dpotrf(hessian)[1] == 0:
            return hessian
        if is_at_limit.any():
            across = self._limited[is_at_limit]
            hessian = hessian + 10 * np.abs(hessian).max() * across.T @ across
            if dpotrf(hessian)[1] == 0:
                return hessian
        information = self._to_theta.T @ here.information @ self._to_theta
        return information + RIDGE * np.eye(len(information))

    def _derivatives(self, free: Floats) -> Derivatives:
        return Derivatives(self._to_theta @ free, self._returns, self._backcast)
