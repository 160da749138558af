"""Every symbol of a study in one table for the report, and those that need attention."""

from dataclasses import dataclass

import pandas as pd

from termvol.models.evaluation.multiple import holm
from termvol.models.statistics.verdict import LEVEL
from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, marked, number
from termvol.tasks.report.forecasts import RECOMMENDED
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.volatility import annualised, year_of
from termvol.tasks.studies.backtest.comparison import BENCHMARK, HAR

DAYS_BEHIND = 7  # the others' newest origin, for a symbol to count as having stopped
TIMES_USUAL = 2  # its median volatility, for a forecast to count as high
MOST_TO_WATCH = 10
ASSUMED_TAIL = "by Student's t, since there are too few days for a historical one"

_NEWEST = """
    WITH latest AS MATERIALIZED (SELECT * FROM latest_forecasts WHERE study = $1),
    origins AS (SELECT variable, max(origin) AS origin FROM latest GROUP BY ALL),
    ahead AS (
        SELECT variable, max(mean) FILTER (horizon = $3) AS mean, bool_or(doubted) AS doubted
        FROM latest WHERE model = $2 GROUP BY ALL
    ), risk AS (
        SELECT variable, max(date) FILTER (name = 'value_at_risk') AS at_risk_on,
            -arg_max(value, date) FILTER (name = 'value_at_risk') AS at_risk,
            max(date) FILTER (name = 'var_tail_assumed') = at_risk_on AS is_tail_assumed
        FROM series
        WHERE study = $1 AND model = $2 AND name IN ('value_at_risk', 'var_tail_assumed')
        GROUP BY ALL
    ), doubted_risk AS (
        SELECT variable, max(date) AS doubted_on FROM doubts
        WHERE study = $1 AND model = $2 AND name = 'value_at_risk' GROUP BY ALL
    )
    SELECT variable, origin, mean, CASE WHEN at_risk_on > origin THEN at_risk END AS at_risk,
        coalesce(doubted OR doubted_on > origin, false) AS is_doubted,
        coalesce(is_tail_assumed, false) AS is_tail_assumed
    FROM origins LEFT JOIN ahead USING (variable) LEFT JOIN risk USING (variable)
    LEFT JOIN doubted_risk USING (variable) ORDER BY variable
"""
_MOSTLY_DOUBTED = """
    SELECT model FROM latest_forecasts WHERE study = ? GROUP BY model
    HAVING 2 * count(DISTINCT variable) FILTER (doubted) > count(DISTINCT variable)
"""
_RECORD = """
    WITH usual AS (
        SELECT variable, median(actual) AS usual FROM forecasts
        WHERE study = $1 AND model = $4 AND horizon = $3 GROUP BY ALL
    ), scored AS (
        SELECT variable,
            max(value) FILTER (metric = 'qlike_ratio_har' AND horizon = $3) AS ratio,
            max(value) FILTER (metric = 'var_breach_rate') AS breaches
        FROM scores WHERE study = $1 AND model = $2 AND period = 'all' GROUP BY ALL
    ), tested AS (
        SELECT variable,
            max(p_value) FILTER (test = 'diebold_mariano_har' AND horizon = $3) AS p_ratio,
            max(p_value) FILTER (test = 'var_unconditional_coverage') AS p_breaches
        FROM tests WHERE study = $1 AND model = $2 AND period = 'all' GROUP BY ALL
    )
    SELECT * FROM usual LEFT JOIN scored USING (variable) LEFT JOIN tested USING (variable)
"""


@dataclass(frozen=True)
class Outlook:
    """One model's newest forecasts, at the study's longest horizon."""

    model: str
    first_choice: str  # which is the model, unless most of its newest forecasts are doubted
    horizon: int
    year: int  # its trading days
    level: float  # of the value at risk, in percent
    # By symbol: origin, volatility a year and at_risk in percent, is_doubted and is_tail_assumed
    symbols: pd.DataFrame

    @property
    def span(self) -> str:
        return f"next {wording.counted(self.horizon, 'day')}" if self.horizon > 1 else "next day"

    @property
    def is_current(self) -> pd.Series:
        origins = self.symbols["origin"]
        return origins >= origins.max() - pd.Timedelta(days=DAYS_BEHIND)


def outlook(study: StudyResults) -> Outlook:
    ranked = study.rows("leaderboard").groupby("model")["rank"].mean().sort_values().index
    fitted = [m for m in study.distinct("forecasts", "model") if m not in study.kept_models]
    choices = [name for name in (RECOMMENDED, *ranked, *fitted) if name in fitted]
    doubted = set(study.published.frame(_MOSTLY_DOUBTED, study.name)["model"])
    model = next((name for name in choices if name not in doubted), choices[0])
    horizon = max(study.settings["horizons"])
    rows = study.published.frame(_NEWEST, study.name, model, horizon).set_index("variable")
    days = study.rows("fits", variable=rows.index[0], model=BENCHMARK)["origin"]
    year = year_of(study, days)
    rows["volatility"] = annualised(rows.pop("mean"), year)
    return Outlook(model, choices[0], horizon, year, 100 * study.settings["var_level"], rows)


