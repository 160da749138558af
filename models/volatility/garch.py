"""The recursion of a GARCH(1,1), with terms in the variance equation that arch lacks.

    h[t] = omega + delta'z[t] + (alpha + gamma 1{e[t-1] < 0}) e[t-1]^2 + beta h[t-1],    e = r - mu

h, omega and delta are in the square of the unit of the returns r.
"""

from dataclasses import dataclass, field

import numpy as np

from termvol.models.contract import Floats, Ints

BACKCAST_DAYS, BACKCAST_DECAY = 75, 0.94
BOUNDARY_PERSISTENCE = 0.9999


@dataclass(frozen=True)
class Garch:
    mu: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    delta: Floats = field(default_factory=lambda: np.empty(0))
    floor: float = 0.0  # the least variance that it gives

    @property
    def persistence(self) -> float:
        """The p of E h[t+1] = omega + delta'z[t+1] + p h[t], if half of all shocks are falls."""
        return self.alpha + self.gamma / 2 + self.beta

    @property
    def boundary_message(self) -> str | None:
        at_boundary = self.persistence > BOUNDARY_PERSISTENCE
        return "persistence is at its bound of 1" if at_boundary else None

    def variances(self, returns: Floats, z: Floats | None = None, ahead: int = 0) -> Floats:
        """h of each day given the days before it, then its expectation on `ahead` more days.

        `z` is days by dummies, with a row for each of all those days. Where a return is missing or
        still to come, its square is replaced by its expectation.
        """
        before = backcast(returns[~np.isnan(returns)])
        return np.maximum(self._filtered(returns, z, ahead, before), self.floor)

    def expected_paths(self, returns: Floats, ends: Ints, ahead: int) -> Floats:
        """The coming days of `variances` from each of many origins, as origins by days ahead.

        It takes no dummies. Each origin has its own backcast, in which h is linear: its weight
        shrinks by beta on a day with a return, and by the persistence p on any other.
        """
        known = ~np.isnan(returns)
        counts = np.cumsum(known)[ends]
        p = self.persistence
        weights = self.beta**counts * p ** (ends + 2 - counts)
        tomorrow = self._filtered(returns, None, 1, before=0.0)[ends + 1]
        tomorrow += weights * _backcasts(returns[known], counts)
        powers = p ** np.arange(ahead)
        paths = self.omega * (np.cumsum(powers) - powers) + tomorrow[:, None] * powers
        return np.maximum(paths, self.floor)

    def _filtered(self, returns: Floats, z: Floats | None, ahead: int, before: float) -> Floats:
        from termvol.models.volatility.garch_kernel import linear_recursion  # slow to import

        n = len(returns)
        n_days = n + ahead
        shocks = returns - self.mu
        news = (self.alpha + self.gamma * (shocks < 0)) * shocks**2
        intercept = np.full(n_days, self.omega)
        if z is not None:
            intercept += z[:n_days] @ self.delta

        variances = np.empty(n_days)
        variances[0] = intercept[0] + self.persistence * before
        day = 0  # the last whose variance is known
        # The filter runs up to each day that has no return, and at last up to the final day.
        for gap in [*np.flatnonzero(np.isnan(shocks)), *range(n, n_days), n_days - 1]:
            if gap > day:
                inputs = intercept[day + 1 : gap + 1] + news[day:gap]
                variances[day + 1 : gap + 1] = linear_recursion(inputs, self.beta, variances[day])
            day = gap + 1
            if day < n_days:
                variances[day] = intercept[day] + self.persistence * variances[gap]
        return variances


def backcast(returns: Floats) -> float:
    """The variance before the sample: a weighted mean of the first squares, as in arch."""
    first = returns[:BACKCAST_DAYS] - returns.mean()
    weights = BACKCAST_DECAY ** np.arange(len(first))
    return float(weights @ first**2 / weights.sum())


def _backcasts(returns: Floats, counts: Ints) -> Floats:
    """`backcast` of the first so many returns, for each of `counts`. It is NaN for none."""
    counts_or_nan = np.where(counts > 0, counts, np.nan)
    means = np.append(0.0, np.cumsum(returns))[counts] / counts_or_nan
    first = returns[:BACKCAST_DAYS]
    days = np.arange(len(first))
    weights = BACKCAST_DECAY**days * (days < counts[:, None])
    total = np.where(counts > 0, weights.sum(axis=1), np.nan)
    return (weights * (first - means[:, None]) ** 2).sum(axis=1) / total
