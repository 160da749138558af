"""The section of a portfolio study."""

from collections.abc import Iterator

import pandas as pd

from tasks.report import wording
from tasks.report.content import Chart, Grid, Item, number
from tasks.report.published import StudyResults
from tasks.report.traces import GREY, Trace, band, line, lines

TITLE = "Portfolios"
PLACE = 70
DAILY, EQUAL = "realized-390", "equal_weight"
COLUMNS = {
    "annual_return": ("Return (% a year)", ".1f"),
    "volatility": ("Volatility (% a year)", ".2f"),
    "tracking_error": ("Tracking error (% a year)", ".2f"),
    "sharpe_ratio": ("Sharpe ratio", ".2f"),
    "turnover": ("Turnover (share a day)", ".3f"),
    "fee_10": ("Fee (bp a year)", ".0f"),
}


def items(study: StudyResults) -> Iterator[Item]:
    scores = study.rows("scores", period="all")
    if scores.empty:
        return
    scores = scores.pivot(index=["variable", "horizon", "model"], columns="metric", values="value")
    scores = scores.reset_index()
    parts = scores["model"].str.rpartition("-")
    scores = scores.assign(estimator=parts[0], minutes=pd.to_numeric(parts[2], errors="coerce"))
    strategies = {
        f"{portfolio}, held {wording.ahead(days, 'day')}": own.sort_values("minutes")
        for (portfolio, days), own in scores.dropna(subset="minutes").groupby(
            ["variable", "horizon"]
        )
    }
    hindsight = " Some settings were chosen with hindsight, so these figures are in-sample."
    caveat = hindsight * bool(scores.get("in_sample", pd.Series()).any())
    axis = {"type": "log", "tickvals": sorted(scores["minutes"].dropna().unique().tolist())}

    yield Chart(
        "Risk by sampling frequency",
        "Volatility, or tracking error where that is the aim, as it turned out. The lowest point "
        f"is the best interval for covariances; 390 minutes is daily returns.{caveat}",
        "Sampling interval (minutes)",
        "Risk (% a year)",
        {name: lines(own, "estimator", "minutes", _risk(own)) for name, own in strategies.items()},
        x_axis=axis,
    )
    yield Chart(
        "What intraday data is worth",
        "The yearly fee that an investor with risk aversion 10 would pay to switch from daily "
        f"returns. Where the band covers zero, the gain could be luck.{caveat}",
        "Sampling interval (minutes)",
        "Fee (basis points a year)",
        {name: _fees(own) for name, own in strategies.items() if "fee_10" in own},
        x_axis=axis,
        reference=0,
    )
    for name, own in list(strategies.items())[:1]:
        yield _growth(study, name, own)
        equal = scores[(scores["model"] == EQUAL) & (scores["horizon"] == own["horizon"].iloc[0])]
        rows = pd.concat([own.sort_values(_risk(own)), equal]).dropna(axis=1, how="all")
        cells = {"Covariance": rows["model"]} | {
            title: [number(value, form) for value in rows[metric]]
            for metric, (title, form) in COLUMNS.items()
            if metric in rows
        }
        caption = f"{name}, before costs, least risky first."
        yield Grid("Scores", caption, pd.DataFrame(cells), wide=False)


def _risk(scores: pd.DataFrame) -> str:
    is_active = scores["variable"].iloc[0] in ("tracking_error", "target_active_return")
    return "tracking_error" if is_active else "volatility"


def _fees(scores: pd.DataFrame) -> list[Trace]:
    fees = scores.dropna(subset="fee_10")
    if "fee_10_lower" not in fees or fees.empty:
        return lines(fees, "estimator", "minutes", "fee_10")
    estimator = fees["estimator"].iloc[0]
    own = fees[fees["estimator"] == estimator]
    interval = band(own["minutes"], own["fee_10_lower"], own["fee_10_upper"], f"95%, {estimator}")
    return [*lines(fees, "estimator", "minutes", "fee_10"), interval]


def _growth(study: StudyResults, name: str, scores: pd.DataFrame) -> Chart:
    best = scores.loc[scores[_risk(scores)].idxmin()]
    returns = study.rows(
        "portfolio_returns", portfolio=[best["variable"], EQUAL], holding_days=int(best["horizon"])
    )
    model = (returns["estimator"] + "-" + returns["minutes"].astype("Int64").astype(str)).fillna(
        EQUAL
    )
    traces = [
        line(
            own["date"],
            (1 + own["return_pct"] / 100).cumprod(),
            label,
            GREY if label == EQUAL else None,
        )
        for label in dict.fromkeys((best["model"], DAILY, EQUAL))
        for own in [returns[model == label]]
    ]
    return Chart(
        "Growth of wealth",
        f"{name}, before costs. Judge a line by how smooth it is, since none aims to end highest.",
        "Date",
        "Wealth (start = 1)",
        traces,
    )
