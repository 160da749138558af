"""The backtests of one variable: which blocks the cache has, and jobs that fit the others."""

import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from termvol.models.backtest.driver import Backtest, Block
from termvol.tasks.studies.backtest.blocks import CachedBlock
from termvol.tasks.studies.backtest.costs import (
    SECONDS_PER_JOB,
    seconds_per_origin,
    years_per_block,
)
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.stored_results import StoredResults

VARIABLES_IN_MEMORY = 4


class MissingBlocks(NamedTuple):
    """Blocks of one model that one job is to fit."""

    label: str
    model: str
    spans: tuple[int, ...]  # which name the blocks
    seconds: float


@dataclass(frozen=True)
class VariableBacktests:
    """Every model's backtest on the yield curve, or on one symbol."""

    context: Context
    sample: Sample
    backtests: Sequence[Backtest]
    periods_per_year: int
    _blocks: dict[str, list[Block]] = field(default_factory=dict)  # by model
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def cached_and_missing(self) -> tuple[StoredResults, list[MissingBlocks]]:
        """Find the blocks that the cache has whole, and group the others into short jobs."""
        cached: list[StoredResults] = []
        jobs: list[MissingBlocks] = []
        for backtest in self.backtests:
            missing = []
            for block in self._blocks_of(backtest):
                if stored := block.cache.find():
                    cached.append(stored)
                else:
                    missing.append(block)
            jobs += self._group_into_jobs(backtest, missing)
        return StoredResults.merged(cached), jobs

    def fit(
        self, model: str, spans: Collection[int], confirm: Callable[[], object]
    ) -> StoredResults:
        """Fit some blocks of one model. `confirm` raises if the fits must not be stored."""
        backtest = next(each for each in self.backtests if each.model.name == model)
        blocks = [each for each in self._blocks_of(backtest) if each.block.span in spans]
        return StoredResults.merged([block.fit(confirm) for block in blocks])

    def _blocks_of(self, backtest: Backtest) -> list[CachedBlock]:
        with self._lock:
            if (name := backtest.model.name) not in self._blocks:
                years = years_per_block(backtest, self.periods_per_year)
                self._blocks[name] = backtest.blocks(years)
        return [CachedBlock(self.context, self.sample, backtest, b) for b in self._blocks[name]]

    def _group_into_jobs(
        self, backtest: Backtest, missing: list[CachedBlock]
    ) -> Iterator[MissingBlocks]:
        model = backtest.model.name
        spans: list[int] = []
        years: list[int] = []  # of the origins to fit, for the job's label
        seconds = 0.0
        for each in missing:
            block, is_stored = each.block, each.cache.is_stored
            to_fit = block.positions if is_stored.all() else block.positions[~is_stored]
            spans.append(block.span)
            years += [self.sample.timeline.dates[position].year for position in to_fit[[0, -1]]]
            seconds += (~is_stored).sum() * seconds_per_origin(backtest)
            if seconds >= SECONDS_PER_JOB / 2 or each is missing[-1]:
                when = "-".join(map(str, sorted({years[0], years[-1]})))
                label = f"{model} on {self.sample.variable}, {when}"
                yield MissingBlocks(label, model, tuple(spans), float(seconds))
                spans, years, seconds = [], [], 0.0


_in_memory: dict[tuple[object, ...], VariableBacktests] = {}
_in_memory_lock = threading.Lock()


def shared_in_process(
    context: Context, variable: str, prepare: Callable[[], VariableBacktests]
) -> VariableBacktests:
    """Call `prepare` once for all of a run's tasks on this variable that meet in one process."""
    key = (context.run, context.name, variable)
    with _in_memory_lock:
        found = _in_memory.get(key)
    if found is None:
        found = prepare()
        with _in_memory_lock:
            _in_memory[key] = found
            for oldest in list(_in_memory)[:-VARIABLES_IN_MEMORY]:
                del _in_memory[oldest]
    return found
