"""The week's, month's and year's change of the figures at the top of the report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, number
from termvol.tasks.report.published import Published
from termvol.tasks.report.standing import Figure, count_as_one


def moves_tables(published: Published, figures: Sequence[Figure]) -> Iterator[CellTable]:
    """Give a table for each set of dates, so that no column has two windows."""
    moves = published.frame("FROM moves WHERE name <> 'forecast'")
    by_window: dict[tuple[tuple[str, pd.Timestamp], ...], list[dict[str, Cell]]] = defaultdict(list)
    for figure in (figure for figure in figures if figure.series):
        if (rows := _moves_of(figure, moves)).empty:
            continue
        dates = (("to", rows["to_date"].iloc[0]), *rows["from_date"].items())
        window = next((each for each in by_window if _is_within(dates, dict(each))), dates)
        row = {
            "Figure": Cell(figure.label, "name", figure.source),
            "Value": Cell(figure.text, "number strong", value=figure.value),
        }
        for period, change in rows["change"].items():
            shown = number(100 * change, "+z.0f" if figure.moves_in == "bp" else "+z.1f")
            text = f"{shown.text} {figure.moves_in}"
            row[str(period).capitalize()] = Cell(text, "number", value=shown.value)
        by_window[window].append(row)
    for window, cells in by_window.items():
        title = f"Changes to {window[0][1]:%Y-%m-%d}"
        starts = wording.listed([f"the {period} from {day:%Y-%m-%d}" for period, day in window[1:]])
        yield CellTable(title, f"Over {starts}.", pd.DataFrame(cells), wide=False, is_ordered=True)


def months_move(published: Published, figures: Sequence[Figure]) -> list[str]:
    """Say how the first curve moved in a month, for a report with none earlier to compare with."""
    moves = published.frame("FROM moves WHERE name = 'yield' AND period = 'month'")
    of_the_first = [f for f in figures if f.series and f.source == figures[0].source]
    for figure in reversed(of_the_first):  # the longest maturity first
        for move in _moves_of(figure, moves).itertuples():
            return [
                f"From {move.from_date:%Y-%m-%d} to {move.to_date:%Y-%m-%d} the {figure.label} "
                f"moved by {number(100 * move.change, '+.0f').text} bp ({figure.source})."
            ]
    return []


def _moves_of(figure: Figure, moves: pd.DataFrame) -> pd.DataFrame:
    assert figure.series
    name, months = figure.series
    rows = moves[(moves["subject"] == figure.source) & (moves["name"] == name)]
    rows = rows[rows["maturity_months"] == months] if months is not None else rows
    rows = rows[rows["model"].isin(figure.basis)] if figure.basis else rows
    return rows.set_index("period")


def _is_within(dates: Sequence[tuple[str, pd.Timestamp]], window: dict[str, pd.Timestamp]) -> bool:
    return all(name in window and count_as_one(day, window[name]) for name, day in dates)
