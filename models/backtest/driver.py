"""Walks a model through its origins.

Origins form cycles: a refit, then the origins that hold its parameters. Cycles form blocks, one
for each calendar year in which they start. A block begins from a cold start and needs nothing
from any other, so results never depend on how blocks are shared out or on when they ran.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from models.attempt import Attempt, FitSummary, attempt
from models.backtest.timeline import Timeline
from models.contract import Estimate, Floats, History, Model, Parameters, Prediction

LARGEST_FORECAST = 1e30  # beyond it, the scores of every model would overflow


@dataclass(frozen=True)
class Step:
    position: int  # among the timeline's dates
    origin: pd.Timestamp
    key: str  # changes if and only if something that this origin's result depends on does
    timeline: Timeline = field(repr=False, compare=False)  # as it was chosen for this step


@dataclass(frozen=True)
class Cycle:
    refit: Step
    held: tuple[Step, ...]

    @property
    def steps(self) -> tuple[Step, ...]:
        return (self.refit, *self.held)


@dataclass(frozen=True)
class Block:
    cycles: tuple[Cycle, ...]

    @cached_property
    def steps(self) -> list[Step]:
        return [step for cycle in self.cycles for step in cycle.steps]


@dataclass(frozen=True)
class Outcome:
    """One origin's fit. It has an estimate and a prediction unless its summary says it failed."""

    step: Step
    summary: FitSummary
    seconds: float
    estimate: Estimate | None = None
    prediction: Prediction | None = None
    realtime: bool = True
    may_pass: bool = False  # it failed, but might not another time


