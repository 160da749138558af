"""Walks through periods with a state that each hands to the next, as a portfolio does its holdings.

A step is given the state and its own period, and nothing later. A period's key hashes its data and
the key before it, so a revision redoes every period from there on. The state is cached after each
of the last two periods, so a refresh that brings a new one, or more of the last, starts from there.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Protocol, Self, TypeVar

from termvol.tasks.runs.cache import Arrays, entry_path
from termvol.tasks.studies.framework.caching import find_results
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults

CHECKPOINTS_KEPT = 2
DETAIL = "detail"  # the partition of rows that only the newest periods keep


class State(Protocol):
    def to_arrays(self) -> Arrays: ...

    def with_arrays(self, arrays: Arrays) -> Self: ...


StateT = TypeVar("StateT", bound=State)
PeriodT = TypeVar("PeriodT")


def walk_with_state(
    context: Context,
    periods: Sequence[PeriodT],
    start: StateT,
    step: Callable[[Results, StateT, PeriodT, bool], StateT],
    detailed_periods: int = 0,
) -> tuple[StateT, list[StoredResults]]:
    """Call `state = step(results, state, period, is_detailed)` for the periods that need it.

    Returns the last state, and results to be merged. For the newest `detailed_periods` the step
    may add rows in the partition DETAIL, which are dropped once the period is no longer among them.
    """
    keys = list(accumulate(periods, context.cache_key, initial=context.cache_key(step)))[1:]
    is_detailed = [index >= len(periods) - detailed_periods for index in range(len(periods))]
    found = [_find(context, *each) for each in zip(keys, is_detailed, strict=True)]
    first_missing = found.index(None) if None in found else len(periods)
    state, periods_done = _newest_checkpoint(context, keys[:first_missing], start)

    cache, first_kept = context.run.cache, len(periods) - CHECKPOINTS_KEPT
    for index in range(periods_done, len(periods)):
        results = Results()
        state = step(results, state, periods[index], is_detailed[index])
        if index >= first_kept:
            checkpoint = StoredResults(arrays_file=cache.write_arrays(state.to_arrays()))
            cache.put(_checkpoint_key(context, keys[index]), checkpoint)
        if found[index] is None:
            key = context.cache_key(keys[index], is_detailed[index])
            found[index] = cache.put(key, context.store(results))

    # These references spare the newest checkpoints from gc, and no others.
    newest = [_checkpoint_key(context, key) for key in keys[-CHECKPOINTS_KEPT:]]
    return state, [*filter(None, found), StoredResults(references=tuple(map(entry_path, newest)))]


def _find(context: Context, key: str, is_detailed: bool) -> StoredResults | None:
    """Find a period's results. Those that were stored in detail also serve without it."""
    with_detail = find_results(context, context.cache_key(key, True))
    if is_detailed:
        return with_detail
    if with_detail:
        parts = tuple(part for part in with_detail.parts if part.partition != DETAIL)
        return with_detail.model_copy(update={"parts": parts})
    return find_results(context, context.cache_key(key, False))


def _newest_checkpoint(context: Context, keys: list[str], start: StateT) -> tuple[StateT, int]:
    """Find the newest state that is cached among these periods, and count the periods in it."""
    for periods_done in range(len(keys), 0, -1):
        if checkpoint := find_results(context, _checkpoint_key(context, keys[periods_done - 1])):
            return start.with_arrays(context.read_arrays(checkpoint)), periods_done
    return start, 0


def _checkpoint_key(context: Context, period_key: str) -> str:
    return context.cache_key(period_key, "checkpoint")
