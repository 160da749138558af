"""Zero yields that are compounded m times a year, as continuous ones. All are in percent."""

from typing import Literal

import numpy as np

from termvol.models.contract import Floats

Compounding = Literal["continuous", "annual", "semiannual"]

TIMES_A_YEAR = {"annual": 1, "semiannual": 2}


def continuous_zeros(zero_pct: Floats, compounding: Compounding) -> Floats:
    """z = m ln(1 + y / m)."""
    if compounding == "continuous":
        return zero_pct
    m = TIMES_A_YEAR[compounding]
    return 100 * m * np.log1p(zero_pct / 100 / m)


def compounded_zeros(zero_pct: Floats, compounding: Compounding) -> Floats:
    """y = m (exp(z / m) - 1), the inverse of `continuous_zeros`."""
    if compounding == "continuous":
        return zero_pct
    m = TIMES_A_YEAR[compounding]
    return 100 * m * np.expm1(zero_pct / 100 / m)


def continuous_forwards(zero_pct: Floats, forward_pct: Floats, compounding: Compounding) -> Floats:
    """The instantaneous forward rate d(t z)/dt = z + (g - y) / (1 + y / m).

    `forward_pct` is g = d(t y)/dt, which would be that rate if y were continuous.
    """
    if compounding == "continuous":
        return forward_pct
    growth = 1 + zero_pct / 100 / TIMES_A_YEAR[compounding]
    return continuous_zeros(zero_pct, compounding) + (forward_pct - zero_pct) / growth
