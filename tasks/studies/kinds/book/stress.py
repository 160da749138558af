"""The rows of the table `stress`: shocks, replays and the paths of a scenarios study."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.book.stress import Shock, Stress
from termvol.models.names import listed
from termvol.models.prices.holes import LONGEST_HALT_DAYS
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.kinds.book.cautions import at_stake
from termvol.tasks.studies.kinds.book.newest import Newest
from termvol.tasks.studies.kinds.book.shocks import (
    STANDARD_FOR_STOCKS,
    STANDARD_FOR_YIELDS,
    WORST_MONTH,
    ShockSettings,
)
from termvol.warehouse.tables.book import STRESS
from termvol.warehouse.tables.scenarios import SCENARIOS

MOST_ROWS = 5_000_000
OLDEST_PATHS_DAYS = 45  # they start from the last finished month


@dataclass(frozen=True)
class StressRows:
    context: Context
    results: Results
    newest: Newest

    @cached_property
    def stress(self) -> Stress:
        return Stress(self.newest.held, self.newest.day, self.newest.valuation)

    def add_shocks(self, shocks: Mapping[str, ShockSettings] | None) -> None:
        for name, settings in (self._standard() if shocks is None else shocks).items():
            if settings.first and settings.last:
                first, last = pd.Timestamp(settings.first), pd.Timestamp(settings.last)
                shock = self._replay(name, first, last)
            else:
                shock = Shock.of(settings.yields_bp, settings.stocks_pct)
            if shock:
                kind = "replay" if settings.first else "shock"
                self._add(
                    {name: shock}, kind, settings.description, self.newest.held.book.positions
                )

    def add_paths(self, study: str, yields: str | None) -> None:
        """Move the newest curve at once to where each path ends. Stocks stay, and have no rows."""
        settings, valuation = self.context.inputs["scenarios"].settings, self.newest.valuation
        if valuation is None:
            self.results.warn(
                f"The paths of {study} are not run: the book has no bond or cash flow."
            )
            return
        if settings["yields"] != yields:
            raise UpdateError(
                f'the paths of {study} are of "{settings["yields"]}", and the book is valued on '
                f'"{yields}". Give both studies the same yields.'
            )
        quoting = valuation.quoting
        are_zeros = (quoting.quotes == "zero").all() and quoting.compounding == "continuous"
        if settings["basis"] == "zero" and not are_zeros:
            raise UpdateError(
                f'the book needs paths of the quotes. Set basis = "as_quoted" in {study}.'
            )
        rows = self.context.read(
            "scenarios", SCENARIOS, ["path", "date", "maturity_months", "yield_pct"]
        )
        end = rows["date"].max()
        paths = rows[rows["date"] == end].pivot(
            index="path", columns="maturity_months", values="yield_pct"
        )
        if (quotes := self._quotes_before(study, rows["date"].min())) is None:
            return
        changes = (paths - quotes).dropna(axis=1)
        if changes.empty:
            raise UpdateError(f"none of the maturities of {study} is quoted on the newest day.")
        if (count := len(changes) * len(self.newest.on_curve)) > MOST_ROWS:
            raise UpdateError(f"{count:,} rows of stress are too many. Set fewer paths in {study}.")
        shocks = {f"{study} path {number}": Shock(change) for number, change in changes.iterrows()}
        description = f"The curve of {end:%Y-%m} on a path of {study}, at once"
        self._add(shocks, "path", description, self.newest.on_curve)

    def _quotes_before(self, study: str, first_month: pd.Timestamp) -> pd.Series | None:
        """Give the curve that paths move from. Those of another time lend only their changes."""
        markets, today = self.newest.held.markets, self.newest.date
        assert markets.curves
        origin, yields = first_month - pd.offsets.MonthEnd(), markets.curves.yields
        if -LONGEST_HALT_DAYS <= (today - origin).days <= OLDEST_PATHS_DAYS:
            return yields.iloc[markets.curve_rows[self.newest.day]]
        apart = (
            f"The paths of {study} start on {origin:%Y-%m-%d}, and the book is of {today:%Y-%m-%d}"
        )
        then = yields.loc[origin - pd.offsets.MonthEnd() : origin]
        if then.empty:
            self.results.warn(f"{apart}, so they are not run. Give both studies the same end.")
            return None
        self.results.warn(f"{apart}. It is moved by as much as they move from their own start.")
        return then.iloc[-1]

    def _standard(self) -> dict[str, ShockSettings]:
        shocks = dict(STANDARD_FOR_YIELDS) if self.newest.valuation else {}
        shocks |= STANDARD_FOR_STOCKS if self.newest.held.book.symbols else {}
        if month := self.stress.worst_month():
            dates = {"from": month[0].date(), "to": month[1].date()}
            shocks[WORST_MONTH] = ShockSettings.model_validate(dates)
        return shocks

    def _replay(self, name: str, first: pd.Timestamp, last: pd.Timestamp) -> Shock | None:
        markets, end = self.newest.held.markets, self.context.end
        if end and last > end:
            self.results.warn(f"The shock {name} is not run, since it ends after {end:%Y-%m-%d}.")
            return None
        if markets.start and first < markets.start:
            raise UpdateError(f"the shock {name} begins before start. Set first_origin instead.")
        days = markets.days[markets.is_origin]
        for date in (first, last):
            before = days[days <= date]
            is_known = len(before) and date < days[-1] + pd.offsets.BDay()
            if not is_known or ((date - before[-1]).days > LONGEST_HALT_DAYS):
                raise UpdateError(
                    f"the shock {name} needs the {' and '.join(markets.open_days)} of "
                    f"{date:%Y-%m-%d}, which are not there. The book's run from {days[0]:%Y-%m-%d} "
                    f"to {days[-1]:%Y-%m-%d}. Load more, or give the shock yields_bp and "
                    "stocks_pct."
                )
        try:
            shock = self.stress.replay(first, last)
        except ValueError as error:
            raise UpdateError(f"the shock {name} cannot be replayed: {error}.") from None
        if markets.symbols:
            is_proxied = markets.is_proxied[(markets.days > first) & (markets.days <= last)].any(
                axis=0
            )
            if stake := at_stake(self.newest, is_proxied):
                self.results.warn(
                    f"The shock {name} lacks prices of {stake}, which take the mean return of the "
                    "book's other stocks."
                )
        return shock

    def _add(
        self, shocks: Mapping[str, Shock], kind: str, description: str, positions: pd.Index
    ) -> None:
        names = pd.Index(list(shocks), name="shock")
        pnl = self.stress.pnl(list(shocks.values()))
        if (has_no_curve := np.isnan(pnl).any(axis=1)).any():
            raise UpdateError(
                f"the yields give no curve after the shock {listed(names[has_no_curve].tolist())}."
            )
        table = pd.DataFrame(pnl + 0.0, names, self.newest.held.book.positions)[positions]
        rows = table.stack().rename("pnl").reset_index()
        self.results.add(STRESS, rows.assign(type=kind, description=description))
