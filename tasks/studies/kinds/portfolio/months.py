"""A simulation, month by month, as rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from termvol.models.bars.grid import PriceGrid
from termvol.models.portfolio.market import DailyPanel
from termvol.models.portfolio.simulation import Simulation
from termvol.models.portfolio.state import SimulationState
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.walk_with_state import DETAIL, walk_with_state
from termvol.tasks.studies.inputs.bars import BarMonth, GridReader
from termvol.tasks.studies.inputs.returns import add_findings
from termvol.tasks.studies.kinds.portfolio.rows import return_rows, series_rows, weight_rows
from termvol.warehouse.tables.portfolio import PORTFOLIO_RETURNS, PORTFOLIO_WEIGHTS
from termvol.warehouse.tables.results import SERIES


@dataclass(frozen=True)
class DailyMonth:
    """A month of daily prices. They are few, so it holds them, where a BarMonth refers to files."""

    name: str
    panel: DailyPanel


Month = BarMonth | DailyMonth


@dataclass(frozen=True)
class SimulationSettings:
    """All that a month's rows depend on, besides the prices."""

    symbols: tuple[str, ...] | None  # those that are read; None is all
    simulation: Simulation
    records_findings: bool = False  # every simulation makes the same ones, so only one stores them


@dataclass(frozen=True)
class SimulatedMonths:
    state: SimulationState  # as the last month leaves it
    stored: StoredResults
    days_passed_over: list[str]


def simulate_months(
    context: Context, months: Sequence[Month], settings: SimulationSettings, detailed_months: int
) -> SimulatedMonths:
    """Store every month's rows. Only the newest `detailed_months` have every day's weights."""
    start = settings.simulation.start()
    step = partial(_simulate_month, settings, GridReader(context, settings.symbols))
    state, stored = walk_with_state(context, months, start, step, detailed_months)
    passed_over = [
        str(day) for month in stored for day in context.read_arrays(month).get("passed_over", ())
    ]
    return SimulatedMonths(state, StoredResults.merged(stored), passed_over)


def _simulate_month(
    settings: SimulationSettings,
    reader: GridReader,
    results: Results,
    state: SimulationState,
    month: Month,
    is_detailed: bool,
) -> SimulationState:
    simulation = settings.simulation
    prices = month.panel if isinstance(month, DailyMonth) else reader.grid(month)
    state, days, passed_over = simulation.run(state, prices) if prices else (state, [], [])
    if simulation.holdings:  # a pass that only estimates from the whole sample has none
        results.add(SERIES, series_rows(days), month.name)
        if held := [day for day in days if day.trades]:
            results.add(PORTFOLIO_RETURNS, return_rows(simulation, held), month.name)
            results.add(PORTFOLIO_WEIGHTS, weight_rows(simulation, held[-1:]), month.name)
        if is_detailed and len(held) > 1:
            results.add(PORTFOLIO_WEIGHTS, weight_rows(simulation, held[:-1]), DETAIL)
    if passed_over:
        results.arrays["passed_over"] = np.array(passed_over, dtype="datetime64[D]")
    if settings.records_findings:
        found = [each for day in days for each in day.session.findings]
        set_aside = prices.set_aside if isinstance(prices, PriceGrid) else []
        add_findings(results, [*set_aside, *found], month.name)
    return state
