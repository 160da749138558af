"""Comparisons of many models: the reality check, SPA and the model confidence set.

`losses` has a row for each of n origins and a column for each model. Model k's gain over the
benchmark is d[k] = benchmark - loss[k], and t[k] = mean(d[k]) / its standard error. A star marks a
draw under the null, and a p-value is the share of draws whose statistic exceeds the one observed.

The statistics are the papers'. The standard errors and the draws are theirs only with a
`Bootstrap`; by default they come from `Rotations`. A study makes thousands of these tests, so they
share one set of draws and are matrix products, where arch would draw again for each.
"""

from typing import Literal

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from termvol.models.contract import Flags, Floats, Ints
from termvol.models.evaluation.resampling import Bootstrap, Means, Resampling, Rotations
from termvol.models.statistics.verdict import Verdict

NO_DIFFERENCE = "no difference: the losses are identical"
CONSTANT_DIFFERENCE = "no test: the losses differ by a constant"

Statistic = Literal["range", "semi_quadratic"]


def pairwise_reality_checks(
    losses: Floats, benchmark: Floats, resampling: Resampling, horizon: int = 1
) -> list[Verdict]:
    """White's (2000) test that a model is no better than the benchmark, for each one alone.

        statistic = sqrt(n) mean(d),    p = P(mean(d*) > mean(d))

    A positive statistic favours the model.
    """
    if refusal := resampling.refusal(len(losses), horizon):
        return [refusal] * losses.shape[1]
    gains = benchmark[:, None] - losses
    means = resampling.means(gains, horizon)
    if isinstance(resampling, Rotations):  # for one model, their law is known exactly
        p_values = stdtr(len(means.errors), -means.t)
    else:
        p_values = (resampling.null_means(means) > means.mean).mean(axis=0)
    verdicts = [
        Verdict(float(np.sqrt(len(gains)) * gain), float(p_value))
        for gain, p_value in zip(means.mean, p_values, strict=True)
    ]
    for column in np.flatnonzero(_is_constant(gains, benchmark)):
        verdicts[column] = _verdict_without_noise(gains[:, column], benchmark)
    return verdicts


def reality_check(
    losses: Floats, benchmark: Floats, resampling: Resampling, horizon: int = 1
) -> Verdict:
    """White's (2000) test that no model beats the benchmark.

    statistic = sqrt(n) max mean(d[k]),    p = P(max mean(d*[k]) > max mean(d[k]))
    """
    gains, refusal = _testable_gains(losses, benchmark, resampling, horizon)
    if refusal:
        return refusal
    means = resampling.means(gains, horizon)
    best = means.mean.max()
    p_value = (resampling.null_means(means).max(axis=1) > best).mean()
    return Verdict(float(np.sqrt(len(gains)) * best), float(p_value))


def superior_predictive_ability(
    losses: Floats, benchmark: Floats, resampling: Resampling, horizon: int = 1
) -> Verdict:
    """The test that no model beats the benchmark, by the statistic of Hansen (2005).

        statistic = max(0, max t[k]),    p = P(max t*[k] over the contenders > statistic)

    A contender has t[k] > -sqrt(2 ln ln n); the others are plainly worse than the benchmark.

    With a `Bootstrap` this is Hansen's test with his consistent p-value, as arch makes it. With
    `Rotations` it is not his test. The t's then have cosine standard errors; the limit is the
    quantile of Student's t with the same tail; and a model under the limit leaves the draws, where
    he keeps it in them at its negative mean.
    """
    gains, refusal = _testable_gains(losses, benchmark, resampling, horizon)
    if refusal:
        return refusal
    means = resampling.means(gains, horizon)
    best = float(means.t.max())
    if best <= 0:
        return Verdict(0.0, 1.0, "no model has a lower mean loss than the benchmark")
    if isinstance(resampling, Bootstrap):
        return Verdict(best, _bootstrapped_spa(gains, resampling))
    limit = stdtrit(len(means.errors), ndtr(-np.sqrt(2 * np.log(np.log(len(gains))))))
    null_t = resampling.null_t(means)[:, means.t > limit]
    return Verdict(best, float((null_t.max(axis=1) > best).mean()))


