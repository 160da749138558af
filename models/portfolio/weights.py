"""Fully invested weights of least variance, given the covariance's lower Cholesky factor."""

import numpy as np

from termvol.models.contract import Floats

TARGET_PENALTY = 1e6  # on missing the target, against standard deviations of about 1
# A target this near the end of the range of returns counts as beyond it. Only one portfolio is
# allowed there, which a solver would lose to rounding.
EDGE = 1e-4
INEQUALITY, EQUALITY = 0, 5  # as DAQP marks its constraints
OPTIMAL = 1  # DAQP's status. A higher one is of an answer that may be inexact
TOLERANCE = 1e-6  # for such an answer's constraints, and its variance over the symbols' mean


def least_variance(
    factor: Floats, excess: Floats | None = None, long_only: bool = False, cap: float = np.inf
) -> tuple[Floats, bool]:
    """The weights of equations 4.6 and 4.8, and whether the target could be met.

        minimise w' S w,    subject to sum(w) = 1 and w'excess = 0,    with S = factor factor'

    `excess` is each symbol's expected return less the target, or None for no target. Where no
    allowed portfolio meets it, the nearest that can be met stands in. No weight is larger in size
    than `cap`, unless the symbols are too few for that: they then get equal weights.
    """
    if cap * len(factor) <= 1:
        weights = np.full(len(factor), 1 / len(factor))
        return weights, excess is None or bool(np.isclose(weights @ excess, 0))
    weights, reachable = _without_cap(factor, excess, long_only)
    if np.abs(weights).max() <= cap:
        return weights, reachable
    if excess is not None and _are_alike(excess):
        return _within_bounds(factor, None, 0 if long_only else -cap, cap)[0], reachable
    return _within_bounds(factor, excess, 0 if long_only else -cap, cap)


def _are_alike(excess: Floats) -> bool:
    return bool(np.ptp(excess) <= 1e-9 * np.abs(excess).max())


def _without_cap(factor: Floats, excess: Floats | None, long_only: bool) -> tuple[Floats, bool]:
    reachable = True
    if excess is not None and _are_alike(excess):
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


def _within_bounds(
    factor: Floats, excess: Floats | None, low: float, high: float
) -> tuple[Floats, bool]:
    """The same problem with low <= w <= high, by the dual active-set solver DAQP."""
    import daqp

    n = len(factor)
    rows, sides = [np.ones(n)], [1.0]
    if excess is not None:
        lowest, highest = _greediest(-excess, low, high), _greediest(excess, low, high)
        margin = EDGE * (highest - lowest) @ excess
        if highest @ excess < margin:
            return highest, False
        if lowest @ excess > -margin:
            return lowest, False
        rows.append(excess / np.ptp(excess))
        sides.append(0.0)
    covariance = factor @ factor.T
    covariance /= covariance.diagonal().mean()
    weights, _, status, details = daqp.solve(
        covariance,
        np.zeros(n),
        np.array(rows),
        np.append(np.full(n, high), sides),
        np.append(np.full(n, low), sides),
        np.array([INEQUALITY] * n + [EQUALITY] * len(rows), dtype=np.intc),
        primal_tol=1e-10,
        iter_limit=100 * n,
    )
    is_solved = status == OPTIMAL
    if status > OPTIMAL:
        # By convexity, no allowed v is better than w by more than g'(w - v), where g is the
        # Lagrangian's gradient.
        gradient = covariance @ weights + details["lam"][n:] @ np.array(rows)
        shortfall = gradient @ (weights - _greediest(-gradient, low, high))
        misses = [np.abs(rows @ weights - sides), weights - high, low - weights, [shortfall]]
        is_solved = np.concatenate(misses).max() <= TOLERANCE
    if not is_solved:
        raise ValueError(f"no weights were found within weight_cap (DAQP's status is {status})")
    weights[np.abs(weights) < 1e-10] = 0
    return np.clip(weights, low, high), True


def _greediest(means: Floats, low: float, high: float) -> Floats:
    """The weights with the highest mean: start all at `low`, and fill the best symbols first."""
    room, ranks = high - low, np.argsort(np.argsort(-means, kind="stable"))
    return low + np.clip(1 - low * len(means) - room * ranks, 0, room)


def against_last(covariance: Floats) -> Floats:
    """The covariance of the other symbols' returns less the last one's."""
    differences = covariance[..., :-1] - covariance[..., -1:]
    return differences[..., :-1, :] - differences[..., -1:, :]
