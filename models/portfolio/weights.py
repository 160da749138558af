"""Fully invested weights of least variance, given the covariance's lower Cholesky factor."""

import numpy as np

from models.contract import Floats

TARGET_PENALTY = 1e6  # on missing the target, against standard deviations of about 1


def least_variance(
    factor: Floats, excess: Floats | None = None, long_only: bool = False
) -> tuple[Floats, bool]:
    """Equations 4.6 and 4.8, and whether the target could be met.

    `excess` is each symbol's expected return less the target, so the constraint is w'excess = 0.
    Where no allowed portfolio meets it, the nearest that can be met stands in.
    """
    ones, reachable = np.ones(len(factor)), True
    if excess is not None and np.ptp(excess) <= 1e-9 * np.abs(excess).max():
        reachable, excess = not excess.any(), None
    if not long_only:
        from scipy.linalg.lapack import dpotrs  # slow to import

        constraints = ones[:, None] if excess is None else np.column_stack([ones, excess])
        solved = dpotrs(factor.T, constraints)[0]
        return solved @ np.linalg.inv(constraints.T @ solved)[0], reachable

    from scipy.optimize import nnls  # slow to import

    # Both constraints hold for any multiple of w, so least squares finds its direction.
    rows = [factor.T / factor.diagonal().mean(), ones]
    if excess is not None:
        nearest = np.clip(0, excess.min(), excess.max())
        rows.insert(0, TARGET_PENALTY * (excess - nearest) / np.ptp(excess))
        reachable = bool(nearest == 0)
    system = np.vstack(rows)
    direction = nnls(system, np.eye(1, len(system), len(system) - 1)[0], maxiter=30 * len(ones))[0]
    return direction / direction.sum(), reachable


def against_last(covariance: Floats) -> Floats:
    """The covariance of the other symbols' returns less the last one's."""
    differences = covariance[..., :-1] - covariance[..., -1:]
    return differences[..., :-1, :] - differences[..., -1:, :]
