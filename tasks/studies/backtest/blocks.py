"""Stores a backtest block by block, and carries warm starts on from the origins that it reuses.

What this module imports is part of every fit's key, so it imports no scoring and no model.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from models.backtest.driver import Backtest, Block
from models.contract import Parameters
from tasks.studies.backtest.rows import add_outcomes
from tasks.studies.backtest.sample import Sample
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.results import Results
from tasks.studies.framework.reuse import DatedFits
from warehouse.tables.results import FITS, PARAMETERS


@dataclass(frozen=True)
class BlockStore:
    context: Context
    sample: Sample
    backtest: Backtest

    def find(self, block: Block) -> Output | None:
        return self._fits(block).find()

    def compute(self, block: Block, confirm: Callable[[], object]) -> Output:
        """Fit the origins that no stored version of the block has, and store the whole.

        `confirm` is called between the two, and raises if the fits must not be stored.
        """
        fits = self._fits(block)
        earlier = fits.closest()
        done = self._parameters(earlier, fits.found_in(earlier))
        outcomes = list(self.backtest.run(block, done))
        confirm()
        results = Results().about(model=self.backtest.model.name, variable=self.sample.variable)
        add_outcomes(results, outcomes, self.backtest.horizons, self.sample.maturities)
        to_retry = [outcome.step.key for outcome in outcomes if outcome.may_pass]
        return fits.store(earlier, results.tables(), to_retry)

    def _fits(self, block: Block) -> DatedFits:
        name = f"{self.backtest.identity}-{block.steps[0].origin.year}"
        return DatedFits(self.context, name, {step.key: step.origin for step in block.steps})

    def _parameters(
        self, stored: Output, origins: Mapping[str, pd.Timestamp]
    ) -> dict[str, Parameters | None]:
        """What the driver needs to carry on a chain of warm starts from these steps, by key."""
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
