"""Filtered historical simulation on the book, after Barone-Adesi, Giannopoulos and Vosper (1999).

With x[s] the profit and loss of the origin's holdings under the changes of the past day s,

    h[s] = omega + (alpha + gamma 1{x[s-1] < 0}) x[s-1]^2 + beta h[s-1],  z[s] = x[s] / sqrt(h[s]).

Tomorrow's outcomes are sqrt(h[tomorrow]) z, for the last n = 1,000 values of z. The value at risk
at the level 1 - p lies at rank (n + 1) p among them, and the shortfall is the mean of those up to
that rank. Both are money, and a loss is negative.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from termvol.models.attempt import FitSummary, status_of
from termvol.models.book.exposures import HeldBook
from termvol.models.contract import Floats, Ints
from termvol.models.volatility.garch_fit import GarchFit, fit_garch

WINDOW_DAYS = 1000
LEAST_DAYS = 100
REFIT_DAYS, FIRST_REFIT_DAYS = 250, 50  # the second holds until the first is reached
ORIGINS_AT_ONCE = 250
RECENT_DAYS = 20


@dataclass(frozen=True)
class Tomorrow:
    """The simulated outcomes of the day after one origin."""

    pnl: Floats  # x, on the days of the window
    scales: Floats  # sqrt(h[tomorrow] / h[s]), for the same days
    parameters: dict[str, float]
    summary: FitSummary

    def tail(self, level: float) -> tuple[float, float]:
        """Give the value at risk and the shortfall, or NaN if the level needs more days."""
        rank = self._rank(level)
        if rank < 1:
            return np.nan, np.nan
        outcomes = self._outcomes[self._order]
        worst, beyond = outcomes[: int(rank)], outcomes[int(rank)]
        return worst[-1] + rank % 1 * (beyond - worst[-1]), worst.mean()

    def weights(self, level: float) -> Floats:
        """Give the w for which the shortfall is w @ x. A position's share is w @ its own x."""
        worst = self._order[: int(self._rank(level))]
        weights = np.zeros(len(self.pnl))
        weights[worst] = self.scales[worst] / len(worst)
        return weights

    def _rank(self, level: float) -> float:
        return round((len(self.pnl) + 1) * (1 - level), 9)

    @cached_property
    def _outcomes(self) -> Floats:
        return self.pnl * self.scales

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._outcomes, kind="stable")


@dataclass(frozen=True)
class Simulation:
    """A `day` is a position in the days of the book's markets."""

    held: HeldBook
    _pnl: dict[int, Floats] = field(default_factory=dict)
    _fits: dict[int, GarchFit] = field(default_factory=dict)

    def repriced(self, days: Ints) -> Iterator[tuple[int, float, Floats]]:
        """Yield each day, with the value of its holdings and their x on all the days up to it."""
        markets = self.held.markets
        for some in np.split(days, range(ORIGINS_AT_ONCE, len(days), ORIGINS_AT_ONCE)):
            values, by_factor = zip(*map(self.held.exposures, some), strict=True)
            pnl = np.array(by_factor) @ markets.scenarios[: markets.counts[some].max()].T
            for day, value, x in zip(some.tolist(), values, pnl, strict=True):
                yield day, value, x[: markets.counts[day]]

    def pnl_of(self, day: int) -> Floats:
        """Give the x of one day's holdings."""
        if day not in self._pnl:
            [(_, _, self._pnl[day])] = self.repriced(np.array([day]))
        return self._pnl[day]

    def tomorrow(self, day: int, pnl: Floats) -> Tomorrow:
        """Filter a day's x. Raises a ValueError if no model can be fitted to it."""
        window = pnl[-WINDOW_DAYS:]
        if not pnl.any():
            summary = FitSummary(message="the book has no risk", n_obs=len(pnl))
            return Tomorrow(window, np.ones(len(window)), {}, summary)
        refit = self._last_refit(day)
        refit = refit if self.pnl_of(refit).any() else day  # the book had no risk then
        fit, fitted_to = self._fit(refit), self.pnl_of(refit)
        # The holdings may have grown since the fit, and omega is in the square of their size.
        growth = np.mean(pnl[: len(fitted_to)] ** 2) / np.mean(fitted_to**2)
        model = replace(fit.model, omega=fit.model.omega * growth)
        variances = model.variances(pnl, ahead=1)[-len(window) - 1 :]
        if not (variances > 0).all():
            raise ValueError("the book's prices have hardly ever moved")
        summary = FitSummary(
            status_of(fit.converged),
            model.boundary_message,
            fit.loglik,
            n_params=len(fit.parameters),
            n_obs=len(fitted_to),
        )
        scales = np.sqrt(variances[-1] / variances[:-1])
        return Tomorrow(window, scales, fit.parameters | {"omega": model.omega}, summary)

    def shortfall_by_position(self, day: int, tomorrow: Tomorrow, level: float) -> Floats:
        markets = self.held.markets
        window = markets.scenarios[: markets.counts[day]][-WINDOW_DAYS:]
        return self.held.pnl_by_position(day, tomorrow.weights(level) @ window)

    def _last_refit(self, day: int) -> int:
        """Refits are counted from the markets' first day, and a new book has one of its own."""
        counts = self.held.markets.counts
        step = REFIT_DAYS if counts[day] >= REFIT_DAYS else FIRST_REFIT_DAYS
        return max(int(counts.searchsorted(counts[day] // step * step)), self.held.first_day)

    def _fit(self, day: int) -> GarchFit:
        if day not in self._fits:
            self._fits[day] = fit_garch(self.pnl_of(day), leverage=True, has_mean=False)
        return self._fits[day]


def large_move(pnl: Floats) -> float:
    """The size of profit or loss that a tenth of the window's days exceed, with no filter."""
    return _ranked(np.abs(pnl[-WINDOW_DAYS:]), 0.9)


def recent_move(pnl: Floats) -> float:
    """The median size on the last days."""
    return _ranked(np.abs(pnl[-RECENT_DAYS:]), 0.5)


def _ranked(values: Floats, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])
