"""One block of a backtest's origins: what the cache has of it, and the fitting of the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from termvol.models.backtest.driver import Backtest, Block
from termvol.models.contract import Parameters
from termvol.tasks.studies.backtest.rows import FitRows
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.framework.caching import DatedCache
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.tables.results import FITS, PARAMETERS


@dataclass(frozen=True)
class CachedBlock:
    context: Context
    sample: Sample
    backtest: Backtest
    block: Block

    @cached_property
    def cache(self) -> DatedCache:
        backtest, block = self.backtest, self.block
        return DatedCache(
            self.context,
            self.context.cache_key(backtest.identity, block.span),
            self.sample.timeline.target.days[block.positions],
            block.keys,
            partition=f"{backtest.model.name} {block.span}",
        )

    def fit(self, confirm: Callable[[], object]) -> StoredResults:
        """Fit the origins that the cache lacks, and store the whole block.

        `confirm` is called between the two, and raises if the fits must not be stored.
        """
        fits = list(self.backtest.run(self.block, self._stored_parameters()))
        confirm()
        days = self.sample.timeline.target.days
        labels = {"model": self.backtest.model.name, "variable": self.sample.variable}
        rows = FitRows(
            self.context.labels | labels, days, self.backtest.horizons, self.sample.maturities
        )
        to_retry = [day for each in fits if each.is_transient for day in days[each.positions]]
        return self.cache.store(rows.tables(fits), to_retry)

    def _stored_parameters(self) -> dict[int, Parameters | None]:
        """Read each stored origin's parameters, by position, if the next fit starts from them."""
        stored, is_stored = self.cache.closest
        positions = self.block.positions[is_stored].tolist()
        if not (positions and self.backtest.model.warm_starts):
            return dict.fromkeys(positions)
        fits = self.context.read_stored(FITS, stored)
        converged = set(fits.loc[fits["status"] == "ok", "origin"])
        by_origin: dict[pd.Timestamp, Parameters] = {
            origin: dict(zip(rows["name"], rows["value"], strict=True))
            for origin, rows in self.context.read_stored(PARAMETERS, stored).groupby("origin")
            if origin in converged
        }
        dates = self.sample.timeline.dates
        return {position: by_origin.get(dates[position]) for position in positions}
