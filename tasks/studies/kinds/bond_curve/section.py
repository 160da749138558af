"""The section of a bond_curve study."""

from collections.abc import Iterator

import pandas as pd

from termvol.models.bond_curve.day import WRONG_PRICE
from termvol.models.names import listed
from termvol.tasks.report import wording
from termvol.tasks.report.content import CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import BLUE, GREEN, GREY, VERMILION, line, lines, points

TITLE = "Curves from bond prices"
PLACE = 15
MATURITIES_SHOWN = (3, 24, 120, 360)
BONDS_LISTED = 5  # of the richest, and of the cheapest


def items(study: StudyResults) -> Iterator[Item]:
    bonds, curves = (_newest(study, table) for table in ("bond_fits", "curves"))
    yield _around_the_curve(bonds, curves[~curves["extrapolated"]])
    yield _errors(study, bonds)
    of_first_model = bonds[bonds["model"] == bonds["model"].iloc[0]]
    yield _rich_and_cheap(of_first_model)
    yield _left_out(of_first_model)
    zeros = study.published.frame(
        "SELECT date, maturity_months, yield_pct AS value FROM yields WHERE dataset = ? "
        "AND list_contains(?, maturity_months) ORDER BY maturity_months",
        study.name,
        list(MATURITIES_SHOWN),
    )
    if zeros["date"].nunique() > 1:
        yield Chart(
            "Zero yields over time",
            f"Those of {study.settings['models'][0]}, which other studies read.",
            "Date",
            "Yield (%)",
            lines(zeros, "maturity_months", name=wording.maturity),
        )
        errors = study.rows("series", name="rmse_pct")
        yield Chart(
            "Fit errors over time",
            "Each date's root mean squared gap between the bonds' yields and the curve's.",
            "Date",
            "RMSE (basis points)",
            lines(errors.assign(value=100 * errors["value"]), "model"),
        )


def _newest(study: StudyResults, table: str) -> pd.DataFrame:
    """Each model's newest rows, with the models in the order of the settings."""
    return study.published.frame(
        f"""
        SELECT *, maturity_months / 12 AS years FROM {table} SEMI JOIN (
            SELECT study, model, max(date) AS date FROM curves WHERE study = ? GROUP BY ALL
        ) USING (study, model, date)
        ORDER BY list_position(?, model), years
        """,
        study.name,
        study.settings["models"],
    )


def _around_the_curve(bonds: pd.DataFrame, curves: pd.DataFrame) -> Chart:
    views = {}
    for (model, day), rows in bonds.groupby(["model", "date"], sort=False):
        fitted, curve = rows[rows["left_out"].isna()], curves[curves["model"] == model]
        wrong = rows[rows["left_out"].fillna("").str.startswith(WRONG_PRICE)]
        on_curve = fitted["yield_pct"] - fitted["error_bp"] / 100
        views[f"{model}, {day:%Y-%m-%d}"] = [
            points(fitted["years"], fitted["yield_pct"], "Bonds", GREY, symbol="circle-open"),
            points(fitted["years"], on_curve, "Priced on the curve", BLUE, size=3),
            points(wrong["years"], wrong["yield_pct"], "Left out", VERMILION, symbol="x"),
            line(curve["years"], curve["par_pct"], "Par curve", BLUE) | {"mode": "lines"},
            line(curve["years"], curve["zero_pct"], "Zero curve", GREEN, dash="dash")
            | {"mode": "lines"},
        ]
    return Chart(
        "The bonds around the newest curve",
        "A bond above its dot is cheap, and one below is rich. The dots are off the par curve "
        "where a coupon is far from its yield.",
        "Maturity (years)",
        "Yield (%)",
        views,
        wide=True,
    )


def _errors(study: StudyResults, bonds: pd.DataFrame) -> CellTable:
    fitted = bonds[bonds["left_out"].isna()].groupby("model", sort=False)["error_bp"]
    counts, inside = fitted.size(), fitted.agg(lambda errors: (errors**2).mean() ** 0.5)
    scores = study.rows("scores", metric="leave_out_rmse").set_index("model")["value"]
    cells = {
        "Model": counts.index,
        "Bonds": [number(count, ",.0f") for count in counts],
        "Fitted (bp)": [number(error, ".2f") for error in inside],
        "Left out (bp)": [number(100 * error, ".2f") for error in scores.reindex(counts.index)],
    }
    return CellTable(
        "Errors on the newest date",
        "Root mean squared errors in yield: of the bonds that were fitted, and of each tenth of "
        "them on a curve that was fitted without it. Expect the latter for another bond.",
        pd.DataFrame(cells),
        wide=False,
        is_ordered=True,
    )


def _rich_and_cheap(bonds: pd.DataFrame) -> CellTable:
    rows = bonds[bonds["left_out"].isna()].sort_values("error_bp", ascending=False)
    rows = pd.concat([rows[:BONDS_LISTED], rows[-BONDS_LISTED:]]).drop_duplicates("bond")
    cells = {
        "Bond": rows["bond"].tolist(),
        "Years left": [number(years, ".1f") for years in rows["years"]],
        "Yield (%)": [number(value) for value in rows["yield_pct"]],
        "Over the curve (bp)": [number(error, "+.1f") for error in rows["error_bp"]],
    }
    return CellTable(
        "The cheapest and the richest bonds",
        f"Against {bonds['model'].iloc[0]}. A bond that yields more than the curve is cheap.",
        pd.DataFrame(cells),
        wide=False,
        is_ordered=True,
    )


def _left_out(bonds: pd.DataFrame) -> CellTable:
    reasons = bonds.groupby("left_out")["bond"].agg(list)
    cells = {
        "Why": reasons.index,
        "Bonds": [number(len(names), ",.0f") for names in reasons],
        "Which": [listed(names, 3) for names in reasons],
    }
    caption = "The table bond_fits has every date's."
    return CellTable("Left out of the newest fit", caption, pd.DataFrame(cells))
