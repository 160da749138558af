"""One break, the chapter's sequential search for several, and the ICSS algorithm."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from termvol.models.contract import Floats
from termvol.models.variance_breaks.cusum import Scaling, cusum_of_squares
from termvol.models.variance_breaks.regimes import Regimes
from termvol.models.variance_breaks.response_surface import p_value
from termvol.models.volatility.garch_fit import fit_garch

# A GARCH climbs from the likeliest of these pairs of alpha and beta alone. Across a break there is
# often a higher maximum, with persistence near 1, which absorbs the break and costs the test power.
GARCH_STARTS = ((0.05, 0.93), (0.1, 0.8), (0.15, 0.5), (0.03, 0.2))
MASKED_RATIO = 16.0  # for each further break: about the 0.1% point of a supremum of ratios
ICSS_CRITICAL = 1.358  # the asymptotic 5% value
ICSS_SETTLED = 2  # the days by which a break may still move in the last pass
ICSS_MOST_PASSES = 50
ICSS_SHORTEST = 3  # the fewest days that are tested


@dataclass(frozen=True)
class Break:
    position: int  # the number of observations before it
    statistic: float
    p_value: float | None = None


@dataclass
class Segments:
    """Tests of any stretch of one series of demeaned returns."""

    returns: Floats
    standardize: bool  # whether to test GARCH residuals, or the returns themselves
    unconverged: int = 0  # of the GARCH fits so far
    _residuals: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def test(self, start: int, stop: int, scaling: Scaling, margin: int = 0) -> Break:
        """The likeliest break in returns[start:stop], at least `margin` days from either end."""
        statistic, k = cusum_of_squares(self._series(start, stop), scaling, margin)
        return Break(start + k, statistic, p_value(statistic, scaling, stop - start, margin))

    def _series(self, start: int, stop: int) -> Floats:
        """The returns themselves, or the residuals of a GARCH(1,1) fitted to this stretch alone."""
        y = self.returns[start:stop]
        if not self.standardize or np.ptp(y) == 0:
            return y
        if (start, stop) not in self._residuals:
            fit = fit_garch(y, starts=GARCH_STARTS)
            self.unconverged += not fit.converged
            residuals = y - fit.model.mu
            residuals /= np.sqrt(fit.model.variances(y))
            self._residuals[start, stop] = residuals - residuals.mean()
        return self._residuals[start, stop]


def sequential_breaks(
    segments: Segments,
    scaling: Scaling,
    level: float,
    min_distance: int,
    max_breaks: int,
    shrink_level: bool = True,
) -> list[Break]:
    """Section 2.2.2: split the segment with the largest statistic while that is significant.

    The N-th break is tested at level / N, or without `shrink_level` at the level itself, as the
    chapter's Table 2.7 evidently was. Each is then dated again between its neighbours.
    """
    n = len(segments.returns)
    found: list[Break] = []
    while len(found) < max_breaks:
        candidates = [
            segments.test(start, stop, scaling, min_distance)
            for start, stop in pairwise([0, *(b.position for b in found), n])
            if stop - start >= 2 * min_distance
        ]
        best = max(candidates, key=lambda candidate: candidate.statistic, default=None)
        if best is None or (best.p_value or 0) >= level / (len(found) + 1 if shrink_level else 1):
            break
        found = sorted([*found, best], key=lambda b: b.position)

    edges = [0, *(b.position for b in found), n]
    dated = [
        replace(b, position=segments.test(start, stop, scaling, min_distance).position)
        for b, start, stop in zip(found, edges, edges[2:], strict=False)
    ]
    return _in_order(dated)


def masked_breaks(returns: Floats, found: list[Break], candidates: list[Break]) -> list[Break]:
    """The candidates, if their regimes explain the returns far better than those `found` do.

    A GARCH fitted across a large break takes it for persistence, and leaves nothing of it in the
    residuals. Regimes are compared by the quasi-likelihood of a GARCH on returns rescaled in each.
    Candidates are dropped one by one while that helps. If those left are no better, none is kept.
    """
    if len(candidates) <= len(found):
        return []
    base = _regime_fit(returns, found)

    def merit(breaks: list[Break]) -> float:
        # Fat tails inflate a normal likelihood ratio by half the variance of squared residuals.
        ratio = (
            2 * (_regime_fit(returns, breaks).loglik - base.loglik) / (base.variance_of_squares / 2)
        )
        return ratio - MASKED_RATIO * (len(breaks) - len(found))

    kept = candidates
    best = merit(candidates)
    while len(kept) > len(found) + 1:
        fewer = [[b for b in kept if b is not dropped] for dropped in kept]
        merits = [merit(breaks) for breaks in fewer]
        if max(merits) <= best:
            break
        kept = fewer[int(np.argmax(merits))]
        best = max(merits)
    return kept if best > 0 else []


class _RegimeFit(NamedTuple):
    loglik: float
    variance_of_squares: float  # of the standardised residuals; 2 if they are normal


def _regime_fit(returns: Floats, breaks: list[Break]) -> _RegimeFit:
    """One GARCH(1,1) of the returns, each divided by its regime's standard deviation."""
    sd = Regimes.of(returns, [b.position for b in breaks]).daily_sd
    sd = np.maximum(sd, 1e-6 * returns.std())
    y = returns / sd
    fit = fit_garch(y, starts=GARCH_STARTS)
    return _RegimeFit(fit.loglik - np.log(sd).sum(), float(np.var(y**2 / fit.model.variances(y))))


def icss_breaks(returns: Floats) -> tuple[list[Break], bool]:
    """The iterated algorithm of Inclan and Tiao (1994), and whether its last step settled."""

    def significant(start: int, stop: int) -> Break | None:
        if stop - start < ICSS_SHORTEST:
            return None
        statistic, k = cusum_of_squares(returns[start:stop], "sigma")
        return Break(start + k, statistic) if statistic > ICSS_CRITICAL else None

    # Find the first and the last break of a stretch, then search between those two.
    found: list[Break] = []
    start, stop = 0, len(returns)
    while middle := significant(start, stop):
        first = last = middle
        while earlier := significant(start, first.position):
            first = earlier
        while later := significant(last.position, stop):
            last = later
        found += [first, last]
        start, stop = first.position, last.position

    # Test each again between its neighbours, until none is dropped and none moves.
    found = _in_order(found)
    for _ in range(ICSS_MOST_PASSES):
        edges = [0, *(b.position for b in found), len(returns)]
        kept = _in_order([b for b in map(significant, edges, edges[2:]) if b])
        if len(kept) == len(found) and all(
            abs(old.position - new.position) <= ICSS_SETTLED
            for old, new in zip(found, kept, strict=True)
        ):
            return kept, True
        found = kept
    return found, False


def _in_order(breaks: list[Break]) -> list[Break]:
    """The breaks by date. Of two on the same day, the one with the larger statistic stays."""
    by_position = {b.position: b for b in sorted(breaks, key=lambda b: b.statistic)}
    return [by_position[position] for position in sorted(by_position)]
