"""One day's bonds as a curve is fitted to them, and what a fitted curve offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

import numpy as np
from scipy.sparse import csr_array

from termvol.models.attempt import FitSummary
from termvol.models.bonds.cash_flows import CashFlows
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.curves.discounting import DiscountCurves

# A 30-year bond is a little shorter on most days, and must not make that maturity come and go.
NEAR_THE_BONDS_MONTHS = 6


@dataclass(frozen=True, eq=False)
class Sample:
    flows: CashFlows
    dirty: Floats  # prices per 100, with accrued interest

    def __len__(self) -> int:
        return len(self.dirty)

    def only(self, bonds: Flags) -> "Sample":
        return self if bonds.all() else Sample(self.flows.only(bonds), self.dirty[bonds])

    @cached_property
    def times(self) -> Floats:
        """t: the years to each day on which any bond pays."""
        return self._days[0]

    @cached_property
    def payments(self) -> csr_array:
        """C: what each bond pays at each of `times`."""
        return self.by_time(self.flows.amounts)

    def by_time(self, values: Floats) -> csr_array:
        """Lay out a value of each payment as bonds by `times`."""
        starts = np.append(0, np.cumsum(self.flows.counts))
        return csr_array((values, self._days[1], starts), (len(self), len(self.times)))

    @cached_property
    def rates(self) -> Floats:
        """Each bond's continuous yield, as a decimal."""
        return self.flows.rate(self.dirty, self.flows.years)

    @cached_property
    def sensitivities(self) -> Floats:
        """c t exp(-y t) of each payment: how much it loses as its bond's yield rises."""
        flows = self.flows
        return flows.amounts * flows.years * np.exp(-self.rates[flows.bond] * flows.years)

    @cached_property
    def price_per_yield(self) -> Floats:
        """D P, which turns an error in price into one in yield."""
        return self.flows.total(self.sensitivities)

    def prices_on(self, curve: "BondCurve") -> Floats:
        return self.payments @ np.exp(-curve.zeros_and_forwards(self.times)[0] * self.times)

    @cached_property
    def _days(self) -> tuple[Floats, Ints]:
        return np.unique(self.flows.years, return_inverse=True)


class BondCurve(ABC):
    """A curve that was fitted to a sample."""

    summary: FitSummary
    dropped: Mapping[int, str] = MappingProxyType({})  # why, by position in the sample

    @abstractmethod
    def zeros_and_forwards(self, years: Floats) -> tuple[Floats, Floats]:
        """Continuous zero yields and instantaneous forward rates, as decimals."""

    @property
    def parameters(self) -> dict[str, float]:
        """Those worth following over time, by the names of their series."""
        return {}

    def discount_curve(self, longest_years: float, coupons: int) -> DiscountCurves:
        return DiscountCurves(self._in_percent, 12 * longest_years, coupons)

    def _in_percent(self, months: Floats) -> tuple[Floats, Floats]:
        zeros, forwards = self.zeros_and_forwards(months / 12)
        return 100 * zeros[None], 100 * forwards[None]
