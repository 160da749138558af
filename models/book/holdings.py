"""What is held from one date on, and the payments of its bonds and cash flows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.bonds.cash_flows import DAYS_A_YEAR, CashFlows
from termvol.models.bonds.conventions import Convention
from termvol.models.contract import Flags, Floats, Ints

MONTHS_A_DAY = 12 / DAYS_A_YEAR


@dataclass(frozen=True)
class Payments:
    """Parallel arrays, with an item for each payment that is still to come."""

    leg: Ints  # the row of the holdings that pays it
    months: Floats  # from now
    periods: Floats  # the same in coupon periods, by which markets state yields
    amounts: Floats  # in money, without the coupon of a par bond
    par_years: Floats  # for which a par bond's coupon accrues, and 0 for other payments
    is_dated: Flags  # the others have terms, which do not age

    @classmethod
    def joined(cls, *pieces: Self) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in pieces), strict=True)))

    def after(self, days: int) -> Self:
        """Age the payments, and drop those that have been made. `periods` is not aged."""
        months = self.months - self.is_dated * (days * MONTHS_A_DAY)
        is_due = ~self.is_dated | (months > MONTHS_A_DAY / 2)
        return type(self)(*(each[is_due] for each in vars(replace(self, months=months)).values()))

    def with_par_coupons(self, discounts: Floats) -> Floats:
        """Give the amounts, with c = face (1 - P(maturity)) / Σ accrual P(t) for each par bond."""
        if not self.par_years.any():
            return self.amounts
        below_par = np.bincount(self.leg, self.amounts * (1 - discounts))[self.leg]
        annuity = np.bincount(self.leg, self.par_years * discounts)[self.leg]
        return self.amounts + self.par_years * below_par / np.where(annuity > 0, annuity, 1)


@dataclass(frozen=True, eq=False)
class Book:
    legs: pd.DataFrame  # rows of the table `holdings`, numbered from 0
    date: pd.Timestamp | None  # None if it was always held
    coupons: int  # that its bonds pay in a year

    @cached_property
    def positions(self) -> pd.Index:
        return pd.Index(self.legs["position"].unique(), name="position")

    @cached_property
    def stocks(self) -> pd.DataFrame:
        return self.legs[self.legs["symbol"].notna()]

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        return tuple(sorted(self.stocks["symbol"].unique()))

    @cached_property
    def needs_curve(self) -> bool:
        """Whether it has anything but stocks and cash."""
        return bool((self.legs["symbol"].isna() & (self.legs["due_months"] != 0)).any())

    def by_position(self, legs: Ints, values: Floats) -> Floats:
        """Sum values that each belong to a leg."""
        return np.bincount(self.position_of_leg[legs], values, len(self.positions)).astype(float)

    @cached_property
    def position_of_leg(self) -> Ints:
        return self.positions.get_indexer(self.legs["position"])

    def longest_months(self, day: pd.Timestamp) -> float:
        last = self.legs[["maturity", "due"]].max().max()
        dated = 0 if pd.isna(last) else (last - day).days * MONTHS_A_DAY
        return np.nanmax([0, dated, *self.legs[["maturity_months", "due_months"]].max()])

    def payments(self, day: pd.Timestamp) -> Payments:
        """List what is paid after this day's close. The holder gets all of it, so none settles."""
        return Payments.joined(self._dated_bonds(day), self._term_bonds(), self._cash_flows(day))

    def _dated_bonds(self, day: pd.Timestamp) -> Payments:
        bonds = self.legs[self.legs["maturity"] > day]
        convention = Convention("us", self.coupons, settlement_days=0)
        days = np.full(len(bonds), day.to_datetime64())
        flows = CashFlows.of(
            days, bonds["coupon"].to_numpy(float), bonds["maturity"].to_numpy(), convention
        )
        amounts = flows.amounts * bonds["face"].to_numpy()[flows.bond] / 100
        leg, none = bonds.index.to_numpy()[flows.bond], np.zeros(len(amounts))
        return Payments(leg, 12 * flows.years, flows.periods, amounts, none, none == 0)

    def _term_bonds(self) -> Payments:
        """These are issued today. Coupons step back from maturity, and the first may be short."""
        bonds, period = self.legs[self.legs["maturity_months"].notna()], 12 / self.coupons
        terms, faces, coupons = bonds[["maturity_months", "face", "coupon"]].to_numpy(float).T
        counts = np.ceil(terms / period - 1e-9).astype(int).clip(min=1)
        bond = np.repeat(np.arange(len(bonds)), counts)
        steps_back = np.cumsum(counts)[bond] - 1 - np.arange(len(bond))
        months = terms[bond] - period * steps_back
        years = np.minimum(months, period) / 12
        amounts = faces[bond] * (np.nan_to_num(coupons)[bond] / 100 * years + (steps_back == 0))
        leg, par_years = bonds.index.to_numpy()[bond], years * np.isnan(coupons)[bond]
        return Payments(leg, months, months / period, amounts, par_years, np.zeros(len(leg), bool))

    def _cash_flows(self, day: pd.Timestamp) -> Payments:
        flows = self.legs[(self.legs["due"] > day) | self.legs["due_months"].notna()]
        until_due = (flows["due"] - day).dt.days * MONTHS_A_DAY
        months = flows["due_months"].fillna(until_due).to_numpy(float)
        return Payments(
            leg=flows.index.to_numpy(),
            months=months,
            periods=months / 12 * self.coupons,
            amounts=flows["amount"].to_numpy(float),
            par_years=np.zeros(len(flows)),
            is_dated=flows["due"].notna().to_numpy(),
        )
