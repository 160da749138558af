"""What each outlook expects, beside what the market prices."""

from collections.abc import Collection, Iterator, Sequence

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Brief, Cell, CellTable, number, shown
from termvol.tasks.report.forecasts import RECOMMENDED, Contenders
from termvol.tasks.report.standing import TEN_YEARS, nearest, yield_name

TITLE = "Expected against priced"
MONTHS_AHEAD = 12  # or the nearest horizon
MOST_ROWS = 4


def expected_against_priced(forecasters: Sequence[Contenders], behind: Collection[str]) -> Brief:
    """`behind` are the studies that are not up to date."""
    studies = [
        each for each in forecasters if each.is_of_yields and each.recommended == RECOMMENDED
    ]
    aims = (3, TEN_YEARS) if 2 * len(studies) <= MOST_ROWS else (TEN_YEARS,)
    rows = pd.DataFrame([row for each in studies for row in _rows(each, aims, behind)])
    caption = f"In percent. The gap is the forecast of {RECOMMENDED} less the forward."
    first, rest = rows[:MOST_ROWS], rows[MOST_ROWS:]
    return Brief(
        "priced",
        "",
        [],
        shown([CellTable(TITLE, caption, first, is_ordered=True)]),
        shown([CellTable(f"{TITLE}: the rest", caption, rest, is_ordered=True)]),
        f"{len(rest)} more",
    )


def _rows(
    models: Contenders, aims: Sequence[float], behind: Collection[str]
) -> Iterator[dict[str, Cell]]:
    study = models.study
    outlook = study.rows("outlook", doubted=False).dropna(subset="forward_pct")
    if outlook.empty:
        return
    [horizon] = nearest(outlook["horizon"].unique().tolist(), [MONTHS_AHEAD])
    outlook = outlook[outlook["horizon"] == horizon].set_index("maturity_months")
    name = yield_name(study.published, study.settings.get("yields"))
    for months in nearest(outlook.index.tolist(), aims):
        row = outlook.loc[months]
        span = f"{study.name}, {row['date']:%Y-%m-%d}" + "; not up to date" * (study.name in behind)
        gap = number(100 * (row["mean"] - row["forward_pct"]), "+z.0f")
        label = f"{wording.maturity(months)} {name} in {models.ahead(int(horizon))}"
        yield {
            "Figure": Cell(label, "prose", span),
            "Now": number(row["spot_pct"], "z.2f"),
            "Forward": number(row["forward_pct"], "z.2f"),
            "Expected": number(row["mean"], "z.2f", "strong"),
            "Gap": Cell(f"{gap.text} bp", "number", value=gap.value),
        }
