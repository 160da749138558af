"""One break, the chapter's sequential search for several, and the ICSS algorithm."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from models.contract import Floats
from models.variance_breaks.cusum import Scaling, cusum_of_squares
from models.variance_breaks.response_surface import p_value
from models.volatility.garch_likelihood import fit_garch

MASKED_RATIO = 16.0  # for each further break: about the 0.1% point of a supremum of ratios
ICSS_CRITICAL = 1.358  # the asymptotic 5% value
ICSS_SETTLED, ICSS_MOST_PASSES, ICSS_SHORTEST = 2, 50, 3


@dataclass(frozen=True)
class Break:
    position: int  # the number of observations before it
    statistic: float
    p_value: float | None = None


@dataclass
class Segments:
    """Tests of any stretch of one series of demeaned returns."""

    returns: Floats
    standardize: bool
    unconverged: int = 0  # GARCH fits so far
    _tested: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def test(self, start: int, stop: int, scaling: Scaling, margin: int = 0) -> Break:
        statistic, k = cusum_of_squares(self._series(start, stop), scaling, margin)
        return Break(start + k, statistic, p_value(statistic, scaling, stop - start, margin))

    def _series(self, start: int, stop: int) -> Floats:
        """The returns themselves, or the residuals of a GARCH(1,1) fitted to this stretch alone."""
        y = self.returns[start:stop]
        if not self.standardize or np.ptp(y) == 0:
            return y
        if (start, stop) not in self._tested:
            fit = fit_garch(y)
            self.unconverged += not fit.converged
            residuals = y - fit.model.mu
            residuals /= np.sqrt(fit.model.variances(y))
            self._tested[start, stop] = residuals - residuals.mean()
        return self._tested[start, stop]


def sequential_breaks(
    segments: Segments, scaling: Scaling, level: float, min_distance: int, max_breaks: int
) -> list[Break]:
    """Section 2.2.2: split the segment with the largest statistic while that is significant.

    The N-th break is tested at level / N. Each is then dated again between its neighbours.
    """
    n, found = len(segments.returns), list[Break]()
    while len(found) < max_breaks:
        candidates = [
            segments.test(start, stop, scaling, min_distance)
            for start, stop in pairwise([0, *(b.position for b in found), n])
            if stop - start >= 2 * min_distance
        ]
        best = max(candidates, key=lambda candidate: candidate.statistic, default=None)
        if best is None or (best.p_value or 0) >= level / (len(found) + 1):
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
    """
    if len(candidates) <= len(found):
        return []
    plain, spread = _regime_fit(returns, found)

    def merit(breaks: list[Break]) -> float:
        # Fat tails inflate a normal likelihood ratio by half the variance of squared residuals.
        ratio = 2 * (_regime_fit(returns, breaks)[0] - plain) / (spread / 2)
        return ratio - MASKED_RATIO * (len(breaks) - len(found))

    kept, best = candidates, merit(candidates)
    while len(kept) > len(found) + 1:
        fewer = [[b for b in kept if b is not dropped] for dropped in kept]
        merits = [merit(breaks) for breaks in fewer]
        if max(merits) <= best:
            break
        kept, best = fewer[int(np.argmax(merits))], max(merits)
    return kept if best > 0 else []


def _regime_fit(returns: Floats, breaks: list[Break]) -> tuple[float, float]:
    """The log likelihood with a scale for each regime, and the variance of squared residuals."""
    regimes = np.split(returns, [b.position for b in breaks])
    sd = np.concatenate([np.full(len(y), np.sqrt(np.mean(y**2))) for y in regimes])
    sd = np.maximum(sd, 1e-6 * returns.std())
    y = returns / sd
    fit = fit_garch(y)
    return fit.loglik - np.log(sd).sum(), float(np.var(y**2 / fit.model.variances(y)))


def icss_breaks(returns: Floats) -> tuple[list[Break], bool]:
    """The iterated algorithm of Inclan and Tiao (1994), and whether its last step settled."""

    def significant(start: int, stop: int) -> Break | None:
        if stop - start < ICSS_SHORTEST:
            return None
        statistic, k = cusum_of_squares(returns[start:stop], "sigma")
        return Break(start + k, statistic) if statistic > ICSS_CRITICAL else None

    found, start, stop = list[Break](), 0, len(returns)
    while middle := significant(start, stop):
        first = last = middle
        while earlier := significant(start, first.position):
            first = earlier
        while later := significant(last.position, stop):
            last = later
        found += [first, last]
        start, stop = first.position, last.position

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
    """Two that were dated to the same day are one."""
    by_position = {b.position: b for b in sorted(breaks, key=lambda b: b.statistic)}
    return [by_position[position] for position in sorted(by_position)]
