"""Stores a backtest block by block, and reuses every origin whose key has been seen."""

from dataclasses import dataclass

import pandas as pd

from models.backtest.driver import Backtest, Block, Step
from models.contract import Parameters
from tasks.studies.base import Context, Output
from tasks.studies.forecasting.rows import outcome_tables
from tasks.studies.forecasting.sample import Sample
from warehouse.manifest import Stored, content_key
from warehouse.memory import keys_under
from warehouse.tables import TABLES
from warehouse.tables.results import FITS, PARAMETERS

VERSIONS_SEARCHED = 8  # of one block, newest first, for the one that shares most origins


class StoredBlock(Stored):
    step_keys: tuple[str, ...] = ()


@dataclass(frozen=True)
class BlockStore:
    context: Context
    sample: Sample
    backtest: Backtest

    def finished(self, block: Block) -> Output | None:
        stored = self.context.run.recall(self._key(block), StoredBlock)
        if stored is None:
            return None
        return Output(parts=stored.parts, keeps=stored.keeps, fits_reused=len(stored.step_keys))

    def compute(self, block: Block) -> Output:
        """Fit the origins that no stored version of the block has, and store the whole."""
        steps = _steps(block)
        earlier = self._closest_version(block)
        reused = [step for step in steps if step.key in earlier.step_keys]
        outcomes = list(self.backtest.run(block, self._parameters(earlier, reused)))

        parts = []
        labels = {
            "model": self.backtest.model.name,
            "variable": self.sample.variable,
            "run_id": self.context.run.run_id,
        }
        fresh = outcome_tables(outcomes, self.backtest.horizons, self.sample.maturities)
        for table, rows in fresh.items():
            pieces = [self._rows_at(reused, table, earlier), rows.assign(**labels)]
            if pieces := [piece.dropna(axis=1, how="all") for piece in pieces if len(piece)]:
                parts.append(self.context.write(TABLES[table], pd.concat(pieces)))
        stored = StoredBlock(parts=tuple(parts), step_keys=tuple(step.key for step in steps))
        stored = self.context.run.remember(self._key(block), stored)
        return Output(
            parts=stored.parts,
            keeps=stored.keeps,
            fits_computed=len(outcomes),
            fits_reused=len(reused),
        )

    def _lineage(self, block: Block) -> str:
        return f"backtests/{self.backtest.identity}-{block[0][0].origin.year}"

    def _key(self, block: Block) -> str:
        return f"{self._lineage(block)}/{content_key([step.key for step in _steps(block)])}"

    def _closest_version(self, block: Block) -> StoredBlock:
        wanted = {step.key for step in _steps(block)}
        keys = keys_under(self.context.run.home, self._lineage(block))[:VERSIONS_SEARCHED]
        versions = filter(None, (self.context.run.recall(key, StoredBlock) for key in keys))
        return max(versions, key=lambda v: len(wanted & set(v.step_keys)), default=StoredBlock())

    def _rows_at(self, steps: list[Step], table: str, stored: StoredBlock) -> pd.DataFrame:
        if not steps:
            return pd.DataFrame()
        rows = self.context.read_own(TABLES[table], stored)
        origin = rows["origin"] if "origin" in rows else rows["date"]
        return rows[origin.isin([step.origin for step in steps])]

    def _parameters(self, stored: StoredBlock, steps: list[Step]) -> dict[str, Parameters | None]:
        """What the driver needs to carry on a chain of warm starts from these steps."""
        if not (steps and self.backtest.model.warm_starts):
            return {step.key: None for step in steps}
        fits = self.context.read_own(FITS, stored)
        converged = set(fits.loc[fits["status"] == "ok", "origin"])
        by_origin = {
            origin: dict(zip(rows["name"], rows["value"], strict=True))
            for origin, rows in self.context.read_own(PARAMETERS, stored).groupby("origin")
            if origin in converged
        }
        return {step.key: by_origin.get(step.origin) for step in steps}


def _steps(block: Block) -> list[Step]:
    return [step for cycle in block for step in cycle]
