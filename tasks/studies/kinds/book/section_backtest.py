"""The last part of a book's section: whether its value at risk has held."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.traces import BLUE, VERMILION, line, points
from termvol.tasks.studies.kinds.book.published_book import PublishedBook, percent
from termvol.warehouse.tables.book import BACKTEST_DAYS

PALE_GREY = "#b8c0ca"
ZONE_STYLES = {"green": "good", "yellow": "warning", "red": "bad"}


def backtest_items(book: PublishedBook) -> Iterator[Item]:
    yield _outcomes(book)
    yield _record(book)


def _outcomes(book: PublishedBook) -> Chart:
    rows = book.study.rows("book_risk").dropna(subset="pnl")
    views = {}
    for horizon, level in book.risk[["horizon", "level"]].itertuples(index=False):
        days = rows[(rows["horizon"] == horizon) & (rows["level"] == level)]
        breaches = days[days["pnl"] < days["value_at_risk"]]
        views[f"{wording.counted(horizon, 'day')}, {percent(level)}"] = [
            line(days["date"], days["pnl"], "Outcome", PALE_GREY, width=1),
            line(days["date"], days["value_at_risk"], "Value at risk", BLUE, width=1.3),
            points(breaches["date"], breaches["pnl"], "Breach", VERMILION, symbol="x"),
        ]
    return Chart(
        "Whether the figure has held",
        "Each day's value at risk, from what was known then, and what that day's holdings went on "
        "to gain or lose. Every breach is marked.",
        "Date of the figure",
        f"Gain or loss ({book.currency})",
        views,
        wide=True,
    )


def _record(book: PublishedBook) -> CellTable:
    scores, tests = book.study.rows("scores"), book.study.rows("tests")
    rows = []
    for risk in book.risk[book.risk["outcomes"] > 0].itertuples():
        scored, tested = (
            each[(each["horizon"] == risk.horizon) & (each["variable"] == str(risk.level))]
            for each in (scores, tests)
        )
        values = scored.set_index("metric")["value"]
        rate = values.get("var_breach_rate", float("nan"))
        rejected = tested.dropna(subset="rejected").set_index("test")["rejected"]
        zone = "" if pd.isna(risk.zone) else risk.zone
        rows.append(
            {
                "Figure": f"{wording.counted(risk.horizon, 'day')}, {percent(risk.level)}",
                "Breach rate": number(rate, ".2%", "strong"),
                "Should be": number(1 - risk.level, ".2%"),
                "Basel's zone": Cell(zone, ZONE_STYLES.get(zone, "")),
                "Recent breaches": Cell(f"{risk.breaches} of {risk.outcomes}", "number"),
                "Outcomes": number(scored["n"].max(), ",.0f"),
                "Loss ÷ shortfall": number(values.get("breach_over_shortfall"), ".2f"),
                "The tests say": _verdict(rejected, rate > 1 - risk.level, risk.horizon),
            }
        )
    caption = (
        f"Basel's zone judges the last {BACKTEST_DAYS} one-day outcomes. Loss ÷ shortfall is the "
        "average on breaches, and should be near 1. The tests are at 5%, on outcomes that do not "
        "overlap, so beyond one day they have few and can miss a fault."
    )
    return CellTable("Breaches", caption, pd.DataFrame(rows), is_ordered=True)


def _verdict(rejected: pd.Series, has_too_many: bool, horizon: int) -> Cell:
    """Put the tests that could be made in words."""
    if rejected.empty:
        return Cell("Too few outcomes with any risk to test.", "prose faint")
    of_rate = f"Breaches are too {'many' if has_too_many else 'few'} to be chance."
    if horizon > 1:  # the test has some of the outcomes, whose rate may lie on the other side
        of_rate = "The rate of breaches is not the stated one."
    faults = {
        "var_unconditional_coverage": of_rate,
        "var_independence": "Breaches depend on whether the last outcome was one.",
        "expected_shortfall": "Losses on breaches are worse than the shortfall.",
    }
    found = [fault for test, fault in faults.items() if rejected.get(test, False)]
    if not found and rejected.get("var_conditional_coverage", False):
        found = ["The rate and the timing of breaches, taken together, are not chance."]
    return Cell(" ".join(found), "prose bad") if found else Cell("No fault is found.", "prose")
