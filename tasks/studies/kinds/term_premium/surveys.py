"""The study's `survey` dataset, as the answers that became known in each month."""

import numpy as np
import pandas as pd

from termvol.models.curves.bootstrap import zeros_from_discount
from termvol.models.term_premium.survey import ANCHOR, BILL_MONTHS, QUESTIONS
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.outlook import list_names, macro_rows, macro_series_names

HIGHEST_DECIMAL, HIGHEST_PERCENT = 0.15, 30  # for the usual answer about ten years
LEAST_SURVEYS = 3  # of ANCHOR, for any fit
SURVEYS_TO_TRUST = 10
MONTHS_TO_GO_STALE = 18


def read_surveys(context: Context) -> pd.DataFrame:
    """Rows of `question`, `rate` in percent, and the month-ends `taken` and `known`.

    Each answer is as first published. It was taken in its quarter's middle month, and is never
    known before that quarter's end, by when even a survey that a shutdown delayed has been out.
    """
    names = macro_series_names(context, "survey")
    wanted = [name for name in names if name.upper() in QUESTIONS]
    if ANCHOR not in map(str.upper, wanted):
        raise UpdateError(
            f"the survey dataset has no {ANCHOR}, the mean bill rate over ten years, but only "
            f'{list_names(names)}. Add Mean_{ANCHOR}_Level.xlsx to it, or set source = "spf".'
        )
    rows = macro_rows(context, "survey", wanted)
    quarter_end = rows["date"] + pd.offsets.QuarterEnd(0)
    known = (rows["known_from"] + pd.offsets.MonthEnd(0)).clip(lower=quarter_end)
    surveys = pd.DataFrame(
        {
            "question": rows["series"].astype(str).str.upper(),
            "rate": rows["value"],
            "taken": quarter_end - pd.offsets.MonthEnd(1),
            "known": known,
        }
    ).drop_duplicates(["question", "taken"])

    is_anchor = surveys["question"] == ANCHOR
    usual = surveys.loc[is_anchor, "rate"].abs().median()
    if not HIGHEST_DECIMAL < usual < HIGHEST_PERCENT:
        raise UpdateError(f"{ANCHOR} is usually {usual:g}. Give it in percent, as published.")
    bill_rates = zeros_from_discount(surveys["rate"].to_numpy(), np.array(BILL_MONTHS))
    surveys["rate"] = surveys["rate"].where(is_anchor, bill_rates)
    # BILL10 is asked in first quarters only, so any other is a copy that fills the gaps.
    surveys = surveys[~is_anchor | (surveys["taken"].dt.quarter == 1)]
    return surveys if context.end is None else surveys[surveys["known"] <= context.end]


def first_anchored_month(surveys: pd.DataFrame, months: pd.DatetimeIndex) -> pd.Timestamp | None:
    """The month by which LEAST_SURVEYS answers to ANCHOR were out, if the sample reaches it."""
    used = _beside_yields(surveys, months)
    known = used.loc[(used["question"] == ANCHOR) & (used["known"] <= months[-1]), "known"]
    known = known.sort_values()
    return known.iloc[LEAST_SURVEYS - 1] if len(known) >= LEAST_SURVEYS else None


def remark_on_surveys(surveys: pd.DataFrame, months: pd.DatetimeIndex, remarks: Results) -> None:
    used = _beside_yields(surveys, months)
    for question, taken in used.groupby("question")["taken"]:
        first, last = taken.min(), taken.max()
        remarks.note(f"{len(taken):,} surveys of {question}, {first:%Y-%m} to {last:%Y-%m}")
        if last + pd.offsets.MonthEnd(MONTHS_TO_GO_STALE) < months[-1]:
            remarks.warn(
                f"The last survey of {question} is of {last:%Y-%m}, so later expectations follow "
                "from yields alone. Download it again."
            )
    anchors = used.loc[used["question"] == ANCHOR, "taken"]
    if len(anchors) < SURVEYS_TO_TRUST:
        remarks.warn(f"The level of survey's premium rests on {len(anchors)} answers to {ANCHOR}.")
    if months[0] + pd.DateOffset(years=5) < anchors.min():
        remarks.note(f"survey's level is extrapolated before {anchors.min():%Y}")
    if set(used["question"]) == {ANCHOR}:
        remarks.warn(
            "The survey dataset has no TBILL, the forecasts of the coming quarters, so the premium "
            "is rougher, above all in real time. Add Mean_TBILL_Level.xlsx to it."
        )


def _beside_yields(surveys: pd.DataFrame, months: pd.DatetimeIndex) -> pd.DataFrame:
    """Those that have yields at both ends of the month in which they were taken."""
    taken = surveys["taken"]
    return surveys[taken.isin(months) & (taken - pd.offsets.MonthEnd(1)).isin(months)]
