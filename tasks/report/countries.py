"""Several countries' curves side by side, each with its spread to the first."""

import json
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from termvol.tasks.calendars import month_is_over
from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, number
from termvol.tasks.report.published import Published
from termvol.tasks.report.standing import DAYS_BEHIND, TEN_YEARS, studied_curves, yield_name
from termvol.tasks.report.traces import COLOURS, line

USUAL_MONTHS = (3, 24, 60, TEN_YEARS)
_NEWEST_DAYS = "SELECT dataset, max(date) AS day FROM yields GROUP BY dataset"
_HISTORY = """
    SELECT date, maturity_months, yield_pct FROM yields
    WHERE dataset = ? AND list_contains(?, maturity_months)
"""
_NEWEST = f"""
    SELECT maturity_months, max(date) AS date, arg_max(yield_pct, date) AS yield_pct,
        arg_max(quote, date) AS quote
    FROM yields
    WHERE dataset = $1 AND date >= (SELECT max(date) FROM yields WHERE dataset = $1) - {DAYS_BEHIND}
    GROUP BY ALL ORDER BY 1
"""


@dataclass(frozen=True)
class Curve:
    name: str
    newest: pd.DataFrame  # each maturity's last quote, by its months
    quote: str  # as "par" or "zero, annual"

    @classmethod
    def of(cls, published: Published, name: str) -> "Curve":
        newest = published.frame(_NEWEST, name).set_index("maturity_months")
        stored = published.frame("SELECT settings FROM datasets WHERE dataset = ?", name)
        compounding = json.loads(stored.at[0, "settings"]).get("compounding") or "continuous"
        quote = " and ".join(newest["quote"].unique())
        return cls(name, newest, quote if compounding == "continuous" else f"{compounding} {quote}")


