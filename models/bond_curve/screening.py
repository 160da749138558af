"""Finds the prices that the other bonds of their day contradict.

Each bond is priced on the kernel-ridge curve of all the others. With A = C K C′ + Λ and
b = A⁻¹ (P - C 1), its error is then b[i] / A⁻¹[i, i], so no curve need be fitted again.
"""

import numpy as np
from scipy.linalg import inv

from termvol.models.bond_curve.kernel_ridge import normal_equations, ridge
from termvol.models.bond_curve.sample import Sample
from termvol.models.contract import Flags, Floats

FEWEST_BONDS = 8
FEWEST_NEIGHBOURS = 3  # from about half of a bond's maturity to twice it
MOST_SHARE = 0.1  # of a day's bonds that are left out
TIMES_USUAL, LEAST_USUAL_BP = 5, 0.75
# Old bonds with high coupons trade some tenths of a point, or some tens of bp, from the others.
LEAST_POINTS, LEAST_BP = 0.5, 50


def wrong_prices(sample: Sample) -> dict[int, float]:
    """Give the wrong prices by position, each with its distance from the others' curve in points.

    The worst goes first, and the rest are then judged without it.
    """
    wrong: dict[int, float] = {}
    is_in = np.ones(len(sample), dtype=bool)
    while is_in.sum() >= FEWEST_BONDS and len(wrong) < max(1, MOST_SHARE * len(sample)):
        rest = sample.only(is_in)
        points, studentised_bp = errors_when_left_out(rest)
        size = np.abs(studentised_bp)
        usual = max(1.4826 * np.median(size), LEAST_USUAL_BP)  # as a normal law's deviation
        is_large = np.abs(points) > np.minimum(LEAST_POINTS, LEAST_BP / 1e4 * rest.price_per_yield)
        is_wrong = is_large & (size > TIMES_USUAL * usual) & _has_neighbours(rest)
        if not is_wrong.any():
            break
        worst = (size * is_wrong).argmax()
        position = int(np.flatnonzero(is_in)[worst])
        wrong[position], is_in[position] = float(points[worst]), False
    return wrong


def _has_neighbours(sample: Sample) -> Flags:
    """Flag the bonds that can be judged. One that is alone may show where the curve bends."""
    years = sample.flows.maturity_years
    ordered = np.sort(years)
    near = np.searchsorted(ordered, 2 * years + 0.5) - np.searchsorted(ordered, (years - 0.5) / 2)
    return near > FEWEST_NEIGHBOURS


def errors_when_left_out(sample: Sample) -> tuple[Floats, Floats]:
    """Give each bond's error in points, and in bp of yield, shrunk where few others are near."""
    matrix, excess = normal_equations(sample)
    inverse = inv(matrix, check_finite=False)
    b, precision = inverse @ excess, np.diag(inverse)
    return b / precision, 1e4 * b * np.sqrt(ridge(sample) / precision)


def roughness_bp(sample: Sample) -> float:
    """How far the farthest fifth of the yields lie from the others' curve."""
    return float(np.quantile(np.abs(errors_when_left_out(sample)[1]), 0.8))
