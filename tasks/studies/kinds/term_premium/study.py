"""Zero yields split into expected short rates and a premium, from yields alone or with surveys."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar, Literal, NamedTuple, Self

import pandas as pd
from pydantic import Field, model_validator

from termvol.models.term_premium.acm import LONGEST_MONTHS
from termvol.models.term_premium.survey import ANCHOR
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, PeriodEnd, Several
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.outlook import require_nominal
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import OF_YIELDS, list_maturities, monthly_yields
from termvol.tasks.studies.kinds.term_premium import anchored, premia
from termvol.tasks.studies.kinds.term_premium.anchored import SURVEY_MODEL, SURVEY_REALTIME_MODEL
from termvol.tasks.studies.kinds.term_premium.premia import REALTIME_MODEL, WHOLE_SAMPLE_MODEL
from termvol.tasks.studies.kinds.term_premium.surveys import (
    LEAST_SURVEYS,
    first_anchored_month,
    read_surveys,
    remark_on_surveys,
)

SECONDS_PER_FIT = 0.002  # roughly, and allowing that most runs reuse most fits
LEAST_MONTHS = 60  # of history
YEARS_TO_PIN_THE_LEVEL = 50
SHORTEST_LONG_END = 60  # months of maturity
REFERENCE = "Adrian, Crump and Moench (2013)"
SURVEY_REFERENCE = "After Kim and Orphanides (2012)"
ACM_MODELS = (WHOLE_SAMPLE_MODEL, REALTIME_MODEL)
SURVEY_MODELS = (SURVEY_MODEL, SURVEY_REALTIME_MODEL)


class Segment(NamedTuple):
    """A run of origins that share a method, and the yields that they are fitted on."""

    zeros: pd.DataFrame
    origins: pd.DatetimeIndex
    method: premia.Method


class TermPremium(Study):
    yields: str = Field(description="The yields dataset; par and discount quotes become zeros")
    survey: str | None = Field(
        None,
        description="A macro dataset of the Survey of Professional Forecasters, with BILL10 and "
        "preferably TBILL",
    )
    models: Several[Literal["acm", "acm-realtime", "survey", "survey-realtime"]] | None = Field(
        None,
        description="acm and survey are estimated on the whole sample. acm-realtime and "
        "survey-realtime are estimated at each month, on its past. Default: all "
        "four if survey is set, or else the two of acm",
    )
    maturities: Several[Count] | None = Field(
        None, description="The maturities to store, in months. Default: each whole year to ten"
    )
    factors: int = Field(
        5, ge=1, le=8, strict=True, description="How many principal components of yields acm uses"
    )
    smooth: bool = Field(
        True,
        description="Smooth each curve first, which keeps the estimates stable on noisy yields. "
        "false is the authors' method, for the Fed's curve",
    )
    first_origin: PeriodEnd | None = Field(
        None,
        description="The first month of the real-time models. Default: five years into the sample",
    )
    basis: Literal["zero"] = Field("zero", description="Always zero: only zero yields can be split")

    input_kinds: ClassVar = {"yields": OF_YIELDS, "survey": ("macro",)}
    optional_roles = ("survey",)

    def inputs_by_model(self) -> Mapping[str, Collection[str]]:
        defaults = [*ACM_MODELS, *SURVEY_MODELS] if self.survey else ACM_MODELS
        return {name: ["survey"] * (name in SURVEY_MODELS) for name in self.models or defaults}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        descriptions = {
            WHOLE_SAMPLE_MODEL: "Term premium, estimated on the whole sample",
            REALTIME_MODEL: "Term premium, as it could be estimated at each date",
        }
        with_surveys = {
            SURVEY_MODEL: "Term premium, with expected rates anchored to surveys",
            SURVEY_REALTIME_MODEL: "The same, from the surveys that were out at each date",
        }
        return [
            *(ModelEntry(name, text, REFERENCE) for name, text in descriptions.items()),
            *(ModelEntry(name, text, SURVEY_REFERENCE) for name, text in with_surveys.items()),
        ]

    def plan(self, context: Context) -> Plan:
        zeros = monthly_yields(context, "zero")
        longest = self._longest_maturity(zeros)
        method = self._method(longest)
        curves = method.curves(zeros).dropna()
        months = curves.index
        if len(months) < LEAST_MONTHS:
            raise UpdateError(
                f"{LEAST_MONTHS} months with four or more maturities are needed, "
                f"and the sample has {len(months)}."
            )

        remarks = Results()
        remarks.note(f"sample {months[0]:%Y-%m-%d} to {months[-1]:%Y-%m-%d}")
        remarks.note(f"maturities {list_maturities(method.stored_months)} months")
        models = list(self.inputs_by_model())
        sample = Segment(zeros.loc[months[0] : months[-1]], months, method)
        segments = []
        if {REALTIME_MODEL, SURVEY_REALTIME_MODEL} & set(models):
            self._check_first_origin(months)
            segments = list(self._segments(zeros))

        jobs = []
        if WHOLE_SAMPLE_MODEL in models:
            work = partial(cached, context, premia.whole_sample, sample.zeros, method)
            jobs.append(Job(WHOLE_SAMPLE_MODEL, work))
        if REALTIME_MODEL in models:
            jobs += _realtime_jobs(context, REALTIME_MODEL, premia.in_real_time, segments, remarks)
        if set(ACM_MODELS) & set(models):
            _warn_of_a_short_sample(curves, remarks)
        if set(SURVEY_MODELS) & set(models):
            jobs += self._survey_jobs(context, models, sample, segments, remarks)
        used = zeros.columns[: zeros.columns.searchsorted(longest) + 1]
        warnings = yield_warnings(context, "zero", used) + remarks.warnings
        return Plan(jobs, StoredResults(notes=remarks.notes, warnings=warnings))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        return check_stored(context, stored, yield_ranges(monthly_yields(context, "zero")))

    def _survey_jobs(
        self,
        context: Context,
        models: Sequence[str],
        sample: Segment,
        segments: list[Segment],
        remarks: Results,
    ) -> list[Job]:
        require_nominal(context, "the survey forecasts")
        surveys = read_surveys(context)
        if (first := first_anchored_month(surveys, sample.origins)) is None:
            lack = (
                f"The survey models need {LEAST_SURVEYS} answers to {ANCHOR} that were taken and "
                f"published within the yields' sample, {sample.origins[0]:%Y-%m} to "
                f"{sample.origins[-1]:%Y-%m}. It has been asked each February since 1992."
            )
            if self.models:
                raise UpdateError(lack)
            remarks.warn(lack)
            return []
        remark_on_surveys(surveys, sample.origins, remarks)

        whole = anchored.whole_sample if SURVEY_MODEL in models else anchored.check_surveys
        work = partial(cached, context, whole, sample.zeros, surveys, sample.method)
        jobs = [Job(SURVEY_MODEL, work)]
        if SURVEY_REALTIME_MODEL in models:
            late = [
                Segment(zeros, origins[origins >= first], method)
                for zeros, origins, method in segments
                if origins[-1] >= first
            ]
            fit = partial(anchored.in_real_time, surveys=surveys)
            jobs += _realtime_jobs(context, SURVEY_REALTIME_MODEL, fit, late, remarks)
        return jobs

    def _method(self, longest: int) -> premia.Method:
        stored = sorted(self.maturities or range(12, longest + 1, 12))
        priced = tuple(maturity for maturity in stored if maturity <= longest)
        return premia.Method(longest, self.factors, self.smooth, priced)

    def _segments(self, zeros: pd.DataFrame) -> Iterator[Segment]:
        """Split the real-time origins where the long end that had been quoted so far changes."""
        wanted = max([LONGEST_MONTHS, *(self.maturities or ())])
        seen = zeros.notna().cummax().mul(zeros.columns.to_numpy(dtype=float))
        long_end = seen.where(seen >= wanted).min(axis=1).fillna(seen.max(axis=1))
        for maturity, dates in long_end[long_end >= SHORTEST_LONG_END].groupby(
            long_end, sort=False
        ):
            method = self._method(min(wanted, int(maturity)))
            known = zeros.loc[: dates.index[-1], :maturity]
            months = method.curves(known).dropna().index
            origins = months[LEAST_MONTHS - 1 :].intersection(dates.index)
            if self.first_origin:
                origins = origins[origins >= pd.Timestamp(self.first_origin)]
            if len(origins) and method.stored_months:
                yield Segment(known.loc[months[0] : months[-1]], origins, method)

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

    @model_validator(mode="after")
    def _survey_models_have_a_survey(self) -> Self:
        for name in self.models or ():
            if name in SURVEY_MODELS and not self.survey:
                raise ValueError(f'{name} needs survey, a macro dataset such as source = "spf"')
        return self


def _realtime_jobs(
    context: Context,
    model: str,
    fit: Callable[..., StoredResults],
    segments: list[Segment],
    remarks: Results,
) -> list[Job]:
    if segments:
        remarks.note(f"{model} from {segments[0].origins[0]:%Y-%m-%d}")
    return [
        Job(
            f"{model} from {segment.origins[0]:%Y-%m}",
            partial(fit, context, *segment),
            len(segment.origins) * SECONDS_PER_FIT,
        )
        for segment in segments
    ]


def _warn_of_a_short_sample(curves: pd.DataFrame, remarks: Results) -> None:
    years = len(curves) / 12
    if years < YEARS_TO_PIN_THE_LEVEL:
        remarks.warn(
            f"The sample, of {years:.0f} years, is too short to pin the level of the term premium "
            "by acm. Short rates are expected to return to its mean, "
            f"{curves.iloc[:, 0].mean():.1f}%, so the level can be off by a point or more; its "
            f"changes are surer. Use {YEARS_TO_PIN_THE_LEVEL} years or more: for the United "
            'States, source = "gsw". Or use the model survey.'
        )


STUDY = TermPremium
