"""Discount curves from a panel of yields: through each quote, or along a fitted shape."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from termvol.models.contract import Floats, Ints
from termvol.models.curves.bootstrap import discount_factors
from termvol.models.curves.compounding import Compounding, continuous_forwards, continuous_zeros
from termvol.models.curves.discounting import DiscountCurves
from termvol.models.curves.fitting import Curves
from termvol.models.statistics.cross_sections import gap_patterns

QUOTES = ("par", "zero", "discount")


@dataclass(frozen=True)
class Quoting:
    """How the yields of some dates are quoted. Every one of those dates has every maturity."""

    months: Floats  # ascending, and over zero
    quotes: np.ndarray  # "par", "zero" or "discount", for each maturity
    coupons: int = 2
    compounding: Compounding = "continuous"

    def at(self, months: Floats) -> np.ndarray:
        """The quote of any maturities: that of the next that is quoted, or of the longest."""
        return self.quotes[np.searchsorted(self.months, months).clip(max=len(self.months) - 1)]


@dataclass(frozen=True)
class Conventions:
    """What a dataset's settings say of its yields."""

    coupons: int = 2
    compounding: Compounding = "continuous"

    def quotings(self, codes: pd.DataFrame) -> Iterator[tuple[Ints, Ints, Quoting]]:
        """Yield the numbers of each set of rows that are quoted alike, and of their columns."""
        months = codes.columns.to_numpy(dtype=float)
        cells = codes.fillna(-1).to_numpy(dtype=np.int8)
        patterns, pattern_of_row = np.unique(cells, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            if len(columns := np.flatnonzero((pattern >= 0) & (months > 0))):
                quotes = np.array(QUOTES)[pattern[columns]]
                quoting = Quoting(months[columns], quotes, self.coupons, self.compounding)
                yield np.flatnonzero(pattern_of_row.ravel() == number), columns, quoting

    def curves(
        self, yields: pd.DataFrame, codes: pd.DataFrame
    ) -> Iterator[tuple[Ints, DiscountCurves, Quoting]]:
        """Bootstrap a panel with gaps. `codes` has each yield's position in `QUOTES`."""
        values = yields.to_numpy(dtype=float)
        for rows, columns, quoting in self.quotings(codes.where(~np.isnan(values))):
            for some, curves in bootstrapped(values[np.ix_(rows, columns)], quoting):
                yield rows[some], curves, quoting


def bootstrapped(yields: Floats, quoting: Quoting) -> Iterator[tuple[Ints, DiscountCurves]]:
    """Yield the curves that reprice every quote, each set with the numbers of its rows.

    They pass through the discount factors of the quotes and of the par bonds' coupon dates. Between
    those, -ln P is a monotone cubic. So the forward rate is continuous, and is positive wherever
    the factors fall. A row's curve ends where its par yields give no discount factor.
    """
    months, prices = discount_factors(
        yields, quoting.months, quoting.quotes, quoting.coupons, quoting.compounding
    )
    for rows, known in gap_patterns(prices):
        if known.any():
            logs = np.pad(-np.log(prices[np.ix_(rows, known)]), ((0, 0), (1, 0)))
            cubic = PchipInterpolator(np.append(0, months[known]), logs, axis=1)
            yield rows, DiscountCurves(partial(_along, cubic), months[known][-1], quoting.coupons)


def of_shape(
    fitted: Curves, quoting: Quoting, shortest: float
) -> Iterator[tuple[Ints, DiscountCurves]]:
    """Yield the curves that fitted yields imply. Fitted par yields are bootstrapped like quotes.

    `shortest` is the shortest maturity that was fitted, which may be zero.
    """
    longest = quoting.months[-1]
    if (quoting.quotes == "zero").all():
        within = partial(_of_fitted_zeros, fitted, quoting.compounding)
        curves = DiscountCurves(within, longest, quoting.coupons, shortest)
        yield np.arange(len(fitted.factors)), curves
        return
    period = 12 / quoting.coupons
    grid = np.append(np.arange(1, period), np.arange(period, longest, period))
    months = np.union1d(quoting.months, grid[(grid > shortest) & (grid < longest)])
    on_grid = replace(quoting, months=months, quotes=quoting.at(months))
    yield from bootstrapped(fitted.yields(months), on_grid)


def _along(log_growth: PchipInterpolator, months: Floats) -> tuple[Floats, Floats]:
    return 1200 * log_growth(months) / months, 1200 * log_growth(months, nu=1)


def _of_fitted_zeros(
    fitted: Curves, compounding: Compounding, months: Floats
) -> tuple[Floats, Floats]:
    zeros = fitted.yields(months)
    forwards = continuous_forwards(zeros, fitted.forwards(months), compounding)
    return continuous_zeros(zeros, compounding), forwards
