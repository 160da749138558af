"""Comparisons of many models: the reality check, SPA and the model confidence set.

`losses` has a row per origin and a column per model. A study makes thousands of these tests, so
they share one set of draws and are matrix products, where arch would draw again for each.
"""

from typing import Literal

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from termvol.models.contract import Floats
from termvol.models.evaluation.resampling import Bootstrap, Resampling, Rotations
from termvol.models.statistics.verdict import Verdict

NO_DIFFERENCE = "no difference: the losses are identical"
CONSTANT_DIFFERENCE = "no test: the losses differ by a constant"

Statistic = Literal["range", "semi_quadratic"]


def pairwise_reality_checks(
    losses: Floats, benchmark: Floats, resampling: Resampling, horizon: int = 1
) -> list[Verdict]:
    """White's (2000) test that a model is no better than the benchmark, for each one alone.

    The statistic is sqrt(n) mean(benchmark - loss), so a positive one favours the model.
    """
    if refusal := resampling.refusal(len(losses), horizon):
        return [refusal] * losses.shape[1]
    gains = benchmark[:, None] - losses
    summary = resampling.summary(gains, horizon)
    if isinstance(resampling, Rotations):  # for one model, their law is known exactly
        p_values = stdtr(len(summary) - 1, -resampling.t(summary))
    else:
        p_values = (resampling.null_means(summary) > summary[0]).mean(axis=0)
    verdicts = [
        Verdict(float(np.sqrt(len(gains)) * gain), float(p_value))
        for gain, p_value in zip(summary[0], p_values, strict=True)
    ]
    for column in np.flatnonzero(_is_constant(gains, benchmark)):
        verdicts[column] = _degenerate(gains[:, column], benchmark)
    return verdicts


def reality_check(
    losses: Floats, benchmark: Floats, resampling: Resampling, horizon: int = 1
) -> Verdict:
    """White's (2000) test that no model beats the benchmark: sqrt(n) max mean(gain)."""
    gains, refusal = _testable_gains(losses, benchmark, resampling, horizon)
    if refusal:
        return refusal
    summary = resampling.summary(gains, horizon)
    best = summary[0].max()
    p_value = (resampling.null_means(summary).max(axis=1) > best).mean()
    return Verdict(float(np.sqrt(len(gains)) * best), float(p_value))


def superior_predictive_ability(
    losses: Floats, benchmark: Floats, resampling: Resampling, horizon: int = 1
) -> Verdict:
    """Hansen's (2005) studentised form of the reality check, with his consistent p-value.

    That leaves out of the null the models whose t is below -sqrt(2 ln ln n), as plainly worse.
    With rotations, the limit is the quantile of Student's t that has the same tail.
    """
    gains, refusal = _testable_gains(losses, benchmark, resampling, horizon)
    if refusal:
        return refusal
    summary = resampling.summary(gains, horizon)
    t, null_t = resampling.studentised(summary)
    if t.max() <= 0:
        return Verdict(0.0, 1.0, "no model has a lower mean loss than the benchmark")
    if isinstance(resampling, Bootstrap):
        return Verdict(float(t.max()), _bootstrapped_spa(gains, resampling))
    plainly_worse = stdtrit(len(summary) - 1, ndtr(-np.sqrt(2 * np.log(np.log(len(gains))))))
    p_value = (null_t[:, t > plainly_worse].max(axis=1) > t.max()).mean()
    return Verdict(float(t.max()), float(p_value))


def model_confidence_set(
    losses: Floats, statistic: Statistic, resampling: Resampling, horizon: int = 1
) -> list[Verdict]:
    """Each model's p-value (Hansen, Lunde and Nason 2011): in the set at level a if p >= a.

    With t[i,j] the studentised mean of loss[i] - loss[j], the statistic is max |t| or the sum of
    t squared. Models with identical losses enter once, and share the p-value.
    """
    if refusal := resampling.refusal(len(losses), horizon):
        return [refusal] * losses.shape[1]
    leader, shifted = _twins(losses)
    distinct = np.unique(leader)
    summary = resampling.summary(losses[:, distinct], horizon)
    shared = _set_p_values(summary, statistic, resampling)[distinct.searchsorted(leader)]
    return [
        Verdict(None, 0.0, "another model's loss is lower by a constant")
        if is_shifted
        else Verdict(None, float(p_value))
        for p_value, is_shifted in zip(shared, shifted, strict=True)
    ]


def holm(p_values: Floats) -> Floats:
    """P-values that allow for having looked at all of these, however they depend (Holm 1979)."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _set_p_values(summary: Floats, statistic: Statistic, resampling: Resampling) -> Floats:
    """De Pooter (2007), equation 3.22. The model with the largest t[i,j] leaves at each step.

    The order of leaving needs no draws. So the sets are built up from the last model left, and
    each adds only its newcomer's pairs to the statistic.
    """
    order = _best_first(summary, resampling)
    combine = np.maximum if statistic == "range" else np.add
    observed, under_the_null = 0.0, np.zeros(resampling.draws)
    of_each_set = np.ones(len(order))
    for size in range(1, len(order)):
        t, null_t = resampling.studentised(summary[:, [order[size]]] - summary[:, order[:size]])
        observed = combine(observed, combine.reduce(t**2))
        under_the_null = combine(under_the_null, combine.reduce(null_t**2, axis=1))
        of_each_set[size] = (under_the_null > observed).mean()
    p_values = np.empty(len(order))
    # A model's p-value is the highest of the tests up to the one that removes it.
    p_values[order] = np.maximum.accumulate(of_each_set[::-1])[::-1]
    return p_values


def _best_first(summary: Floats, resampling: Resampling) -> list[int]:
    """The models in the reverse of the order in which they leave the set."""
    t = np.array([resampling.t(column[:, None] - summary) for column in summary.T])
    left, gone = list(range(len(t))), []
    while left:
        gone.append(left.pop(int(t[np.ix_(left, left)].max(axis=1).argmax())))
    return gone[::-1]


def _bootstrapped_spa(gains: Floats, bootstrap: Bootstrap) -> float:
    from arch.bootstrap import SPA

    n = len(gains)
    test = SPA(np.zeros(n), -gains, bootstrap.block_for(n), bootstrap.draws, seed=bootstrap.seed)
    test.compute()
    return float(test.pvalues["consistent"])


def _testable_gains(
    losses: Floats, benchmark: Floats, resampling: Resampling, horizon: int
) -> tuple[Floats, Verdict | None]:
    """Gains over the benchmark of the models that differ from it, or why there is no test."""
    gains = benchmark[:, None] - losses
    if refusal := resampling.refusal(len(gains), horizon):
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
