"""Every symbol of a study in one table for the report, and those that need attention."""

from dataclasses import dataclass

import pandas as pd
from scipy.special import bdtrc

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
RECENT_DAYS = 250  # in which breaches are counted apart, as Basel's rules do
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
            -arg_max(value, date) FILTER (name = 'expected_shortfall') AS shortfall,
            max(date) FILTER (name = 'var_tail_assumed') = at_risk_on AS is_tail_assumed
        FROM series
        WHERE study = $1 AND model = $2
            AND name IN ('value_at_risk', 'expected_shortfall', 'var_tail_assumed')
        GROUP BY ALL
    ), doubted_risk AS (
        SELECT variable, max(date) AS doubted_on FROM doubts
        WHERE study = $1 AND model = $2 AND name IN ('value_at_risk', 'expected_shortfall')
        GROUP BY ALL
    )
    SELECT variable, origin, mean, CASE WHEN at_risk_on > origin THEN at_risk END AS at_risk,
        CASE WHEN at_risk_on > origin THEN shortfall END AS shortfall,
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
        SELECT variable, max(value) AS ratio FROM scores
        WHERE study = $1 AND model = $2 AND period = 'all' AND metric = 'qlike_ratio_har'
            AND horizon = $3 GROUP BY ALL
    ), tested AS (
        SELECT variable, max(p_value) AS p_ratio FROM tests
        WHERE study = $1 AND model = $2 AND period = 'all' AND test = 'diebold_mariano_har'
            AND horizon = $3 GROUP BY ALL
    )
    SELECT * FROM usual LEFT JOIN scored USING (variable) LEFT JOIN tested USING (variable)
"""
# The days at risk that have an outcome, which are those up to the newest origin.
_BREACHES = f"""
    WITH risk AS (FROM series WHERE study = $1 AND model = $2),
    origins AS (
        SELECT variable, max(origin) AS origin FROM forecasts WHERE study = $1 GROUP BY ALL
    ),
    breached AS (SELECT variable, date, true AS is_breach FROM risk WHERE name = 'var_breach'),
    days AS (
        SELECT variable, is_breach,
            row_number() OVER (PARTITION BY variable ORDER BY date DESC) AS age
        FROM risk JOIN origins USING (variable) LEFT JOIN breached USING (variable, date)
        WHERE name = 'value_at_risk' AND (date <= origin OR is_breach)
    )
    SELECT variable, count(*) AS days, count(is_breach) AS breaches,
        least(count(*), {RECENT_DAYS}) AS recent_days,
        count(is_breach) FILTER (age <= {RECENT_DAYS}) AS recent_breaches,
        count(is_breach) FILTER (age = 1) AS newest_breaches
    FROM days GROUP BY ALL
"""


@dataclass(frozen=True)
class Outlook:
    """One model's newest forecasts, at the study's longest horizon."""

    model: str
    first_choice: str  # which is the model, unless most of its newest forecasts are doubted
    horizon: int
    year: int  # its trading days
    level: float  # of the value at risk, in percent
    # By symbol: origin, volatility a year, at_risk and shortfall in percent, is_doubted and
    # is_tail_assumed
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
    counts = study.published.frame(_BREACHES, study.name, ahead.model).set_index("variable")
    rows = rows.join(counts.reindex(rows.index, fill_value=0))
    breached = _breach_findings(rows, 1 - ahead.level / 100)
    findings = {
        "its forecast is doubted": rows["is_doubted"],
        "its data has stopped": ~ahead.is_current,
        f"{ahead.model} has no forecast": rows["volatility"].isna(),
        "its value at risk was breached on its last day": rows["newest_breaches"] > 0,
        f"volatility is over {TIMES_USUAL} times its usual": rows["times_usual"] > TIMES_USUAL,
        f"{ahead.model} loses to {HAR}": _is_clear(rows["p_ratio"]) & (rows["ratio"] > 1),
    }
    flags = pd.DataFrame(findings)
    rows["attention"] = [
        "; ".join(filter(None, [breaches, *flags.columns[row]]))
        for breaches, row in zip(breached["text"], flags.to_numpy(dtype=bool), strict=True)
    ]
    order = pd.concat([breached["surprise"], flags, rows["volatility"].fillna(0)], axis=1)
    return rows.loc[order.sort_values(list(order), ascending=False, kind="stable").index]


def _breach_findings(rows: pd.DataFrame, tail: float) -> pd.DataFrame:
    """Say which symbols have more breaches than chance gives, lately or in the whole backtest.

    Each is judged alone: its owner's risk is no smaller because the study has other symbols.
    """
    found = pd.DataFrame({"text": "", "surprise": 0.0}, rows.index)
    for prefix, span in (("", "{:,} days"), ("recent_", "the last {:,} days")):
        breaches, days = rows[f"{prefix}breaches"], rows[f"{prefix}days"]
        chance = bdtrc(breaches - 1, days, tail)  # of so many or more
        is_yellow = (days == RECENT_DAYS) & (bdtrc(breaches, days, tail) <= LEVEL)
        for symbol in rows.index[(breaches > 0) & ((chance < LEVEL) | is_yellow)]:
            count, length = breaches[symbol], days[symbol]
            text = (
                f"its value at risk is breached too often: on {count} of {span.format(length)}, "
                f"where {tail * length:.1f} are expected"
            )
            found.loc[symbol] = text, max(1 - chance[symbol], found.at[symbol, "surprise"])
    return found


def tables(study: StudyResults) -> list[CellTable]:
    ahead, rows = study.once(outlook), study.once(with_record)

    def figures(column: str, form: str) -> list[Cell]:
        pairs = zip(rows[column], rows["is_doubted"], strict=True)
        return [marked(number(value, form), is_doubted) for value, is_doubted in pairs]

    cells = pd.DataFrame(
        {
            "Symbol": [Cell(symbol, "symbol") for symbol in rows.index],
            "As of": rows["origin"],
            f"Volatility, {ahead.span} (% a year)": figures("volatility", ".1f"),
            "Times its usual": figures("times_usual", ".2f"),
            f"{ahead.level:g}% value at risk (%)": figures("at_risk", ".2f"),
            "Expected shortfall (%)": figures("shortfall", ".2f"),
            "Breaches": rows["breaches"],
            "In days": rows["days"],
            f"Error ÷ {HAR}'s": [number(x, ".2f") for x in rows["ratio"]],
            "Why it needs attention": [Cell(text, "prose") for text in rows["attention"]],
        }
    )
    flagged = cells.loc[rows["attention"] != "", ["Symbol", "Why it needs attention"]]
    watch = (
        f"{len(flagged):,} of the {len(cells):,} symbols, the gravest first. Each one's breaches "
        "are judged alone, so chance puts about one sound symbol in ten here."
    )
    every = (
        f"The newest forecasts of {ahead.model}. A symbol's usual volatility is its median over "
        "the backtest. The value at risk is a loss in one day, from close to close, and the "
        f"expected shortfall is the mean loss beyond it. An error (QLIKE) below 1 beats {HAR}. "
        "Those that need attention come first, and then the most volatile."
    )
    if assumed := int(rows["is_tail_assumed"].sum()):
        every += f" For {assumed:,} of the symbols, the value at risk is {ASSUMED_TAIL}."
    return [
        CellTable("Symbols that need attention", watch, flagged),
        CellTable("Every symbol", every + " None needs attention." * flagged.empty, cells),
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
