"""Zero yields split into expected short rates and a premium (Adrian, Crump and Moench 2013)."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal, NamedTuple

import pandas as pd
from pydantic import Field

from models.term_premium.acm import LONGEST_MONTHS, monthly_curves
from tasks.errors import UpdateError
from tasks.fields import Count, PeriodEnd, Several
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.reuse import once, once_per_date
from tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from tasks.studies.inputs.yields import list_maturities, monthly_yields
from tasks.studies.kinds.term_premium import premia
from tasks.studies.kinds.term_premium.premia import REALTIME_MODEL, WHOLE_SAMPLE_MODEL

LEAST_MONTHS = 60  # of history
YEARS_TO_PIN_THE_LEVEL = 50
SHORTEST_LONG_END = 60  # months of maturity
REFERENCE = "Adrian, Crump and Moench (2013)"


class Spell(NamedTuple):
    """Origins of acm-realtime that share a method, and the yields that they are fitted on."""

    zeros: pd.DataFrame
    origins: pd.DatetimeIndex
    method: premia.Method


class TermPremium(Study):
    yields: str = Field(description="The yields dataset; par and discount quotes become zeros")
    models: Several[Literal["acm", "acm-realtime"]] = Field(
        ("acm", "acm-realtime"),
        description="acm is estimated on the whole sample; acm-realtime at each month, on its past",
    )
    maturities: Several[Count] | None = Field(
        None, description="The maturities to store, in months. Default: each whole year to ten"
    )
    factors: int = Field(5, ge=1, le=8, strict=True, description="Principal components of yields")
    smooth: bool = Field(
        True,
        description="Smooth each curve first, which keeps the estimates stable on noisy yields. "
        "false is the authors' method, for the Fed's curve",
    )
    first_origin: PeriodEnd | None = Field(
        None, description="The first month of acm-realtime. Default: five years into the sample"
    )
    basis: Literal["zero"] = Field("zero", description="Always zero: only zero yields can be split")

    input_kinds: ClassVar = {"yields": ("yields",)}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        descriptions = {
            WHOLE_SAMPLE_MODEL: "Term premium, estimated on the whole sample",
            REALTIME_MODEL: "Term premium, as it could be estimated at each date",
        }
        return [ModelEntry(name, text, REFERENCE) for name, text in descriptions.items()]

    def plan(self, context: Context) -> Plan:
        zeros = monthly_yields(context, "zero")
        longest = self._longest_maturity(zeros)
        method = self._method(longest)
        curves = monthly_curves(zeros, longest, self.factors, self.smooth).dropna()
        months = curves.index
        if len(months) < LEAST_MONTHS:
            raise UpdateError(
                f"{LEAST_MONTHS} months with four or more maturities are needed, "
                f"and the sample has {len(months)}."
            )

        jobs = []
        notes = [
            f"sample {months[0]:%Y-%m-%d} to {months[-1]:%Y-%m-%d}",
            f"maturities {list_maturities(method.stored_months)} months",
        ]
        if WHOLE_SAMPLE_MODEL in self.models:
            sample = zeros.loc[months[0] : months[-1]]
            work = partial(once, context, premia.whole_sample, sample, method)
            jobs.append(Job(WHOLE_SAMPLE_MODEL, work))
        if REALTIME_MODEL in self.models:
            self._check_first_origin(months)
            spells = list(self._spells(zeros))
            for spell in spells:
                work = partial(once_per_date, context, premia.in_real_time, *spell, uses_past=True)
                jobs.append(Job(f"{REALTIME_MODEL} from {spell.origins[0]:%Y-%m}", work))
            notes.append(f"{REALTIME_MODEL} from {spells[0].origins[0]:%Y-%m-%d}")
        return Plan(jobs, Output(notes=tuple(notes), warnings=_short_sample_warning(curves)))

    def _method(self, longest: int) -> premia.Method:
        stored = sorted(self.maturities or range(12, longest + 1, 12))
        priced = tuple(maturity for maturity in stored if maturity <= longest)
        return premia.Method(longest, self.factors, self.smooth, priced)

    def _spells(self, zeros: pd.DataFrame) -> Iterator[Spell]:
        """The real-time origins, split where the long end that had been quoted so far changes."""
        wanted = max([LONGEST_MONTHS, *(self.maturities or ())])
        seen = zeros.notna().cummax().mul(zeros.columns.to_numpy(dtype=float))
        long_end = seen.where(seen >= wanted).min(axis=1).fillna(seen.max(axis=1))
        for maturity, dates in long_end[long_end >= SHORTEST_LONG_END].groupby(
            long_end, sort=False
        ):
            method = self._method(min(wanted, int(maturity)))
            known = zeros.loc[: dates.index[-1], :maturity]
            curves = monthly_curves(known, method.longest_months, self.factors, self.smooth)
            months = curves.dropna().index
            origins = months[LEAST_MONTHS - 1 :].intersection(dates.index)
            if self.first_origin:
                origins = origins[origins >= pd.Timestamp(self.first_origin)]
            if len(origins) and method.stored_months:
                yield Spell(known.loc[months[0] : months[-1]], origins, method)

    def _longest_maturity(self, zeros: pd.DataFrame) -> int:
        """The longest that the model prices, in months: ten years, unless a longer is stored."""
        quoted = zeros.columns.max()
        longest = max([min(LONGEST_MONTHS, int(quoted)), *(self.maturities or ())])
        if not SHORTEST_LONG_END <= longest <= quoted:
            raise UpdateError(
                f"the longest yield is of {quoted:g} months, "
                f"and one of {max(longest, SHORTEST_LONG_END)} is needed."
            )
        return longest

    def _check_first_origin(self, months: pd.DatetimeIndex) -> None:
        if self.first_origin is None:
            return
        position = months.searchsorted(pd.Timestamp(self.first_origin))
        if not LEAST_MONTHS - 1 <= position < len(months):
            span = f"{months[LEAST_MONTHS - 1]:%Y-%m} and {months[-1]:%Y-%m}"
            raise UpdateError(f"first_origin must lie between {span}.")


def _short_sample_warning(curves: pd.DataFrame) -> tuple[str, ...]:
    years = len(curves) / 12
    if years >= YEARS_TO_PIN_THE_LEVEL:
        return ()
    return (
        f"The sample, of {years:.0f} years, is too short to pin the level of the term premium. "
        f"Short rates are expected to return to its mean, {curves.iloc[:, 0].mean():.1f}%, so the "
        "level can be off by a point or more; its changes are surer. Use "
        f'{YEARS_TO_PIN_THE_LEVEL} years or more: for the United States, source = "gsw".',
    )


STUDY = TermPremium
