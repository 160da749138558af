"""The region of the two spreads in which a fitted cubic can be trusted: those that occurred.

Spreads are arrays of points by (sm, sl), in percentage points.
"""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from termvol.models.contract import Flags, Floats

GRID_POINTS = 31  # on each axis


def within_hull(spreads: Floats, observed: Floats) -> Flags:
    """Which of `spreads` lie in the convex hull of `observed`. A hull with no area holds none."""
    try:
        return Delaunay(observed).find_simplex(spreads) >= 0
    except QhullError:
        return np.zeros(len(spreads), dtype=bool)


def grid_within_hull(observed: Floats) -> Floats:
    """The points of an even grid over `observed` that lie in its hull."""
    axes = np.linspace(observed.min(axis=0), observed.max(axis=0), GRID_POINTS).round(6).T
    grid = np.column_stack([coordinate.ravel() for coordinate in np.meshgrid(*axes)])
    return grid[within_hull(grid, observed)]
