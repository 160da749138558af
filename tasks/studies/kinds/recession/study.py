"""The probability of a recession in twelve months, from the slope (Estrella and Mishkin 1998)."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.contract import Flags
from termvol.models.recession.probit import MONTHS_AHEAD, count_recessions, probability
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import PeriodEnd, Several
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.outlook import last_fitted_month, require_nominal
from termvol.tasks.studies.inputs.yields import OF_YIELDS
from termvol.tasks.studies.kinds.recession import odds
from termvol.tasks.studies.kinds.recession.chronology import LAG_MONTHS, Chronology, read_chronology
from termvol.tasks.studies.kinds.recession.odds import REALTIME_MODEL, WHOLE_SAMPLE_MODEL
from termvol.tasks.studies.kinds.recession.slope import monthly_slope
from termvol.tasks.studies.kinds.recession.terms import ODDS
from termvol.warehouse.tables.results import PARAMETERS

LEAST_MONTHS = 60  # that have a slope and, a year later, an outcome
RECESSIONS_TO_START = 2  # that probit-realtime must know of
RECESSIONS_TO_TRUST = 4
A_YEAR_ON = pd.offsets.MonthEnd(MONTHS_AHEAD)
REFERENCE = "Estrella and Mishkin (1998)"


class Recession(Study):
    yields: str = Field(
        description="A yields dataset with 3 and 120 months, daily or as monthly means"
    )
    recessions: str = Field(description="A macro dataset with USREC: 1 in a recession, else 0")
    models: Several[Literal["probit", "probit-realtime"]] = Field(
        ("probit", "probit-realtime"),
        description="probit is estimated on the whole sample; probit-realtime at each month, on "
        "the recessions announced by then",
    )
    fit_until: PeriodEnd | None = Field(
        None,
        description="The last month of data that the estimates use; probabilities go on to the "
        "end of the sample. Default: the whole sample",
    )

    input_kinds: ClassVar = {"yields": OF_YIELDS, "recessions": ("macro",)}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        descriptions = {
            WHOLE_SAMPLE_MODEL: "Recession odds from the slope, estimated on the whole sample",
            REALTIME_MODEL: "Recession odds, from the recessions announced by each date",
        }
        return [ModelEntry(name, text, REFERENCE) for name, text in descriptions.items()]

    def plan(self, context: Context) -> Plan:
        require_nominal(context, "the slope is of")
        remarks = Results()
        slope, chronology = monthly_slope(context, remarks), read_chronology(context, remarks)
        targets = slope.index + A_YEAR_ON
        record = _record(context, chronology)
        months = slope.index.union(record.loc[slope.index[0] : targets[-1]].index)
        last_fitted, warnings = last_fitted_month(self.fit_until, months)
        is_fitted = slope.notna().to_numpy() & (targets <= last_fitted)
        outcomes = record.reindex(targets).set_axis(slope.index).where(is_fitted)
        _check_sample(slope, outcomes, record, remarks)

        jobs = []
        if WHOLE_SAMPLE_MODEL in self.models:
            fitted = slice(None, outcomes.last_valid_index())
            work = partial(cached, context, odds.whole_sample, slope[fitted], outcomes[fitted])
            jobs.append(Job(WHOLE_SAMPLE_MODEL, work))
            if context.run.as_of and chronology.first_vintage is None:
                remarks.warn(
                    f"With no vintages, probit and the scores use the last {LAG_MONTHS} months' "
                    f"recessions, which may not have been announced by {context.run.as_of}. "
                    "probit-realtime does not."
                )
        if REALTIME_MODEL in self.models:
            jobs += self._realtime_jobs(context, slope, chronology, is_fitted, remarks)
        return Plan(
            jobs, StoredResults(notes=remarks.notes, warnings=(*warnings, *remarks.warnings))
        )

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        """The probabilities follow from the stored parameters, and are dated a year after them."""
        stored = super().finish(context, stored)
        discarded = Results()  # the plan has given these notes and warnings already
        slope = monthly_slope(context, discarded).dropna()
        record = _record(context, read_chronology(context, discarded))
        results = Results().about(variable="yield")
        for model, rows in context.read_stored(PARAMETERS, stored).groupby("model"):
            fits = rows.pivot(index="origin", columns="name", values="value")
            if model == WHOLE_SAMPLE_MODEL:
                fits = fits.iloc[[0] * len(slope)].set_axis(slope.index)
            forecasts = pd.DataFrame(
                {
                    "probability": probability(fits["alpha"], fits["beta"], slope[fits.index]),
                    "base_rate": fits["base_rate"],
                }
            ).set_axis(fits.index + A_YEAR_ON)
            of_model = results.about(model=str(model))
            of_model.series("in_recession", record.loc[forecasts.index[0] : forecasts.index[-1]])
            of_model.series("recession_slope", slope[fits.index])
            ahead = of_model.about(horizon=MONTHS_AHEAD)
            ahead.series("recession_probability", forecasts["probability"])
            odds.add_scores(ahead, forecasts.assign(outcome=record), model == REALTIME_MODEL)
        return StoredResults.merged([stored, context.store(results)])

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        slope = monthly_slope(context, Results()).dropna()
        return check_stored(context, stored, {ODDS: partial(odds.allowed, slope)})

    def _realtime_jobs(
        self,
        context: Context,
        slope: pd.Series,
        chronology: Chronology,
        is_fitted: Flags,
        remarks: Results,
    ) -> list[Job]:
        announced = chronology.announced(slope.index, slope.index + A_YEAR_ON)
        has_passed = np.tri(len(slope), k=-MONTHS_AHEAD, dtype=bool)
        announced = np.where(has_passed & is_fitted, announced, np.nan)
        has_enough = [
            np.isfinite(row).sum() >= LEAST_MONTHS and count_recessions(row) >= RECESSIONS_TO_START
            for row in announced
        ]
        origins = slope.index[slope.notna().to_numpy() & has_enough]
        if origins.empty:
            lack = (
                f"{REALTIME_MODEL} needs {RECESSIONS_TO_START} recessions in the sample that had "
                "been announced by one of its months. Give yields that start earlier."
            )
            if WHOLE_SAMPLE_MODEL not in self.models or "models" in self.model_fields_set:
                raise UpdateError(lack)
            remarks.warn(lack)
            return []
        remarks.note(f"{REALTIME_MODEL} from the yields of {origins[0]:%Y-%m}")
        return [Job(REALTIME_MODEL, partial(odds.in_real_time, context, slope, announced, origins))]


def _record(context: Context, chronology: Chronology) -> pd.Series:
    """The recessions as last dated. The study's end hides later months, but no revision."""
    as_of = context.run.as_of
    return chronology.latest(pd.Timestamp(as_of) if as_of else None).loc[: context.end]


