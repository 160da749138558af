"""Combinations of a study's forecasts (De Pooter 2007, section 6.5 and appendix 6B).

Each maturity and horizon has its own weights. Those of an origin use only forecasts whose targets
had been observed by then, and are equal until there are some.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from termvol.models.contract import QUANTILE_LEVELS, Flags, Floats, Model, Prediction
from termvol.models.evaluation.densities import density_scores

LEAST_MSPE = 1e-12
BISECTIONS = 30

Scheme = Literal["equal", "mspe", "likelihood"]
Pool = Literal["", "-x", "-all"]  # how a combination's name ends


@dataclass(frozen=True)
class Members:
    """Forecasts at one horizon, as (origins, maturities, members) in percent; NaN for none."""

    horizon: int
    mean: Floats
    sd: Floats
    quantiles: Floats  # with a last axis for QUANTILE_LEVELS
    actual: Floats  # (origins, maturities): what each origin's forecasts aimed at
    barred: Flags | None = None  # forecasts that get no weight, though their errors still count

    def observed(self, values: Floats) -> Floats:
        """`values` of each forecast, moved to the period in which its target is observed."""
        waiting = np.full((self.horizon, *values.shape[1:]), np.nan)
        return np.concatenate([waiting, values])[: len(values)]


@dataclass(frozen=True)
class Combination:
    name: str
    description: str
    scheme: Scheme
    window: int | None  # months of errors; None for all
    pool: Pool
    reference: str = "De Pooter (2007), section 6.5"

    def takes(self, model: Model) -> bool:
        """Whether the model belongs in its pool. The benchmark is in every pool regardless."""
        if self.pool == "-all":
            return True
        needs_macro = "macro" in model.needs
        return needs_macro if self.pool == "-x" else not needs_macro

    def weights(self, members: Members) -> Floats:
        """w[i] = merit[i] / sum of the merits, shaped like `members.mean`.

        A member's merit is 1, or 1 / MSPE, or its predictive likelihood. One that has no record
        yet gets the mean merit of those that have, and one with no forecast has the weight NaN.
        """
        present = ~np.isnan(members.mean)
        if members.barred is not None:
            present &= ~members.barred
        merit = np.full(present.shape, np.nan)
        if self.scheme == "mspe":
            merit = 1 / np.maximum(_mspe(members, self.window), LEAST_MSPE)
        elif self.scheme == "likelihood":
            present &= ~np.isnan(members.sd)
            merit = _likelihood(members, present)
        has_record = present & ~np.isnan(merit)
        total = np.where(has_record, merit, 0).sum(axis=-1, keepdims=True)
        count = has_record.sum(axis=-1, keepdims=True)
        mean_merit = np.where(count > 0, total / np.maximum(count, 1), 1)
        merit = np.where(present, np.where(has_record, merit, mean_merit), np.nan)
        return merit / np.maximum(np.nansum(merit, axis=-1, keepdims=True), 1e-300)

    def combine(self, members: Members, weights: Floats) -> Prediction:
        """The combined forecasts, by origin and maturity.

        Weights by likelihood mix the members' densities. The other schemes average the members'
        standard deviations, and the distances of their quantiles from their means.
        """
        mean = _average(members.mean, weights)
        if self.scheme == "likelihood":
            variance = _average(members.sd**2 + (members.mean - mean[..., None]) ** 2, weights)
            quantiles = [_mixture_quantile(members, weights, level) for level in QUANTILE_LEVELS]
            return Prediction(mean, np.sqrt(variance), np.array(quantiles))
        distances = np.moveaxis(members.quantiles - members.mean[..., None], -1, 0)
        return Prediction(mean, _average(members.sd, weights), mean + _average(distances, weights))


def _average(values: Floats, weights: Floats) -> Floats:
    """The weighted mean over the members that have a value."""
    weights = np.where(np.isnan(values), 0, np.nan_to_num(weights))
    total = weights.sum(axis=-1)
    return (weights * np.nan_to_num(values)).sum(axis=-1) / np.where(total > 0, total, np.nan)


def _mspe(members: Members, window: int | None) -> Floats:
    """The mean squared error of the forecasts whose targets lie in the last `window` months."""

    def running_sum(values: Floats) -> Floats:
        sums = np.nancumsum(values, axis=0)
        if window:
            sums[window:] = sums[window:] - sums[:-window]
        return sums

    squares = members.observed((members.mean - members.actual[..., None]) ** 2)
    counts = running_sum((~np.isnan(squares)).astype(float))
    return running_sum(squares) / np.where(counts > 0, counts, np.nan)


def _likelihood(members: Members, present: Flags) -> Floats:
    """The density of the latest actual under the forecast made for it, over the best member's."""
    scores = density_scores(members.quantiles, members.actual[..., None]).log_score
    scores = np.where(present, members.observed(scores), np.nan)
    return np.exp(scores - np.fmax.reduce(scores, axis=-1, keepdims=True))


def _mixture_quantile(members: Members, weights: Floats, level: float) -> Floats:
    """A quantile of the weighted mixture of the members' normal densities, by bisection."""
    mean = np.where(np.isnan(weights), np.nan, members.mean)
    sd = np.maximum(members.sd, 1e-12)
    low, high = np.fmin.reduce(mean - 2 * sd, axis=-1), np.fmax.reduce(mean + 2 * sd, axis=-1)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_below = np.nansum(weights * ndtr((middle[..., None] - mean) / sd), axis=-1) < level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return (low + high) / 2


_SCHEMES: dict[str, tuple[str, Scheme, int | None]] = {
    "fc-ew": ("Equal weights", "equal", None),
    "fc-mspe-exp": ("Weights inverse to all past squared errors", "mspe", None),
    **{
        f"fc-mspe-{months}": (f"Weights inverse to {months} months' squared errors", "mspe", months)
        for months in (60, 24, 12)
    },
    "bma": ("Weights by predictive likelihood", "likelihood", None),
}
POOLS: dict[Pool, str] = {
    "": "models without macro factors",
    "-x": "models with macro factors",
    "-all": "models",
}
COMBINATIONS = {
    name + pool: Combination(name + pool, f"{how}, over the study's {whom}", scheme, window, pool)
    for pool, whom in POOLS.items()
    for name, (how, scheme, window) in _SCHEMES.items()
}
