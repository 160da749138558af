"""Zero yields split into expected short rates and a premium (Adrian, Crump and Moench 2013)."""

from functools import partial
from typing import ClassVar, Literal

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
USUAL_HISTORY = 120
SHORTEST_LONG_END = 60  # months of maturity
REFERENCE = "Adrian, Crump and Moench (2013)"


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
        None, description="The first month of acm-realtime. Default: ten years into the sample"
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
        stored = tuple(sorted(self.maturities or range(12, longest + 1, 12)))
        method = premia.Method(longest, self.factors, self.smooth, stored)
        months = monthly_curves(zeros, longest, self.factors, self.smooth).dropna().index
        if len(months) < LEAST_MONTHS:
            raise UpdateError(
                f"{LEAST_MONTHS} months with four or more maturities are needed, "
                f"and the sample has {len(months)}."
            )

        jobs = []
        notes = [
            f"sample {months[0]:%Y-%m-%d} to {months[-1]:%Y-%m-%d}",
            f"maturities {list_maturities(stored)} months",
        ]
        zeros = zeros.loc[months[0] : months[-1]]
        if WHOLE_SAMPLE_MODEL in self.models:
            work = partial(once, context, premia.whole_sample, zeros, method)
            jobs.append(Job(WHOLE_SAMPLE_MODEL, work))
        if REALTIME_MODEL in self.models:
            origins = self._origins(months)
            work = partial(
                once_per_date, context, premia.in_real_time, zeros, origins, method, uses_past=True
            )
            jobs.append(Job(REALTIME_MODEL, work))
            notes.append(f"{REALTIME_MODEL} from {origins[0]:%Y-%m-%d}")
        return Plan(jobs, Output(notes=tuple(notes)))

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

    def _origins(self, months: pd.DatetimeIndex) -> pd.DatetimeIndex:
        if self.first_origin is None:
            history = USUAL_HISTORY if len(months) >= USUAL_HISTORY else LEAST_MONTHS
            return months[history - 1 :]
        position = months.searchsorted(pd.Timestamp(self.first_origin))
        if not LEAST_MONTHS - 1 <= position < len(months):
            span = f"{months[LEAST_MONTHS - 1]:%Y-%m} and {months[-1]:%Y-%m}"
            raise UpdateError(f"first_origin must lie between {span}.")
        return months[position:]


STUDY = TermPremium
