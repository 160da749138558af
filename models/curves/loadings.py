"""Factor loadings of the Nelson-Siegel family (De Pooter 2007, section 5.3)."""

import numpy as np
from scipy.special import exprel

from models.contract import Floats

# Puts the peak of the curvature loading at 30 months (Diebold and Li 2006).
DIEBOLD_LI_DECAY_MONTHS = 16.42
FACTOR_NAMES = ("level", "slope", "curvature", "slope2")


def loadings(maturity_months: Floats, decay_months: float, factors: int) -> Floats:
    """The first `factors` loadings of Björk and Christensen (1999), one row per maturity.

    With x = maturity / decay:  1,  (1 - e^-x) / x,  (1 - e^-x) / x - e^-x,  (1 - e^-2x) / 2x.
    """
    x = maturity_months / decay_months
    slope = exprel(-x)  # exact at maturity zero
    columns = [np.ones_like(x), slope, slope - np.exp(-x), exprel(-2 * x)]
    return np.column_stack(columns[:factors])


def fit_factors(yields: Floats, design: Floats) -> Floats:
    """Least-squares factors for each row of `yields`; NaN where a row has too few quotes."""
    factors = np.full((len(yields), design.shape[1]), np.nan)
    patterns, pattern_of_row = np.unique(~np.isnan(yields), axis=0, return_inverse=True)
    for number, quoted in enumerate(patterns):
        if quoted.sum() >= design.shape[1]:
            rows = pattern_of_row == number
            factors[rows] = yields[np.ix_(rows, quoted)] @ np.linalg.pinv(design[quoted]).T
    return factors
