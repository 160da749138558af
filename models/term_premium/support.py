"""Refuses expected rates that the sample cannot support. All rates are in percent."""

import numpy as np

from termvol.models.contract import Floats

BEYOND_THE_SAMPLE = 1.0  # percentage points


def require_mean_reversion(phi: Floats) -> None:
    """Raise unless x[t+1] = Phi x[t] returns to its mean.

    A sample that ends in a long rise or fall gives a root of one or more. Ten years of forecasts
    raise that root to the power of 120, and the premium is then whatever they leave of the yield.
    """
    root = np.abs(np.linalg.eigvals(phi)).max()
    if root >= 1:
        raise ValueError(
            f"expected rates explode, since the yields of this sample return to no mean (their "
            f"largest root is {root:.4f}). It takes a sample in which rates both rise and fall"
        )


def require_within(expected: Floats, seen: Floats) -> None:
    """Raise if a mean short rate that is expected over years lies well outside the rates seen.

    Stable dynamics can still overshoot for years, from a curve unlike those they were fitted to.
    """
    low, high = np.nanmin(seen), np.nanmax(seen)
    beyond = np.maximum(low - expected, expected - high)
    if (beyond > BEYOND_THE_SAMPLE).any():
        raise ValueError(
            f"expected rates explode: they average {expected[np.nanargmax(beyond)]:.1f}% over the "
            f"longest bond's life, and the sample's rates lie between {low:.1f}% and {high:.1f}%"
        )
