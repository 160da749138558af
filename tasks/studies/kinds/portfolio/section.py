"""The section of a portfolio study."""

from collections.abc import Iterator

import pandas as pd

from termvol.models.portfolio.strategy import ACTIVE
from termvol.tasks.report import wording
from termvol.tasks.report.content import CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import GREY, Trace, intervals, line, lines

TITLE = "Portfolios"
PLACE = 70
DAILY, EQUAL = "realized-390", "equal_weight"
MOST_WEIGHTS = 12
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
    name_parts = scores["model"].str.rpartition("-").set_axis(["estimator", "-", "minutes"], axis=1)
    scores = scores.assign(
        estimator=name_parts["estimator"],
        minutes=pd.to_numeric(name_parts["minutes"], errors="coerce"),
    )
    by_portfolio = scores.dropna(subset="minutes").groupby(["variable", "horizon"])
    strategies = {
        f"{portfolio}, held {wording.counted(days, 'day')}": rows.sort_values("minutes")
        for (portfolio, days), rows in by_portfolio
    }
    caveat = ""
    if "in_sample" in scores and scores["in_sample"].any():
        caveat = " Some settings were chosen with hindsight, so these figures are in-sample."
    if scores["minutes"].nunique() > 1:
        yield from _by_interval(
            strategies, sorted(scores["minutes"].dropna().unique().tolist()), caveat
        )
    if strategies:
        name, rows = next(iter(strategies.items()))
        yield _growth(study, name, rows)
        same_period = scores["horizon"] == rows["horizon"].iloc[0]
        equal_weight = scores[(scores["model"] == EQUAL) & same_period]
        yield _score_table(name, rows, equal_weight, caveat)
        yield _coming_weights(study, name, rows)


def _by_interval(
    strategies: dict[str, pd.DataFrame], minutes: list[float], caveat: str
) -> Iterator[Chart]:
    axis = {"type": "log", "tickvals": minutes}
    yield Chart(
        "Risk by sampling frequency",
        "Volatility, or tracking error where that is the aim, as it turned out. The lowest point "
        f"is the best interval for covariances; 390 minutes is daily returns.{caveat}",
        "Sampling interval (minutes)",
        "Risk (% a year)",
        {
            name: lines(rows, "estimator", "minutes", _risk(rows))
            for name, rows in strategies.items()
        },
        x_axis=axis,
    )
    yield Chart(
        "What intraday data is worth",
        "The yearly fee that an investor with risk aversion 10 would pay to switch from daily "
        f"returns. Where a 95% bar crosses zero, the gain could be luck.{caveat}",
        "Sampling interval (minutes)",
        "Fee (basis points a year)",
        {name: _fees(rows) for name, rows in strategies.items() if "fee_10" in rows},
        x_axis=axis,
        reference=0,
    )


def _coming_weights(study: StudyResults, name: str, scores: pd.DataFrame) -> CellTable:
    best = scores.loc[scores[_risk(scores)].idxmin()]
    rows = study.rows(
        "latest_weights",
        portfolio=best["variable"],
        estimator=best["estimator"],
        minutes=int(best["minutes"]),
        holding_days=int(best["horizon"]),
    )
    largest = rows.sort_values("weight", key=abs, ascending=False).head(MOST_WEIGHTS)
    cells = {
        "Day": largest["date"],
        "Symbol": largest["symbol"],
        "Weight": [number(weight, ".1%") for weight in largest["weight"]],
    }
    caption = (
        f"{name}, from {best['model']}, which has been the least risky. The {len(largest)} largest "
        f"of {len(rows)} positions; the view latest_weights has them all."
    )
    doubts = study.rows(
        "doubts",
        name="coming_weights.weight",
        model=best["model"],
        variable=best["variable"],
        horizon=int(best["horizon"]),
    )
    caption += "".join(f" Doubted: {reason}" for reason in doubts["reason"])
    return CellTable("Weights for the coming day", caption, pd.DataFrame(cells), wide=False)


def _score_table(
    name: str, scores: pd.DataFrame, equal_weight: pd.DataFrame, caveat: str
) -> CellTable:
    rows = pd.concat([scores.sort_values(_risk(scores)), equal_weight]).dropna(axis=1, how="all")
    cells = {"Covariance": rows["model"]} | {
        title: [number(value, form) for value in rows[metric]]
        for metric, (title, form) in COLUMNS.items()
        if metric in rows
    }
    caption = f"{name}, before costs, least risky first.{caveat}"
    return CellTable("Scores", caption, pd.DataFrame(cells), wide=False)


def _risk(scores: pd.DataFrame) -> str:
    """The metric that these scores' portfolio aims to keep low."""
    return "tracking_error" if scores["variable"].iloc[0] in ACTIVE else "volatility"


def _fees(scores: pd.DataFrame) -> list[Trace]:
    fees = scores.dropna(subset="fee_10")
    if "fee_10_lower" not in fees:
        return lines(fees, "estimator", "minutes", "fee_10")
    return [
        intervals(rows["minutes"], rows["fee_10"], rows["fee_10_lower"], rows["fee_10_upper"], name)
        for name, rows in fees.groupby("estimator", sort=False)
    ]


def _growth(study: StudyResults, name: str, scores: pd.DataFrame) -> Chart:
    best = scores.loc[scores[_risk(scores)].idxmin()]
    returns = study.rows(
        "portfolio_returns", portfolio=[best["variable"], EQUAL], holding_days=int(best["horizon"])
    )
    models = returns["estimator"] + "-" + returns["minutes"].astype("Int64").astype(str)
    models = models.fillna(EQUAL)
    traces = []
    for model in dict.fromkeys((best["model"], DAILY, EQUAL)):
        days = returns[models == model]
        wealth = (1 + days["return_pct"] / 100).cumprod()
        traces.append(line(days["date"], wealth, model, GREY if model == EQUAL else None))
    return Chart(
        "Growth of wealth",
        f"{name}, before costs. Judge a line by how smooth it is, since none aims to end highest.",
        "Date",
        "Wealth (start = 1)",
        traces,
    )
