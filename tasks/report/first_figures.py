"""Which figures stand on the first screen, and which are a click away."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from termvol.tasks.report import wording
from termvol.tasks.report.content import Brief, CellTable, shown
from termvol.tasks.report.countries import Countries
from termvol.tasks.report.standing import TITLE, Figure

MOST_ROWS = 12
MOST_COUNTRIES = 5


def first_figures(
    figures: Sequence[Figure],
    table: CellTable,
    countries: Countries | None,
    behind: Collection[str],
) -> Brief:
    """`table` has a row for each of the figures."""
    whole = replace(table, title="Every figure")
    more = f"All {wording.counted(len(figures), 'figure')}"
    if countries is None:
        rows = _foremost(figures, range(len(figures)), MOST_ROWS)
        first = replace(table, cells=table.cells.iloc[rows])
        rest = [whole] if len(rows) < len(figures) else []
        return Brief("standing", "", [], shown([first]), rest, more)

    compared = countries.table(behind, TITLE, MOST_COUNTRIES)
    # The forecasts of yields have a table of their own, beside the forwards.
    others = [
        row
        for row, figure in enumerate(figures)
        if figure.source not in countries.names
        and not (figure.is_forecast and figure.moves_in == "bp")
    ]
    rows = _foremost(figures, others, max(MOST_ROWS - len(compared.cells), 0))
    beside = replace(table, title="Other figures", cells=table.cells.iloc[rows])
    rest = [whole]
    if len(countries.names) > MOST_COUNTRIES:
        rest.insert(0, countries.table(behind, "Every curve"))
        more += f" and {len(countries.names)} curves"
    return Brief("standing", "", [], shown([compared, beside]), rest, more)


def _foremost(figures: Sequence[Figure], rows: Sequence[int], most: int) -> list[int]:
    """Choose the first source's figures, then one of every other source before a second of any."""
    seen: Counter[str] = Counter()
    turns = {}
    for row in rows:
        source = figures[row].source
        seen[source] += source != figures[0].source
        turns[row] = seen[source]
    return sorted(sorted(rows, key=turns.__getitem__)[:most])
