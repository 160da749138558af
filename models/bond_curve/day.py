"""One day's bonds: which of them a curve is fitted to, and how far each lies from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from termvol.models.attempt import FitSummary
from termvol.models.backtest.timeline import Days
from termvol.models.bond_curve.fama_bliss import fit_fama_bliss
from termvol.models.bond_curve.kernel_ridge import fit_kernel_ridge
from termvol.models.bond_curve.sample import BondCurve, Sample
from termvol.models.bond_curve.screening import wrong_prices
from termvol.models.bond_curve.svensson import fit_svensson
from termvol.models.bonds.cash_flows import CashFlows
from termvol.models.bonds.conventions import Convention
from termvol.models.bonds.types import FIXED, WHY_LEFT_OUT
from termvol.models.contract import Flags, Floats
from termvol.models.curves.discounting import DiscountCurves

LEAST_DAYS = 90  # a shorter bond's yield is mostly the rounding of its price
TOO_SHORT = f"it has {LEAST_DAYS} days or fewer left"
WRONG_PRICE = "its price is"  # and then how far from the others' curve
FOLDS = 10


class BondModel(NamedTuple):
    fit: Callable[[Sample], BondCurve]
    description: str
    reference: str


MODELS = {
    "kernel-ridge": BondModel(
        fit_kernel_ridge,
        "The smoothest discount curve that nearly fits the prices",
        "Filipović, Pelger and Ye (2022)",
    ),
    "svensson": BondModel(fit_svensson, "A zero curve of six parameters", "Svensson (1994)"),
    "fama-bliss": BondModel(
        fit_fama_bliss,
        "A flat forward rate from each maturity to the next",
        "Fama and Bliss (1987)",
    ),
}


class Bonds(NamedTuple):
    """One day's quotes. Prices are clean, and they and accrued interest are per 100."""

    type: np.ndarray
    coupon_pct: Floats
    maturity: Days
    price: Floats
    accrued: Floats


@dataclass(frozen=True)
class DayFit:
    curves: DiscountCurves
    parameters: dict[str, float]
    error_bp: Floats  # each bond's yield less that of its price on the curve: over zero is cheap
    left_out: np.ndarray  # why, or None
    summary: FitSummary

    @property
    def rmse_bp(self) -> float:
        """Of the bonds that were fitted."""
        return float(np.sqrt(np.mean(self.error_bp[~self.left_out.astype(bool)] ** 2)))


@dataclass(frozen=True)
class BondDay:
    """The arrays have a value for each bond. Only one with fixed payments to come has a yield."""

    priced: Sample
    is_priced: Flags
    sample: Sample  # the bonds to fit
    is_fitted: Flags
    left_out: np.ndarray  # why, or None
    coupons: int  # that each bond pays in a year

    @classmethod
    def of(cls, day: np.datetime64, bonds: Bonds, convention: Convention) -> "BondDay":
        days = np.full(len(bonds.price), day, dtype="datetime64[D]")
        maturity = bonds.maturity.astype("datetime64[D]")
        is_priced = (bonds.type == FIXED) & (maturity > convention.settlement(days[:1]))
        is_fitted = is_priced & (maturity > days + LEAST_DAYS)
        left_out = np.array([WHY_LEFT_OUT.get(name, TOO_SHORT) for name in bonds.type], object)
        left_out[is_fitted] = None
        coupon, price, accrued = (
            values[is_priced] for values in (bonds.coupon_pct, bonds.price, bonds.accrued)
        )
        flows = CashFlows.of(days[is_priced], coupon, maturity[is_priced], convention, accrued)
        priced = Sample(flows, price + accrued)
        has_no_yield = is_fitted & np.isnan(_spread(priced.rates, is_priced))
        left_out[has_no_yield], is_fitted[has_no_yield] = "no yield gives its price", False

        positions, sample = np.flatnonzero(is_fitted), priced.only(is_fitted[is_priced])
        for place, points in wrong_prices(sample).items():
            side = "over" if points > 0 else "under"
            left_out[positions[place]] = f"{WRONG_PRICE} {abs(points):.2f} {side} the others' curve"
            is_fitted[positions[place]] = False
        sample = sample.only(is_fitted[positions])
        return cls(priced, is_priced, sample, is_fitted, left_out, convention.coupons)

    @cached_property
    def yield_pct(self) -> Floats:
        return _spread(self.priced.flows.yield_pct(self.priced.dirty), self.is_priced)

    @property
    def duration(self) -> Floats:
        return _spread(self.priced.flows.duration(self.yield_pct[self.is_priced]), self.is_priced)

    @property
    def shortest_months(self) -> float:
        """Of the bonds to fit."""
        return 12 * float(self.sample.flows.maturity_years.min())

    def fit(self, model: str) -> DayFit:
        if not len(self.sample):
            raise ValueError(f"no bond has a fixed coupon and over {LEAST_DAYS} days left")
        curve, flows = MODELS[model].fit(self.sample), self.priced.flows
        on_curve = _spread(flows.yield_pct(self.priced.prices_on(curve)), self.is_priced)
        left_out = self.left_out.copy()
        for place, reason in curve.dropped.items():
            left_out[np.flatnonzero(self.is_fitted)[place]] = reason
        curves = curve.discount_curve(self.sample.times[-1], flows.coupons)
        errors = 100 * (self.yield_pct - on_curve)
        return DayFit(curves, curve.parameters, errors, left_out, curve.summary)

    def errors_when_left_out_bp(self, model: str) -> Floats:
        """Fit without each tenth of the bonds, by rank of maturity, and give that tenth's errors.

        The shortest and the longest always stay in, so that no error is an extrapolation's.
        """
        sample, yields = self.sample, self.yield_pct[self.is_fitted]
        ranks = np.argsort(np.argsort(sample.flows.maturity_years, kind="stable"))
        is_inner = (ranks > 0) & (ranks < len(sample) - 1)
        errors = np.full(len(sample), np.nan)
        for fold in np.unique(ranks[is_inner] % FOLDS):
            is_out = is_inner & (ranks % FOLDS == fold)
            curve, out = MODELS[model].fit(sample.only(~is_out)), sample.only(is_out)
            errors[is_out] = 100 * (yields[is_out] - out.flows.yield_pct(out.prices_on(curve)))
        return errors[is_inner]


def _spread(values: Floats, flags: Flags) -> Floats:
    """Put values at the flagged positions, and NaN at the others."""
    spread = np.full(len(flags), np.nan)
    spread[flags] = values
    return spread