def _check_sample(
    slope: pd.Series, outcomes: pd.Series, record: pd.Series, remarks: Results
) -> None:
    targets = outcomes.dropna().index + A_YEAR_ON
    slopes = f"{slope.index[0]:%Y-%m} to {slope.index[-1]:%Y-%m}"
    if len(targets) < LEAST_MONTHS:
        dated = f"{record.index[0]:%Y-%m} to {record.index[-1]:%Y-%m}" if len(record) else "none"
        raise UpdateError(
            f"it needs {LEAST_MONTHS} months with a slope and, a year later and by any fit_until, "
            f"a value of USREC, and has {len(targets)}. Slopes: {slopes}. USREC: {dated}."
        )
    fitted = f"{targets[0]:%Y-%m} to {targets[-1]:%Y-%m}"
    recessions = count_recessions(outcomes.to_numpy())
    if not recessions:
        raise UpdateError(
            f"there is no recession from {fitted}, the months that the estimates use. "
            "Give a longer sample."
        )
    remarks.note(f"slopes from {slopes}")
    remarks.note(f"estimated on {fitted}, with {recessions} recession{'s' * (recessions > 1)}")
    if recessions < RECESSIONS_TO_TRUST:
        remarks.warn(
            f"The estimates rest on {recessions} recession{'s' * (recessions > 1)}, so the "
            "probabilities are rough. For the United States, FRED's DGS10 and DTB3 start in 1962."
        )
    if record.index[-1] + pd.offsets.MonthEnd(LAG_MONTHS) < slope.index[-1]:
        remarks.warn(
            f"The recessions end in {record.index[-1]:%Y-%m}, long before the yields. Later months "
            "are neither fitted nor scored."
        )


STUDY = Recession
