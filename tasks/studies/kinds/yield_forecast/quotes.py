"""A study's yields day by day: what was quoted by a day, and what a forecast came to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.curves.from_quotes import QUOTES, Conventions
from termvol.models.yield_forecast.any_day import MONTH_END
from termvol.tasks.calendars import month_is_over
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.curves import conventions_of, read_quotes
from termvol.tasks.studies.inputs.yields import Basis, month_ends, zeros_of

A_DAY = pd.Timedelta(days=1)
OLDEST_QUOTE = pd.Timedelta(days=35)  # that stands for no change
OLDEST_OUTCOME = pd.Timedelta(days=11)  # as after a long holiday
LAST_DAYS = 4  # of a month, on which it may be over


@dataclass(frozen=True)
class Quotes:
    yields: pd.DataFrame  # by day and maturity. A monthly yield is dated at its month's end
    codes: pd.DataFrame  # each one's position in QUOTES
    conventions: Conventions
    is_monthly: bool

    @classmethod
    def read(cls, context: Context, basis: Basis) -> Self:
        yields, codes, conventions = read_quotes(context)
        if yields.empty:
            raise UpdateError(f"there are no yields on or before {context.end:%Y-%m-%d}.")
        if basis == "zero":
            yields = zeros_of(yields, codes, conventions.coupons, conventions.compounding)
            codes = codes.mask(codes.notna(), QUOTES.index("zero"))
        if is_monthly := yields.index.to_period("M").is_unique:
            yields, codes = (month_ends(each, context.end) for each in (yields, codes))
        yields = yields.dropna(how="all")
        if yields.empty:
            raise UpdateError("no complete period of yields lies between start and end.")
        codes = codes.loc[yields.index].where(yields.notna())
        return cls(yields, codes, conventions_on(context, basis), is_monthly)

    def turn_of(self, day: pd.Timestamp) -> int:
        """Give the day of the month of a quoted day, or MONTH_END if it is its month's last."""
        return MONTH_END if day in self._month_ends else day.day

    @cached_property
    def complete_until(self) -> pd.Timestamp:
        """The last day before another quote can come."""
        newest = self.yields.index[-1]
        if self.is_monthly:
            return newest + pd.offsets.MonthEnd(1) - A_DAY
        is_over = self.turn_of(newest) == MONTH_END
        return (newest + pd.offsets.MonthEnd(0) if is_over else newest) + pd.offsets.BDay() - A_DAY

    def quoted_day(self, days: pd.Series) -> pd.Series:
        """Find the last day with quotes on or before each day, unless that is long before."""
        quoted = self.yields.index.to_series()
        last = quoted.reindex(days, method="ffill", tolerance=OLDEST_QUOTE)
        return last.set_axis(days.index)

    def last_by(self, days: pd.Series, months: pd.Series) -> Floats:
        """Look up the last quote of each maturity on or before each day."""
        return _looked_up(self.yields, days, months, OLDEST_QUOTE)

    def quote_by(self, days: pd.Series, months: pd.Series) -> pd.Series:
        """Say how each maturity was quoted by each day, or else is now."""
        now = self.codes.ffill().iloc[-1].reindex(months).to_numpy()
        codes = _looked_up(self.codes, days, months, OLDEST_QUOTE)
        return pd.Series(np.where(np.isnan(codes), now, codes), days.index).map(
            dict(enumerate(QUOTES))
        )

    def outcomes(self, rows: pd.DataFrame) -> Floats:
        """Give each `maturity_months`'s yield on `target`, or its mean since `target_from`."""
        first, last, months = rows["target_from"], rows["target"], rows["maturity_months"]
        if self.is_monthly:  # a month's yield is that of its last working day, and of no other
            month_end = last + pd.offsets.MonthEnd(0)
            days = month_end.where(last + pd.offsets.BDay() > month_end, last)
            actual = _looked_up(self.yields, days, months, pd.Timedelta(0))
        else:
            actual = _looked_up(self.yields, last, months, OLDEST_OUTCOME)
        for maturity, places in rows.groupby("maturity_months").indices.items():
            if maturity in self.yields and len(places := places[(first < last).to_numpy()[places]]):
                spans = first.iloc[places], last.iloc[places]
                actual[places] = _means(self.yields[maturity].dropna(), *spans)
        return np.where(last <= self.complete_until, actual, np.nan)

    @cached_property
    def _month_ends(self) -> set[pd.Timestamp]:
        days = self.yields.index
        lasts = days[~days.to_period("M").duplicated(keep="last")]
        past = {day for day in lasts[:-1] if day.days_in_month - day.day < LAST_DAYS}
        return past | ({days[-1]} if month_is_over(days[-1], days) else set())


def conventions_on(context: Context, basis: Basis) -> Conventions:
    return Conventions() if basis == "zero" else conventions_of(context)


def _looked_up(
    panel: pd.DataFrame, days: pd.Series, months: pd.Series, oldest: pd.Timedelta
) -> Floats:
    values = np.full(len(days), np.nan)
    for maturity, places in months.groupby(months.to_numpy()).indices.items():
        if maturity in panel:
            known = panel[maturity].dropna()
            values[places] = known.reindex(days.iloc[places], method="ffill", tolerance=oldest)
    return values


def _means(yields: pd.Series, firsts: pd.Series, lasts: pd.Series) -> Floats:
    """Average each span, unless the yields cover only a part of it."""
    days, means = yields.index, []
    for first, last in zip(firsts, lasts, strict=True):
        start, stop = days.searchsorted([first, last + A_DAY])
        steps = np.diff(np.concatenate([[first.asm8], days.to_numpy()[start:stop], [last.asm8]]))
        is_monthly = stop - start == last.month - first.month + 1
        is_whole = stop > start and steps.max() <= (OLDEST_QUOTE if is_monthly else OLDEST_OUTCOME)
        means.append(yields.to_numpy()[start:stop].mean() if is_whole else np.nan)
    return np.array(means)
