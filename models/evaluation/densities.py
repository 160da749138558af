"""Scores of density forecasts, from their stored quantiles.

The density is the one whose quantile function q(z), with z the standard normal quantile, is linear
between the stored quantiles and carries on straight beyond them. That is exact for a normal
forecast, and follows the skew and tails of any other.

Beyond ten standard deviations the log score takes a power law for the tail. No probability to speak
of moves, and one outcome that a forecast all but ruled out costs hundreds, and not billions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import kolmogorov, ndtr, ndtri

from termvol.models.contract import QUANTILE_LEVELS, Floats
from termvol.models.statistics.verdict import Verdict

MIN_FORECASTS = 5
LEAST_SLOPE = 1e-6  # keeps the density finite where quantiles coincide
POWER_LAW_FROM = 10.0  # standard deviations
PIT_BINS = 10
# The positions in QUANTILE_LEVELS of the ends of each central interval, by its percent.
INTERVALS = {50: (2, 3), 80: (1, 4), 90: (0, 5)}
_KNOTS = ndtri(QUANTILE_LEVELS)
_EDGES = np.array([-40.0, *_KNOTS[1:-1], 40.0])  # of the segments; the normal has no mass beyond


@dataclass(frozen=True)
class DensityScores:
    """One value for each forecast. NaN where it has no quantiles."""

    pit: Floats  # the probability that the forecast gave to the actual or less
    log_score: Floats  # the log density at the actual; higher is better
    crps: Floats  # the continuous ranked probability score; lower is better
    covered: dict[int, Floats]  # by the percent of a central interval: 1 if it held the actual

    @classmethod
    def pooled(cls, scores: Sequence["DensityScores"]) -> "DensityScores":
        """Several sets of forecasts as one, along the first axis."""
        return cls(
            pit=np.concatenate([each.pit for each in scores]),
            log_score=np.concatenate([each.log_score for each in scores]),
            crps=np.concatenate([each.crps for each in scores]),
            covered={
                percent: np.concatenate([each.covered[percent] for each in scores])
                for percent in INTERVALS
            },
        )


def density_scores(quantiles: Floats, actual: Floats) -> DensityScores:
    """The PIT, log score and CRPS of forecasts that are given as quantiles.

    `quantiles` has a last axis for QUANTILE_LEVELS; `actual`, y, broadcasts against the rest.

    On each of the five segments, q(z) - y = intercept + slope z. With z* the root of that:

        PIT = Phi(z*),    log score = ln phi(z*) - ln slope,
        CRPS = 2 * integral of (1[z > z*] - Phi(z)) (q(z) - y) phi(z) dz.

    CRPS is in the unit of y. Its integral has a closed form on each segment.
    """
    gaps = quantiles - actual[..., None]
    slope = np.maximum(np.diff(gaps) / np.diff(_KNOTS), LEAST_SLOPE)
    intercept = gaps[..., :-1] - slope * _KNOTS[:-1]
    segment = (gaps[..., 1:-1] < 0).sum(axis=-1, keepdims=True)  # the one that holds y
    slope_at_actual = np.take_along_axis(slope, segment, axis=-1)
    z = -np.take_along_axis(intercept, segment, axis=-1) / slope_at_actual
    pit = ndtr(z[..., 0])
    log_score = _log_density(z) - np.log(slope_at_actual)

    above = np.maximum(_EDGES, z)
    # The antiderivative of z Phi(z) phi(z), at the edges.
    weighted_z = ndtr(np.sqrt(2) * _EDGES) / (2 * np.sqrt(np.pi)) - _phi(_EDGES) * ndtr(_EDGES)
    constant_part = np.diff(ndtr(above)) - np.diff(ndtr(_EDGES) ** 2) / 2
    linear_part = -np.diff(_phi(above)) - np.diff(weighted_z)
    crps = 2 * (intercept * constant_part + slope * linear_part).sum(axis=-1)

    covered = {
        percent: np.where(np.isnan(pit), np.nan, (gaps[..., low] <= 0) & (gaps[..., high] >= 0))
        for percent, (low, high) in INTERVALS.items()
    }
    return DensityScores(pit, log_score[..., 0], crps, covered)


def pit_shares(pit: Floats) -> Floats:
    """Tenths by models: the share of each model's PITs in each tenth. Models are the last axis."""
    pit = pit.reshape(-1, pit.shape[-1])
    bins = np.minimum(np.floor(pit * PIT_BINS), PIT_BINS - 1)
    counts = np.array([(bins == number).sum(axis=0) for number in range(PIT_BINS)])
    with np.errstate(invalid="ignore"):
        return counts / counts.sum(axis=0)


def uniformity_tests(pit: Floats, horizon: int) -> list[Verdict]:
    """Kolmogorov-Smirnov tests that each column of `pit` is uniform.

    Forecasts h periods ahead overlap. So each of the h subsamples that do not is tested, and the
    least p-value is multiplied by h (Diebold, Gunther and Tay 1998).
    """
    if len(pit) < MIN_FORECASTS * horizon:
        message = f"no test: {len(pit)} forecasts are too few at horizon {horizon}"
        return [Verdict(message=message)] * pit.shape[1]
    statistic = np.zeros(pit.shape[1])
    for first in range(horizon):
        ordered = np.sort(pit[first::horizon], axis=0)
        n = len(ordered)
        midpoints = (np.arange(n)[:, None] + 0.5) / n
        distance = np.abs(ordered - midpoints).max(axis=0) + 0.5 / n
        stephens = np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n)  # corrects for a small sample
        statistic = np.maximum(statistic, stephens * distance)
    p_values = np.minimum(horizon * kolmogorov(statistic), 1)
    return [Verdict(float(s), float(p)) for s, p in zip(statistic, p_values, strict=True)]


def _log_density(z: Floats) -> Floats:
    """ln phi(z) up to c, then a tail in |z|^-(c² + 1), which has the mass phi(c) / c of its own."""
    c = POWER_LAW_FROM
    normal = -0.5 * (np.minimum(np.abs(z), c) ** 2 + np.log(2 * np.pi))
    return normal - (c**2 + 1) * np.log(np.maximum(np.abs(z) / c, 1))


def _phi(z: Floats) -> Floats:
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
