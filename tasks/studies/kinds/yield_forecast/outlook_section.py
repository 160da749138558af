"""The report's account of the outlook: where yields go from the newest day, and who says so."""

from collections.abc import Iterator

import pandas as pd

from termvol.models.evaluation.multiple import CONSTANT_DIFFERENCE, holm
from termvol.models.statistics.verdict import LEVEL
from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Item, number
from termvol.tasks.report.forecasts import RECOMMENDED, Contenders, fan_traces
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import COLOURS, VERMILION, Trace, line, points
from termvol.tasks.studies.kinds.yield_forecast.accuracy import FORWARD
from termvol.warehouse.tables.results import QUANTILES

MONTHS_SHOWN = 36
MOST_FORECASTERS = 5  # on a fan
MONTHS_A_VIEW_STANDS = 6
FEWEST_AT_A_HORIZON = 8  # outside forecasts, for a row of their own
_NEWEST_VIEWS = f"""
    FROM outside_issued WHERE study = $1 AND list_contains($2, dataset) AND target > $3
        AND issued > $3::DATE - INTERVAL {MONTHS_A_VIEW_STANDS} MONTH
        AND issued <= $3::DATE + INTERVAL 1 MONTH
    QUALIFY issued = max(issued) OVER (PARTITION BY forecaster, maturity_months)
    ORDER BY issued DESC, forecaster, target
"""


def from_the_newest_day(models: Contenders) -> pd.DataFrame:
    """The recommended forecasts: the outlook, or else another model's from its last origin."""
    rows = models.study.rows("outlook")
    if models.recommended == RECOMMENDED and len(rows):
        return rows[~rows["doubted"]].assign(model=RECOMMENDED)
    walk = models.latest[models.latest["model"] == "rw"].drop_duplicates("maturity_months")
    rows = models.headlines.rename(columns={"origin": "date"})
    spots = rows["maturity_months"].map(walk.set_index("maturity_months")["mean"])
    return rows.assign(spot_pct=spots, forward_pct=float("nan"))


def fans(models: Contenders, rows: pd.DataFrame) -> dict[float, list[Trace]]:
    """For each maturity, what happened lately, the forecast, the forwards and the outside views."""
    study, day = models.study, rows["date"].iloc[0]
    walk = models.rows("forecasts", model="rw", horizon=int(rows["horizon"].min()))
    month_ends = walk[walk["origin"] < day].set_index("origin").sort_index()
    outside = study.settings.get("outside") or [""]
    views = study.published.frame(_NEWEST_VIEWS, study.name, outside, day)
    views = views[views["target"] <= rows["target"].max() + pd.DateOffset(months=6)]
    traces = {}
    for months, ours in rows.groupby("maturity_months"):
        spot = ours["spot_pct"].iloc[0]
        past = month_ends.loc[month_ends["maturity_months"] == months, "mean"].tail(MONTHS_SHOWN)
        past[day] = spot
        given = ours[["mean", "forward_pct", *QUANTILES]].dropna(axis=1, how="all")
        today = pd.DataFrame([{"target": day, **dict.fromkeys(given, spot)}])
        ours = pd.concat([today, ours.sort_values("horizon")])
        *bands, observed, expected = fan_traces(past, ours, str(models.recommended))
        others = [*_forwards(ours), *_views(views[views["maturity_months"] == months])]
        traces[months] = [*bands, *others, observed, expected]  # the last are drawn on top
    return traces


def _forwards(rows: pd.DataFrame) -> Iterator[Trace]:
    if rows["forward_pct"].notna().any():
        yield line(rows["target"], rows["forward_pct"], "Forwards", VERMILION, False, dash="dash")


def _views(views: pd.DataFrame) -> Iterator[Trace]:
    """A forecast of a period's mean is drawn at that period's middle."""
    newest = list(views.groupby("forecaster", sort=False))[:MOST_FORECASTERS]
    for colour, (name, rows) in zip(COLOURS[2:], newest, strict=False):
        middles = rows["target_from"] + (rows["target"] - rows["target_from"]) / 2
        label = f"{name}, {rows['issued'].iloc[0]:%Y-%m-%d}"
        yield points(middles, rows["value"], label, colour, symbol="diamond")


def against_the_market(models: Contenders, rows: pd.DataFrame) -> CellTable:
    """What is priced and what is expected, at the horizon that is nearest to a year."""
    if rows["forward_pct"].isna().all():
        return CellTable("", "", pd.DataFrame())
    horizon = min(rows["horizon"], key=lambda months: abs(months - 12))
    rows = rows[rows["horizon"] == horizon].sort_values("maturity_months")
    columns = {
        "Now (%)": ("spot_pct", ".2f"),
        "Forward (%)": ("forward_pct", ".2f"),
        "Expected (%)": ("mean", ".2f"),
        "Chance above forward": ("probability_above_forward", ".0%"),
        "Carry": ("carry_pct", "+z.2f"),
        "Roll-down": ("roll_down_pct", "+z.2f"),
        "Expected excess return": ("expected_excess_return_pct", "+z.2f"),
    }
    cells = {"Yield": [wording.maturity(months) for months in rows["maturity_months"]]}
    figures = {
        title: [number(value, form) for value in rows[name]]
        for title, (name, form) in columns.items()
    }
    caption = (
        f"For {rows['target'].iloc[0]:%Y-%m-%d}, {models.ahead(horizon)} ahead. The last three are "
        "in percent of the price, beyond the cost of funding: carry and roll-down if the curve "
        f"stays as it is, and the excess return if it moves as {RECOMMENDED} expects."
    )
    table = pd.DataFrame(cells | figures)
    return CellTable("Against what is priced", caption, table, study=models.study.name)


