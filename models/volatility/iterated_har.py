"""The HAR's one-day equation as a weighted mean, which can be iterated over any horizon.

    RV[t+1] = w_0 m + w_d RV[t] + w_w mean(RV[t-4..t]) + w_m mean(RV[t-21..t])

m is the sample's mean. No weight is negative and they sum to 1, so a forecast stays within the
range of the days that it is made from, however short or wild the sample.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from termvol.models.contract import Floats, Ints
from termvol.models.statistics.moving_averages import trailing_mean

WEEK, MONTH = 5, 22  # in trading days
_SUBSETS = np.array(list(product((0.0, 1.0), repeat=4))[1:])  # of the weights that are not zero
_RIDGE = 1e-12  # of the errors' size, so that two equal terms share their weight


def one_day_equations(rv: Floats, ends: Ints) -> Floats:
    """w_0 m, w_d, w_w and w_m by least squares on the days up to each of `ends`, a row for each."""
    rv = rv[: ends.max() + 1]
    means = np.cumsum(rv)[ends] / (ends + 1)
    terms = np.array([np.zeros(len(rv)), rv, trailing_mean(rv, WEEK), trailing_mean(rv, MONTH)])
    errors = (rv[MONTH:] - terms[:, MONTH - 1 : -1]).T  # of each term as a forecast on its own
    last = ends - MONTH
    sums = np.cumsum(errors, axis=0)[last]
    moments = np.cumsum(errors[:, :, None] * errors[:, None, :], axis=0)[last]
    # The first term is each sample's own mean, which only now comes out of its errors.
    moments[:, 0, :] -= means[:, None] * sums
    sums[:, 0] -= means * (last + 1)
    moments[:, :, 0] -= means[:, None] * sums
    equations = _best_weights(moments)
    equations[:, 0] *= means
    return equations


def iterated_means(equations: Floats, rv: Floats, ends: Ints, horizons: Sequence[int]) -> Floats:
    """mean(RV[t+1..t+h]) as origins by horizons. There is one equation for each origin, or all."""
    const, daily, weekly, monthly = equations.T
    days = max(horizons)
    path = np.empty((MONTH + days, len(ends)))
    path[:MONTH] = rv[ends + np.arange(1 - MONTH, 1)[:, None]]
    for t in range(MONTH, MONTH + days):
        week, month = path[t - WEEK : t].sum(axis=0) / WEEK, path[t - MONTH : t].sum(axis=0) / MONTH
        path[t] = const + daily * path[t - 1] + weekly * week + monthly * month
    lengths = np.array(horizons)
    return np.cumsum(path[MONTH:], axis=0)[lengths - 1].T / lengths


def _best_weights(moments: Floats) -> Floats:
    """For each matrix G, the w that minimises w'Gw with w >= 0 and sum(w) = 1.

    On the weights that are not zero, w is proportional to u = G⁻¹1, and w'Gw = 1 / sum(u).
    """
    scaled = moments / np.einsum("sii->s", moments)[:, None, None] + _RIDGE * np.eye(4)
    is_used = _SUBSETS[:, :, None] * _SUBSETS[:, None, :] > 0
    systems = np.where(is_used, scaled[:, None], np.eye(4))
    u = np.linalg.solve(systems, _SUBSETS[None, :, :, None])[..., 0]
    precisions = np.where((u >= 0).all(axis=2), u.sum(axis=2), 0)
    best = u[np.arange(len(u)), precisions.argmax(axis=1)]
    return best / best.sum(axis=1, keepdims=True)
