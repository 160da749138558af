"""Calendar and announcement dummies as a model reads them from its history."""

from typing import NamedTuple

import numpy as np

from termvol.models.contract import Floats, History, Ints

LEAST_OCCURRENCES = 3  # of a dummy, for its coefficient to be estimated
LEAST_SUM_OF_SQUARES = 1e-6  # of the part of a dummy that the earlier ones do not explain


class Dummies(NamedTuple):
    names: list[str]
    values: Floats  # days by dummies: a row for each past day, and then for each coming one


def dummies(history: History, roles: tuple[str, ...]) -> Dummies:
    """The dummies of the inputs that `roles` names, side by side."""
    frames = [history.inputs[role] for role in roles]
    if not frames:
        return Dummies([], np.empty((len(history.target), 0)))
    names = [name for frame in frames for name in frame.columns.tolist()]
    return Dummies(names, np.hstack([frame.to_numpy() for frame in frames]))


def estimable(past: Floats) -> Ints:
    """The columns of `past`, which is days by dummies, whose coefficients can be estimated.

    Such a dummy occurs often enough, and is no combination of a constant and the earlier ones.
    """
    frequent = np.flatnonzero((past > 0).sum(axis=0) >= LEAST_OCCURRENCES)
    centred = past[:, frequent] - past[:, frequent].mean(axis=0)
    moments = centred.T @ centred
    kept = []
    for i, column in enumerate(frequent):
        if moments[i, i] > LEAST_SUM_OF_SQUARES:
            kept.append(column)
            # This leaves the moments of the other dummies' residuals on it.
            moments = moments - np.outer(moments[i], moments[i]) / moments[i, i]
    return np.array(kept, dtype=int)
