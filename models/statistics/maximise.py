"""Maximum likelihood by BFGS, started from the outer product of the scores, and sandwich errors.

That start spares most of the iterations that BFGS takes to learn the curvature. SciPy's BFGS costs
as much per iteration as the filter does, and its line search fails where a likelihood is not
defined, as it is not for explosive factors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from termvol.models.contract import Floats

TOLERANCE = 1e-6  # the gain in log likelihood that a Newton step still promises
STALL_TOLERANCE = 1e-3  # the same, where rounding lets no step gain anything
STEPS_PER_ROUND = 150
ROUNDS = 8
SHORTEST_STEP = 1e-8
SUFFICIENT_GAIN = 1e-4  # the share of the gain that the slope promises, which a step must make


class Likelihood(Protocol):
    """A log likelihood, as a function of a vector theta of unconstrained parameters."""

    def logliks(self, theta: Floats) -> Floats:
        """Each period's term of the log likelihood."""

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        """The log likelihood and its gradient. It is minus infinity where it is not defined."""

    def scales(self, theta: Floats) -> Floats:
        """For each parameter, a step that is large but not absurd."""


@dataclass(frozen=True)
class Optimum:
    theta: Floats
    loglik: float
    converged: bool


class _Point(NamedTuple):
    theta: Floats
    loglik: float
    gradient: Floats


def maximise(likelihood: Likelihood, theta: Floats, rounds: int = ROUNDS) -> Optimum:
    """The local maximum uphill of theta. Each round of BFGS learns the curvature afresh.

    A round starts from the inverse Hessian D (D S'S D + I)⁻¹ D, with S the scores of the periods
    and D the parameters' scales. The identity limits the steps where the data says little.
    """
    with np.errstate(all="ignore"):
        point = _Point(theta, *likelihood.value_and_score(theta))
        if not np.isfinite(point.loglik):
            raise ValueError("the likelihood is not finite at the starting values")
        for _ in range(rounds):
            scores = period_scores(likelihood, point.theta)
            scales = likelihood.scales(point.theta)
            inverse = np.linalg.inv((scores * scales).T @ (scores * scales) + np.eye(len(theta)))
            inverse *= np.outer(scales, scales)
            before = point.loglik
            point, promised = _climb(likelihood, point, inverse)
            if promised < TOLERANCE or point.loglik - before < STALL_TOLERANCE:
                return Optimum(point.theta, point.loglik, converged=promised < 10 * STALL_TOLERANCE)
    return Optimum(point.theta, point.loglik, converged=False)


def period_scores(likelihood: Likelihood, theta: Floats) -> Floats:
    """The gradient of each period's term, as (periods, parameters), by forward differences."""
    steps = 1e-6 * likelihood.scales(theta)
    base = likelihood.logliks(theta)
    shifted = np.array([likelihood.logliks(point) for point in theta + np.diag(steps)])
    return np.nan_to_num((shifted - base).T / steps, nan=0, posinf=0, neginf=0)


def sandwich_errors(
    likelihood: Likelihood, theta: Floats, transform: Callable[[Floats], Floats]
) -> Floats:
    """The standard errors of transform(theta), from `sandwich_covariance`."""
    return np.sqrt(np.diag(sandwich_covariance(likelihood, theta, transform)))


def sandwich_covariance(
    likelihood: Likelihood, theta: Floats, transform: Callable[[Floats], Floats]
) -> Floats:
    """The covariance J H⁻¹ S'S H⁻¹ J' of transform(theta), at a maximum theta (White 1982).

    H is the Hessian of the log likelihood, S the scores of the periods, and J the Jacobian of
    `transform`. The result is NaN if theta is so near an edge that H cannot be taken.
    """
    scales = likelihood.scales(theta)

    def derivative(function: Callable[[Floats], Floats]) -> Floats:
        """Central differences, by theta in units of its scales so as to be well conditioned."""
        steps = np.diag(1e-5 * scales)
        return np.array([function(theta + s) - function(theta - s) for s in steps]).T / 2e-5

    def scaled_gradient(point: Floats) -> Floats:
        _, gradient = likelihood.value_and_score(point)
        return gradient * scales

    with np.errstate(all="ignore"):
        hessian = derivative(scaled_gradient)
        scores = period_scores(likelihood, theta) * scales
        if not np.isfinite(hessian).all():
            size = len(transform(theta))
            return np.full((size, size), np.nan)
        # H is made symmetric as (hessian + hessian') / 2.
        influence = derivative(transform) @ np.linalg.pinv(hessian + hessian.T) @ (2 * scores.T)
    return influence @ influence.T


def _climb(likelihood: Likelihood, point: _Point, inverse: Floats) -> tuple[_Point, float]:
    """One round of BFGS. Returns where it ends, and the gain that one more step promises.

    `inverse` is B, which approximates the inverse of minus the Hessian. After a step s, over which
    the gradient falls by y, it gains (1 + y'B y / s'y) s s' / s'y - (B y s' + s y'B) / s'y.
    """
    for _ in range(STEPS_PER_ROUND):
        direction = inverse @ point.gradient
        slope = float(point.gradient @ direction)
        if slope / 2 < TOLERANCE:
            break
        found = _line_search(likelihood, point, direction, slope)
        if found is None:
            break
        length, reached = found
        s = length * direction
        y = point.gradient - reached.gradient
        point = reached
        if (curvature := s @ y) > 1e-10 * length * slope:
            b_y = inverse @ y
            half = (0.5 * (1 + y @ b_y / curvature) * s - b_y) / curvature
            update = half[:, None] * s
            inverse = inverse + update + update.T
    return point, abs(slope) / 2


def _line_search(
    likelihood: Likelihood, start: _Point, direction: Floats, slope: float
) -> tuple[float, _Point] | None:
    """Backtracks from a whole step to a length that gains enough, and gives the point there."""
    length = 1.0
    while True:
        theta = start.theta + length * direction
        trial = _Point(theta, *likelihood.value_and_score(theta))
        if trial.loglik >= start.loglik + SUFFICIENT_GAIN * length * slope:
            return length, trial
        # The top of the parabola through what is known, kept within reason.
        top = slope * length / (2 * (start.loglik + length * slope - trial.loglik))
        length *= min(max(top, 0.1), 0.5)
        if length < SHORTEST_STEP:
            return None
