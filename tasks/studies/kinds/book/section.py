"""The section of a book: what is held, what it could lose, and where that comes from."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, Item, marked, number
from termvol.tasks.report.opening import Answer
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import GREY, bars, points
from termvol.tasks.studies.kinds.book.published_book import PublishedBook, percent
from termvol.tasks.studies.kinds.book.section_backtest import backtest_items

TITLE = "The book"
PLACE = 5
MOST_POSITIONS, MOST_CONTRIBUTIONS, PATH_BINS = 1000, 10, 30
DV01_DECIMALS = 3  # more than a value has
TYPES = {
    "stock": "Stocks",
    "bond": "Bonds",
    "cash flow": "Cash flows",
    "cash": "Cash",
    "mixed": "Mixed positions",
}
_BY_SHOCK = """
    SELECT shock, type, description, sum(pnl) AS pnl, min(pnl) AS worst,
        first(position ORDER BY pnl, position) AS position
    FROM stress WHERE study = ? GROUP BY ALL ORDER BY 4, 1
"""
_BY_MATURITY = """
    SELECT maturity_months, sum(dv01) AS net, sum(dv01) FILTER (value >= 0) AS long,
        sum(dv01) FILTER (value < 0) AS short
    FROM key_rates JOIN (SELECT study, position, value FROM positions) USING (study, position)
    WHERE study = ? GROUP BY ALL ORDER BY ALL
