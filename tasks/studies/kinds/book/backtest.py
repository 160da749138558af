"""The value at risk of every origin, its outcome, and whether the figures have held."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes
from termvol.models.book.exposures import HeldBook
from termvol.models.book.simulation import LEAST_DAYS, Simulation, large_move, recent_move
from termvol.models.contract import Ints
from termvol.models.evaluation import value_at_risk as risk
from termvol.models.names import listed
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.walk import cached_by_year
from termvol.tasks.studies.kinds.book.books import Books
from termvol.tasks.studies.kinds.book.cautions import money
from termvol.tasks.studies.kinds.book.terms import LARGE_MOVE, MODEL, RECENT_MOVE, VALUE, VARIABLE
from termvol.warehouse.tables.book import BOOK_RISK
from termvol.warehouse.tables.results import SERIES

LEAST_OUTCOMES = 20  # for a score or a test


class _Origins(NamedTuple):
    dates: pd.DatetimeIndex
    known: Hashes  # of all that was known at each
    followed: Hashes  # and of the days up to its longest horizon


@dataclass(frozen=True)
class Backtest:
    books: Books
    horizons: tuple[int, ...]
    levels: tuple[float, ...]
    first_origin: pd.Timestamp | None

    def run(self, context: Context) -> StoredResults:
        """Store every origin's rows. Outcomes are cached apart, so a new one refits nothing."""
        origins = self._origins()
        if origins is None:
            return StoredResults()
        method = ("risk", self.horizons, self.levels)
        figures = cached_by_year(context, method, origins.dates, origins.known, self._add_risk)
        method = ("outcomes", self.horizons, ())
        outcomes = cached_by_year(context, method, origins.dates, origins.followed, self._add_pnl)

        pnl = context.read_stored(SERIES, outcomes, ["date", "horizon", "value"])
        rows = context.read_stored(BOOK_RISK, figures).drop(columns="pnl")
        rows = rows.merge(pnl.rename(columns={"value": "pnl"}), "left", ["date", "horizon"])
        results = Results().about(model=MODEL)
        results.add(BOOK_RISK, rows)
        _score(results, rows)
        first, last = origins.dates[[0, -1]]
        results.note(f"origins from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
        self._warn_of_stocks_left_out(results)
        kept = {
            "parts": tuple(part for part in figures.parts if part.table != BOOK_RISK.name),
            "references": (*figures.references, *outcomes.references),
        }
        return StoredResults.merged([figures.model_copy(update=kept), context.store(results)])

    def _spans(self) -> Iterator[tuple[HeldBook, Ints]]:
        for held, days in self.books.spans():
            markets = held.markets
            days = days[(markets.counts[days] >= LEAST_DAYS) & ~markets.is_sparse[days]]
            if self.first_origin:
                days = days[markets.days[days] >= self.first_origin]
            if len(days):
                yield held, days

    def _warn_of_stocks_left_out(self, results: Results) -> None:
        values: dict[str, float] = {}
        first = None
        for held, days in self._spans():
            if missing := held.not_yet_priced(days[0]):
                values |= {name: max(value, values.get(name, 0)) for name, value in missing.items()}
                first = first or held.markets.days[days[0]]
        if values:
            results.warn(
                f"The history is short for {listed(sorted(values))} "
                f"({money(sum(values.values()))} at stake): the backtest holds a stock only from "
                f"its first price, and begins to lack one on {first:%Y-%m-%d}."
            )

    def _origins(self) -> _Origins | None:
        dates, known, followed = [], [], []
        for held, days in self._spans():
            ends = np.minimum(days + max(self.horizons), len(held.markets.days) - 1)
            dates.append(held.markets.days[days])
            known.append(held.hashes(days))
            followed.append(combine_hashes(known[-1], held.markets.hashes[ends]))
        if not dates:
            return None
        return _Origins(dates[0].append(dates[1:]), np.concatenate(known), np.concatenate(followed))

    def _spans_of(self, dates: pd.DatetimeIndex) -> Iterator[tuple[HeldBook, Ints]]:
        for held, days in self._spans():
            if len(days := days[dates.get_indexer(held.markets.days[days]) >= 0]):
                yield held, days

    def _add_risk(self, results: Results, dates: pd.DatetimeIndex) -> None:
        rows = []
        for held, days in self._spans_of(dates):
            simulation = Simulation(held)
            for day, value, pnl in simulation.repriced(days):
                date = held.markets.days[day]
                at_origin = results.about(model=MODEL, variable=VARIABLE, origin=date, date=date)
                at_origin.series_value(VALUE, value)
                if (tomorrow := at_origin.fit(simulation.tomorrow, day, pnl)) is None:
                    continue
                at_origin.parameters(tomorrow.parameters)
                at_origin.series_value(LARGE_MOVE, large_move(pnl))
                at_origin.series_value(RECENT_MOVE, recent_move(pnl))
                for level in self.levels:
                    tail = np.array(tomorrow.tail(level))
                    rows += [(date, h, level, *(np.sqrt(h) * tail)) for h in self.horizons]
        results.add(BOOK_RISK, pd.DataFrame(rows, columns=BOOK_RISK.names[1:6]).dropna())

    def _add_pnl(self, results: Results, dates: pd.DatetimeIndex) -> None:
        horizons = pd.Index(self.horizons, name="horizon")
        outcomes = [
            pd.DataFrame(
                [held.outcomes(d, self.horizons) for d in days], held.markets.days[days], horizons
            )
            for held, days in self._spans_of(dates)
        ]
        results.about(model=MODEL, variable=VARIABLE).series("pnl", pd.concat(outcomes))


def _score(results: Results, rows: pd.DataFrame) -> None:
    """Score every outcome of a book that had risk. The tests take those that do not overlap."""
    rows = rows[rows["pnl"].notna() & (rows["expected_shortfall"] < 0)].sort_values("date")
    for (horizon, level), of_level in rows.groupby(["horizon", "level"]):
        labelled = results.about(variable=str(level), horizon=horizon)
        pnl, var, shortfall = of_level[["pnl", "value_at_risk", "expected_shortfall"]].to_numpy().T
        breaches = pnl < var
        if len(pnl) >= LEAST_OUTCOMES:
            labelled.score("var_breach_rate", breaches.mean(), len(pnl))
            if breaches.any():
                labelled.score(
                    "breach_over_shortfall", np.mean((pnl / shortfall)[breaches]), len(pnl)
                )
        pnl, var, shortfall = pnl[::horizon], var[::horizon], shortfall[::horizon]
        if len(pnl) >= LEAST_OUTCOMES:
            for name, verdict in risk.coverage_tests(pnl < var, 1 - level).items():
                labelled.test(f"var_{name}", verdict)
            labelled.test("expected_shortfall", risk.shortfall_test(pnl, var, shortfall))