@dataclass(frozen=True)
class Backtest:
    model: Model
    timeline: Timeline
    first_position: int  # of the first origin, among the timeline's dates
    horizons: Sequence[int]
    name: str = ""  # of the study and variable; with the model and origin it gives the seed
    code: str = ""  # a hash of the code that the model runs

    @property
    def identity(self) -> str:
        """What every origin's result depends on, besides the data."""
        return _hash(self.name, repr(self.model), self.code, list(self.horizons))

    def blocks(self) -> list[Block]:
        return [self._block(cycles) for cycles in self._positions_by_year_and_cycle()]

    def run(self, block: Block, done: Mapping[str, Parameters | None]) -> Iterator[Outcome]:
        """Outcomes of the steps whose keys are not in `done`.

        `done` gives the parameters of each finished step, or None where it was not `ok`.
        """
        start: Parameters | None = None
        timeline = None
        for cycle in block.cycles:
            if cycle.refit.timeline is not timeline:  # other maturities have other parameters
                start, timeline = None, cycle.refit.timeline
            if all(step.key in done for step in cycle.steps):
                start = done[cycle.refit.key]
                continue
            # The refit is made even if it is done, because the held steps need its estimate.
            missing = Cycle(cycle.refit, tuple(s for s in cycle.held if s.key not in done))
            outcomes = self._run_cycle(missing, start if self.model.warm_starts else None)
            refit = outcomes[0].estimate
            start = _finite(refit.parameters) if refit and refit.converged else None
            yield from (outcome for outcome in outcomes if outcome.step.key not in done)

    def newest_refit(self) -> Step:
        return self._block(self._positions_by_year_and_cycle()[-1]).cycles[-1].refit

    def history(self, step: Step) -> History:
        seed = int(_hash(self.name, self.model.name, step.origin.date())[:8], 16)
        return step.timeline.history(step.position, self.model.inputs, seed)

    def _positions_by_year_and_cycle(self) -> list[list[list[int]]]:
        """A date on which nothing is observed is no origin."""
        observed = self.timeline.target.frame.notna().any(axis=1).to_numpy()
        positions = [p for p in range(self.first_position, len(observed)) if observed[p]]
        every = self.model.refit_every
        cycles = [positions[start : start + every] for start in range(0, len(positions), every)]
        years = groupby(cycles, key=lambda cycle: self.timeline.dates[cycle[0]].year)
        return [list(cycles_of_year) for _, cycles_of_year in years]

    def _block(self, positions_by_cycle: list[list[int]]) -> Block:
        identity = self.identity

        def step(position: int, chosen_at: int, role: str, depends_on: str) -> Step:
            timeline = self.timeline.chosen_at(chosen_at, self.model)
            data = timeline.digest(position, self.model.inputs)
            key = _hash(identity, data, role, depends_on)
            return Step(position, self.timeline.dates[position], key, timeline)

        cycles: list[Cycle] = []
        for first, *rest in positions_by_cycle:
            warm_start = cycles[-1].refit.key if cycles and self.model.warm_starts else ""
            refit = step(first, first, "refit", warm_start)
            # Held parameters belong to the maturities that they were fitted on.
            held = (
                step(later, later if self.model.takes_every_maturity else first, "held", refit.key)
                for later in rest
            )
            cycles.append(Cycle(refit, tuple(held)))
        return Block(tuple(cycles))

    def _run_cycle(self, cycle: Cycle, start: Parameters | None) -> list[Outcome]:
        """The refit's outcome, and then those of the held steps."""
        history = self.history(cycle.refit)
        tried = attempt(self._estimate, history, start)
        refit_day = f"{cycle.refit.origin:%Y-%m-%d}"
        if (estimate := tried.value) is None:
            inherited = FitSummary("failed", f"the refit of {refit_day} failed: {tried.error}")
            failure = _failure(cycle.refit, tried)
            later = (replace(failure, step=s, summary=inherited, seconds=0.0) for s in cycle.held)
            return [failure, *later]

        first = self._forecast(cycle.refit, history, estimate)
        held = replace(estimate, message=f"parameters held from {refit_day}")
        return [
            replace(first, seconds=tried.seconds + first.seconds),
            *(self._forecast(step, self.history(step), held) for step in cycle.held),
        ]

    def _estimate(self, history: History, start: Parameters | None) -> Estimate:
        periods, needed = len(history.target), self.model.min_observations
        if periods < needed:
            raise ValueError(f"the sample has {periods} periods, and {needed} are needed")
        return self.model.estimate(history, start)

    def _forecast(self, step: Step, history: History, estimate: Estimate) -> Outcome:
        tried = attempt(self._sound_prediction, estimate, history)
        if tried.value is None:
            return _failure(step, tried)
        summary = estimate.summary
        return Outcome(step, summary, tried.seconds, estimate, tried.value, history.realtime)

    def _sound_prediction(self, estimate: Estimate, history: History) -> Prediction:
        prediction = estimate.predict(history, self.horizons)
        if np.ndim(prediction.mean) != 2 or len(prediction.mean) != len(self.horizons):
            raise TypeError(f"{self.model.name} must forecast an array of horizons by variables")
        if np.isnan(prediction.mean).all():
            raise ValueError("the forecast is not a number")
        for values in (prediction.mean, prediction.sd):
            if values is not None and (np.abs(values) > LARGEST_FORECAST).any():
                raise ValueError("the forecast has exploded")
        return _widened(prediction, history.target.columns, self.timeline.target.frame.columns)


def _widened(prediction: Prediction, given: pd.Index, every: pd.Index) -> Prediction:
    """A prediction of the `given` columns as one of `every` column, with NaN for the others."""
    if given.equals(every):
        return prediction

    def widen(values: Floats) -> Floats:
        widened = np.full((*values.shape[:-1], len(every)), np.nan)
        widened[..., every.get_indexer(given)] = values
        return widened

    return Prediction(
        widen(prediction.mean),
        None if prediction.sd is None else widen(prediction.sd),
        None if prediction.quantiles is None else widen(prediction.quantiles),
        {name: widen(values) for name, values in prediction.extras.items()},
    )


def _failure(step: Step, tried: Attempt[Any]) -> Outcome:
    return Outcome(step, FitSummary("failed", tried.error), tried.seconds, may_pass=tried.may_pass)


def _finite(parameters: Parameters) -> Parameters:
    """The parameters as they come back from storage, so that a resumed run starts alike."""
    return {name: float(value) for name, value in parameters.items() if np.isfinite(value)}


def _hash(*ingredients: object) -> str:
    return hashlib.blake2b(repr(ingredients).encode(), digest_size=16).hexdigest()
