"""Where things stand: the few figures that a reader looks for first, each with its own date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from tasks.report import wording
from tasks.report.content import Cell, CellTable, number
from tasks.report.published import Published, StudyResults

QUOTED_MONTHS = (3, 24, 120)  # or the nearest that there are
TEN_YEARS = 120
# The kinds whose yields are the curve that a reader means, rather than an input to something else.
_OF_THE_CURVE = ("yield_forecast", "curve_fit")


@dataclass(frozen=True)
class Figure:
    label: str
    source: str  # the dataset or study
    value: float  # in percent
    date: pd.Timestamp  # of the newest data behind it
    remark: str = ""
    moves_in: Literal["bp", "points"] = "bp"  # an interest rate moves in basis points
    is_forecast: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return self.source, self.label

    @property
    def text(self) -> str:
        return f"{self.value:.{2 if self.moves_in == 'bp' else 1}f}%"

    def change_from(self, earlier: "Figure") -> float:
        """In its own unit, rounded as it is shown."""
        points = self.value - earlier.value
        return round(100 * points) + 0.0 if self.moves_in == "bp" else round(points, 1) + 0.0


def nearest(maturities: Sequence[float], aims: Sequence[float]) -> list[float]:
    """The distinct maturities that are nearest to the aims."""
    return list(dict.fromkeys(min(maturities, key=lambda m: abs(m - aim)) for aim in aims))


def newest(rows: pd.DataFrame, study: StudyResults, label: str, remark: str = "") -> Figure:
    """The last of some rows of `series`, as an interest rate."""
    row = rows.loc[rows["date"].idxmax()]
    return Figure(label, study.name, row["value"], row["date"], remark)


def curve_figures(published: Published) -> Iterator[Figure]:
    quotes = published.frame("SELECT * FROM latest_curve")
    studies = (study for study in published.studies() if study.kind in _OF_THE_CURVE)
    is_studied = quotes["dataset"].isin([study.settings.get("yields") for study in studies])
    for dataset, curve in (quotes[is_studied] if is_studied.any() else quotes).groupby("dataset"):
        curve = curve.set_index("maturity_months")
        for months in nearest(curve.index.tolist(), QUOTED_MONTHS):
            label = f"{wording.maturity(months)} yield"
            yield Figure(label, dataset, curve.at[months, "yield_pct"], curve.at[months, "date"])


def standing_table(
    figures: Sequence[Figure], earlier: Mapping[tuple[str, str], Figure], since: str
) -> CellTable:
    """`since` names the publication that `earlier` is of."""

    def change(figure: Figure) -> Cell:
        if figure.key not in earlier:
            return Cell("", "number")
        size = figure.change_from(earlier[figure.key])
        if not size and figure.date == earlier[figure.key].date:
            return Cell("no news", "number faint")
        shown = number(size, "+.0f" if figure.moves_in == "bp" else "+.1f")
        return Cell(f"{shown.text} {figure.moves_in}" if size else "0", "number", value=size)

    cells = {
        "Figure": [Cell(figure.label, "prose", figure.remark) for figure in figures],
        "Value": [Cell(figure.text, "number strong", value=figure.value) for figure in figures],
        **({"Change": [change(figure) for figure in figures]} if earlier else {}),
        "As of": [figure.date for figure in figures],
        "From": [Cell(figure.source, "faint") for figure in figures],
    }
    caption = f"Changes are since {since}. A basis point (bp) is 0.01%." if earlier else ""
    return CellTable("Where things stand", caption, pd.DataFrame(cells), is_ordered=True)
