"""The record of each candidate decay, and the alpha = -ln(decay) that it favours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from termvol.models.contract import Floats

CANDIDATES = np.geomspace(0.002, 0.4, 13)  # of alpha
PROVISIONAL_DECAY = 0.97  # until enough days have been scored to estimate one


@dataclass(frozen=True)
class DecayScores:
    """Sums over the days scored so far. The last axis of each array is the candidate."""

    days: int
    loglik: Floats  # of the symbols' returns
    active_loglik: Floats  # of their returns less the benchmark's
    earned: Floats  # the percent return of each portfolio, as portfolios by candidates
    earned_squared: Floats

    @classmethod
    def empty(cls, portfolios: int, candidates: int) -> Self:
        return cls(
            days=0,
            loglik=np.zeros(candidates),
            active_loglik=np.zeros(candidates),
            earned=np.zeros((portfolios, candidates)),
            earned_squared=np.zeros((portfolios, candidates)),
        )


def most_likely_alpha(scores: DecayScores, active: bool) -> float:
    """The peak of a parabola in ln(alpha) through the best candidate and its two neighbours.

    With log likelihoods l[-1], l[0] and l[1], the peak is this many candidates above the best:

        (l[1] - l[-1]) / (2 (2 l[0] - l[-1] - l[1]))

    `active` takes the likelihood of returns less the benchmark's, once any has been scored.
    """
    loglik = scores.active_loglik if active and scores.active_loglik.any() else scores.loglik
    best = int(loglik.argmax())
    if best in (0, len(CANDIDATES) - 1):
        return float(CANDIDATES[best])
    below, at, above = loglik[best - 1 : best + 2]
    shift = (above - below) / (2 * (2 * at - below - above))
    return float(CANDIDATES[best] * (CANDIDATES[1] / CANDIDATES[0]) ** shift)


def most_likely_decay(scores: DecayScores, active: bool = False) -> float:
    """exp(-alpha) at the likelihood's peak, or the provisional decay if no day has been scored."""
    if scores.days == 0:
        return PROVISIONAL_DECAY
    return float(np.exp(-most_likely_alpha(scores, active)))


def best_performing_alpha(scores: DecayScores, row: int, by_sharpe_ratio: bool) -> float:
    """The candidate that gave the portfolio in `row` the least variance, or the most mean / sd."""
    mean = scores.earned[row] / scores.days
    variance = np.maximum(scores.earned_squared[row] / scores.days - mean**2, 1e-30)
    merit = mean / np.sqrt(variance) if by_sharpe_ratio else -variance
    return float(CANDIDATES[merit.argmax()])
