"""Bootstrap comparisons of many models: the reality check, SPA and the model confidence set.

`losses` has a row per origin and a column per model. Every test resamples the rows with arch's
stationary bootstrap. A study makes thousands of pairwise checks, so those share one set of draws
and are a matrix product, where arch would draw again for each.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from models.contract import Floats
from models.statistics.verdict import Verdict

MIN_FORECASTS = 10
BLOCKS_AT_LEAST = 4  # in a resample; one long block would only rotate the sample
NO_DIFFERENCE = "no difference: the losses are identical"
CONSTANT_DIFFERENCE = "no test: the losses differ by a constant"

Statistic = Literal["range", "semi_quadratic"]


@dataclass(frozen=True)
class Bootstrap:
    """The stationary bootstrap of Politis and Romano (1994)."""

    block_length: int = 12  # on average
    draws: int = 1000
    seed: int = 0

    def block_for(self, n: int) -> int:
        return max(1, min(self.block_length, n // BLOCKS_AT_LEAST))

    def mean_errors(self, losses: Floats) -> Floats:
        """Resampled means less the sample's, with a row per draw."""
        return _weights(self, len(losses)) @ (losses - losses.mean(axis=0))


def pairwise_reality_checks(
    losses: Floats, benchmark: Floats, bootstrap: Bootstrap, horizon: int = 1
) -> list[Verdict]:
    """White's (2000) test that a model is no better than the benchmark, for each one alone.

    The statistic is sqrt(n) mean(benchmark - loss), so a positive one favours the model.
    """
    if refusal := _too_few(len(losses), horizon):
        return [refusal] * losses.shape[1]
    gains = benchmark[:, None] - losses
    p_values = (bootstrap.mean_errors(gains) > gains.mean(axis=0)).mean(axis=0)
    verdicts = [
        Verdict(float(np.sqrt(len(gains)) * gain), float(p_value))
        for gain, p_value in zip(gains.mean(axis=0), p_values, strict=True)
    ]
    for column in np.flatnonzero(_is_constant(gains, benchmark)):
        verdicts[column] = _degenerate(gains[:, column], benchmark)
    return verdicts


def reality_check(
    losses: Floats, benchmark: Floats, bootstrap: Bootstrap, horizon: int = 1
) -> Verdict:
    """White's (2000) test that no model beats the benchmark: sqrt(n) max mean(gain)."""
    gains, refusal = _testable_gains(losses, benchmark, horizon)
    if refusal:
        return refusal
    best = gains.mean(axis=0).max()
    p_value = (bootstrap.mean_errors(gains).max(axis=1) > best).mean()
    return Verdict(float(np.sqrt(len(gains)) * best), float(p_value))


def superior_predictive_ability(
    losses: Floats, benchmark: Floats, bootstrap: Bootstrap, horizon: int = 1
) -> Verdict:
    """Hansen's (2005) studentised form of the reality check, with his consistent p-value."""
    from arch.bootstrap import SPA

    gains, refusal = _testable_gains(losses, benchmark, horizon)
    if refusal:
        return refusal
    t = gains.mean(axis=0) / np.sqrt((bootstrap.mean_errors(gains) ** 2).mean(axis=0))
    if t.max() <= 0:
        return Verdict(0.0, 1.0, "no model has a lower mean loss than the benchmark")
    n = len(gains)
    test = SPA(np.zeros(n), -gains, bootstrap.block_for(n), bootstrap.draws, seed=bootstrap.seed)
    test.compute()
    return Verdict(float(t.max()), float(test.pvalues["consistent"]))


def model_confidence_set(
    losses: Floats, statistic: Statistic, bootstrap: Bootstrap, horizon: int = 1
) -> list[Verdict]:
    """Each model's p-value (Hansen, Lunde and Nason 2011): in the set at level a if p >= a.

    With t[i,j] the studentised mean of loss[i] - loss[j], the statistic is max |t| or the sum of
    t squared. Models with identical losses enter once, and share the p-value.
    """
    if refusal := _too_few(len(losses), horizon):
        return [refusal] * losses.shape[1]
    leader, shifted = _twins(losses)
    distinct = np.unique(leader)
    if len(distinct) == 1:
        p_values: Floats = np.ones(1)
    elif statistic == "range":
        p_values = _range_p_values(losses[:, distinct], bootstrap)
    else:
        p_values = _semi_quadratic_p_values(losses[:, distinct], bootstrap)
    shared = p_values[distinct.searchsorted(leader)]
    return [
        Verdict(None, 0.0, "another model's loss is lower by a constant")
        if is_shifted
        else Verdict(None, float(p_value))
        for p_value, is_shifted in zip(shared, shifted, strict=True)
    ]


