"""Holds quoted bonds against their terms, for files and frames alike. An error names a setting."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from termvol.models.backtest.timeline import Days
from termvol.models.bond_curve.day import LEAST_DAYS
from termvol.models.bond_curve.sample import Sample
from termvol.models.bond_curve.screening import roughness_bp, wrong_prices
from termvol.models.bonds.cash_flows import CashFlows
from termvol.models.bonds.conventions import CONVENTIONS, Convention
from termvol.models.bonds.schedule import Period
from termvol.models.contract import Flags, Floats
from termvol.models.names import listed

HIGHEST_DECIMAL_COUPON, HIGHEST_COUPON_PCT = 0.2, 100
USUAL_PRICES = (15, 300)
NEARLY_DAYS = 5  # of interest, by which another day of settlement or count of days may differ
FEWEST_TO_REFUSE = 4  # bonds; fewer may all have irregular first coupons
DAYS_TRIED, FEWEST_TO_COMPARE, LEAST_ROUGH_BP = 5, 10, 2


@dataclass(frozen=True)
class Quotes:
    """Sound quotes of fixed-coupon bonds, of any days."""

    bond: np.ndarray
    days: Days
    coupon_pct: Floats
    maturity: Days
    price: Floats
    stated_accrued: Floats  # NaN where none is given
    issued: Days  # NaT where none is given
    convention: Convention

    def accrued(self) -> tuple[Floats, list[str]]:
        """Give each quote's accrued interest, and warnings. One that is stated wins over ours.

        Raises a ValueError if many bonds are far from ours, as under another market's convention.
        """
        ours = self._accrued_under(self.convention)
        differs = self._differs(ours)
        if not differs.any():
            return ours, []
        names, first = pd.unique(self.bond[differs]).astype(str).tolist(), differs.argmax()
        found = (
            f"the accrued interest of {listed(names, 3)} is not that of the "
            f"{self.convention.market} convention, as on {self.days[first].astype('datetime64[D]')}"
            f": {self.stated_accrued[first]:.6g} for {ours[first]:.6g}"
        )
        is_stated = ~np.isnan(self.stated_accrued)
        advice = self._what_would_agree(is_stated) if differs[is_stated].mean() > 0.25 else None
        is_far = np.abs(self.stated_accrued - ours) > NEARLY_DAYS * self.coupon_pct / 360
        is_far &= differs
        is_common = is_far[is_stated].mean() > (0.25 if advice else 0.5)
        if is_common and len(pd.unique(self.bond[is_far])) >= FEWEST_TO_REFUSE:
            hint = "Check convention and coupons_per_year, and that it is per 100 of face value"
            raise ValueError(f"{found}. {advice or hint}")
        why = advice or "That is right for an irregular first coupon"
        warning = f"{found}. It is used as given. {why}"
        return np.where(differs, self.stated_accrued, ours), [warning]

    def seem_to_include(self, interest: Floats, accrued: Floats) -> np.datetime64 | None:
        """Find a day whose yields are far smoother once `interest` is taken off the prices."""
        is_long = self.maturity > self.days + np.timedelta64(LEAST_DAYS, "D")
        days = np.unique(self.days)
        for day in days[np.unique(np.linspace(0, len(days) - 1, DAYS_TRIED).astype(int))]:
            rows = np.flatnonzero((self.days == day) & is_long)
            if len(rows) < FEWEST_TO_COMPARE:
                continue
            terms = (self.days[rows], self.coupon_pct[rows], self.maturity[rows])
            flows = CashFlows.of(*terms, self.convention, accrued[rows])
            sample = Sample(flows, (self.price + accrued)[rows])
            is_in = ~np.isin(np.arange(len(rows)), list(wrong_prices(sample)))
            sample = sample.only(is_in)
            without = Sample(sample.flows, sample.dirty - interest[rows[is_in]])
            times = 2 if len(sample) > 2 * FEWEST_TO_COMPARE else 4  # few can do so by chance
            if roughness_bp(sample) > max(LEAST_ROUGH_BP, times * roughness_bp(without)):
                return day.astype("datetime64[D]")
        return None

    def _accrued_under(self, convention: Convention) -> Floats:
        return Period.of(self.days, self.maturity, convention).accrued(self.coupon_pct, self.issued)

    def _differs(self, accrued: Floats) -> Flags:
        """Flag where the stated interest differs by more than its rounding."""
        stated = self.stated_accrued[~np.isnan(self.stated_accrued)]
        rounded = (n for n in range(2, 8) if np.allclose(stated.round(n), stated, 0, 1e-11))
        is_live = self.maturity > self.convention.settlement(self.days)
        return is_live & (np.abs(self.stated_accrued - accrued) > 0.51 * 10.0 ** -next(rounded, 8))

    def _what_would_agree(self, is_stated: Flags) -> str | None:
        own = self.convention
        others = {f'convention = "{name}"': other for name, other in CONVENTIONS.items()}
        others |= {f"settlement_days = {n}": replace(own, settlement_days=n) for n in range(4)}
        others |= {f"coupons_per_year = {n}": replace(own, coupons=n) for n in (1, 2, 4)}
        shares = {
            setting: self._differs(self._accrued_under(other))[is_stated].mean()
            for setting, other in others.items()
        }
        best = min(shares, key=lambda setting: shares[setting])
        return f"It agrees with {best}" if shares[best] < 0.1 else None


def require_coupons_in_percent(coupons: Floats, units: str | None) -> None:
    """Raise a ValueError if coupons, as they were given, look to be in another unit."""
    highest = np.nanmax(coupons, initial=0)
    if units is None and 0 < highest <= HIGHEST_DECIMAL_COUPON:
        raise ValueError(
            f"the coupons reach only {highest:g}, which looks like decimals. Set "
            'units = "decimal"; or units = "percent" if they are right'
        )
    if units == "decimal" and np.nanmedian(coupons) > 1:
        raise ValueError(
            f'units = "decimal", but the coupons reach {highest:g}. Remove the setting'
        )


def require_prices_per_100(prices: Floats) -> None:
    typical = np.median(prices) if len(prices) else 100
    if not USUAL_PRICES[0] < typical < USUAL_PRICES[1]:
        raise ValueError(f"the typical price is {typical:.4g}. Give prices per 100 of face value")


def clean_prices(quotes: Quotes, prices: str | None) -> tuple[Floats, Floats, list[str]]:
    """Give clean prices, accrued interest and warnings. `prices` is "clean", "dirty" or unsaid."""
    require_prices_per_100(quotes.price)
    accrued, warnings = quotes.accrued()
    is_dirty = prices == "dirty"
    clean = replace(quotes, price=quotes.price - is_dirty * accrued)
    if day := clean.seem_to_include(-accrued if is_dirty else accrued, accrued):
        seen, other = ("clean", "dirty") if is_dirty else ("dirty", "clean")
        doubt = f"the prices of {day} look {seen}: read so, their yields lie far nearer one curve"
        if prices is None:
            raise ValueError(f'{doubt}. Set prices = "{seen}"; or prices = "{other}" if they are')
        warnings.append(f"{doubt}. Check the setting prices")
    return clean.price, accrued, warnings


def impossible(days: Days, coupon_pct: Floats, maturity: Days, price: Floats) -> dict[str, Flags]:
    """Flag the quotes that cannot be right, by their cause."""
    return {
        "the bond has matured": maturity < days,
        "the price is at or below zero": price <= 0,
        f"the coupon is outside 0 to {HIGHEST_COUPON_PCT} percent": (coupon_pct < 0)
        | (coupon_pct > HIGHEST_COUPON_PCT),
    }