def model_confidence_set(
    losses: Floats, statistic: Statistic, resampling: Resampling, horizon: int = 1
) -> list[Verdict]:
    """Each model's p-value, by the procedure of Hansen, Lunde and Nason (2011).

    With t[i,j] the t of loss[i] - loss[j], the models of a set M are tested for equal accuracy by

        range:  max |t[i,j]|,    semi_quadratic:  sum t[i,j]²,    over the pairs in M.

    The model with the largest t[i,j] then leaves, and the rest are tested again. A model's p-value
    is the highest of the tests up to the one that removes it, and it is in the confidence set at
    level a if p >= a. Models with identical losses enter once, and share the p-value.

    With `Rotations`, the standard errors and the draws are not the paper's, which are bootstrapped.
    """
    if refusal := resampling.refusal(len(losses), horizon):
        return [refusal] * losses.shape[1]
    best_twin, shifted = _twins(losses)
    distinct = np.unique(best_twin)
    means = resampling.means(losses[:, distinct], horizon)
    shared = _set_p_values(means, statistic, resampling)[distinct.searchsorted(best_twin)]
    return [
        Verdict(None, 0.0, "another model's loss is lower by a constant")
        if is_shifted
        else Verdict(None, float(p_value))
        for p_value, is_shifted in zip(shared, shifted, strict=True)
    ]


def holm(p_values: Floats) -> Floats:
    """P-values that allow for having looked at all of these, however they depend (Holm 1979).

    statsmodels collects garbage at each call, which takes a tenth of a second: keep it out of
    loops. The least of m adjusted p-values needs no call, since it is min(1, m min(p)).
    """
    from statsmodels.stats.multitest import multipletests  # slow to import

    return multipletests(p_values, method="holm")[1] if len(p_values) else np.empty(0)


def _set_p_values(means: Means, statistic: Statistic, resampling: Resampling) -> Floats:
    """The confidence set's p-values, of models that all differ (De Pooter 2007, equation 3.22).

    The order of leaving needs no draws. So the sets are built up from the last model left, and
    each adds only its newcomer's pairs to the statistic. The range is taken as max t².
    """
    order = _best_first(means)
    combine = np.maximum if statistic == "range" else np.add
    observed, under_the_null = 0.0, np.zeros(resampling.draws)
    p_of_set = np.ones(len(order))  # element i tests the best i + 1 models
    for i in range(1, len(order)):
        pairs = means.differences(order[i], order[:i])
        null_t = resampling.null_t(pairs)
        observed = combine(observed, combine.reduce(pairs.t**2))
        under_the_null = combine(under_the_null, combine.reduce(null_t**2, axis=1))
        p_of_set[i] = (under_the_null > observed).mean()
    p_values = np.empty(len(order))
    p_values[order] = np.maximum.accumulate(p_of_set[::-1])[::-1]
    return p_values


def _best_first(means: Means) -> list[int]:
    """The models in the reverse of the order in which they leave the set."""
    remaining, removed = list(range(len(means.mean))), []
    t = np.array([means.differences(i, slice(None)).t for i in remaining])
    while remaining:
        worst = t[np.ix_(remaining, remaining)].max(axis=1).argmax()
        removed.append(remaining.pop(worst))
    return removed[::-1]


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
    return gains[:, ~constant], _verdict_without_noise(gains, benchmark) if constant.all() else None


def _rounding(losses: Floats) -> float:
    return 1e-12 * float(np.abs(losses).max())


def _is_constant(gains: Floats, losses: Floats) -> Flags:
    return np.ptp(gains, axis=0) <= _rounding(losses)


def _verdict_without_noise(gains: Floats, losses: Floats) -> Verdict:
    """What to say of gains that are the same at every origin, and so have no standard error."""
    if (np.abs(gains) <= _rounding(losses)).all():
        return Verdict(0.0, 1.0, NO_DIFFERENCE)
    return Verdict(message=CONSTANT_DIFFERENCE)


def _twins(losses: Floats) -> tuple[Ints, Flags]:
    """For each model, its best twin, and whether that twin is strictly better.

    Twins have the same losses but for a constant, and every model is a twin of itself.
    """
    means = losses.mean(axis=0)
    order = np.argsort(means, kind="stable")
    best_twin = np.array(
        [order[_is_constant(loss[:, None] - losses[:, order], loss).argmax()] for loss in losses.T]
    )
    return best_twin, means - means[best_twin] > [_rounding(loss) for loss in losses.T]
