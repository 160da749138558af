"""The section of a volatility_forecast study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from termvol.models.statistics.verdict import LEVEL
from termvol.tasks.report import wording
from termvol.tasks.report.content import CellTable, Chart, Item, number
from termvol.tasks.report.forecasts import Contenders
from termvol.tasks.report.opening import Answer
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import Figure
from termvol.tasks.report.traces import BLUE, GREY, VERMILION, line, points
from termvol.tasks.report.volatility import VOLATILITY
from termvol.tasks.studies.backtest.comparison import BENCHMARK, HAR
from termvol.tasks.studies.inputs.daily import RANGE_VARIANCE, SQUARED_RETURN
from termvol.tasks.studies.kinds.volatility_forecast import panel, symbol_charts

TITLE = "Volatility forecasts"
PLACE = 40
DAYS_SHOWN = 60
MOST_SYMBOLS = 3
MOST_AT_THE_TOP = 2
BACKTESTS = {
    "var_unconditional_coverage": "count",
    "var_independence": "clusters",
    "var_conditional_coverage": "both",
}
MEASURES = {
    "rv": "trading hours only (rv)",
    "rv_total": "day and night (rv_total)",
    RANGE_VARIANCE: "daily ranges and nights",
    SQUARED_RETURN: "daily returns",
}


def headline(study: StudyResults) -> Contenders:
    """The symbol for the top of the report: the first whose forecast is current and not doubted."""
    ahead = study.once(panel.outlook)
    symbols, rows = _in_order(study), ahead.symbols
    has_forecast = ahead.is_current & rows["volatility"].notna() & ~rows["is_doubted"]
    return _contenders(study, next((s for s in symbols if has_forecast[s]), symbols[0]))


def _in_order(study: StudyResults) -> pd.Index:
    """A few symbols by name. Of a panel, those that most need attention come first."""
    symbols = study.once(panel.outlook).symbols.index
    return study.once(panel.with_record).index if len(symbols) > MOST_SYMBOLS else symbols


def _contenders(study: StudyResults, symbol: str) -> Contenders:
    ahead = study.once(panel.outlook)
    scores = study.rows("scores", variable=symbol, metric="qlike_ratio_har", period="all")
    benchmark = HAR if len(scores) else BENCHMARK
    preferred = ahead.first_choice
    return Contenders(study, symbol, "day", benchmark, days_a_year=ahead.year, preferred=preferred)


def answer(study: StudyResults) -> Answer | None:
    """One verdict for all the symbols, if there are several."""
    count = len(study.once(panel.outlook).symbols)
    if count == 1:
        return None
    question = f"Does any model really beat {HAR} for volatility ({study.name})?"
    return Answer(question, panel.verdict(study, count))


def standing(study: StudyResults) -> Iterator[Figure]:
    ahead = study.once(panel.outlook)
    rows, model = ahead.symbols, ahead.model
    basis: tuple[str, ...] = (model,)
    if len(rows) > MOST_AT_THE_TOP:
        current = rows[ahead.is_current & ~rows["is_doubted"]]
        medians = current[["volatility", "at_risk", "shortfall"]].median()
        middle = {"origin": current["origin"].max(), **medians}
        middle |= {"is_doubted": False, "is_tail_assumed": current["is_tail_assumed"].mean() > 0.5}
        rows = pd.DataFrame([middle], ["the median symbol"])
        model = f"{model}, {wording.counted(len(current), 'symbol')}"
        basis += tuple(current.index)
    for symbol, row in rows.iterrows():
        figure = partial(
            Figure,
            source=study.name,
            date=row["origin"],
            moves_in="points",
            basis=basis,
            is_doubted=row["is_doubted"],
        )
        if pd.notna(row["volatility"]):
            label = f"Volatility of {symbol}, {ahead.span}"
            remark = f"{model}; at a yearly rate, of {_measure(study)}"
            yield figure(label, value=row["volatility"], remark=remark, is_forecast=True)
        if pd.notna(row["at_risk"]):
            label = f"Value at risk of {symbol}, next day"
            days = 100 / (100 - ahead.level)
            remark = f"{model}; close-to-close loss that one day in {days:.0f} exceeds"
            remark += f", {panel.ASSUMED_TAIL}" if row["is_tail_assumed"] else ""
            remark += f"; expected shortfall {row['shortfall']:.1f}%"
            yield figure(label, value=row["at_risk"], remark=remark)


def _measure(study: StudyResults) -> str:
    """What the volatility is of. A default other than rv is known from the study's notes."""
    if named := study.settings.get("measure"):
        return MEASURES.get(named, named)
    notes = study.state["notes"] or ""
    used = [
        MEASURES[name] for name in (RANGE_VARIANCE, SQUARED_RETURN) if f"measure {name}" in notes
    ]
    if used and len(study.once(panel.outlook).symbols) > 1:
        return f"{' or '.join(used)}, where a symbol has no rv"
    return used[0] if used else MEASURES["rv"]


