"""The section of a volatility_forecast study."""

from collections.abc import Iterator

import pandas as pd

from tasks.report.content import CellTable, Chart, Item, number
from tasks.report.forecasts import LEVEL, Contenders
from tasks.report.published import StudyResults
from tasks.report.traces import BLUE, GREY, VERMILION, line, points
from tasks.report.volatility import VOLATILITY, annualised, year_of
from tasks.studies.backtest.comparison import BENCHMARK, HAR

TITLE = "Volatility forecasts"
PLACE = 40
DAYS_SHOWN = 60
MOST_SYMBOLS = 3


def contenders(study: StudyResults) -> list[Contenders]:
    symbols = study.distinct("forecasts", "variable")[:MOST_SYMBOLS]
    scored = set(study.rows("scores", metric="qlike_ratio_har", period="all")["variable"])
    return [Contenders(study, s, "day", HAR if s in scored else BENCHMARK) for s in symbols]


def items(study: StudyResults) -> Iterator[Item]:
    for models in contenders(study):
        yield models.leaderboard()
        yield _record(models)
        yield models.rolling("rolling_qlike", "250 days")
        yield models.calibration()
        yield _breaches(models)
        yield _backtests(models)


def forecast(models: Contenders) -> Iterator[Item]:
    """The recommended forecast, for the top of the report."""
    if models.latest.empty:
        return
    year = _year(models)
    traces = [
        trace | {"y": annualised(pd.Series(trace["y"], dtype=float), year).round(2).tolist()}
        for trace in models.fan(None, DAYS_SHOWN)
    ]
    yield Chart(
        f"Recommended forecast for {models.variable}: {models.recommended}",
        f"From {models.latest['origin'].iloc[0]:%Y-%m-%d}, in the study {models.study.name}. Each "
        "point is the volatility expected over all the days up to it.",
        "Date",
        VOLATILITY,
        traces,
        y_axis={"rangemode": "tozero"},
    )


def _year(models: Contenders) -> int:
    return year_of(models.study, models.rows("forecasts", model=models.recommended)["origin"])


def _record(models: Contenders) -> Chart:
    rows = models.rows("forecasts", model=models.recommended).sort_values("target")
    year = _year(models)
    views = {
        models.ahead(horizon): [
            line(own["target"], annualised(own["actual"], year), "Realized", GREY, width=1),
            line(own["target"], annualised(own["mean"], year), models.recommended, BLUE),
        ]
        for horizon, own in rows.groupby("horizon")
    }
    return Chart(
        models.titled("Realized volatility and its forecasts"),
        "Each forecast was made before the days that it covers. No model foresees a spike; a good "
        "one gets the speed of the return to calm right.",
        "Date",
        VOLATILITY,
        views,
    )


def _breaches(models: Contenders) -> Chart:
    rows = models.rows("series", name=["value_at_risk", "var_breach"], model=models.leaders)
    views = {}
    for model, own in models.in_order(rows).groupby("model", sort=False):
        limit, breach = (own[own["name"] == name] for name in ("value_at_risk", "var_breach"))
        views[model] = [
            line(limit["date"], limit["value"], "Value at risk", BLUE, width=1),
            points(breach["date"], breach["value"], "Return on a breach", VERMILION, symbol="x"),
        ]
    return Chart(
        models.titled("Value at risk and its breaches"),
        f"The one-day loss that should be exceeded on {_tail(models):.3g}% of days. Breaches that "
        "come in clusters mean a model that reacts too slowly.",
        "Date",
        "Daily return (%)",
        views,
    )


def _backtests(models: Contenders) -> CellTable:
    scores = models.rows("scores", metric="var_breach_rate", period="all")
    tests = models.rows("tests", test="var_*", period="all")
    cells = pd.DataFrame()
    if len(scores):
        values = scores.pivot(index="model", columns="metric", values="value")
        p_values = tests.pivot(index="model", columns="test", values="p_value")
        cells = p_values.map(lambda p: number(p, ".2f", "bad" * bool(p < LEVEL)))
        cells.columns = [f"p, {name[4:].replace('_', ' ')}" for name in cells.columns]
        cells.insert(0, "Breaches", values["var_breach_rate"].map(lambda x: number(x, ".1%")))
        cells = cells.reindex([m for m in models.ranking if m in cells.index])
    caption = (
        f"Breaches should be near {_tail(models):.3g}%. A p-value below 0.05 says that they are "
        "too many, too few or clustered (Christoffersen 1998)."
    )
    cells = cells.rename_axis("Model").reset_index()
    return CellTable(models.titled("Value-at-risk backtests"), caption, cells, wide=False)


def _tail(models: Contenders) -> float:
    return 100 * (1 - models.study.settings["var_level"])
