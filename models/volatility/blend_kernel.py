"""The compiled loops of the variance blend: weighted means, and a member's regression.

A member's fitted variance is f = max(floor, (b'x)^(1/p)) for a power p of 1/2 or 1, and
f = max(floor, exp(b'x)) for p = 0. `x` is always regressors by days. The kernels are plain loops
that fill arrays which they are given, because anything more takes seconds longer to compile.
"""

from typing import NamedTuple

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats

MOST_STEPS, LONGEST_STEP, TOLERANCE = 100, 0.7, 1e-3  # steps are in logs of the fitted variance
LEAST_PIVOT = 1e-13  # of its diagonal element; under it, a regressor repeats the earlier ones
PRODUCT_RANGE = 1e100  # within which a product of variances waits for its logarithm

_compiled = jit(error_model="numpy", fastmath={"reassoc", "contract"})


class MemberFit(NamedTuple):
    coefficients: Floats
    converged: bool


def weighted_means(series: Floats, decays: Floats) -> Floats:
    """Each row's exponentially weighted mean up to each day, at that row's decay."""
    means = np.array(series, dtype=float, order="C")
    _weigh_in_place(means, decays)
    return means


def fitted_variances(b: Floats, x: Floats, floor: Floats, power: float) -> Floats:
    """The variance f on each day."""
    index = b @ x
    variances = np.maximum(index, 0) ** (1 / power) if power else np.exp(index)
    return np.maximum(variances, floor)


def least_qlike(
    y: Floats, x: Floats, floor: Floats, power: float, prior: Floats, penalty: Floats
) -> MemberFit:
    """Fisher scoring of a gamma regression with a power link and a ridge penalty.

        minimise  sum(y / f + ln f) + sum over j of penalty[j] (b[j] - prior[j])^2 / 2

    `y` is the variance to be forecast on each day. The search starts at the prior.
    """
    k, n = x.shape
    x, b = np.ascontiguousarray(x), prior.copy()
    of_days, of_regressors = np.empty((5, n)), np.empty((2, k))
    converged = _search(
        y, x, floor, power, prior, penalty, b, of_days, of_regressors, np.empty((2, k, k))
    )
    return MemberFit(b, converged)


@_compiled
def _weigh_in_place(series: Floats, decays: Floats) -> None:
    for row in range(len(series)):
        total = weight = 0.0
        for t in range(series.shape[1]):
            total = decays[row] * total + series[row, t]
            weight = decays[row] * weight + 1
            series[row, t] = total / weight


@_compiled
def _search(
    y: Floats,
    x: Floats,
    floor: Floats,
    power: float,
    prior: Floats,
    penalty: Floats,
    b: Floats,
    of_days: Floats,
    of_regressors: Floats,
    matrices: Floats,
) -> bool:
    """Moves b to the minimum, and says whether it got there. The later arrays are working space.

    The derivative of ln f by b is slope[t] x[t], where slope = 1 / (p f^p), or 1 for p = 0.
    """
    k, n = x.shape
    index, fitted, slope, move, row = of_days[0], of_days[1], of_days[2], of_days[3], of_days[4]
    score, step = of_regressors[0], of_regressors[1]
    information, system = matrices[0], matrices[1]

    _combine(b, x, index)
    loss = _qlike(y, index, index, 0.0, floor, power, fitted)
    for iteration in range(MOST_STEPS):
        for t in range(n):
            slope[t] = 1.0 if power == 0 else 1 / fitted[t] if power == 1 else 2 / fitted[t] ** 0.5
            move[t] = y[t] / fitted[t] - 1
        for i in range(k):
            by_error = 0.0
            for t in range(n):
                gradient = slope[t] * x[i, t]
                by_error += gradient * move[t]
                row[t] = gradient * slope[t]
            score[i] = by_error - penalty[i] * (b[i] - prior[i])
            for j in range(i + 1):
                if iteration == 0 or power != 0:  # in logs, the information never changes
                    total = 0.0
                    for t in range(n):
                        total += row[t] * x[j, t]
                    information[i, j] = total
                system[i, j] = information[i, j]
            system[i, i] += penalty[i]
        _solve(system, score, step)

        _combine(step, x, move)
        length = gain = 0.0
        for t in range(n):
            if abs(move[t] * slope[t]) > length:
                length = abs(move[t] * slope[t])
        for i in range(k):
            gain += step[i] * score[i]
        if not gain < np.inf:
            return False
        share = 1.0
        while True:
            if share * length <= TOLERANCE:
                return True
            if share * length <= LONGEST_STEP:
                trial = _qlike(y, index, move, share, floor, power, fitted)
                for i in range(k):
                    trial += penalty[i] * (b[i] + share * step[i] - prior[i]) ** 2 / 2
                # Any fall would not do: a step twice too long falls a little, back and forth.
                if trial < loss - share * gain / 4:
                    break
            share /= 2
        loss = trial
        for i in range(k):
            b[i] += share * step[i]
        for t in range(n):
            index[t] += share * move[t]
    return False


@_compiled
def _combine(b: Floats, x: Floats, index: Floats) -> None:
    """Fills `index` with b'x."""
    for t in range(len(index)):
        index[t] = 0.0
    for i in range(len(b)):
        for t in range(len(index)):
            index[t] += b[i] * x[i, t]


@_compiled
def _qlike(
    y: Floats, index: Floats, move: Floats, share: float, floor: Floats, power: float, f: Floats
) -> float:
    """sum(y / f + ln f) where b'x = index + share move. Fills f."""
    loss = 0.0
    for t in range(len(y)):
        f[t] = index[t] + share * move[t]
    if power == 0:
        for t in range(len(y)):
            f[t] = np.exp(f[t])
    for t in range(len(y)):
        variance = f[t] * abs(f[t]) if power == 0.5 else f[t]
        f[t] = variance if variance > floor[t] else floor[t]
        loss += y[t] / f[t]
    product = 1.0
    for t in range(len(y)):
        product *= f[t]
        if not 1 / PRODUCT_RANGE < product < PRODUCT_RANGE:
            loss += np.log(product)
            product = 1.0
    return loss + np.log(product)


@_compiled
def _solve(a: Floats, right: Floats, solution: Floats) -> None:
    """Solves a symmetric system by its factors L D L', which overwrite its lower triangle.

    An unknown whose column is zero, or repeats the earlier ones, is given zero. The diagonal is
    left with the reciprocals of D.
    """
    k = len(right)
    for i in range(k):
        for j in range(i):
            for m in range(j):
                a[i, j] -= a[i, m] * a[j, m]
        pivot, solution[i] = a[i, i], right[i]
        for j in range(i):
            pivot -= a[i, j] ** 2 * a[j, j]
            a[i, j] *= a[j, j]
            solution[i] -= a[i, j] * solution[j]
        a[i, i] = 1 / pivot if pivot > LEAST_PIVOT * a[i, i] else 0.0
    for i in range(k - 1, -1, -1):
        solution[i] *= a[i, i]
        for j in range(i + 1, k):
            solution[i] -= a[j, i] * solution[j]
