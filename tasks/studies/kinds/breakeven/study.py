"""Nominal less real yields, and the five-year rate five years ahead."""

from functools import partial
from typing import ClassVar, NamedTuple, Self

import pandas as pd
from pydantic import Field, model_validator

from termvol.models.curves.compounding import Compounding
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.outlook import is_real
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import lost_zero_warnings
from termvol.tasks.studies.inputs.yields import (
    OF_YIELDS,
    compounding_of,
    list_maturities,
    zero_yields,
)
from termvol.tasks.studies.kinds.breakeven.rates import MODEL, add_breakevens
from termvol.warehouse.tables.inputs import YIELDS

# Two nominal curves of one market differ by less than this, in percentage points.
LEAST_USUAL_BREAKEVEN = 0.3
DAYS_BEHIND = 35  # by which one dataset may end before the other


class Curve(NamedTuple):
    name: str
    rows: pd.DataFrame  # of the table yields
    coupons: int  # a year
    compounding: Compounding  # of its zeros

    @property
    def quoted(self) -> pd.DataFrame:
        return self.rows.pivot(index="date", columns="maturity_months", values="yield_pct")

    @property
    def conventions(self) -> pd.Series:
        """How each yield is quoted, by date and maturity."""
        quotes = self.rows.set_index(["date", "maturity_months"])["quote"].astype(str)
        if self.compounding != "continuous":
            quotes = quotes.replace("zero", f"zero ({self.compounding} compounding)")
        return quotes.replace("par", f"par ({self.coupons} coupons a year)")

    def zeros(self, days: pd.Index) -> pd.DataFrame:
        return zero_yields(self.rows[self.rows["date"].isin(days)], self.coupons, self.compounding)

    @property
    def is_monthly(self) -> bool:
        days = pd.DatetimeIndex(self.rows["date"].unique())
        return len(days) > 1 and days.to_period("M").is_unique

    def __str__(self) -> str:
        days, maturities = self.rows["date"], sorted(self.rows["maturity_months"].unique())
        return (
            f'"{self.name}" has {list_maturities(maturities)} months, '
            f"from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}"
        )


