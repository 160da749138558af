"""What the user holds: its value, what it could lose, and whether that figure has held."""

from functools import partial
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.book.simulation import LEAST_DAYS
from termvol.models.plausibility.ranges import Range
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, PeriodStart, Several
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.returns import add_findings, with_adjustment_messages
from termvol.tasks.studies.inputs.yields import OF_YIELDS
from termvol.tasks.studies.kinds.book.backtest import Backtest
from termvol.tasks.studies.kinds.book.books import Books
from termvol.tasks.studies.kinds.book.cautions import cautions, money
from termvol.tasks.studies.kinds.book.newest import Newest
from termvol.tasks.studies.kinds.book.shocks import ShockSettings
from termvol.tasks.studies.kinds.book.stress import StressRows
from termvol.tasks.studies.kinds.book.terms import BOOK_LOSS, LARGE_MOVE, MODEL, RECENT_MOVE
from termvol.warehouse.manifest import Stored
from termvol.warehouse.tables.book import BOOK_RISK, RISK_CONTRIBUTIONS
from termvol.warehouse.tables.results import SERIES

MOST_LARGE_MOVES, LEAST_RECENT_MOVES = 30, 0.25  # in a day's loss


class BookStudy(Study):
    holdings: str = Field(description="The dataset of holdings")
    prices: str | None = Field(None, description="Of its stocks: a daily dataset, or bars")
    yields: str | None = Field(
        None, description="For its bonds and cash flows: a yields dataset, or a bond_curve study"
    )
    horizons: Several[Annotated[Count, Field(le=250)]] = Field(
        (1, 10), description="In trading days"
    )
    levels: Several[Annotated[float, Field(ge=0.8, le=0.999, strict=True)]] = Field(
        (0.975, 0.99), description="The confidence of the value at risk and the shortfall"
    )
    first_origin: PeriodStart | None = Field(
        None, description=f"The backtest's first day. Default: once {LEAST_DAYS} days are known"
    )
    shocks: dict[str, ShockSettings] | None = Field(
        None,
        description="Shocks by name. Each has yields_bp (a number, or numbers by maturity in "
        "months), stocks_pct or both; or from and to, two closes whose moves are replayed. "
        "Default: a standard set",
    )
    scenarios: str | None = Field(
        None, description="A scenarios study of the same yields. Each of its paths is a shock"
    )

    input_kinds: ClassVar = {
        "holdings": ("holdings",),
        "prices": ("daily", "bars"),
        "yields": OF_YIELDS,
        "scenarios": ("scenarios",),
    }

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        description = "Filtered historical simulation of the repriced book, with a GJR-GARCH"
        return [ModelEntry(MODEL, description, "Barone-Adesi, Giannopoulos and Vosper (1999)")]

    def plan(self, context: Context) -> Plan:
        return Plan([Job(MODEL, partial(self._run, context), seconds=10)])

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        return with_adjustment_messages(context, super().finish(context, stored))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        series = context.read_stored(SERIES, stored, ["date", "name", "value"])
        moves = series.pivot(index="date", columns="name", values="value")

        def allowed(rows: pd.DataFrame) -> Range:
            known = moves.reindex(rows["date"]).mul(np.sqrt(rows["horizon"].to_numpy()), axis=0)
            large, recent = known[[LARGE_MOVE, RECENT_MOVE]].to_numpy().T
            return Range(
                np.where(large > 0, -MOST_LARGE_MOVES * large, np.nan), -LEAST_RECENT_MOVES * recent
            )

        def as_scores_name_them(rows: pd.DataFrame) -> pd.DataFrame:
            return rows.assign(model=MODEL, variable=rows["level"].astype(str))

        return check_stored(context, stored, {BOOK_LOSS: allowed}, as_scores_name_them)

    def lacking_newest(self, context: Context, published: Stored) -> list[str]:
        # The risk is shared out at each level that has figures on the newest day.
        shared_out = set(context.read_stored(RISK_CONTRIBUTIONS, published, ["level"])["level"])
        levels = ", ".join(f"{level:g}" for level in self.levels if level not in shared_out)
        return [f"the book has no value at risk on its newest day, at {levels}"] if levels else []

    def _run(self, context: Context) -> StoredResults:
        results = Results()
        books = Books.read(context, results)
        newest = None
        for held, days in books.spans():
            newest = Newest(held, int(days[-1]))
        if newest is None:
            raise UpdateError(books.why_none_is_valued())
        first_origin = pd.Timestamp(self.first_origin) if self.first_origin else None
        if first_origin and first_origin > newest.date:
            raise UpdateError(f"first_origin is after the newest day, {newest.date:%Y-%m-%d}.")

        newest.add_positions(results)
        stress = StressRows(context, results, newest)
        stress.add_shocks(self.shocks)
        if self.scenarios:
            stress.add_paths(self.scenarios, self.yields)
        backtest = Backtest(books, self.horizons, self.levels, first_origin).run(context)
        levels = context.read_stored(
            BOOK_RISK, backtest, ["level"], [("date", "==", newest.date.date())]
        )
        if len(levels):
            newest.add_contributions(results, self.levels)
            for level in sorted(set(self.levels) - set(levels["level"])):
                needed = level / (1 - level)
                results.warn(f"The level {level:g} has no figures: it needs {needed:.0f} days.")
        add_findings(results, books.prices.findings)
        results.note(_what_is_held(newest))
        if (book := newest.held.book).legs["face"].notna().any():
            results.note(f"bonds pay as coupons_per_year = {book.coupons}")
        for warning in cautions(books, newest):
            results.warn(warning)
        used = StoredResults(references=books.prices.references)
        return StoredResults.merged([context.store(results), backtest, used])


def _what_is_held(newest: Newest) -> str:
    book = newest.held.book
    currency = next(
        iter(book.legs["currency"].dropna()), "in the one currency of its prices and yields"
    )
    count = f"{len(book.positions):,} position{'s' * (len(book.positions) > 1)}"
    return f"{count} worth {money(newest.values.sum())} {currency} on {newest.date:%Y-%m-%d}"


STUDY = BookStudy