"""


def items(study: StudyResults) -> Iterator[Item]:
    book = study.once(PublishedBook.of)
    shocks = study.published.frame(_BY_SHOCK, study.name)
    is_path = shocks["type"] == "path"
    yield _by_type(book)
    yield _positions(book)
    yield _risk(book)
    yield _stress(book, shocks[~is_path])
    if is_path.any():
        yield _paths(book, shocks[is_path])
    if book.has_newest_risk:
        yield _contributions(book)
    yield _key_rates(book)
    yield from backtest_items(book)


def own_answer(study: StudyResults) -> Answer:
    """Say in a sentence what the book could lose, for the top of the report."""
    book = study.once(PublishedBook.of)
    question, day = f"What could the book lose ({study.name})?", f"{book.date:%Y-%m-%d}"
    if not book.has_newest_risk:
        return Answer(question, f"It could not be estimated for {day}; see its section.", "warning")
    risk = book.risk.iloc[0]
    if risk["doubted"]:
        return Answer(question, f"Its value at risk of {day} is doubted; see its section.", "bad")
    if risk["value_at_risk"] == risk["expected_shortfall"] == 0:
        text = f"Nothing: as held on {day}, no past day's moves would have changed its value."
    else:
        span = "a day" if risk["horizon"] == 1 else f"{risk['horizon']} trading days"
        text = (
            f"As held on {day}, it has a {percent(1 - risk['level'])} chance of losing more than "
            f"{book.in_words(-risk['value_at_risk'])} in {span}, and such a loss would average "
            f"{book.in_words(-risk['expected_shortfall'])}."
        )
    style = {"yellow": "warning", "red": "bad"}.get(risk["zone"], "")
    if style:
        text += (
            f" The figure was exceeded on {risk['breaches']} of the last {risk['outcomes']} days, "
            f"which is Basel's {risk['zone']} zone."
        )
    if study.state["status"] != "current":
        return Answer(question, f"{text} This is not up to date.", "bad")
    return Answer(question, text, style)


def _by_type(book: PublishedBook) -> CellTable:
    def row(name: str, held: pd.DataFrame, style: str = "") -> dict[str, Cell]:
        values = held["value"]
        cells = {
            "Type": Cell(name, style, wording.counted(len(held), "position")),
            "Long": book.money(values.clip(lower=0).sum(), style),
            "Short or owed": book.money(values.clip(upper=0).sum(), style),
            "Net": book.money(values.sum(), style),
        }
        if has_dv01:
            cells["DV01"] = book.money(held["dv01"].sum(min_count=1), style, DV01_DECIMALS)
        return cells

    held, has_dv01 = book.positions, book.positions["dv01"].notna().any()
    by_type = dict(list(held.groupby("type")))
    rows = [row(name, by_type[kind]) for kind, name in TYPES.items() if kind in by_type]
    caption = (
        f"At the close of {book.date:%Y-%m-%d}, in {book.currency}. The gross value, which is the "
        f"longs and the shorts without their signs, is {book.money(book.gross).text}."
    )
    if has_dv01:
        caption += " DV01 is the gain if every yield falls by a hundredth of a point."
    cells = pd.DataFrame([*rows, row("The book", held, "strong")])
    return CellTable("What is held", caption, cells, is_ordered=True)


def _positions(book: PublishedBook) -> CellTable:
    held = book.positions.head(MOST_POSITIONS)
    cells = {
        "Position": [Cell(name, "name") for name in held["position"]],
        "Value": [book.money(value) for value in held["value"]],
        "Of gross": [book.share(value, "z.1%") for value in held["value"]],
        "Type": held["type"].tolist(),
    }
    if held["dv01"].notna().any():
        cells["Yield (%)"] = [number(value, "z.2f") for value in held["yield_pct"]]
        cells["Duration (years)"] = [number(value, "z.1f") for value in held["duration"]]
        cells["DV01"] = [book.money(value, "", DV01_DECIMALS) for value in held["dv01"]]
    caption = f"The largest first, in {book.currency}."
    if len(held) < len(book.positions):
        caption += (
            f" These are {len(held):,} of {len(book.positions):,}; the table positions has all."
        )
    return CellTable("Positions", caption, pd.DataFrame(cells))


def _risk(book: PublishedBook) -> CellTable:
    title = "What it could lose"
    if book.risk.empty:
        cells = pd.DataFrame({"Value at risk": [Cell("Not estimated", "warning")]})
        return CellTable(title, "The warnings above say why.", cells, is_ordered=True)

    def loss(pnl: float, is_doubted: bool) -> Cell:
        return marked(book.money(-pnl, "" if is_doubted else "strong"), is_doubted)

    def share(pnl: float, is_doubted: bool) -> Cell:
        return marked(book.share(-pnl if book.has_newest_risk else np.nan), is_doubted)

    rows = [
        {
            "Over": wording.counted(risk.horizon, "day"),
            "Level": percent(risk.level),
            "Value at risk": loss(risk.value_at_risk, risk.doubted),
            "Of gross": share(risk.value_at_risk, risk.doubted),
            "Expected shortfall": loss(risk.expected_shortfall, risk.doubted),
            "Shortfall of gross": share(risk.expected_shortfall, risk.doubted),
        }
        for risk in book.risk.itertuples()
    ]
    level, origin = book.risk.iloc[0][["level", "date"]]
    caption = (
        f"Losses from the close of {origin:%Y-%m-%d}, in {book.currency}. At {percent(level)}, a "
        f"loss should exceed the value at risk {percent(1 - level)} of the time, and the expected "
        "shortfall is the average of such losses. Neither is the most that could be lost."
    )
    if not book.has_newest_risk:
        caption = f"Not up to date: there is no figure of {book.date:%Y-%m-%d}. {caption}"
    return CellTable(title, caption, pd.DataFrame(rows), is_ordered=True)


def _stress(book: PublishedBook, shocks: pd.DataFrame) -> CellTable:
    rows = [
        {
            "Shock": Cell(shock.shock, "name", shock.description),
            "Gain or loss": book.money(shock.pnl, "strong"),
            "Of gross": book.share(shock.pnl),
            "Loses most": Cell(shock.position if shock.worst < 0 else "", "name"),
            "Its loss": book.money(shock.worst if shock.worst < 0 else np.nan),
        }
        for shock in shocks.itertuples()
    ]
    caption = (
        f"What each shock would do at once to the book of {book.date:%Y-%m-%d}, in "
        f"{book.currency}. A loss is negative, and the worst comes first."
    )
    return CellTable("Under stress", caption, pd.DataFrame(rows))


def _paths(book: PublishedBook, paths: pd.DataFrame) -> Chart:
    pnl = paths["pnl"]
    counts, edges = np.histogram(pnl, PATH_BINS)
    low, middle, high = map(book.in_words, pnl.quantile([0.05, 0.5, 0.95]))
    return Chart(
        "On simulated paths of yields",
        f"{paths['description'].iloc[0]}, with stocks unchanged. Of {len(pnl):,} paths, nine in "
        f"ten give from {low} to {high}. The median is {middle}, and the worst "
        f"{book.in_words(pnl.min())}.",
        f"Gain or loss ({book.currency})",
        "Paths (%)",
        [bars((edges[:-1] + edges[1:]) / 2, 100 * counts / len(pnl), "Share of the paths")],
        wide=True,
    )


def _contributions(book: PublishedBook) -> CellTable:
    level, is_doubted = book.risk.iloc[0][["level", "doubted"]]
    held = book.positions.merge(book.study.rows("risk_contributions", level=level), on="position")
    held = held.assign(loss=-held["expected_shortfall"])
    held = held.sort_values("loss", key=abs, ascending=False, kind="stable")
    largest, others = held[:MOST_CONTRIBUTIONS], held[MOST_CONTRIBUTIONS:]
    total = held["loss"].sum()

    def row(name: Cell, loss: float, style: str = "") -> dict[str, Cell]:
        return {
            "Position": name,
            "Shortfall": marked(book.money(loss, style), is_doubted),
            "Share": number(loss / total, "z.1%", style),
        }

    rows = []
    if total:
        named = largest.sort_values("loss", ascending=False)
        rows += [row(Cell(each.position, "name"), each.loss) for each in named.itertuples()]
        for kind, rest in others.groupby("type")["loss"]:
            name = Cell(f"Other {TYPES[kind].lower()} ({len(rest):,})", "faint")
            rows.append(row(name, rest.sum()))
        rows.append(row(Cell("The book", "strong"), total, "strong"))
    caption = (
        f"Each position's part of the one-day expected shortfall at {percent(level)}, in "
        f"{book.currency}. A negative part is a hedge: it gains on the book's worst days."
    )
    cells = pd.DataFrame(rows)
    return CellTable("Where the risk comes from", caption, cells, wide=False, is_ordered=True)


def _key_rates(book: PublishedBook) -> Chart:
    rates = book.study.published.frame(_BY_MATURITY, book.study.name)
    maturities = rates["maturity_months"].map(wording.maturity)
    traces = [bars(maturities, rates["net"], "The book")]
    if rates[["long", "short"]].notna().any().all():
        traces = [
            bars(maturities, rates["long"], "Long"),
            bars(maturities, rates["short"], "Short or owed"),
            points(maturities, rates["net"], "Net", GREY, symbol="diamond", size=9),
        ]
    return Chart(
        "Which yields matter",
        "The gain if one quoted yield alone falls by a basis point. A book with a small DV01 "
        "can still lose when the curve changes its shape.",
        "Yield",
        f"DV01 ({book.currency})",
        traces,
        x_axis={"type": "category"},
    )