def items(study: StudyResults) -> Iterator[Item]:
    count = len(study.once(panel.outlook).symbols)
    is_panel = count > 1
    if is_panel:
        attention, every = panel.tables(study)
        if count > MOST_SYMBOLS:
            left_out = (
                f" The models are compared below for the first {MOST_SYMBOLS} only; the table "
                "leaderboard in the database has all."
            )
            every = replace(every, caption=every.caption + left_out)
        yield attention
        yield from symbol_charts.charts(study)
        yield every
    for symbol in _in_order(study)[:MOST_SYMBOLS]:
        models = _contenders(study, symbol)
        board = models.leaderboard()
        verdict = f" Does any really beat it? {models.verdict()}" if is_panel else ""
        yield replace(board, caption=board.caption + verdict)
        yield _record(models)
        yield models.rolling("rolling_qlike", "250 days")
        yield models.calibration()
        yield _breaches(models)
        yield _backtests(models)


def forecast(models: Contenders) -> Iterator[Item]:
    """The recommended forecast, for the top of the report."""
    if models.recommended is None:
        return
    yield Chart(
        f"Recommended forecast for {models.variable}: {models.recommended}",
        f"From {models.latest['origin'].iloc[0]:%Y-%m-%d}, in the study {models.study.name}. Each "
        "point is the volatility expected over all the days up to it.",
        "Date",
        VOLATILITY,
        models.fan(DAYS_SHOWN),
        y_axis={"rangemode": "tozero"},
        study=models.study.name,
    )


def _record(models: Contenders) -> Chart:
    model = models.recommended or models.preferred
    rows = models.rows("forecasts", model=model).sort_values("target")
    views = {
        models.ahead(horizon): [
            line(group["target"], models.in_percent(group["actual"]), "Realized", GREY, width=1),
            line(group["target"], models.in_percent(group["mean"]), model, BLUE),
        ]
        for horizon, group in rows.groupby("horizon")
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
    names = ["value_at_risk", "expected_shortfall", "var_breach"]
    rows = models.rows("series", name=names, model=models.leaders)
    views = {}
    for model, of_model in models.in_order(rows).groupby("model", sort=False):
        limit, shortfall, breach = (of_model[of_model["name"] == name] for name in names)
        views[model] = [
            line(shortfall["date"], shortfall["value"], "Expected shortfall", GREY, width=1),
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
        p_values = p_values[[name for name in BACKTESTS if name in p_values]]
        cells = p_values.map(lambda p: number(p, ".2f", "bad" * bool(p < LEVEL)))
        cells.columns = [f"p, {BACKTESTS[name]}" for name in cells.columns]
        cells.insert(0, "Breaches", values["var_breach_rate"].map(lambda x: number(x, ".1%")))
        cells.insert(1, "Days", scores.set_index("model")["n"])
        cells = cells.reindex([m for m in models.ranking if m in cells.index])
    caption = (
        f"Breaches should be near {_tail(models):.3g}%. A p-value below 0.05 says that they are "
        "too many, too few or clustered (Christoffersen 1998)."
    )
    cells = cells.rename_axis("Model").reset_index()
    return CellTable(models.titled("Value-at-risk backtests"), caption, cells, wide=False)


def _tail(models: Contenders) -> float:
    return 100 * (1 - models.study.settings["var_level"])
