"""Fits the GARCH(1,1) of garch.py by Newton's method, under the constraints that arch sets.

Each step minimises the likelihood's quadratic approximation within the constraints, so a maximum
on a boundary is reached exactly. A fit takes about a millisecond from a grid of starts, and so
needs no earlier fit, whose local maximum it would inherit.

With dummies the variance has a floor, and a maximum often has some days exactly on it, where the
likelihood has a corner. So the corner is rounded, and sharpened as the search goes on. Each calm
day that can be taken to the floor makes a local maximum, and the highest may not be found.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dposv, dpotrf

from termvol.models.contract import Flags, Floats
from termvol.models.volatility.garch import Garch, backcast

if TYPE_CHECKING:
    from termvol.models.volatility.garch_kernel import Derivatives

NAMES = ("mu", "omega", "alpha[1]", "gamma[1]", "beta[1]")
START_ALPHAS = START_GAMMAS = (0.01, 0.05, 0.1, 0.2)
START_PERSISTENCES = (0.35, 0.5, 0.7, 0.9, 0.98)
HOPELESS = 12.0  # a start whose log likelihood is so far below the best maximum is not tried
MOST_STEPS, SHORTEST_SHARE = 200, 1e-8
TOLERANCE = 1e-9  # of the log likelihood that a further step promises
RIDGE = 1e-9  # added to an information matrix of unit diagonal, which may be singular

FLOOR = 0.02  # of the sample's variance, for a model with dummies
# The roundings of the floor's corner. A wide one leads past small local maxima, and a narrow one
# tells them apart. Maxima are compared at the narrow one, and only the best is taken further.
WIDE, MEDIUM, NARROW, FINAL = (0.03, 0.003, 1e-4), (0.003, 1e-4), (1e-4,), (1e-6, 1e-8)
# Multiples of the best delta, from which to start again with more or fewer days on the floor.
RESTARTS = ((1.5, WIDE), (3.0, WIDE), (0.8, NARROW))

# The limits of omega, rise, fall and beta, and of the persistence, for returns of unit variance.
_LIMITED = np.vstack([np.eye(5)[1:], [0, 0, 0.5, 0.5, 1]])
_LOWER, _UPPER = np.array([1e-8, 0, 0, 0, -1.0]), np.array([10, 1, 2, 1, 1.0])
_LOWEST_DELTA, _HIGHEST_DELTA = -5.0, 10.0
# From (mu, omega, alpha, gamma, beta) to the kernel's (mu, omega, rise, fall, beta).
_TO_THETA = np.eye(5) + np.outer(np.eye(5)[3], np.eye(5)[2])


@dataclass(frozen=True)
class GarchFit:
    model: Garch
    parameters: dict[str, float]  # those of `NAMES` that were estimated; the model has delta
    std_errors: dict[str, float]  # of Bollerslev and Wooldridge (1992); none if there are dummies
    loglik: float
    converged: bool


class _Maximum(NamedTuple):
    free: Floats  # the parameters that the model has: those of `NAMES`, then delta
    derivatives: "Derivatives"
    converged: bool


def fit_garch(
    returns: Floats,
    z: Floats | None = None,
    leverage: bool = False,
    starts: Sequence[tuple[float, float]] = (),
    has_mean: bool = True,
) -> GarchFit:
    """The Gaussian quasi-likelihood fit to returns with no gaps, in their unit.

    `z` is days by dummies. Without `leverage`, gamma is 0, and without `has_mean`, mu is. Given
    `starts`, as pairs of alpha and beta, the fit is the local maximum uphill of the likeliest of
    them, and no other is sought. The search works on unit variance, so that x and 100x give the
    same answer.
    """
    if len(returns) == 0 or np.ptp(returns) == 0:
        raise ValueError("the returns are constant")
    unit = returns.std()
    kept = [0] * has_mean + [1, 2] + [3] * leverage + [4]
    names, units = [NAMES[i] for i in kept], np.array([unit, unit**2, 1, 1, 1])[kept]
    search = _Search.of(returns / unit, kept)
    if starts:
        grid = np.array([[(0.0, 1 - a - b, a, 0.0, b) for a, b in starts]])[..., kept]
    else:
        grid = _grid(leverage)[..., kept]
    if has_mean:
        grid[..., 0] = returns.mean() / unit
    best, tried = search.best_maximum(grid)
    if z is None or z.shape[1] == 0:
        floor = 0.0
        std_errors = dict(zip(names, (search.std_errors(best) * units).tolist(), strict=True))
    else:
        floor, std_errors = FLOOR * unit**2, {}
        best = _best_with_dummies(search.with_dummies(z), best.free, tried)

    values = np.zeros(len(NAMES))
    values[kept] = best.free[: len(kept)] * units
    values[[2, 4]] = values[[2, 4]].clip(0)  # alpha or beta may be a last digit past its limit
    mu, omega, alpha, gamma, beta = values.tolist()
    return GarchFit(
        Garch(mu, omega, alpha, gamma, beta, best.free[len(kept) :] * unit**2, floor),
        parameters=dict(zip(names, values[kept].tolist(), strict=True)),
        std_errors=std_errors,
        loglik=float(-best.derivatives.loss - len(returns) * np.log(2 * np.pi * unit**2) / 2),
        converged=best.converged,
    )


@cache
def _grid(leverage: bool) -> Floats:
    """Persistences by responses to news by the parameters of `NAMES`, each of unit variance."""
    responses = list(product(START_ALPHAS, START_GAMMAS if leverage else [0]))
    return np.array(
        [
            [(0, 1 - p, alpha, gamma, p - alpha - gamma / 2) for alpha, gamma in responses]
            for p in START_PERSISTENCES
        ]
    )


def _best_with_dummies(search: "_Search", without: Floats, starts: list[Floats]) -> _Maximum:
    """The highest maximum from the one `without` dummies, from its starts, and from `RESTARTS`."""
    k = len(search.z)

    def climb(free: Floats, roundings: tuple[float, ...]) -> _Maximum:
        for rounding in roundings:
            found = replace(search, rounding=rounding).climb(free)
            free = found.free
        return found._replace(derivatives=search.derivatives(free))  # with the true corner

    def loss(maximum: _Maximum) -> float:
        return maximum.derivatives.loss

    maxima = [climb(np.append(start, np.zeros(k)), WIDE) for start in (without, *starts)]
    best = min(*maxima, climb(np.append(without, np.zeros(k)), MEDIUM), key=loss)
    for multiple, roundings in RESTARTS:
        delta = np.clip(multiple * best.free[-k:], _LOWEST_DELTA, _HIGHEST_DELTA)
        best = min(best, climb(np.append(best.free[:-k], delta), roundings), key=loss)
    return climb(best.free, FINAL)


@dataclass(frozen=True)
class _Search:
    """The likelihood of returns of unit variance, and the limits lower <= limited free <= upper."""

    returns: Floats
    backcast: float
    z: Floats  # dummies by days
    to_theta: Floats  # takes the parameters that the model has, `free`, to the kernel's
    limited: Floats
    lower: Floats
    upper: Floats
    floor: float = 0.0
    rounding: float = 0.0

    @classmethod
    def of(cls, returns: Floats, kept: list[int]) -> Self:
        """The search with no dummies, over the parameters at these positions of `NAMES`."""
        to_theta, z = _TO_THETA[:, kept], np.empty((0, len(returns)))
        return cls(returns, backcast(returns), z, to_theta, _LIMITED @ to_theta, _LOWER, _UPPER)

    def with_dummies(self, z: Floats) -> Self:
        k = z.shape[1]
        return replace(
            self,
            z=np.array(z.T, dtype=float, order="C"),
            to_theta=block_diag(self.to_theta, np.eye(k)),
            limited=block_diag(self.limited, np.eye(k)),
            lower=np.append(self.lower, np.full(k, _LOWEST_DELTA)),
            upper=np.append(self.upper, np.full(k, _HIGHEST_DELTA)),
            floor=FLOOR,
        )

    def best_maximum(self, grid: Floats) -> tuple[_Maximum, list[Floats]]:
        """The highest maximum from the best start in each row of the grid, and the starts tried.

        A short or a calm sample often has several. A long one leaves most starts hopeless.
        """
        from termvol.models.volatility.garch_kernel import losses  # numba is slow to import

        thetas = self.to_theta @ grid.reshape(-1, grid.shape[-1]).T
        at_starts = losses(thetas, self.returns, self.backcast).reshape(len(grid), -1)
        best, starts = None, []
        for level in np.argsort(at_starts.min(axis=1)):
            if best and at_starts[level].min() > best.derivatives.loss + HOPELESS:
                break
            starts.append(grid[level, at_starts[level].argmin()])
            found = self.climb(starts[-1])
            if best is None or found.derivatives.loss < best.derivatives.loss - 100 * TOLERANCE:
                best = found
        assert best
        return best, starts

    def std_errors(self, maximum: _Maximum) -> Floats:
        """The roots of the diagonal of H⁻¹ n cov(scores) H⁻¹, or NaN if H is singular."""
        hessian = self.to_theta.T @ maximum.derivatives.hessian @ self.to_theta
        try:
            influence = np.linalg.inv(hessian) @ self.to_theta.T @ maximum.derivatives.scores
        except np.linalg.LinAlgError:
            return np.full(len(hessian), np.nan)
        return np.sqrt(len(self.returns) * influence.var(axis=1, ddof=1))

    def climb(self, free: Floats) -> _Maximum:
        here = self.derivatives(free)
        for _ in range(MOST_STEPS):
            gradient = here.gradient @ self.to_theta
            step = self._step(free, gradient, here)
            if step is None:
                break
            promised = float(-gradient @ step)
            if promised < TOLERANCE:
                return _Maximum(free, here, converged=True)
            share = 1.0
            while not (there := self.derivatives(free + share * step)).loss <= (
                here.loss - share * promised / 10
            ):
                share /= 3
                if share < SHORTEST_SHARE:
                    return _Maximum(free, here, converged=promised < 1000 * TOLERANCE)
            free, here = free + share * step, there
        return _Maximum(free, here, converged=False)

    def _step(self, free: Floats, gradient: Floats, here: "Derivatives") -> Floats | None:
        """The minimum of the quadratic within the limits, in units that give it a unit diagonal."""
        import daqp

        limited = self.limited @ free
        lower, upper = self.lower - limited, self.upper - limited
        curvature = self._curvature(here, is_at_limit=np.minimum(-lower, upper) < 1e-10)
        _, step, failed = dposv(curvature, -gradient)
        moves = self.limited @ step
        if not failed and (lower <= moves).all() and (moves <= upper).all():
            return step
        scale = 1 / np.sqrt(curvature.diagonal())
        rows = self.limited * scale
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

    def _curvature(self, here: "Derivatives", is_at_limit: Flags) -> Floats:
        """The Hessian if it is positive along the limits that hold, or else its expectation."""
        hessian = self.to_theta.T @ here.hessian @ self.to_theta
        if dpotrf(hessian)[1] == 0:
            return hessian
        if is_at_limit.any():
            across = self.limited[is_at_limit]
            hessian = hessian + 10 * np.abs(hessian).max() * across.T @ across
            if dpotrf(hessian)[1] == 0:
                return hessian
        information = self.to_theta.T @ here.information @ self.to_theta
        return information + RIDGE * np.eye(len(information))

    def derivatives(self, free: Floats) -> "Derivatives":
        from termvol.models.volatility.garch_kernel import Derivatives

        theta = self.to_theta @ free
        return Derivatives(theta, self.returns, self.z, self.backcast, self.floor, self.rounding)
