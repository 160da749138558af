"""Combinations of a study's forecasts (De Pooter 2007, section 6.5 and appendix 6B).

Each maturity and horizon has its own weights. Those of an origin use only forecasts whose targets
had been observed by then, and are equal until there are some.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from models.contract import QUANTILE_LEVELS, Floats, Model, Prediction
from models.evaluation.densities import density_scores

LEAST_MSPE = 1e-12
BISECTIONS = 30


@dataclass(frozen=True)
class Members:
    """Forecasts at one horizon, by period, maturity and member; NaN where there is none."""

    horizon: int
    mean: Floats
    sd: Floats
    quantiles: Floats  # with a last axis for QUANTILE_LEVELS
    actual: Floats  # by period and maturity

    def observed(self, values: Floats) -> Floats:
        """`values` of each forecast, moved to the period in which its target is observed."""
        waiting = np.full((self.horizon, *values.shape[1:]), np.nan)
        return np.concatenate([waiting, values])[: len(values)]


@dataclass(frozen=True)
class Combination:
    name: str
    description: str
    scheme: Literal["equal", "mspe", "likelihood"]
    window: int | None  # months of errors; None for all
    pool: Literal["", "-x", "-all"]
    reference: str = "De Pooter (2007), section 6.5"

    def takes(self, model: Model) -> bool:
        """Besides the benchmark, which is in every pool."""
        return self.pool == "-all" or ("macro" in model.needs) == (self.pool == "-x")

    def weights(self, members: Members) -> Floats:
        """Like `members.mean`. A member with no record yet counts as the average one."""
        present = ~np.isnan(members.mean)
        merit = np.full(present.shape, np.nan)
        if self.scheme == "mspe":
            merit = 1 / np.maximum(_mspe(members, self.window), LEAST_MSPE)
        elif self.scheme == "likelihood":
            present &= ~np.isnan(members.sd)
            merit = _likelihood(members, present)
        known = present & ~np.isnan(merit)
        total, count = (
            np.where(known, merit, 0).sum(-1, keepdims=True),
            known.sum(-1, keepdims=True),
        )
        merit = np.where(known, merit, np.where(count > 0, total / np.maximum(count, 1), 1))
        merit = np.where(present, merit, np.nan)
        return merit / np.maximum(np.nansum(merit, axis=-1, keepdims=True), 1e-300)

    def combine(self, members: Members, weights: Floats) -> Prediction:
        """By period and maturity. BMA mixes the densities; the others average their quantiles."""
        mean = _average(members.mean, weights)
        if self.scheme == "likelihood":
            variance = _average(members.sd**2 + (members.mean - mean[..., None]) ** 2, weights)
            quantiles = [_mixture_quantile(members, weights, level) for level in QUANTILE_LEVELS]
            return Prediction(mean, np.sqrt(variance), np.array(quantiles))
        distances = np.moveaxis(members.quantiles - members.mean[..., None], -1, 0)
        return Prediction(mean, _average(members.sd, weights), mean + _average(distances, weights))


def _average(values: Floats, weights: Floats) -> Floats:
    """Over the members that have a value."""
    weights = np.where(np.isnan(values), 0, np.nan_to_num(weights))
    total = weights.sum(axis=-1)
    return (weights * np.nan_to_num(values)).sum(axis=-1) / np.where(total > 0, total, np.nan)


def _mspe(members: Members, window: int | None) -> Floats:
    squares = members.observed((members.mean - members.actual[..., None]) ** 2)
    sums = np.stack([np.nancumsum(squares, axis=0), np.cumsum(~np.isnan(squares), axis=0)])
    if window:
        sums[:, window:] -= sums[:, :-window].copy()
    return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)


def _likelihood(members: Members, present: np.ndarray) -> Floats:
    """Of the latest actual under the forecast made for it, against the best member's."""
    scores = density_scores(members.quantiles, members.actual[..., None]).log_score
    scores = np.where(present, members.observed(scores), np.nan)
    return np.exp(scores - np.fmax.reduce(scores, axis=-1, keepdims=True))


def _mixture_quantile(members: Members, weights: Floats, level: float) -> Floats:
    """Of the members' normal densities, by bisection."""
    mean, sd = np.where(np.isnan(weights), np.nan, members.mean), np.maximum(members.sd, 1e-12)
    low, high = np.fmin.reduce(mean - 2 * sd, axis=-1), np.fmax.reduce(mean + 2 * sd, axis=-1)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_below = np.nansum(weights * ndtr((middle[..., None] - mean) / sd), axis=-1) < level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return (low + high) / 2


_SCHEMES: dict[str, tuple[str, Literal["equal", "mspe", "likelihood"], int | None]] = {
    "fc-ew": ("Equal weights", "equal", None),
    "fc-mspe-exp": ("Weights inverse to all past squared errors", "mspe", None),
    **{
        f"fc-mspe-{months}": (f"Weights inverse to {months} months' squared errors", "mspe", months)
        for months in (60, 24, 12)
    },
    "bma": ("Weights by predictive likelihood", "likelihood", None),
}
POOLS: dict[Literal["", "-x", "-all"], str] = {
    "": "models without macro factors",
    "-x": "models with macro factors",
    "-all": "models",
}
COMBINATIONS = {
    name + pool: Combination(name + pool, f"{how}, over the study's {whom}", scheme, window, pool)
    for pool, whom in POOLS.items()
    for name, (how, scheme, window) in _SCHEMES.items()
}
