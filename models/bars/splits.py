"""Share splits in unadjusted prices, told from real moves by their size and by the day after."""

import numpy as np

from models.bars.grid import PriceGrid
from models.contract import Floats

_FORWARD = np.array([1.5, 2.5, *range(2, 11), 12, 15, 16, 20, 25, 30, 35, 40, 50, 60, 80, 100, 200])
RATIOS = np.concatenate([_FORWARD, 1 / _FORWARD])

# News that moves a price by a third overnight leaves a wild session behind it; a split does not.
SESSION_SDS = 8.0
CERTAIN_PCT = 100 * np.log(2.8)  # a gap that is larger than markets move
TOLERANCE_PCT = 4.0  # around a usual ratio; up to three times as much before a wild session
SD_MINUTES = 5


def session_sds(grid: PriceGrid) -> Floats:
    """The root of each row's realized variance, in percent, by which its night is judged."""
    return np.sqrt(grid.returns(SD_MINUTES).sum_of_squares())


def without_splits(gap: Floats, session_sd: Floats) -> tuple[Floats, Floats]:
    """Overnight percent log returns less any split, and new shares per old (NaN for no split).

    A gap is a split if it is near a usual ratio, and either dwarfs the standard deviation of the
    next session or is larger than markets move.
    """
    residuals = gap[:, None] + 100 * np.log(RATIOS)
    nearest = np.abs(np.nan_to_num(residuals)).argmin(axis=1)
    residual = residuals[np.arange(len(gap)), nearest]
    near = np.abs(residual) <= np.clip(2 * session_sd, TOLERANCE_PCT, 3 * TOLERANCE_PCT)
    split = near & (np.abs(gap) > np.minimum(SESSION_SDS * session_sd, CERTAIN_PCT))
    return np.where(split, residual, gap), np.where(split, RATIOS[nearest], np.nan)
