"""The newest book on the newest day: its positions, and where its risk comes from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.attempt import attempt
from termvol.models.book.exposures import HeldBook
from termvol.models.book.simulation import Simulation
from termvol.models.book.valuation import Valuation
from termvol.models.contract import Floats
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.book import KEY_RATES, POSITIONS, RISK_CONTRIBUTIONS


@dataclass(frozen=True, eq=False)
class Newest:
    held: HeldBook
    day: int  # among the days of its markets

    @property
    def date(self) -> pd.Timestamp:
        return self.held.markets.days[self.day]

    @cached_property
    def valuation(self) -> Valuation | None:
        markets = self.held.markets
        if markets.curves is None:
            return None
        quotes = markets.curves.quotes_in(markets.curve_rows[self.day])
        return Valuation(self.held.book, self.date, *quotes)

    @cached_property
    def values(self) -> Floats:
        """By position."""
        book = self.held.book
        values = book.by_position(book.stocks.index.to_numpy(), self.held.stock_values(self.day))
        if self.valuation:
            return values + self.valuation.values
        cash = book.payments(self.date)
        return values + book.by_position(cash.leg, cash.amounts)

    @cached_property
    def types(self) -> pd.Series:
        legs = self.held.book.legs
        conditions = [legs["symbol"].notna(), legs["face"].notna(), legs["due_months"] == 0]
        types = pd.Series(np.select(conditions, ["stock", "bond", "cash"], "cash flow"))
        by_position = types.groupby(legs["position"])
        return by_position.first().mask(by_position.nunique() > 1, "mixed")[
            self.held.book.positions
        ]

    @cached_property
    def on_curve(self) -> pd.Index:
        """The positions that have a bond or a cash flow."""
        legs = self.held.book.legs
        is_discounted = legs["symbol"].isna() & (legs["due_months"] != 0)
        return pd.Index(legs.loc[is_discounted, "position"].unique(), name="position")

    @cached_property
    def past_pnl(self) -> Floats:
        """What these holdings would have gained on each day so far."""
        return Simulation(self.held).pnl_of(self.day)

    def add_positions(self, results: Results) -> None:
        book = self.held.book
        rows = pd.DataFrame({"value": self.values, "type": self.types}, book.positions)
        if self.valuation:
            rows = rows.join(
                self.valuation.yield_measures().drop(book.stocks["position"], errors="ignore")
            )
            rows["dv01"] = pd.Series(self.valuation.dv01, book.positions)[self.on_curve]
            maturities = pd.Index(self.valuation.quoting.months, name="maturity_months")
            key_rates = pd.DataFrame(self.valuation.key_rates(), maturities, book.positions)
            results.add(KEY_RATES, key_rates[self.on_curve].stack().rename("dv01").reset_index())
        results.about(date=self.date).add(POSITIONS, rows.reset_index())

    def add_contributions(self, results: Results, levels: Sequence[float]) -> None:
        simulation, day, pnl = Simulation(self.held), self.day, self.past_pnl
        tomorrow = attempt(simulation.tomorrow, day, pnl).value  # `fits` tells of a failure
        for level in levels:
            if tomorrow is None or np.isnan(tomorrow.tail(level)[0]):
                continue
            shares = simulation.shortfall_by_position(day, tomorrow, level) * pnl.any()
            rows = {"position": self.held.book.positions, "expected_shortfall": shares + 0.0}
            results.add(RISK_CONTRIBUTIONS, pd.DataFrame(rows).assign(level=level))