def with_record(study: StudyResults) -> pd.DataFrame:
    """The outlook's symbols with their record, and what is amiss with each, the gravest first."""
    ahead = study.once(outlook)
    record = study.published.frame(_RECORD, study.name, ahead.model, ahead.horizon, BENCHMARK)
    rows = ahead.symbols.join(record.set_index("variable"))
    rows["times_usual"] = rows["volatility"] / annualised(rows["usual"], ahead.year)
    findings = {
        "its forecast is doubted": rows["is_doubted"],
        f"{ahead.model} has no forecast": rows["volatility"].isna(),
        "its data has stopped": ~ahead.is_current,
        f"volatility is over {TIMES_USUAL} times its usual": rows["times_usual"] > TIMES_USUAL,
        "its value at risk is breached too often": _is_clear(rows["p_breaches"])
        & (100 * rows["breaches"] > 100 - ahead.level),
        f"{ahead.model} loses to {HAR}": _is_clear(rows["p_ratio"]) & (rows["ratio"] > 1),
    }
    flags = pd.DataFrame(findings)
    rows["attention"] = ["; ".join(flags.columns[row]) for row in flags.to_numpy(dtype=bool)]
    order = flags.assign(size=rows["times_usual"].fillna(0))
    return rows.loc[order.sort_values(list(order), ascending=False, kind="stable").index]


def tables(study: StudyResults) -> list[CellTable]:
    ahead, rows = study.once(outlook), study.once(with_record)

    def figures(column: str, form: str) -> list[Cell]:
        pairs = zip(rows[column], rows["is_doubted"], strict=True)
        return [marked(number(value, form), is_doubted) for value, is_doubted in pairs]

    cells = pd.DataFrame(
        {
            "Symbol": rows.index,
            "As of": rows["origin"],
            f"Volatility, {ahead.span} (% a year)": figures("volatility", ".1f"),
            "Times its usual": figures("times_usual", ".2f"),
            f"{ahead.level:g}% value at risk (%)": figures("at_risk", ".2f"),
            "Breaches (% of days)": [number(100 * x, ".2f") for x in rows["breaches"]],
            f"Error ÷ {HAR}'s": [number(x, ".2f") for x in rows["ratio"]],
            "Why it needs attention": [Cell(text, "prose") for text in rows["attention"]],
        }
    )
    flagged = cells[rows["attention"] != ""]
    watch = (
        f"{len(flagged):,} of the {len(cells):,} symbols, the gravest first. The tests behind this "
        "allow for how many symbols there are."
    )
    if len(flagged) > MOST_TO_WATCH:
        watch += f" These are the first {MOST_TO_WATCH}; the next table has the rest."
    every = (
        f"The newest forecasts of {ahead.model}. A symbol's usual volatility is its median over "
        "the backtest, and the value at risk is a loss in one day, from close to close. An error "
        f"(QLIKE) below 1 beats {HAR}."
    )
    if assumed := int(rows["is_tail_assumed"].sum()):
        every += f" For {assumed:,} of the symbols, the value at risk is {ASSUMED_TAIL}."
    return [
        CellTable("Symbols that need attention", watch, flagged.head(MOST_TO_WATCH)),
        CellTable(
            "Every symbol", every + " None needs attention." * flagged.empty, cells.sort_index()
        ),
    ]


def verdict(study: StudyResults, count: int) -> str:
    """For how many of `count` symbols some model beats `har`, and how many luck would give."""
    tests = study.rows("tests", test="spa_held_out_har", period="all").dropna(subset="p_value")
    if tests.empty and HAR not in study.distinct("fits", "model"):
        return f"It cannot be said: add {HAR} to the study's models."
    if tests.empty:
        return f"It cannot be said: no symbol has enough forecasts of {HAR} and a rival to test."
    # Each symbol's smallest p-value, allowing for its horizons: the first step of Holm's method.
    by_symbol = tests.groupby("variable")["p_value"]
    p_values = (by_symbol.min() * by_symbol.size()).clip(upper=1)
    beaten, tested = int((p_values < LEVEL).sum()), len(p_values)
    if not beaten:
        text = f"No: any gain could be luck, for each of the {tested:,} symbols tested."
    else:
        opening = "Yes" if _is_clear(p_values).any() else "Perhaps"
        text = (
            f"{opening}, for {beaten:,} of the {tested:,} symbols tested, at one horizon or more. "
            f"Luck alone would give about {LEVEL * tested:.1f}."
        )
    if study.settings.get("inference") == "paper" and beaten:
        text += " The papers' bootstrap, which this study uses, says yes too often."
    return text + (f" The other {count - tested:,} have no test." if count > tested else "")


def _is_clear(p_values: pd.Series) -> pd.Series:
    """Whether each test rejects, allowing for all of them."""
    known = p_values.dropna()
    adjusted = pd.Series(holm(known.to_numpy(dtype=float)), known.index)
    return adjusted.reindex(p_values.index) < LEVEL
