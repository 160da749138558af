"""HAR regressions that read a second daily measure: HARQ, and the semivariance HAR."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from termvol.models.contract import (
    Estimate,
    Estimates,
    Flags,
    Floats,
    Histories,
    History,
    Parameters,
    Prediction,
)
from termvol.models.volatility.har import HAR, Har, has_too_few_targets, is_out_of_range

FELL_BACK = "fell_back_on_har"


@dataclass(frozen=True, kw_only=True)
class _ExtendedHar(Har):
    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        """A forecast outside the sample's range gives way to the plain HAR's, and is flagged.

        These models have a coefficient that can be negative, so one extreme day can send a forecast
        far in either direction. A horizon with too few targets gives way too.
        """
        rv = history.values[:, 0]
        extended = self._regress(history)
        plain = cache(lambda: HAR.estimate(history))

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            mean = extended.predict(later, horizons).mean
            is_outside = is_out_of_range(mean[None], rv, np.array([len(rv) - 1]), horizons)[0]
            if not (gives_way := is_outside | np.isnan(mean)).any():
                return Prediction(mean)
            return _giving_way(mean, gives_way, plain().predict(later, horizons))

        falls_back = FELL_BACK in predict(history, [1]).extras
        message = "the one-day forecast left the sample's range, and is that of har"
        return replace(
            extended, predict=predict, predict_many=None, message=message if falls_back else None
        )

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates | None:
        """The few origins that leave the range are left to be fitted on their own."""
        if any(np.isnan(histories.column(role)).any() for role in self.needs):
            return None  # a gap is filled anew at each origin, from that origin's sample
        rv, ends = histories.values[:, 0], histories.ends
        extended = self._regress_many(histories, [1, *horizons])
        if extended is None:
            return None
        mean = extended.prediction.mean
        is_short = has_too_few_targets(ends + 1, [1, *horizons])[:, :, None]
        is_unsettled = is_out_of_range(mean, rv, ends, [1, *horizons]) | (
            np.isnan(mean) & ~is_short
        )
        prediction = Prediction(mean[:, 1:])
        if is_short.any() and (plain := HAR.estimate_many(histories, horizons)):
            prediction = _giving_way(prediction.mean, is_short[:, 1:], plain.prediction)
        prediction.mean[is_unsettled.any(axis=(1, 2))] = np.nan
        return replace(extended, prediction=prediction)


def _giving_way(mean: Floats, gives_way: Flags, plain: Prediction) -> Prediction:
    """The forecast with the plain HAR's in some cells, which take its flags too."""
    flags = {FELL_BACK: np.ones(mean.shape), **plain.extras}
    return Prediction(
        np.where(gives_way, plain.mean, mean),
        extras={name: np.where(gives_way, flag, np.nan) for name, flag in flags.items()},
    )


@dataclass(frozen=True, kw_only=True)
class HarQ(_ExtendedHar):
    """The HAR with (b_d + b_q sqrt(RQ[t])) RV[t] in place of b_d RV[t].

    RQ is realized quarticity, in percent to the fourth. With b_q < 0, a day that was measured with
    much noise counts for less.
    """

    needs: tuple[str, ...] = ("quarticity",)

    def daily_terms(self, history: History | Histories) -> dict[str, Floats]:
        rv = history.values[:, 0]
        root_quarticity = np.sqrt(np.abs(history.column("quarticity")))
        return {"daily": rv, "daily_quarticity": rv * _without_gaps(root_quarticity, rv)}


@dataclass(frozen=True, kw_only=True)
class SemivarianceHar(_ExtendedHar):
    """The HAR with b_up (RV[t] - RS[t]) + b_down RS[t] in place of b_d RV[t].

    RS is the sum of the day's squared negative returns, in the unit of RV.
    """

    needs: tuple[str, ...] = ("semivariance_down",)

    def daily_terms(self, history: History | Histories) -> dict[str, Floats]:
        rv = history.values[:, 0]
        down = _without_gaps(history.column("semivariance_down"), rv)
        return {"daily_up": rv - down, "daily_down": down}


def _without_gaps(measure: Floats, rv: Floats) -> Floats:
    """A gap in the measure takes the day's variance times the median ratio of the two series."""
    gaps = np.isnan(measure)
    if gaps.mean() > 0.5:
        raise ValueError("the model's second measure is missing on most days")
    if not gaps.any():
        return measure
    return np.where(gaps, rv * np.median(measure[~gaps] / rv[~gaps]), measure)


MODELS = (
    HarQ(
        name="harq",
        description="HAR in which the last day counts for less when its quarticity is high",
        reference="Bollerslev, Patton and Quaedvlieg (2016)",
        min_observations=60,
    ),
    SemivarianceHar(
        name="shar",
        description="HAR with the last day split into upward and downward semivariance",
        reference="Patton and Sheppard (2015)",
        min_observations=60,
    ),
)
