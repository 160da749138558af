"""One date's discount curve in a notebook."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.curves.compounding import Compounding
from termvol.models.curves.discounting import DiscountCurves
from termvol.models.curves.from_quotes import QUOTES, Quoting, bootstrapped
from termvol.models.frames import MaturityUnit, Units, checked_maturities, checked_yields
from termvol.models.names import require_known

Maturities = float | Sequence[float]


@dataclass(frozen=True)
class DiscountCurve:
    """Each method takes months, and gives a Series by them, or a number for a number."""

    _curves: DiscountCurves = field(repr=False)

    @property
    def longest_months(self) -> float:
        """The longest quote, past which the forward rate is flat."""
        return float(self._curves.longest_months)

    def discount(self, maturities: Maturities) -> pd.Series | float:
        """Today's value of 1 that is paid then."""
        return self._at(self._curves.discount, maturities)

    def zero(self, maturities: Maturities) -> pd.Series | float:
        """Continuously compounded zero yields, in percent."""
        return self._at(self._curves.zero, maturities)

    def par(self, maturities: Maturities, start: float = 0) -> pd.Series | float:
        """The coupons of par bonds that begin in `start` months and then run for so long."""
        return self._at(partial(self._curves.par, start=start), maturities, start)

    def forward(self, maturities: Maturities, start: float | None = None) -> pd.Series | float:
        """Instantaneous forward rates; or the zero yields that are priced for `start` months on."""
        if start is None:
            return self._at(lambda months: self._curves.zeros_and_forwards(months)[1], maturities)
        return self._at(partial(self._curves.zero, start=start), maturities, start)

    def _at(
        self, values_at: Callable[[Floats], Floats], maturities: Maturities, start: float = 0
    ) -> pd.Series | float:
        if not start >= 0:
            raise ValueError("start must be a number of months, zero or more")
        months = checked_maturities(np.atleast_1d(maturities).tolist())
        warn_past(self.longest_months, start + months, "the forward rate is held flat", frames=4)
        values = values_at(months)[0]
        if np.ndim(maturities) == 0:
            return float(values[0])
        return pd.Series(values, pd.Index(np.asarray(maturities), name="maturity_months"))


def warn_past(longest_months: float, months: Floats, then: str, frames: int = 3) -> None:
    if (months > longest_months + 1e-9).any():
        warnings.warn(
            f"{months.max():g} months is extrapolated: past the longest quote, of "
            f"{longest_months:.4g} months, {then}.",
            stacklevel=frames,
        )


def require_coupons_per_year(count: int) -> None:
    if count not in (1, 2, 4, 12):
        raise ValueError("coupons_per_year must be 1, 2, 4 or 12")


def discount_curve(
    yields: pd.Series | Mapping[float, float],
    quote: str | Sequence[str] = "par",
    *,
    coupons_per_year: int = 2,
    compounding: Compounding = "continuous",
    units: Units | None = None,
    maturity_unit: MaturityUnit | None = None,
) -> DiscountCurve:
    """Make the curve that reprices one date's yields, in percent by maturity in months.

    `quote` is "par", "zero" or "discount", or has one of those for each yield. `compounding` is
    that of any zeros.
    """
    if isinstance(yields, pd.DataFrame) and len(yields) == 1:
        yields = yields.iloc[0]
    if not isinstance(yields, pd.Series | Mapping):
        raise ValueError("yields must be one date's: a Series or a dict, by maturity in months")
    row = checked_yields(pd.Series(yields).to_frame().T, units, maturity_unit).iloc[0]
    quotes = np.array([quote] * len(row) if isinstance(quote, str) else list(quote))
    if len(quotes) != len(row):
        raise ValueError(f"quote must be one word, or one for each of the {len(row)} yields")
    require_known("quote", quotes.tolist(), QUOTES)
    require_known("compounding", [compounding], get_args(Compounding))
    if compounding != "continuous" and "zero" not in quotes:
        raise ValueError(
            'compounding applies to quote="zero". For par yields, set coupons_per_year'
        )
    require_coupons_per_year(coupons_per_year)
    months = row.index.to_numpy(dtype=float)
    used = [n for n in np.argsort(months) if months[n] > 0 and pd.notna(row.iloc[n])]
    if not used:
        raise ValueError("there is no yield at a maturity over zero")
    quoting = Quoting(months[used], quotes[used], coupons_per_year, compounding)
    found = [curves for _, curves in bootstrapped(row.to_numpy()[None, used], quoting)]
    if not found or found[0].longest_months < quoting.months[-1] - 1e-6:
        after = f" past {found[0].longest_months:g} months" if found else ""
        raise ValueError(
            f"these yields give no believable discount factor{after}. Check them, and their quote"
        )
    return DiscountCurve(found[0])
