"""Where things stand: the few figures that a reader looks for first, each with its own date."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from termvol.tasks.calendars import month_is_over
from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, number
from termvol.tasks.report.published import Published, StudyResults

TITLE = "Where things stand"
QUOTED_MONTHS = (3, 24, 120)  # or the nearest that there are
TEN_YEARS = 120
DAYS_BEHIND = 31  # the newest curve, for a maturity's last quote to stand in it
# The kinds whose yields are the curve that a reader means, rather than an input to something else.
_OF_THE_CURVE = ("yield_forecast", "curve_fit")
# Many a file of real yields does not say so, but a breakeven study of it does.
_IF_REAL = """
    FROM datasets WHERE dataset = $1 AND (
        list_contains(split(notes, '; '), 'real yields')
        OR dataset IN (SELECT settings ->> 'real' FROM studies WHERE kind = 'breakeven')
    )
"""


@dataclass(frozen=True)
class Figure:
    label: str
    source: str  # the dataset or study
    value: float  # in percent
    date: pd.Timestamp  # of the newest data behind it
    remark: str = ""
    moves_in: Literal["bp", "points"] = "bp"  # an interest rate moves in basis points
    is_forecast: bool = False
    basis: tuple[str, ...] = ()  # what else must be the same for a change to be a move: its model
    is_doubted: bool = False  # and so not shown
    is_kept: bool = False  # its model did not run, though the study did
    series: tuple[str, float | None] | None = None  # its name and maturity in the view moves

    @property
    def key(self) -> tuple[str, str]:
        return self.source, self.label

    @property
    def text(self) -> str:
        return f"{self.value:z.{2 if self.moves_in == 'bp' else 1}f}%"

    def is_like(self, earlier: "Figure", redefined: Collection[str]) -> bool:
        return self.source not in redefined and self.basis == earlier.basis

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
    return Figure(
        label,
        study.name,
        row["value"],
        row["date"],
        remark,
        basis=(row["model"],),
        is_doubted=study.is_doubted(row),
        is_kept=row["model"] in study.kept_models,
        series=(row["name"], None if pd.isna(months := row["maturity_months"]) else months),
    )


def yield_name(published: Published, dataset: str | None) -> str:
    """A real yield or a bond_curve's zero is called so, lest it be taken for a nominal quote."""
    if len(published.frame("FROM studies WHERE study = ?", dataset)):
        return "fitted zero yield"
    return "real yield" if len(published.frame(_IF_REAL, dataset)) else "yield"


def studied_curves(published: Published) -> list[str | None]:
    studies = (study for study in published.studies() if study.kind in _OF_THE_CURVE)
    return [study.settings.get("yields") for study in studies]


def curve_figures(published: Published) -> Iterator[Figure]:
    quotes = published.frame(
        f"""
        WITH last AS (
            SELECT dataset, maturity_months, max(date) AS date,
                arg_max(yield_pct, date) AS yield_pct
            FROM yields GROUP BY ALL
        )
        FROM last QUALIFY date >= max(date) OVER (PARTITION BY dataset) - {DAYS_BEHIND} ORDER BY ALL
        """
    )
    names = {dataset: yield_name(published, dataset) for dataset in quotes["dataset"].unique()}
    studied = set(names) & set(studied_curves(published))
    nominal = {dataset for dataset, name in names.items() if name == "yield"}
    chosen = (studied if studied & nominal else studied | nominal) if studied else set(names)
    in_order = [dataset for dataset in published.sources() if dataset in chosen]
    for dataset in sorted(in_order, key=lambda dataset: dataset not in nominal):
        curve = quotes[quotes["dataset"] == dataset].set_index("maturity_months")
        name = names[dataset]
        for months in nearest(curve.index.tolist(), QUOTED_MONTHS):
            label = f"{wording.maturity(months)} {name}"
            value, day = curve.loc[months, ["yield_pct", "date"]]
            yield Figure(label, dataset, value, day, series=("yield", months))


def count_as_one(day: pd.Timestamp, other: pd.Timestamp) -> bool:
    """Say whether two dates are the same. A month's end stands for its last working day."""
    first, last = sorted([day, other])
    return first == last or (last <= first + pd.offsets.MonthEnd(0) and month_is_over(first))


@dataclass(frozen=True)
class Window:
    """The dates of the data at the two ends of a change."""

    first: pd.Timestamp
    last: pd.Timestamp

    @classmethod
    def of_the_first(cls, pairs: Iterable[tuple[Figure, Figure]]) -> "Window | None":
        """Take that of the first pair of a figure and its earlier self that has a new date."""
        return next((cls(old.date, new.date) for new, old in pairs if new.date != old.date), None)

    def holds(self, new: Figure, old: Figure) -> bool:
        """A revision has no window."""
        has_its_dates = count_as_one(old.date, self.first) and count_as_one(new.date, self.last)
        return new.date == old.date or has_its_dates


def standing_table(
    figures: Sequence[Figure],
    behind: Collection[str],
    earlier: Mapping[tuple[str, str], Figure] | None = None,
    since: str = "",
    redefined: Collection[str] = (),
) -> CellTable:
    """`behind` are the sources that are not up to date, and `since` is the time of `earlier`.

    The column of changes is of one window, lest a month's move be read beside a fortnight's.
    """
    before = earlier or {}
    window = Window.of_the_first((f, before[f.key]) for f in figures if f.key in before)

    def change(figure: Figure) -> Cell:
        if not earlier or figure.key not in earlier:
            return Cell("", "number")
        if not figure.is_like(earlier[figure.key], redefined):
            return Cell("not comparable", "number faint")
        if window and not window.holds(figure, earlier[figure.key]):
            return Cell("other dates", "number faint")
        size = figure.change_from(earlier[figure.key])
        is_same_day = figure.date == earlier[figure.key].date
        if not size and is_same_day:
            return Cell("no news", "number faint")
        shown = number(size, "+.0f" if figure.moves_in == "bp" else "+.1f")
        text = f"{shown.text} {figure.moves_in}" if size else "0"
        return Cell(text, "number", "revised" * is_same_day, size)

    cells = {
        "Figure": [Cell(figure.label, "prose", figure.remark) for figure in figures],
        "Value": [Cell(figure.text, "number strong", value=figure.value) for figure in figures],
        **({"Change": [change(figure) for figure in figures]} if earlier else {}),
        "As of": [figure.date for figure in figures],
        "From": [
            Cell(f.source, "name faint", "not up to date" * (f.is_kept or f.source in behind))
            for f in figures
        ],
    }
    span = f": from {window.first:%Y-%m-%d} to {window.last:%Y-%m-%d}" if window else ""
    caption = ""
    if earlier:
        caption = f"Changes are since {since}{span}. 100 bp are one point."
    return CellTable(TITLE, caption, pd.DataFrame(cells), is_ordered=True)
