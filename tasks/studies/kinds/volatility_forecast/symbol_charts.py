"""The report's charts of any symbol of a study: its volatility, and its value at risk."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Chart
from termvol.tasks.report.packing import pack
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import BLUE, GREY, cross_style, line_style
from termvol.tasks.report.volatility import VOLATILITY
from termvol.tasks.studies.backtest.comparison import BENCHMARK
from termvol.tasks.studies.kinds.volatility_forecast import panel

# The benchmark has the outcomes even of a symbol that the model has no forecast of.
_VOLATILITY = f"""
    WITH rows AS (FROM forecasts WHERE study = $1 AND horizon = $3)
    SELECT variable AS symbol, 'actual' AS series, target AS date, sqrt($4 * max(actual)) AS value
    FROM rows WHERE model = '{BENCHMARK}' AND actual >= 0 GROUP BY variable, target
    UNION ALL
    SELECT variable, 'forecast', target, sqrt($4 * arg_max(mean, origin))
    FROM rows WHERE model = $2 AND mean >= 0 GROUP BY variable, target
"""
_RISK = """
    SELECT variable AS symbol, name AS series, date, value FROM series WHERE study = $1
        AND model = $2 AND name IN ('value_at_risk', 'expected_shortfall', 'var_breach')
"""


def charts(study: StudyResults) -> Iterator[Chart]:
    ahead, rows = study.once(panel.outlook), study.once(panel.with_record)
    symbols = rows.index.tolist()
    styles = {
        "actual": line_style("Realized", GREY),
        "forecast": line_style(f"Forecast of {ahead.model}", BLUE, width=1.6),
    }
    views = pack(study, symbols, styles, _VOLATILITY, ahead.model, ahead.horizon, ahead.year)
    yield Chart(
        "Any symbol's volatility and forecast",
        f"Over the {wording.counted(ahead.horizon, 'day')} to each date. Each forecast was made "
        f"before the days that it covers, and the last is the newest. {views.remark}",
        "Date",
        VOLATILITY,
        views,
        y_axis={"rangemode": "tozero"},
        notes={symbol: _volatility_note(ahead, row) for symbol, row in rows.iterrows()},
    )
    styles = {
        "expected_shortfall": line_style("Expected shortfall", GREY),
        "value_at_risk": line_style("Value at risk", BLUE),
        "var_breach": cross_style("Return on a breach"),
    }
    views = pack(study, symbols, styles, _RISK, ahead.model)
    yield Chart(
        "Any symbol's value at risk and breaches",
        f"By {ahead.model}: the one-day loss that {100 - ahead.level:.3g}% of days should exceed, "
        f"and the mean loss on such days. {views.remark}",
        "Date",
        "Daily return (%)",
        views,
        notes={symbol: _risk_note(ahead, row) for symbol, row in rows.iterrows()},
    )


def _volatility_note(ahead: panel.Outlook, row: pd.Series) -> str:
    forecast = f"{row['volatility']:.1f}% a year for the {ahead.span}"
    if pd.isna(row["volatility"]):
        forecast = "no forecast"
    attention = f" It needs attention: {row['attention']}." if row["attention"] else ""
    return f"{row.name}, as of {row['origin']:%Y-%m-%d}: {forecast}.{attention}"


def _risk_note(ahead: panel.Outlook, row: pd.Series) -> str:
    risk = (
        f"{ahead.level:g}% value at risk {row['at_risk']:.2f}%, and expected shortfall "
        f"{row['shortfall']:.2f}%{' (doubted)' * row['is_doubted']}"
    )
    if pd.isna(row["at_risk"]):
        risk = "no value at risk"
    record = f"Breached on {row['breaches']:,} of {wording.counted(row['days'], 'day')}."
    return f"{row.name}, for the day after {row['origin']:%Y-%m-%d}: {risk}. {record}"
