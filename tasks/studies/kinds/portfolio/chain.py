"""Runs a simulation over months, each keyed by its bars and by the month before.

The simulation's state after each of the last two months is kept, so a refresh that brings a new
month, or more of the last one, starts from there.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from models.portfolio.simulation import Day, Simulation
from tasks.runs.code_hash import code_hash
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.inputs.bars import GridReader, Month
from tasks.studies.kinds.portfolio.rows import return_rows, series_rows, weight_rows
from warehouse.home import move_into_place
from warehouse.manifest import content_key
from warehouse.tables.portfolio import PORTFOLIO_RETURNS, PORTFOLIO_WEIGHTS
from warehouse.tables.results import SERIES

STATES_KEPT = 2
DETAIL = "daily"  # the partition of the weights of a month's days but its last


class MonthOutput(Output):
    detailed: bool = True
    passed_over: tuple[str, ...] = ()
    splits: tuple[str, ...] = ()


@dataclass(frozen=True)
class Chain:
    context: Context
    months: Sequence[Month]
    symbols: tuple[str, ...] | None
    new_simulation: Callable[[], Simulation]
    detailed_months: int  # how many of the newest have the weights of every day

    def run(self) -> tuple[Simulation, list[MonthOutput]]:
        """The simulation at the end of the last month, and each month's rows."""
        simulation, run = self.new_simulation(), self.context.run
        keys = self._keys(simulation)
        detailed = [len(keys) - i <= self.detailed_months for i in range(len(keys))]
        found = [run.recall(f"portfolios/{key}", MonthOutput) for key in keys]
        stored = {i: own for i, own in enumerate(found) if own and own.detailed >= detailed[i]}
        first_missing = min(set(range(len(keys) + 1)) - set(stored))
        start = next(
            (i for i in range(first_missing, 0, -1) if self._restore(simulation, keys[i - 1])), 0
        )

        reader = GridReader(self.context, self.symbols)
        for i in range(start, len(keys)):
            grid = reader.grid(self.months[i])
            outcomes = list(simulation.run(grid)) if grid else []
            if i >= len(keys) - STATES_KEPT:
                self._save(simulation, keys[i])
            if i not in stored:
                output = self._store(simulation, outcomes, detailed[i])
                stored[i] = run.remember(f"portfolios/{keys[i]}", output)

        outputs = [
            stored[i] if detailed[i] else _without_detail(stored[i]) for i in range(len(keys))
        ]
        states = MonthOutput(keeps=tuple(_state_path(key) for key in keys[-STATES_KEPT:]))
        return simulation, [*outputs, states]

    def _keys(self, simulation: Simulation) -> list[str]:
        strategies = [(own.estimator, own.minutes) for own in simulation.strategies]
        settings = (self.symbols, repr(simulation.rules), repr(simulation.holdings), strategies)
        keys = [content_key(self.context.name, settings, code_hash(__name__))]
        for month in self.months:
            keys.append(content_key(keys[-1], month.ingredients))
        return keys[1:]

    def _store(
        self, simulation: Simulation, outcomes: list[Day | pd.Timestamp], detailed: bool
    ) -> MonthOutput:
        write, days = self.context.write, [day for day in outcomes if isinstance(day, Day)]
        held, parts = [day for day in days if day.trades], []
        if days and simulation.holdings:
            parts.append(write(SERIES, series_rows(days)))
        if held and simulation.holdings:
            parts.append(write(PORTFOLIO_RETURNS, return_rows(simulation, held)))
            parts.append(write(PORTFOLIO_WEIGHTS, weight_rows(simulation, held[-1:])))
            if detailed and held[:-1]:
                parts.append(write(PORTFOLIO_WEIGHTS, weight_rows(simulation, held[:-1]), DETAIL))
        return MonthOutput(
            parts=tuple(parts),
            detailed=detailed,
            passed_over=tuple(f"{day:%Y-%m-%d}" for day in outcomes if not isinstance(day, Day)),
            splits=tuple(
                f"{symbol} on {day.session.date:%Y-%m-%d}"
                for day in days
                for symbol in simulation.market.symbols[day.session.split]
            ),
        )

    def _save(self, simulation: Simulation, key: str) -> None:
        home = self.context.run.home
        with home.draft() as draft:
            with draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **simulation.state())
            move_into_place(draft, home.root / _state_path(key))

    def _restore(self, simulation: Simulation, key: str) -> bool:
        """A state that is missing or damaged only means starting earlier."""
        with (
            suppress(OSError, ValueError, EOFError, BadZipFile),
            (self.context.run.home.root / _state_path(key)).open("rb") as file,
        ):
            simulation.restore(dict(np.load(file)))
            return True
        return False


def _state_path(key: str) -> str:
    return f"memory/portfolios/{key}"


def _without_detail(output: MonthOutput) -> MonthOutput:
    parts = tuple(part for part in output.parts if part.partition != DETAIL)
    return output.model_copy(update={"parts": parts})
