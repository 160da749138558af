"""One variable's backtests: what is stored of them already, and the fitting of the rest."""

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

VARIABLES_REMEMBERED = 4


class MissingWork(NamedTuple):
    """Blocks of one model that are to be fitted together."""

    label: str
    model: str
    spans: tuple[int, ...]  # which name the blocks
    seconds: float


@dataclass(frozen=True)
class Fitting:
    context: Context
    sample: Sample
    backtests: Sequence[Backtest]
    periods_per_year: int
    _blocks: dict[str, list[Block]] = field(default_factory=dict)  # by model
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def survey(self) -> tuple[StoredResults, list[MissingWork]]:
        """The blocks that are stored whole, and the others in groups of a few seconds."""
        found: list[StoredResults] = []
        work: list[MissingWork] = []
        for backtest in self.backtests:
            missing = []
            for block in self._blocks_of(backtest):
                if stored := block.cache.find():
                    found.append(stored)
                else:
                    missing.append(block)
            work += self._grouped(backtest, missing)
        return StoredResults.merged(found), work

    def fit(
        self, model: str, spans: Collection[int], confirm: Callable[[], object]
    ) -> StoredResults:
        """Some blocks of one model. `confirm` raises if the fits must not be stored after all."""
        backtest = next(each for each in self.backtests if each.model.name == model)
        blocks = [each for each in self._blocks_of(backtest) if each.block.span in spans]
        return StoredResults.merged([block.fit(confirm) for block in blocks])

    def _blocks_of(self, backtest: Backtest) -> list[CachedBlock]:
        with self._lock:
            if (name := backtest.model.name) not in self._blocks:
                years = years_per_block(backtest, self.periods_per_year)
                self._blocks[name] = backtest.blocks(years)
        return [CachedBlock(self.context, self.sample, backtest, b) for b in self._blocks[name]]

    def _grouped(self, backtest: Backtest, missing: list[CachedBlock]) -> Iterator[MissingWork]:
        model = backtest.model.name
        spans: list[int] = []
        years: list[int] = []
        seconds = 0.0
        for each in missing:
            block, is_done = each.block, each.cache.is_stored
            to_fit = block.positions if is_done.all() else block.positions[~is_done]
            spans.append(block.span)
            years += [self.sample.timeline.dates[position].year for position in to_fit[[0, -1]]]
            seconds += (~is_done).sum() * seconds_per_origin(backtest)
            if seconds >= SECONDS_PER_JOB / 2 or each is missing[-1]:
                when = "-".join(map(str, sorted({years[0], years[-1]})))
                label = f"{model} on {self.sample.variable}, {when}"
                yield MissingWork(label, model, tuple(spans), float(seconds))
                spans, years, seconds = [], [], 0.0


_recent: dict[tuple[object, ...], Fitting] = {}
_recent_lock = threading.Lock()


def remembered(context: Context, variable: str, prepare: Callable[[], Fitting]) -> Fitting:
    """What `prepare` gives, which the tasks of one run that meet in a process then share."""
    key = (context.run, context.name, variable)
    with _recent_lock:
        found = _recent.get(key)
    if found is None:
        found = prepare()
        with _recent_lock:
            _recent[key] = found
            for stale in list(_recent)[:-VARIABLES_REMEMBERED]:
                del _recent[stale]
    return found