class Breakeven(Study):
    yields: str = Field(description="The dataset of nominal yields")
    real: str = Field(description="The dataset of real yields, of the same government")

    input_kinds: ClassVar = {"yields": OF_YIELDS, "real": OF_YIELDS}
    only_describes = True

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        return [ModelEntry(MODEL, "The nominal yield less the real one", "FRED's T10YIE")]

    def plan(self, context: Context) -> Plan:
        if is_real(context, "yields"):
            remedy = "Name a nominal one." if is_real(context, "real") else "Swap yields and real."
            raise UpdateError(f'yields names "{self.yields}", which has real yields. {remedy}')
        nominal, real = self._curve(context, "yields"), self._curve(context, "real")
        warnings = _frequency_warnings(nominal, real)
        breakevens = _difference(nominal.quoted, real.quoted)
        if breakevens.empty:
            raise UpdateError(f"the datasets share no maturity on any date: {nominal}; {real}.")

        # Each date is judged alone, so that one which is quoted otherwise changes no other.
        quotes = pd.concat([nominal.conventions, real.conventions], axis=1, join="inner")
        conventions = _shared_conventions(quotes)
        if len(unlike := conventions.index[conventions.isna()]):
            zeros = nominal.zeros(unlike), real.zeros(unlike)
            for curve, its_zeros in zip((nominal, real), zeros, strict=True):
                warnings += lost_zero_warnings(curve.quoted.reindex_like(its_zeros), its_zeros)
            converted = _difference(*zeros)
            breakevens = converted.combine_first(breakevens.drop(unlike))
            # One compounding becomes another exactly, so only a bootstrap is warned of.
            are_zeros = quotes.apply(lambda each: each.str.startswith("zero")).all(axis=1)
            if len(inexact := unlike.intersection(quotes[~are_zeros].index.unique("date"))):
                warnings.append(self._conversion_warning(quotes.loc[inexact], len(conventions)))
        conventions = conventions.fillna("zero").reindex(breakevens.index)
        if conventions.nunique() > 1:
            warnings.append(
                "Some dates' breakevens are of zero yields and others' of par yields. They may "
                "jump where that changes."
            )
        warnings += self._level_warnings(breakevens, is_real(context, "real"))
        warnings += _staleness_warnings(nominal, real, breakevens.index[-1])
        notes = (
            f"{len(breakevens):,} dates from {breakevens.index[0]:%Y-%m-%d} to "
            f"{breakevens.index[-1]:%Y-%m-%d}",
            f"maturities {list_maturities(breakevens.columns)} months",
            f"of yields quoted as {' and '.join(conventions.unique())}",
        )
        work = partial(cached, context, add_breakevens, breakevens, conventions == "zero")
        return Plan([Job(MODEL, work)], StoredResults(notes=notes, warnings=tuple(warnings)))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        return check_stored(context, stored, yield_ranges(self._curve(context, "yields").quoted))

    def _curve(self, context: Context, role: str) -> Curve:
        name = self.input_names[role]
        rows = context.read(role, YIELDS, ["date", "maturity_months", "yield_pct", "quote"])
        quotes = rows["quote"]
        if context.start is not None:
            rows = rows[rows["date"] >= context.start]
        if rows.empty:
            raise UpdateError(f'"{name}" has no yields between start and end.')
        coupons = context.inputs[role].settings.get("coupons_per_year", 2)
        return Curve(name, rows, coupons, compounding_of(context, role, quotes))

    def _conversion_warning(self, quotes: pd.DataFrame, all_dates: int) -> str:
        nominal, real = (" and ".join(sorted(set(each))) for _, each in quotes.items())
        dates = len(quotes.index.unique("date"))
        where = "" if dates == all_dates else f" on {dates:,} of {all_dates:,} dates"
        return (
            f'"{self.yields}" is quoted as {nominal} and "{self.real}" as {real}{where}, so both '
            "were converted to zero yields, with a curve taken as flat before its shortest bond. "
            "If a dataset is quoted otherwise, set its quote."
        )

    def _level_warnings(self, breakevens: pd.DataFrame, is_said_to_be_real: bool) -> list[str]:
        """Many a file of real yields does not say so, and then only the numbers can."""
        usual = breakevens.stack().median()
        if not is_said_to_be_real and usual < LEAST_USUAL_BREAKEVEN:
            raise UpdateError(
                f'"{self.yields}" less "{self.real}" is usually {usual:.2f} points, and nothing in '
                f'"{self.real}" says that its yields are real. Either the two are swapped, or '
                'both are nominal. If neither, put "real_yields" in that file\'s name.'
            )
        if usual <= 0:
            return [
                f"The breakevens are usually {usual:.2f} points, which means deflation. Check that "
                "both datasets are of one market, and in percent."
            ]
        return []

    @model_validator(mode="after")
    def _datasets_differ(self) -> Self:
        if self.yields == self.real:
            raise ValueError(
                f'yields and real both name "{self.real}". Real yields need a dataset of their '
                'own, such as source = "treasury-real"'
            )
        return self


def _difference(nominal: pd.DataFrame, real: pd.DataFrame) -> pd.DataFrame:
    return (nominal - real).dropna(how="all").dropna(axis=1, how="all")


def _shared_conventions(quotes: pd.DataFrame) -> pd.Series:
    """By date, the one way in which both curves are quoted. It is NaN if they need converting."""
    by_date = pd.concat([each for _, each in quotes.items()]).groupby("date")
    first = by_date.first()
    can_be_subtracted = (first == "zero") | first.str.startswith("par")
    return first.where((by_date.nunique() == 1) & can_be_subtracted)


def _frequency_warnings(nominal: Curve, real: Curve) -> list[str]:
    """A month's mean less one day's quote is no breakeven."""
    if nominal.is_monthly == real.is_monthly:
        return []
    monthly, other = (nominal, real) if nominal.is_monthly else (real, nominal)
    if (monthly.rows["date"].dt.day == 1).all():
        raise UpdateError(
            f'"{monthly.name}" has a value for each whole month, and "{other.name}" for single '
            "days. Give both daily, or both monthly."
        )
    return [
        f'"{monthly.name}" is monthly and "{other.name}" is not, so only the days that both have '
        "are used. If the monthly values are means, the breakevens are wrong: give both daily."
    ]


def _staleness_warnings(nominal: Curve, real: Curve, last: pd.Timestamp) -> list[str]:
    return [
        f'The breakevens end on {last:%Y-%m-%d}, though "{curve.name}" goes on to {end:%Y-%m-%d}.'
        for curve in (nominal, real)
        if ((end := curve.rows["date"].max()) - last).days > DAYS_BEHIND
    ]


STUDY = Breakeven
