"""How well probabilities foretold months of recession."""

import numpy as np

from termvol.models.contract import Floats


def squared_errors(probability: Floats, in_recession: Floats) -> Floats:
    """Squared errors of probabilities, whose mean is the score of Brier (1950)."""
    return (probability - in_recession) ** 2


def area_under_curve(probability: Floats, in_recession: Floats) -> float:
    """The chance that a month of recession was given higher odds than another month. Ties halve."""
    gaps = np.subtract.outer(probability[in_recession == 1], probability[in_recession == 0])
    return float((1 + np.sign(gaps).mean()) / 2) if gaps.size else np.nan