def _range_p_values(losses: Floats, bootstrap: Bootstrap) -> Floats:
    from arch.bootstrap import MCS

    block = bootstrap.block_for(len(losses))
    test = MCS(losses, 0.05, bootstrap.draws, block, seed=bootstrap.seed)
    test.compute()
    return test.pvalues["Pvalue"].sort_index().to_numpy(dtype=float)


def _semi_quadratic_p_values(losses: Floats, bootstrap: Bootstrap) -> Floats:
    """De Pooter (2007), equation 3.22. The model with the largest t[i,j] leaves at each step."""
    means, errors = losses.mean(axis=0), bootstrap.mean_errors(losses)
    differences = errors[:, :, None] - errors[:, None, :]
    sd = np.sqrt((differences**2).mean(axis=0) + np.eye(len(means)))
    t = (means[:, None] - means) / sd
    resampled_squares = (differences / sd) ** 2

    p_values = np.ones(len(means))
    highest = 0.0  # a model's p-value is the highest of the tests up to the one that removes it
    left = list(range(len(means)))
    resampled = resampled_squares.sum(axis=(1, 2))
    while len(left) > 1:
        among = t[np.ix_(left, left)]
        highest = max(highest, float((resampled > (among**2).sum()).mean()))
        worst = left.pop(int(among.max(axis=1).argmax()))
        p_values[worst] = highest
        resampled = resampled - 2 * resampled_squares[:, worst, left].sum(axis=1)
    return p_values


@lru_cache(maxsize=8)
def _weights(bootstrap: Bootstrap, n: int) -> Floats:
    """The share of each draw that each of n rows makes up."""
    from arch.bootstrap import StationaryBootstrap

    sampler = StationaryBootstrap(bootstrap.block_for(n), np.arange(n), seed=bootstrap.seed)
    counts = [np.bincount(sampler.update_indices(), minlength=n) for _ in range(bootstrap.draws)]
    return np.array(counts) / n


def _too_few(n: int, horizon: int) -> Verdict | None:
    if n < max(MIN_FORECASTS, 2 * horizon):
        return Verdict(message=f"no test: {n} forecasts are too few at horizon {horizon}")
    return None


def _testable_gains(
    losses: Floats, benchmark: Floats, horizon: int
) -> tuple[Floats, Verdict | None]:
    """Gains over the benchmark of the models that differ from it, or why there is no test."""
    gains = benchmark[:, None] - losses
    if refusal := _too_few(len(gains), horizon):
        return gains, refusal
    constant = _is_constant(gains, benchmark)
    return gains[:, ~constant], _degenerate(gains, benchmark) if constant.all() else None


def _rounding(losses: Floats) -> float:
    return 1e-12 * float(np.abs(losses).max())


def _is_constant(gains: Floats, losses: Floats) -> np.ndarray:
    return np.ptp(gains, axis=0) <= _rounding(losses)


def _degenerate(gains: Floats, losses: Floats) -> Verdict:
    if (np.abs(gains) <= _rounding(losses)).all():
        return Verdict(0.0, 1.0, NO_DIFFERENCE)
    return Verdict(message=CONSTANT_DIFFERENCE)


def _twins(losses: Floats) -> tuple[np.ndarray, np.ndarray]:
    """For each model, its best twin, and whether that twin is strictly better.

    Twins have the same losses but for a constant, and every model is a twin of itself.
    """
    means = losses.mean(axis=0)
    order = np.argsort(means, kind="stable")
    leader = np.array(
        [order[_is_constant(loss[:, None] - losses[:, order], loss).argmax()] for loss in losses.T]
    )
    return leader, means - means[leader] > [_rounding(loss) for loss in losses.T]
