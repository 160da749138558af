"""The section of a yield_forecast study."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from termvol.models.yields.sampling import is_mostly_monthly
from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.forecasts import RECOMMENDED, Contenders
from termvol.tasks.report.opening import Answer, skill_answer
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import TEN_YEARS, Figure, nearest, yield_name
from termvol.tasks.report.traces import GREY, line, lines
from termvol.tasks.studies.kinds.yield_forecast import outlook_section

TITLE = "Yield forecasts"
PLACE = 10
MOST_MEMBERS = 10


def headline(study: StudyResults) -> Contenders:
    return Contenders(study, "yield", "month", caveats=tuple(_caveats(study)))


def answer(study: StudyResults) -> Answer:
    models = headline(study)
    skill = skill_answer(models)
    return replace(skill, text=f"{skill.text} {outlook_section.forward_verdict(models)}".strip())


def _caveats(study: StudyResults) -> Iterator[str]:
    dates = study.published.frame(
        "SELECT DISTINCT date FROM yields SEMI JOIN datasets USING (dataset) WHERE dataset = ?",
        study.settings.get("yields"),
    )
    if len(dates) and is_mostly_monthly(pd.DatetimeIndex(dates["date"])):
        yield (
            "That holds only if these monthly yields are each of one day: monthly averages can be "
            "forecast even where yields cannot."
        )
    if (macro := study.settings.get("macro")) and _saw_revisions(study, macro):
        yield "Models with macro data saw revised figures, which nobody had at the time."


def _saw_revisions(study: StudyResults, macro: str) -> bool:
    """Whether a forecast is from before the first vintage, or the dataset has no vintages."""
    sql = """
        SELECT EXISTS (FROM forecasts WHERE study = ? AND NOT realtime)
            OR NOT EXISTS (FROM macro WHERE dataset = ? AND known_until IS NOT NULL) AS saw
    """
    return bool(study.published.frame(sql, study.name, macro).at[0, "saw"])


def items(study: StudyResults) -> Iterator[Item]:
    models = headline(study)
    yield models.leaderboard()
    yield _curves_ahead(models)
    yield from outlook_section.items(models)
    yield _by_maturity(models)
    yield models.rolling("rolling_trace_rmse", "five years")
    yield models.calibration()
    yield _weights(models)
    yield _common_volatility(models)
    yield _macro_factors(models)


def standing(study: StudyResults) -> Iterator[Figure]:
    models = Contenders(study, "yield", "month")
    ours = outlook_section.from_the_newest_day(models)
    ours = ours[ours["horizon"] == ours["horizon"].max()].set_index("maturity_months")
    doubted = study.rows("outlook", doubted=True)
    if models.recommended == RECOMMENDED and len(doubted) and not models.withheld:
        label = f"{wording.counted(len(doubted), 'forecast')} of the outlook"
        yield Figure(label, study.name, math.nan, doubted.at[0, "date"], is_doubted=True)
    name = yield_name(study.published, study.settings.get("yields"))
    for months in nearest(ours.index.tolist(), (3, TEN_YEARS)) if len(ours) else ():
        row = ours.loc[months]
        label = f"{wording.maturity(months)} {name} expected in {models.ahead(row['horizon'])}"
        remark = f"{models.recommended}, for {row['target']:%B %Y}"
        if pd.notna(row["q10"]):
            remark += f"; 80% range {row['q10']:z.2f} to {row['q90']:z.2f}"
        remark += f"; {100 * (row['mean'] - row['spot_pct']):+z.0f} bp from {row['spot_pct']:z.2f}"
        if pd.notna(row["forward_pct"]):
            remark += f"; forward {row['forward_pct']:z.2f}"
        yield Figure(
            label,
            study.name,
            row["mean"],
            row["date"],
            remark,
            is_forecast=True,
            basis=(row["model"],),
        )


def forecast(models: Contenders) -> Iterator[Item]:
    """The recommended forecast, for the top of the report."""
    ours = outlook_section.from_the_newest_day(models)
    if ours.empty:
        return
    origin, fans = f"{ours['date'].iloc[0]:%Y-%m-%d}", outlook_section.fans(models, ours)
    maturities = sorted(ours["maturity_months"].unique(), key=lambda m: (m != TEN_YEARS, m))
    yield Chart(
        f"Recommended forecast: {models.recommended}",
        f"From {origin}, in the study {models.study.name}. The outcome should fall inside each "
        "band as often as its label says.",
        "Date",
        "Yield (%)",
        {wording.maturity(m): fans[m] for m in maturities},
        study=models.study.name,
    )

    def cell(row: pd.Series) -> Cell:
        interval = f"{row['q10']:z.2f} to {row['q90']:z.2f}" if pd.notna(row["q10"]) else ""
        return replace(number(row["mean"], ".2f"), detail=interval)

    marked = ours.assign(cell=[cell(row) for _, row in ours.iterrows()])
    cells = marked.pivot(index="maturity_months", columns="horizon", values="cell")
    cells = cells.rename(index=wording.maturity, columns=models.ahead).rename_axis("Yield")
    caption = f"{models.recommended} from {origin}, in percent, with its 80% interval."
    title, name = "The same forecast in figures", models.study.name
    yield CellTable(title, caption, cells.reset_index(), wide=False, study=name)
    yield outlook_section.against_the_market(models, ours)


def _curves_ahead(models: Contenders) -> Chart:
    ours = outlook_section.from_the_newest_day(models)
    ours = ours.assign(years=ours["maturity_months"] / 12)
    today = ours.drop_duplicates("years").sort_values("years")
    day = f"{today['date'].iloc[0]:%Y-%m-%d}" if len(today) else ""
    return Chart(
        "The curve ahead",
        f"The curve of {day}, and where {models.recommended} expects it to be.",
        "Maturity (years)",
        "Yield (%)",
        [
            *lines(ours.sort_values("horizon"), "horizon", "years", "mean", models.ahead),
            line(today["years"], today["spot_pct"], day, GREY, dash="dash"),
        ],
    )


def _by_maturity(models: Contenders) -> Chart:
    rows = models.rows("scores", metric="rmse_ratio", period="all", model=models.leaders)
    rows = models.in_order(rows).assign(years=rows["maturity_months"] / 12)
    return Chart(
        "Accuracy by maturity",
        "The leading models' RMSE over the random walk's. Below 1 beats it.",
        "Maturity (years)",
        "RMSE ÷ random walk's",
        {models.ahead(h): lines(group, "model", "years") for h, group in rows.groupby("horizon")},
        reference=1,
    )


def _weights(models: Contenders) -> Chart:
    rows = models.study.published.frame(
        """
        SELECT model, horizon, date, name[8:-2] AS member, 100 * avg(value) AS value FROM series
        WHERE study = ? AND starts_with(name, 'weight[') AND NOT starts_with(model, 'fc-ew')
        GROUP BY model, horizon, date, name
        QUALIFY horizon IN (min(horizon) OVER (), max(horizon) OVER ()) OR horizon IS NULL
        """,
        models.study.name,
    )
    views = {}
    for (model, horizon), group in rows.groupby(["model", "horizon"], dropna=False):
        heaviest = group.groupby("member")["value"].mean().nlargest(MOST_MEMBERS).index
        label = model if pd.isna(horizon) else f"{model}, {models.ahead(horizon)}"
        views[label] = lines(group.set_index("member").loc[heaviest].reset_index(), "member")
    return Chart(
        "Combination weights",
        "Each member's weight at each origin, averaged over maturities, from errors known by then. "
        f"These are the {MOST_MEMBERS} heaviest at most, at the shortest and the longest horizon.",
        "Origin",
        "Weight (%)",
        views,
    )


def _common_volatility(models: Contenders) -> Chart:
    rows = models.rows("series", name="common_variance")
    return Chart(
        "Common volatility",
        "The standard deviation of the shock that all maturities share (Lips 2012), from the "
        "newest fit. Its scale is the model's own: read its peaks, not its level.",
        "Date",
        "Standard deviation (% points)",
        {m: [line(group["date"], group["value"] ** 0.5, m)] for m, group in rows.groupby("model")},
    )


def _macro_factors(models: Contenders) -> Chart:
    return Chart(
        "Macro factors",
        "Principal components of the macro panel, as the newest fit knew it.",
        "Date",
        "Standard deviations",
        lines(models.rows("series", model="macro-factors"), "name"),
    )