def forward_verdict(models: Contenders) -> str:
    """Say whether blend has beaten the forwards, allowing for the horizons tried."""
    wanted = {"model": RECOMMENDED, "period": "all", "maturity_months": None}
    ratios = models.rows("scores", metric=f"trace_rmse_ratio_{FORWARD}", **wanted)
    if ratios.empty:
        return ""
    ratios = ratios.set_index("horizon")["value"].sort_index()
    tests = models.rows("tests", test=f"diebold_mariano_{FORWARD}", **wanted)
    is_constant = tests["message"].fillna("").astype(str).str.contains(CONSTANT_DIFFERENCE).any()
    tests = tests.dropna(subset="p_value").set_index("horizon")
    ends = ratios.iloc[[0, -1]].groupby(level=0).first()
    sizes = wording.listed([f"{ratio:.2f} at {models.ahead(h)}" for h, ratio in ends.items()])
    record = f"its error over theirs is {sizes}"
    if tests.empty:
        lack = "no variation" if is_constant else "too few forecasts"
        return f"Against the forwards {RECOMMENDED} has {lack} to test: {record}."
    clear = tests[holm(tests["p_value"].to_numpy()) < LEVEL]
    findings = [
        f"{verb} the forwards {models.at(horizons.sort_values())}"
        for verb, horizons in (
            ("has beaten", clear.index[clear["statistic"] < 0]),
            ("has lost to", clear.index[clear["statistic"] > 0]),
        )
        if len(horizons)
    ]
    finding = " and ".join(findings) or "has not clearly beaten the forwards"
    return f"Over the whole backtest {RECOMMENDED} {finding}: {record}."


def items(models: Contenders) -> Iterator[Item]:
    if models.recommended == RECOMMENDED:
        yield _contributions(models.study)
    yield _outside_scores(models)


def _contributions(study: StudyResults) -> CellTable:
    rows = study.published.frame(
        """
        SELECT maturity_months, horizon, date, name[14:-2] AS member, 100 * value AS bp
        FROM series SEMI JOIN (FROM outlook WHERE NOT doubted) AS believed
            USING (study, date, horizon, maturity_months)
        WHERE study = ? AND starts_with(name, 'contribution[')
        QUALIFY horizon = max(horizon) OVER ()
        """,
        study.name,
    )
    if rows.empty:
        return CellTable("", "", pd.DataFrame())
    parts = rows.pivot(index="maturity_months", columns="member", values="bp").fillna(0)
    parts["together"] = parts.sum(axis=1)
    cells = parts.map(lambda size: number(size, "+z.0f"))
    cells.columns = [name.replace("_", " ").capitalize() for name in parts]
    ahead = wording.counted(int(rows.at[0, "horizon"]), "month")
    caption = (
        f"The change that {RECOMMENDED} expects in {ahead} from {rows.at[0, 'date']:%Y-%m-%d}, in "
        "basis points, by the member that it comes from."
    )
    cells = cells.rename(index=wording.maturity).rename_axis("Yield").reset_index()
    return CellTable(f"Why {RECOMMENDED} expects it", caption, cells, wide=False)


def _outside_scores(models: Contenders) -> CellTable:
    rows = models.study.rows("outside_scores").dropna(subset="maturity_months")
    key = ["forecaster", "maturity_months", "horizon"]
    rows = rows.fillna({"horizon": -1}).set_index(key).sort_index()
    of_blend = rows[rows["benchmark"] == RECOMMENDED]
    rows = rows[rows["benchmark"] == "no_change"]

    def ratio(row: pd.Series) -> Cell:
        is_clear = bool(row["p_value"] < LEVEL)
        shown = number(row["ratio"], ".2f", ("good" if row["ratio"] < 1 else "bad") * is_clear)
        test = "no test" if pd.isna(row["p_value"]) else f"p = {row['p_value']:.2f}"
        return Cell(shown.text, shown.style, f"n = {row['n']:,}, {test}", shown.value)

    cells = [
        {
            "Forecaster": name,
            "Yield": wording.maturity(months),
            "Ahead": "all" if horizon < 0 else models.ahead(horizon),
            "RMSE (points)": number(row["rmse"], ".2f"),
            "÷ no change": ratio(row),
            f"÷ {RECOMMENDED}": ratio(of_blend.loc[place]) if place in of_blend.index else None,
        }
        for place, row in rows.iterrows()
        for name, months, horizon in [place]
        if horizon < 0 or row["n"] >= FEWEST_AT_A_HORIZON
    ]
    caption = (
        "Each forecaster's error, over that of a forecast from the same day: below 1 beats it. A "
        "colour marks a difference that is significant at 5% (Diebold-Mariano)."
    )
    return CellTable("Outside forecasts", caption, pd.DataFrame(cells))
