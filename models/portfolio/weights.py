"""Fully invested weights of least variance, given the covariance's lower Cholesky factor."""

import numpy as np

from models.contract import Floats

TARGET_PENALTY = 1e6  # on missing the target, against standard deviations of about 1


def least_variance(
    factor: Floats, excess: Floats | None = None, long_only: bool = False
) -> tuple[Floats, bool]:
    """The weights of equations 4.6 and 4.8, and whether the target could be met.

        minimise w' S w,    subject to sum(w) = 1 and w'excess = 0,    with S = factor factor'

    `excess` is each symbol's expected return less the target, or None for no target. Where no
    allowed portfolio meets it, the nearest that can be met stands in.
    """
    reachable = True
    if excess is not None and np.ptp(excess) <= 1e-9 * np.abs(excess).max():
        reachable = not excess.any()  # every portfolio has the same expected return
        excess = None
    if not long_only:
        return _with_shorts(factor, excess), reachable
    if excess is None:
        return _long_only(factor, None), reachable
    nearest = np.clip(0, excess.min(), excess.max())
    target_row = TARGET_PENALTY * (excess - nearest) / np.ptp(excess)
    return _long_only(factor, target_row), bool(nearest == 0)


def _with_shorts(factor: Floats, excess: Floats | None) -> Floats:
    """w = S⁻¹ A (A' S⁻¹ A)⁻¹ (1, 0)', where the columns of A are ones and `excess`."""
    from scipy.linalg.lapack import dpotrs  # slow to import

    ones = np.ones(len(factor))
    constraints = ones[:, None] if excess is None else np.column_stack([ones, excess])
    solved, _ = dpotrs(factor.T, constraints)
    return solved @ np.linalg.inv(constraints.T @ solved)[0]


def _long_only(factor: Floats, target_row: Floats | None) -> Floats:
    """Non-negative least squares of (target_row'v)^2 + v' S v + (sum(v) - 1)^2, and w = v / sum(v).

    The target and the signs hold for any multiple of w, so only the direction of v matters.
    """
    from scipy.optimize import nnls  # slow to import

    rows = [factor.T / factor.diagonal().mean(), np.ones(len(factor))]
    if target_row is not None:
        rows.insert(0, target_row)
    system = np.vstack(rows)
    right_side = np.zeros(len(system))
    right_side[-1] = 1
    direction, _ = nnls(system, right_side, maxiter=30 * len(factor))
    return direction / direction.sum()


def against_last(covariance: Floats) -> Floats:
    """The covariance of the other symbols' returns less the last one's."""
    differences = covariance[..., :-1] - covariance[..., -1:]
    return differences[..., :-1, :] - differences[..., -1:, :]
