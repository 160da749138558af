"""Stores a backtest block by block, and carries warm starts on from the origins that it reuses."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from models.backtest.driver import Backtest, Block
from models.contract import Parameters
from tasks.studies.backtest.lineage import Lineage, StoredFits
from tasks.studies.backtest.rows import outcome_tables
from tasks.studies.backtest.sample import Sample
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from warehouse.tables.results import FITS, PARAMETERS


@dataclass(frozen=True)
class BlockStore:
    context: Context
    sample: Sample
    backtest: Backtest

    def finished(self, block: Block) -> Output | None:
        return self._lineage(block).finished()

    def compute(self, block: Block) -> Output:
        """Fit the origins that no stored version of the block has, and store the whole."""
        lineage = self._lineage(block)
        earlier = lineage.closest()
        outcomes = list(
            self.backtest.run(block, self._parameters(earlier, lineage.found_in(earlier)))
        )
        labels = {"model": self.backtest.model.name, "variable": self.sample.variable}
        fresh = outcome_tables(outcomes, self.backtest.horizons, self.sample.maturities)
        return lineage.store(
            earlier, {name: rows.assign(**labels) for name, rows in fresh.items() if len(rows)}
        )

    def _lineage(self, block: Block) -> Lineage:
        name = f"{self.backtest.identity}-{block[0][0].origin.year}"
        return Lineage(self.context, name, {s.key: s.origin for cycle in block for s in cycle})

    def _parameters(
        self, stored: StoredFits, origins: Mapping[str, pd.Timestamp]
    ) -> dict[str, Parameters | None]:
        """What the driver needs to carry on a chain of warm starts from these steps."""
        if not (origins and self.backtest.model.warm_starts):
            return dict.fromkeys(origins)
        fits = self.context.read_stored(FITS, stored)
        converged = set(fits.loc[fits["status"] == "ok", "origin"])
        by_origin = {
            origin: dict(zip(rows["name"], rows["value"], strict=True))
            for origin, rows in self.context.read_stored(PARAMETERS, stored).groupby("origin")
            if origin in converged
        }
        return {key: by_origin.get(origin) for key, origin in origins.items()}
