"""The recommended forecasts as they were issued, beside what happened."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Brief, Cell, CellTable, marked, number, shown
from termvol.tasks.report.forecasts import RECOMMENDED, Contenders
from termvol.tasks.report.standing import TEN_YEARS, nearest, yield_name
from termvol.tasks.studies.backtest.comparison import BENCHMARK
from termvol.warehouse.views import IS_DOUBTED

TITLE = "Track record"
ORIGINS_TO_JUDGE = 24
MOST_ROWS = 1000  # of each study with an outcome, and as many without
MOST_AT_THE_TOP = 12
_CELL = ["variable", "origin", "horizon", "maturity_months"]
_ISSUED = f"""
    SELECT *, {IS_DOUBTED} AS doubted
    FROM track_record AS forecast WHERE study = ? AND model IN (?, ?, ?)
    ORDER BY variable, origin, horizon, maturity_months
"""
_IN_HINDSIGHT = """
    SELECT count(DISTINCT origin) AS dates FROM issued_in_hindsight
    ANTI JOIN track_record USING (study, variable, origin, horizon)
    WHERE study = ? AND run_id NOT IN (SELECT run_id FROM runs WHERE rolled_back)
"""


def no_track_record(reason: str) -> Brief:
    return Brief("track-record", TITLE, [reason])


def track_record(studies: Sequence[Contenders]) -> Brief:
    judged: list[str] = []
    sentences, newest, every, awaited = [], [], [], []
    for models in studies:
        compared = (models.recommended, BENCHMARK, models.benchmark)
        rows = models.study.published.frame(_ISSUED, models.study.name, *compared)
        ours = rows[rows["model"] == models.recommended]
        if ours.empty:
            sentences += _left_out(models)
            continue
        due = ours.dropna(subset="actual")
        summary = _summary(models, due, rows) if len(due) else _none_due(models, ours)
        if of_other_data := ours.loc[ours["is_of_other_data"], "origin"].nunique():
            summary += (
                f" Those made on {wording.counted(of_other_data, 'date')} are not judged: the "
                "series was since revised or defined anew."
            )
        (judged if len(due) else sentences).append(" ".join([summary, *_left_out(models)]))
        if len(shown_due := _headline(due[(due["variable"] == models.variable) & ~due["doubted"]])):
            latest = shown_due.sort_values("target").groupby("horizon").tail(1)
            newest.append(_cells(models, latest.sort_values("horizon")))
        in_order = ours.sort_values("origin", ascending=False, kind="stable")
        has_outcome = in_order["actual"].notna()
        every.append(_cells(models, in_order[has_outcome].head(MOST_ROWS)))
        awaited.append(_cells(models, in_order[~has_outcome].head(MOST_ROWS)))
    if not every:
        return no_track_record(" ".join(sentences) or "No study has issued a forecast yet.")

    brief = ["Of", "For", "Outcome", "Forecast", "80% range"]
    last_due = pd.concat(newest)[brief].head(MOST_AT_THE_TOP) if newest else pd.DataFrame()
    key = "In percent. A shaded outcome fell outside its range."
    caption = (
        "Each is as it was first published, in percent. Those with an outcome come first. Of "
        f"either sort these are a study's newest {MOST_ROWS:,} at most; the view track_record has "
        "them all, for every model."
    )
    return Brief(
        "track-record",
        TITLE,
        [*judged, *sentences],
        items=shown([CellTable("The last to come due", key, last_due, is_ordered=True)]),
        details=[CellTable("Forecasts as issued", caption, pd.concat([*every, *awaited]))],
        more="The forecasts that were issued",
    )


def _headline(rows: pd.DataFrame) -> pd.DataFrame:
    """Of yields, those of the maturity nearest to ten years."""
    maturities = rows["maturity_months"].dropna().unique().tolist()
    if not maturities:
        return rows
    return rows[rows["maturity_months"] == nearest(maturities, [TEN_YEARS])[0]]


def _subject(models: Contenders) -> str:
    return "yield forecast" if models.is_of_yields else "volatility forecast"


def _left_out(models: Contenders) -> list[str]:
    name = models.study.name
    if not (dates := models.study.published.frame(_IN_HINDSIGHT, name)["dates"].sum()):
        return []
    return [
        f"Forecasts of {name} from {wording.counted(dates, 'date')} are left out: their outcomes "
        "were already in the data when they were issued."
    ]


def _none_due(models: Contenders, issued: pd.DataFrame) -> str:
    newest = issued[issued["origin"] == issued["origin"].max()]
    return (
        f"No {_subject(models)} of {models.study.name} by {models.recommended} has an outcome yet. "
        f"The next is for {newest['target'].min():%Y-%m-%d}."
    )


def _summary(models: Contenders, due: pd.DataFrame, rows: pd.DataFrame) -> str:
    origins = due["origin"].nunique()
    text = (
        f"{wording.counted(len(due), _subject(models))} of {models.study.name}, made on "
        f"{wording.counted(origins, 'date')}, {'has' if len(due) == 1 else 'have'} come due."
    )
    if (symbols := due["variable"].nunique()) > 1:
        text += f" They are of {symbols:,} symbols."
    if models.recommended != RECOMMENDED and len(models.ranking) > 1:
        text += f" They are by {models.recommended}, which is picked with hindsight."
    ranged = due.dropna(subset=["q10", "q90"])
    if len(ranged):
        inside = ranged["actual"].between(ranged["q10"], ranged["q90"]).mean()
        text += f" The 80% range held {inside:.0%} of the outcomes."
    to_beat = rows.loc[rows["model"] == models.benchmark, [*_CELL, "mean"]]
    both = due.merge(to_beat, on=_CELL, suffixes=("", "_to_beat"))
    actual = models.in_percent(both["actual"])
    ours, theirs = (
        ((models.in_percent(both[c]) - actual) ** 2).sum() for c in ("mean", "mean_to_beat")
    )
    if theirs > 0 and models.recommended != models.benchmark:
        rival = "no change" if models.benchmark == BENCHMARK else models.benchmark
        text += f" The errors were {np.sqrt(ours / theirs):.2f} times those of {rival}."
    return text + (" That is too few dates to judge by." if origins < ORIGINS_TO_JUDGE else "")


def _cells(models: Contenders, rows: pd.DataFrame) -> pd.DataFrame:
    form = "z.2f" if models.is_of_yields else "z.1f"
    mean, low, high, actual = (models.in_percent(rows[c]) for c in ("mean", "q10", "q90", "actual"))
    is_outside = (actual < low) | (actual > high)
    what = yield_name(models.study.published, models.study.settings.get("yields"))
    names = [
        f"{wording.maturity(months)} {what}" if models.is_of_yields else f"{symbol} volatility"
        for months, symbol in zip(rows["maturity_months"], rows["variable"], strict=True)
    ]
    cells = {
        "Of": [
            Cell(name, "prose", f"{models.study.name}, {models.ahead(horizon)} ahead")
            for name, horizon in zip(names, rows["horizon"], strict=True)
        ],
        "For": rows["target"].tolist(),
        "Outcome": [
            number(value, form, "strong warning" if outside else "strong")
            for value, outside in zip(actual, is_outside, strict=True)
        ],
        "Forecast": [
            marked(number(value, form), is_doubted)
            for value, is_doubted in zip(mean, rows["doubted"], strict=True)
        ],
        "80% range": [
            Cell("" if pd.isna(a) else f"{a:{form}} to {b:{form}}", "number")
            for a, b in zip(low, high, strict=True)
        ],
        "From": rows["origin"].tolist(),
        "Issued": rows["issued_at"].dt.tz_localize(None).tolist(),
        "Model": models.recommended,
    }
    return pd.DataFrame(cells)
