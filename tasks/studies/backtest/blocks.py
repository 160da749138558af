"""Stores a backtest block by block, and carries warm starts on from the origins that it reuses."""

import base64
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from termvol.models.backtest.driver import Backtest, Block
from termvol.models.contract import Digests, Flags, Ints, Parameters
from termvol.tasks.studies.backtest.rows import OutcomeRows
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.output import Output
from termvol.tasks.studies.framework.reuse import Memo, stored_versions
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import read_arrow, write_part
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.results import FITS, FORECASTS, PARAMETERS, SERIES

# The tables that a block fills, and the column that has the origin.
_ORIGIN_COLUMNS = {FITS: "origin", PARAMETERS: "origin", FORECASTS: "origin", SERIES: "date"}


@dataclass(frozen=True)
class BlockStore:
    """A block is one set of files. A new version of it copies the rows that have not changed."""

    context: Context
    sample: Sample
    backtest: Backtest

    def find(self, block: Block) -> Output | None:
        """The stored version that has exactly the block's origins."""
        return self._memo(block, block.keys).find()

    def closest(self, block: Block) -> tuple[Output, Flags]:
        """The stored version that has most of the block's origins, and which of them it has."""
        versions = stored_versions(self.context, self._name(block)) or [Output()]
        shared = [np.isin(block.keys, _decoded(each.state.get("keys", ""))) for each in versions]
        best = int(np.argmax([has.sum() for has in shared]))
        return versions[best], shared[best]

    def compute(self, block: Block, confirm: Callable[[], object]) -> Output:
        """Fit the origins that no stored version of the block has, and store the whole.

        `confirm` is called between the two, and raises if the fits must not be stored.
        """
        earlier, is_done = self.closest(block)
        reused = block.positions[is_done]
        outcomes = list(self.backtest.run(block, self._parameters(earlier, reused)))
        confirm()
        fresh = self._rows.tables(outcomes)
        parts = [self._write(table, block, earlier, reused, fresh) for table in _ORIGIN_COLUMNS]

        # These are stored for this run, and no later one finds them.
        to_retry = [
            position for each in outcomes if each.is_transient for position in each.positions
        ]
        keys = block.keys[~np.isin(block.positions, to_retry)]
        output = Output(
            parts=tuple(filter(None, parts)),
            fits_computed=len(is_done) - len(reused),
            fits_reused=len(reused),
            state={"keys": base64.b64encode(keys.astype("<u8").tobytes()).decode()},
            is_provisional=bool(to_retry),
        )
        return self._memo(block, keys, b"provisional" if to_retry else b"").keep(output)

    @property
    def _rows(self) -> OutcomeRows:
        labels = {
            "study": self.context.name,
            "model": self.backtest.model.name,
            "variable": self.sample.variable,
            "run_id": self.context.run.run_id,
        }
        days = self.sample.timeline.target.days
        return OutcomeRows(labels, days, self.backtest.horizons, self.sample.maturities)

    def _write(
        self,
        table: Table,
        block: Block,
        earlier: Output,
        reused: Ints,
        fresh: Mapping[Table, pa.Table],
    ) -> Part | None:
        """The rows of the reused origins and the fresh ones, in order of origin."""
        home, column = self.context.run.home, _ORIGIN_COLUMNS[table]
        rows = read_arrow(home, table, earlier.parts if len(reused) else ())
        if len(rows):
            days = self.sample.timeline.target.days[reused].astype("datetime64[D]")
            rows = rows.filter(pc.is_in(rows[column], pa.array(days)))
        if table in fresh:
            rows = pa.concat_tables([rows, fresh[table]])
        if not len(rows):
            return None
        origins = rows[column].cast(pa.int32()).to_numpy()
        if (np.diff(origins) < 0).any():
            rows = rows.take(np.argsort(origins, kind="stable"))
        return write_part(home, table, rows, partition=f"{self.backtest.model.name} {block.span}")

    def _name(self, block: Block) -> str:
        return f"{self.backtest.identity}-{block.span}"

    def _memo(self, block: Block, keys: Digests, remark: bytes = b"") -> Memo:
        content = hashlib.blake2b(keys.astype("<u8").tobytes() + remark, digest_size=16)
        return Memo(self.context, f"backtests/{self._name(block)}/{content.hexdigest()}")

    def _parameters(self, stored: Output, positions: Ints) -> dict[int, Parameters | None]:
        """What the driver needs to carry on a chain of warm starts from these origins."""
        if not (len(positions) and self.backtest.model.warm_starts):
            return dict.fromkeys(positions.tolist())
        fits = self.context.read_stored(FITS, stored)
        converged = set(fits.loc[fits["status"] == "ok", "origin"])
        by_origin: dict[pd.Timestamp, Parameters] = {
            origin: dict(zip(rows["name"], rows["value"], strict=True))
            for origin, rows in self.context.read_stored(PARAMETERS, stored).groupby("origin")
            if origin in converged
        }
        dates = self.sample.timeline.dates
        return {position: by_origin.get(dates[position]) for position in positions.tolist()}


def _decoded(keys: str) -> Digests:
    return np.frombuffer(base64.b64decode(keys), "<u8")
