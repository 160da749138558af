"""What a backtest gives: the fits and forecasts of runs of origins, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from termvol.models.attempt import FitSummary
from termvol.models.contract import Flags, Floats, Ints, Prediction

LARGEST_FORECAST = 1e30  # beyond it, its scores would overflow
LEAST_VARIANCE = 1 / LARGEST_FORECAST


@dataclass(frozen=True)
class OriginFits:
    """Origins whose fits ended alike. They have a prediction unless the summary says they failed.

    A parameter or an error is one number for all of the origins, or an array with one for each.
    """

    positions: Ints  # among the timeline's dates
    summary: FitSummary
    seconds: float  # for all of them
    prediction: Prediction | None = None  # with an axis for the origins
    parameters: Mapping[str, float] | Mapping[str, Floats] = field(default_factory=dict)
    std_errors: Mapping[str, float] | Mapping[str, Floats] = field(default_factory=dict)
    n_obs: Ints | None = None  # of each origin, where the summary cannot say it for all
    realtime: bool = True
    is_transient: bool = False  # they failed, but might not another time


def require_sound(prediction: Prediction, is_positive: bool) -> None:
    """Raise a ValueError if one origin's prediction must not be stored."""
    if np.isnan(prediction.mean).all():
        raise ValueError("the forecast is not a number")
    for values in (prediction.mean, prediction.sd):
        if values is not None and (np.abs(values) > LARGEST_FORECAST).any():
            raise ValueError("the forecast has exploded")
    if is_positive and (least := np.nanmin(prediction.mean)) < LEAST_VARIANCE:
        raise ValueError(f"the forecast is {least:.3g}, and a variance must be positive")


def plainly_sound(
    prediction: Prediction, is_positive: bool, may_lack: Flags | bool = False
) -> Flags:
    """For each origin of a prediction from many, whether it has no excess, and no gap but in some
    of the cells that it `may_lack`."""
    is_sound = np.abs(prediction.mean) <= LARGEST_FORECAST
    if is_positive:
        is_sound &= prediction.mean >= LEAST_VARIANCE
    if prediction.sd is not None:
        is_sound &= np.abs(prediction.sd) <= LARGEST_FORECAST
    is_excused = np.isnan(prediction.mean) & may_lack
    return np.asarray((is_sound | is_excused).all(axis=(1, 2)) & is_sound.any(axis=(1, 2)))


def widened(prediction: Prediction, given: pd.Index, every: pd.Index) -> Prediction:
    """A prediction of the `given` columns as one of `every` column, with NaN for the others."""
    if given is every or given.equals(every):
        return prediction
    places = every.get_indexer(given)

    def widen(values: Floats) -> Floats:
        wide = np.full((*values.shape[:-1], len(every)), np.nan)
        wide[..., places] = values
        return wide

    return prediction.map(widen)
