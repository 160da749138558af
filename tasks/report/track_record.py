"""The recommended forecasts as they were issued, beside what happened."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tasks.report import wording
from tasks.report.content import Brief, Cell, CellTable, number, shown
from tasks.report.forecasts import Contenders
from tasks.report.standing import TEN_YEARS, nearest
from tasks.studies.backtest.comparison import BENCHMARK

TITLE = "Track record"
ORIGINS_TO_JUDGE = 24
MOST_ROWS = 1500  # of each study, the newest first
_CELL = ["origin", "horizon", "maturity_months"]


def no_track_record(reason: str) -> Brief:
    return Brief("track-record", TITLE, [reason])


def track_record(studies: Sequence[Contenders]) -> Brief:
    sentences, newest, every = [], [], []
    for models in studies:
        rows = models.rows("track_record", model=[models.recommended, BENCHMARK])
        ours = rows[rows["model"] == models.recommended]
        if ours.empty:
            continue
        due = ours.dropna(subset="actual")
        sentences.append(_summary(models, due, rows) if len(due) else _none_due(models, ours))
        if len(due):
            latest = _headline(due).sort_values("target").groupby("horizon").tail(1)
            newest.append(_cells(models, latest.sort_values("horizon")))
        in_order = ours.sort_values(["origin", "maturity_months"], ascending=[False, True])
        every.append(_cells(models, in_order.head(MOST_ROWS)))
    if not sentences:
        return no_track_record("No study has issued a forecast yet.")

    brief = ["Of", "Ahead", "For", "Forecast", "80% range", "Outcome"]
    last_due = pd.concat(newest)[brief] if newest else pd.DataFrame()
    caption = (
        "Each is as it was first published, in percent. The view track_record has every model and "
        "symbol."
    )
    return Brief(
        "track-record",
        TITLE,
        sentences,
        items=shown([CellTable("The last to come due", "", last_due, is_ordered=True)]),
        details=[CellTable("Forecasts as issued", caption, pd.concat(every))],
        more="Every forecast that was issued",
    )


def _headline(rows: pd.DataFrame) -> pd.DataFrame:
    """Of yields, those of the maturity nearest to ten years."""
    maturities = rows["maturity_months"].dropna().unique().tolist()
    if not maturities:
        return rows
    return rows[rows["maturity_months"] == nearest(maturities, [TEN_YEARS])[0]]


def _subject(models: Contenders) -> str:
    what = "yield" if models.is_of_yields else f"{models.variable} volatility"
    return f"{what} forecast"


def _none_due(models: Contenders, issued: pd.DataFrame) -> str:
    return (
        f"No {_subject(models)} of {models.study.name} has an outcome yet. The first is for "
        f"{issued['target'].min():%Y-%m-%d}."
    )


def _summary(models: Contenders, due: pd.DataFrame, rows: pd.DataFrame) -> str:
    origins = due["origin"].nunique()
    text = (
        f"{wording.counted(len(due), _subject(models))} of {models.study.name}, made on "
        f"{wording.counted(origins, 'date')}, {'has' if len(due) == 1 else 'have'} come due."
    )
    ranged = due.dropna(subset=["q10", "q90"])
    if len(ranged):
        inside = ranged["actual"].between(ranged["q10"], ranged["q90"]).mean()
        text += f" The 80% range held {inside:.0%} of the outcomes."
    walk = rows.loc[rows["model"] == BENCHMARK, [*_CELL, "mean"]]
    both = due.merge(walk, on=_CELL, suffixes=("", "_walk"))
    actual = models.in_percent(both["actual"])
    ours, theirs = (
        ((models.in_percent(both[c]) - actual) ** 2).sum() for c in ("mean", "mean_walk")
    )
    if theirs > 0 and models.recommended != BENCHMARK:
        text += f" The errors were {np.sqrt(ours / theirs):.2f} times those of no change."
    return text + (" That is too few dates to judge by." if origins < ORIGINS_TO_JUDGE else "")


def _cells(models: Contenders, rows: pd.DataFrame) -> pd.DataFrame:
    form = ".2f" if models.is_of_yields else ".1f"
    mean, low, high, actual = (models.in_percent(rows[c]) for c in ("mean", "q10", "q90", "actual"))
    is_outside = (actual < low) | (actual > high)
    names = [
        f"{wording.maturity(months)} yield" if models.is_of_yields else models.variable
        for months in rows["maturity_months"]
    ]
    cells = {
        "Study": models.study.name,
        "Model": models.recommended,
        "Issued": rows["issued_at"].dt.tz_localize(None).tolist(),
        "From": rows["origin"].tolist(),
        "Of": names,
        "Ahead": [models.ahead(horizon) for horizon in rows["horizon"]],
        "For": rows["target"].tolist(),
        "Forecast": [number(value, form) for value in mean],
        "80% range": [
            Cell("" if pd.isna(a) else f"{a:{form}} to {b:{form}}", "number")
            for a, b in zip(low, high, strict=True)
        ],
        "Outcome": [
            number(value, form, "warning" if outside else "")
            for value, outside in zip(actual, is_outside, strict=True)
        ],
    }
    return pd.DataFrame(cells)
