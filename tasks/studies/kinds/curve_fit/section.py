"""The section of a curve_fit study."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Chart, Item
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import nearest
from termvol.tasks.report.traces import BLUE, GREY, VERMILION, line, lines, points
from termvol.tasks.studies.kinds.curve_fit.curves import BOOTSTRAP

TITLE = "Fitted curves"
PLACE = 20
FACTORS = ["level", "slope", "curvature", "slope2", "curvature2"]
MATURITIES_SHOWN = (3, 24, 120, 360)  # or the nearest that are quoted
INSTRUMENTS = {"discount": "bill", "zero": "zero-coupon bond", "par": "bond at par"}


def items(study: StudyResults) -> Iterator[Item]:
    yield _history(study)
    yield _newest(study)
    yield _carry(study)
    factors = study.rows("series", name=FACTORS)
    factors = factors.sort_values("name", key=pd.Index(FACTORS).get_indexer)
    yield Chart(
        "Factors",
        "Level is the limit of the curve's formula, slope is the short end less that, and "
        "curvature is the hump between. Where the decay is free, they can jump while the curve "
        "does not, and level can lie far from any quoted yield.",
        "Date",
        "Factor (%)",
        {model: lines(rows, "name") for model, rows in factors.groupby("model")},
    )
    errors = study.rows("series", name="rmse_pct")
    yield Chart(
        "Fit errors over time",
        "Each date's root mean squared gap between given and fitted yields. A spike is a curve "
        "that the shape cannot follow, or a bad quote.",
        "Date",
        "RMSE (basis points)",
        lines(errors.assign(value=100 * errors["value"]), "model"),
    )
    errors = study.rows("scores", metric="fit_error_rmse").dropna(subset="maturity_months")
    errors = errors[errors["model"] != BOOTSTRAP]
    errors = errors.assign(years=errors["maturity_months"] / 12, value=100 * errors["value"])
    yield Chart(
        "Fit errors by maturity",
        "Where along the curve each shape fits worst.",
        "Maturity (years)",
        "RMSE (basis points)",
        lines(errors, "model", "years"),
        y_axis={"rangemode": "tozero"},
    )


def _observed(study: StudyResults) -> str:
    """Name the yields that were fitted, which are not always the quotes."""
    if len(study.published.frame("FROM studies WHERE study = ?", study.settings.get("yields"))):
        return "Zero yields fitted to bonds"
    return (
        "Zero yields from the quotes" if study.settings.get("basis") == "zero" else "Quoted yields"
    )


def _history(study: StudyResults) -> Chart:
    rows = study.published.frame(
        """
        SELECT maturity_months, date, any_value(observed_pct) AS value FROM curves
        WHERE study = ? AND observed_pct IS NOT NULL GROUP BY ALL ORDER BY ALL
        """,
        study.name,
    )
    counts = rows["maturity_months"].value_counts().sort_index()
    usual = counts.index[counts >= counts.max() / 2]
    shown = nearest(usual.tolist(), MATURITIES_SHOWN)
    return Chart(
        "Curve history",
        f"{_observed(study)}, from the short end to the long. Where the lines cross, the curve "
        "is inverted.",
        "Date",
        "Yield (%)",
        lines(rows[rows["maturity_months"].isin(shown)], "maturity_months", name=wording.maturity),
        wide=True,
    )


def _carry(study: StudyResults) -> Chart:
    rows = study.rows("carry")
    is_exact = rows["model"] == BOOTSTRAP
    rows = rows[is_exact] if is_exact.any() else rows
    rows = rows.assign(years=rows["maturity_months"] / 12)
    parts = {"carry_pct": "Carry", "roll_down_pct": "Roll-down", "total_pct": "Together"}
    parts = {column: name for column, name in parts.items() if rows[column].notna().any()}
    held = set(rows["instrument"])
    bond = " or ".join(name for quote, name in INSTRUMENTS.items() if quote in held)
    curve = "reprices the quotes" if is_exact.any() else "is fitted, and so can be off by a point"
    return Chart(
        "Carry and roll-down",
        f"What a {bond} earns over the shortest one in a year, if the newest curve stays as it is: "
        f"its extra yield, and the gain in price as it ages. The curve {curve}.",
        "Maturity (years)",
        "Percent a year",
        {
            model: [line(curve["years"], curve[column], name) for column, name in parts.items()]
            for model, curve in rows.groupby("model")
        },
        reference=0,
    )


def _newest(study: StudyResults) -> Chart:
    rows = study.published.frame(
        "SELECT *, maturity_months / 12 AS years FROM curves WHERE study = ? "
        "QUALIFY date = max(date) OVER (PARTITION BY model) ORDER BY model <> ?, model, years",
        study.name,
        BOOTSTRAP,
    )
    views, observed = {}, _observed(study)
    for (model, day), curve in rows.groupby(["model", "date"], sort=False):
        quoted, forward = curve.dropna(subset="observed_pct"), curve.dropna(subset="forward_pct")
        views[f"{model}, {day:%Y-%m-%d}"] = [
            points(quoted["years"], quoted["observed_pct"], observed, GREY, symbol="circle-open"),
            line(curve["years"], curve["fitted_pct"], "Fitted", BLUE) | {"mode": "lines"},
            line(forward["years"], forward["forward_pct"], "Forward", VERMILION, dash="dash"),
        ]
    return Chart(
        "The newest curve",
        f"{observed} against the curve, and its forward rate, which is flat past the longest "
        "quote.",
        "Maturity (years)",
        "Yield (%)",
        views,
    )
