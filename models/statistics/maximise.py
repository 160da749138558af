"""Maximum likelihood by BFGS, started from the outer product of the scores, and sandwich errors.

That start spares most of the iterations that BFGS takes to learn the curvature. SciPy's BFGS costs
as much per iteration as the filter does, and its line search fails where a likelihood is not
defined, as it is not for explosive factors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models.contract import Floats

TOLERANCE = 1e-6  # the gain in log likelihood that a Newton step still promises
STALL_TOLERANCE = 1e-3  # the same, where rounding lets no step gain anything
STEPS_PER_ROUND = 150
ROUNDS = 8
SHORTEST_STEP = 1e-8


class Likelihood(Protocol):
    def logliks(self, theta: Floats) -> Floats:
        """Each period's term."""

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        """Minus infinity where the likelihood is not defined."""

    def scales(self, theta: Floats) -> Floats:
        """For each parameter, a step that is large but not absurd."""


@dataclass(frozen=True)
class Optimum:
    theta: Floats
    loglik: float
    converged: bool


def maximise(likelihood: Likelihood, theta: Floats, rounds: int = ROUNDS) -> Optimum:
    with np.errstate(all="ignore"):
        value, gradient = likelihood.value_and_score(theta)
        if not np.isfinite(value):
            raise ValueError("the likelihood is not finite at the starting values")
        for _ in range(rounds):
            scores, scales = period_scores(likelihood, theta), likelihood.scales(theta)
            inverse = np.linalg.inv((scores * scales).T @ (scores * scales) + np.eye(len(theta)))
            inverse *= np.outer(scales, scales)
            before = value
            theta, value, gradient, promised = _climb(likelihood, theta, value, gradient, inverse)
            if promised < TOLERANCE or value - before < STALL_TOLERANCE:
                return Optimum(theta, value, promised < 10 * STALL_TOLERANCE)
    return Optimum(theta, value, False)


def period_scores(likelihood: Likelihood, theta: Floats) -> Floats:
    """Periods by parameters, by forward differences."""
    steps, base = 1e-6 * likelihood.scales(theta), likelihood.logliks(theta)
    shifted = np.array([likelihood.logliks(point) for point in theta + np.diag(steps)])
    return np.nan_to_num((shifted - base).T / steps, nan=0, posinf=0, neginf=0)


def sandwich_errors(
    likelihood: Likelihood, theta: Floats, transform: Callable[[Floats], Floats]
) -> Floats:
    return np.sqrt(np.diag(sandwich_covariance(likelihood, theta, transform)))


def sandwich_covariance(
    likelihood: Likelihood, theta: Floats, transform: Callable[[Floats], Floats]
) -> Floats:
    """Of transform(theta), from H⁻¹ S'S H⁻¹ (White 1982) and the delta method."""
    scales = likelihood.scales(theta)

    def derivative(function: Callable[[Floats], Floats]) -> Floats:
        """By theta in units of its scales, so that the matrices are well conditioned."""
        steps = np.diag(1e-5 * scales)
        return np.array([function(theta + s) - function(theta - s) for s in steps]).T / 2e-5

    with np.errstate(all="ignore"):
        hessian = derivative(lambda point: likelihood.value_and_score(point)[1] * scales)
        scores = period_scores(likelihood, theta) * scales
        if not np.isfinite(hessian).all():
            return np.full((len(transform(theta)),) * 2, np.nan)
        influence = derivative(transform) @ np.linalg.pinv(hessian + hessian.T) @ (2 * scores.T)
    return influence @ influence.T


def _climb(
    likelihood: Likelihood, theta: Floats, value: float, gradient: Floats, inverse: Floats
) -> tuple[Floats, float, Floats, float]:
    """BFGS steps with backtracking. Ends with the gain that one more promises."""
    for _ in range(STEPS_PER_ROUND):
        direction = inverse @ gradient
        slope = float(gradient @ direction)
        if slope / 2 < TOLERANCE:
            break
        length = 1.0
        while True:
            trial, trial_gradient = likelihood.value_and_score(theta + length * direction)
            if trial >= value + 1e-4 * length * slope:
                break
            # The top of the parabola through what is known, kept within reason.
            top = slope * length / (2 * (value + length * slope - trial))
            length *= min(max(top, 0.1), 0.5)
            if length < SHORTEST_STEP:
                return theta, value, gradient, slope / 2
        step, change = length * direction, gradient - trial_gradient
        theta, value, gradient = theta + step, trial, trial_gradient
        if (curvature := step @ change) > 1e-10 * length * slope:
            image = inverse @ change
            half = (0.5 * (1 + change @ image / curvature) * step - image) / curvature
            update = half[:, None] * step
            inverse = inverse + update + update.T
    return theta, value, gradient, abs(slope) / 2
