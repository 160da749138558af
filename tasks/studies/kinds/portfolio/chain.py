"""Runs a simulation over months, each keyed by its prices and by the month before.

The simulation is saved after each of the last two months, so a refresh that brings a new month, or
more of the last one, starts from there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from termvol.models.bars.grid import PriceGrid
from termvol.models.portfolio.market import DailyPanel
from termvol.models.portfolio.simulation import Day, Simulation
from termvol.models.portfolio.state import SimulationState
from termvol.models.portfolio.strategy import Rules
from termvol.models.prices.findings import Finding
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.output import Output
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.reuse import Memo
from termvol.tasks.studies.inputs.bars import BarMonth, GridReader
from termvol.tasks.studies.inputs.returns import add_findings
from termvol.tasks.studies.kinds.portfolio.rows import return_rows, series_rows, weight_rows
from termvol.warehouse.home import move_into_place
from termvol.warehouse.tables.portfolio import PORTFOLIO_RETURNS, PORTFOLIO_WEIGHTS
from termvol.warehouse.tables.results import SERIES

CHECKPOINTS_KEPT = 2
DAILY_WEIGHTS = "daily"  # the partition of the weights of a month's days but its last


@dataclass(frozen=True)
class DailyMonth:
    """A month of daily prices. They are few, so it holds them, where a BarMonth refers to files."""

    name: str
    panel: DailyPanel


Month = BarMonth | DailyMonth


@dataclass(frozen=True)
class SimulationSettings:
    """All that a simulation depends on, besides the prices."""

    symbols: tuple[str, ...] | None  # those that are read; None is all
    rules: Rules
    estimator: str
    minutes: tuple[int, ...]
    equal_weight: bool = False
    records_findings: bool = False  # every simulation makes the same ones, so only one stores them


@dataclass(frozen=True)
class ChainResult:
    simulation: Simulation
    state: SimulationState  # as the last month leaves it
    output: Output
    days_passed_over: list[str]


def run_chain(
    context: Context, months: Sequence[Month], settings: SimulationSettings, detailed_months: int
) -> ChainResult:
    """Every month's rows. Only the newest `detailed_months` have the weights of every day."""
    memos = _memos(context, months, settings)
    first_detailed = len(months) - detailed_months
    outputs: dict[int, Output] = {}
    for i, memo in enumerate(memos):
        found = memo.find()
        if found and (found.state["has_daily_weights"] or i < first_detailed):
            outputs[i] = found

    simulation = Simulation(
        settings.rules, settings.estimator, settings.minutes, settings.equal_weight
    )
    first_missing = next((i for i in range(len(months)) if i not in outputs), len(months))
    state, months_done = _resume(simulation, memos[:first_missing])
    reader = GridReader(context, settings.symbols)
    for i in range(months_done, len(months)):
        month = months[i]
        prices = month.panel if isinstance(month, DailyMonth) else reader.grid(month)
        state, days, passed_over = simulation.run(state, prices) if prices else (state, [], [])
        if i >= len(months) - CHECKPOINTS_KEPT:
            _save_checkpoint(state, memos[i])
        if i not in outputs:
            results = _month_results(simulation, month, days, passed_over, i >= first_detailed)
            if settings.records_findings:
                add_findings(results, _findings(prices, days), month.name)
            outputs[i] = memos[i].keep(context.store(results))

    in_order = [
        outputs[i] if i >= first_detailed else _without_daily_weights(outputs[i])
        for i in range(len(months))
    ]
    checkpoints = Output(keeps=tuple(map(_checkpoint_path, memos[-CHECKPOINTS_KEPT:])))
    return ChainResult(
        simulation,
        state,
        Output.merged([*in_order, checkpoints]),
        days_passed_over=[day for month in in_order for day in month.state["days_passed_over"]],
    )


def _memos(context: Context, months: Sequence[Month], settings: SimulationSettings) -> list[Memo]:
    """Where each month is remembered. The class of `settings` brings this module into the keys."""
    memos = []
    previous = Memo.of(context, settings)
    for month in months:
        previous = Memo.of(context, previous.key, month)
        memos.append(previous)
    return memos


def _month_results(
    simulation: Simulation,
    month: Month,
    days: list[Day],
    passed_over: list[pd.Timestamp],
    detailed: bool,
) -> Results:
    held = [day for day in days if day.trades]
    results = Results()
    if simulation.holdings:  # a pass that only estimates from the whole sample has none
        results.add(SERIES, series_rows(days), month.name)
        if held:
            results.add(PORTFOLIO_RETURNS, return_rows(simulation, held), month.name)
            results.add(PORTFOLIO_WEIGHTS, weight_rows(simulation, held[-1:]), month.name)
        if detailed and len(held) > 1:
            results.add(PORTFOLIO_WEIGHTS, weight_rows(simulation, held[:-1]), DAILY_WEIGHTS)
    results.state.update(
        has_daily_weights=detailed,
        days_passed_over=[f"{day:%Y-%m-%d}" for day in passed_over],
    )
    return results


def _findings(prices: PriceGrid | DailyPanel | None, days: list[Day]) -> list[Finding]:
    found = [each for day in days for each in day.session.findings]
    return [*prices.set_aside, *found] if isinstance(prices, PriceGrid) else found


def _without_daily_weights(output: Output) -> Output:
    parts = tuple(part for part in output.parts if part.partition != DAILY_WEIGHTS)
    return output.model_copy(update={"parts": parts})


def _checkpoint_path(memo: Memo) -> str:
    """The file, beside the month's own record, of the simulation's arrays after that month."""
    return f"memory/{memo.key}"


def _save_checkpoint(state: SimulationState, memo: Memo) -> None:
    home = memo.context.run.home
    with home.draft() as draft:
        with draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **state.to_arrays())
        move_into_place(draft, home.root / _checkpoint_path(memo))


def _resume(simulation: Simulation, memos: list[Memo]) -> tuple[SimulationState, int]:
    """The state at the latest checkpoint among these months, and how many months it covers."""
    for months_done in range(len(memos), 0, -1):
        memo = memos[months_done - 1]
        try:
            with (memo.context.run.home.root / _checkpoint_path(memo)).open("rb") as file:
                arrays = dict(np.load(file))
        except (OSError, ValueError, EOFError, BadZipFile):
            continue  # one that is missing or damaged only means starting earlier
        return simulation.start().with_arrays(arrays), months_done
    return simulation.start(), 0