@dataclass(frozen=True)
class Countries:
    published: Published
    curves: Sequence[Curve]
    maturities: Sequence[float]  # those of the table
    spreads: Mapping[str, pd.DataFrame]  # to the first curve, in bp, by date and maturity

    @classmethod
    def of(cls, published: Published) -> "Countries | None":
        """Compare the studied curves of nominal yields, if there are several."""
        days = published.frame(_NEWEST_DAYS).set_index("dataset")["day"]
        studied = set(studied_curves(published)) & set(days.index)
        names = [
            name
            for name in published.sources()
            if name in studied and yield_name(published, name) == "yield"
        ]
        if len(names) < 2:
            return None
        # The first is the base of the spreads, so it must be current.
        newest = days[names].max()
        names.sort(key=lambda name: (newest - days[name]).days > DAYS_BEHIND)
        curves = [Curve.of(published, name) for name in names]
        maturities = _maturities(curves)
        first, *others = (
            published.frame(_HISTORY, name, maturities)
            .pivot(index="date", columns="maturity_months", values="yield_pct")
            .reindex(columns=maturities)
            for name in names
        )
        spreads = {n: spread(other, first) for n, other in zip(names[1:], others, strict=True)}
        return cls(published, curves, maturities, spreads)

    @property
    def names(self) -> list[str]:
        return [curve.name for curve in self.curves]

    def table(self, behind: Collection[str], title: str, most: int | None = None) -> CellTable:
        """`behind` are the datasets that are not up to date."""
        moves = self.published.frame("FROM moves WHERE name = 'yield' AND period = 'month'")
        rows = [row for curve in self.curves[:most] for row in self._rows(curve, moves, behind)]
        caption = f"Changes are over a month. Spreads are to {self.names[0]}, on the same day."
        return CellTable(title, caption + self._unlike(), pd.DataFrame(rows), is_ordered=True)

    def charts(self) -> list[Chart]:
        colours = {name: COLOURS[n % len(COLOURS)] for n, name in enumerate(self.names)}
        overlay = [
            line(
                curve.newest.index / 12,
                curve.newest["yield_pct"],
                f"{curve.name}, {curve.quote}, {curve.newest['date'].max():%Y-%m-%d}",
                colours[curve.name],
            )
            for curve in self.curves
        ]
        spreads = {
            wording.maturity(months): [
                line(rows.index, rows[months], name, colours[name])
                for name, rows in self.spreads.items()
                if rows[months].notna().any()
            ]
            for months in sorted(self.maturities, key=lambda months: abs(months - TEN_YEARS))
        }
        first = self.names[0]
        return [
            Chart(
                "The curves together",
                "Each one's newest quotes, with how they are quoted and their date.",
                "Maturity (years)",
                "Yield (%)",
                overlay,
            ),
            Chart(
                f"Spreads to {first}",
                f"Each yield less that of {first}, on the days that both have.{self._unlike()}",
                "Date",
                "Spread (bp)",
                spreads,
                reference=0,
            ),
        ]

    def _unlike(self) -> str:
        if len({curve.quote for curve in self.curves}) == 1:
            return ""
        return " The curves are quoted differently, which accounts for part of a spread."

    def _rows(
        self, curve: Curve, moves: pd.DataFrame, behind: Collection[str]
    ) -> Iterator[dict[str, Cell]]:
        quotes = {m: (q["yield_pct"], q["date"]) for m, q in curve.newest.iterrows()}
        name = Cell(curve.name, "name strong", "not up to date" * (curve.name in behind))
        yield self._row(name, f"{curve.quote.capitalize()} yield on", quotes, "%")

        again = Cell(curve.name, "name faint")
        own = moves[moves["subject"] == curve.name].set_index("maturity_months")
        changes = {m: (100 * move["change"], move["from_date"]) for m, move in own.iterrows()}
        yield self._row(again, "Change from", changes, " bp")

        if curve.name in self.spreads:
            known = (rows.dropna() for _, rows in self.spreads[curve.name].items())
            newest = {rows.name: (rows.iloc[-1], rows.index[-1]) for rows in known if len(rows)}
            yield self._row(again, "Spread on", newest, " bp")

    def _row(
        self, name: Cell, what: str, figures: Mapping[float, tuple[float, pd.Timestamp]], unit: str
    ) -> dict[str, Cell]:
        """The row names the date that most of its figures have, and any other names its own."""
        figures = {months: figures[months] for months in self.maturities if months in figures}
        days = Counter(day for _, day in figures.values())
        usual = max(days, key=lambda day: (days[day], day), default=None)
        label = f"{what} {usual:%Y-%m-%d}" if usual else f"{what.rpartition(' ')[0]}: none to give"
        row = {"Curve": name, "Figure": Cell(label, "prose")}
        row |= {wording.maturity(months): Cell("", "number") for months in self.maturities}
        for months, (value, day) in figures.items():
            cell = number(value, "z.2f", "strong") if unit == "%" else number(value, "+z.0f")
            detail = "" if day == usual else f"{day:%Y-%m-%d}"
            row[wording.maturity(months)] = Cell(cell.text + unit, cell.style, detail, cell.value)
        return row


def _maturities(curves: Sequence[Curve]) -> list[float]:
    """For each usual maturity, take the nearest that two curves quote. No yield is interpolated."""
    counts = Counter(months for curve in curves for months in curve.newest.index)
    shared = [months for months, count in counts.items() if count > 1] or list(counts)
    return sorted({min(shared, key=lambda months: abs(months - aim)) for aim in USUAL_MONTHS})


def spread(yields: pd.DataFrame, base: pd.DataFrame) -> pd.DataFrame:
    """Subtract in bp, on the days that both have. A month's end stands for its last working day."""
    gaps = 100 * (_with_month_ends(yields) - _with_month_ends(base))
    return gaps[gaps.index.isin(yields.index.union(base.index))].dropna(how="all")


def _with_month_ends(yields: pd.DataFrame) -> pd.DataFrame:
    if yields.empty:
        return yields
    last = yields.groupby(yields.index.to_period("M")).tail(1)
    last = last.loc[[month_is_over(day) for day in last.index]]
    return yields.combine_first(last.set_axis(last.index + pd.offsets.MonthEnd(0)))
