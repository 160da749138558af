"""Walks a model through its origins.

Origins form cycles: a refit, then the origins that hold its parameters. Cycles form blocks, one
for each calendar year in which they start. A block begins from a cold start and needs nothing
from any other, so results never depend on how blocks are shared out or on when they ran.
"""

import hashlib
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from models.attempt import FIT_ERRORS
from models.backtest.timeline import Timeline
from models.contract import Estimate, History, Model, Parameters, Prediction

LARGEST_FORECAST = 1e30  # beyond it, the scores of every model would overflow


@dataclass(frozen=True)
class Step:
    position: int
    origin: pd.Timestamp
    key: str  # changes if and only if something that this origin's result depends on does


Cycle = tuple[Step, ...]
Block = tuple[Cycle, ...]


@dataclass(frozen=True)
class Outcome:
    """One origin's fit: an estimate and its prediction, or the reason why there is none."""

    step: Step
    seconds: float
    estimate: Estimate | None = None
    prediction: Prediction | None = None
    message: str | None = None
    realtime: bool = True

    @property
    def status(self) -> str:
        if self.estimate is None:
            return "failed"
        return "ok" if self.estimate.converged else "unconverged"


@dataclass(frozen=True)
class Backtest:
    model: Model
    timeline: Timeline
    first_position: int
    horizons: Sequence[int]
    name: str = ""  # of the study and variable; with the model and origin it gives the seed
    code: str = ""  # a hash of the code that the model runs

    @property
    def identity(self) -> str:
        """What every origin's result depends on, besides the data."""
        return _hash(self.name, repr(self.model), self.code, list(self.horizons))

    def blocks(self) -> list[Block]:
        return [self._keyed(cycles) for cycles in self._cycles_by_year()]

    def run(self, block: Block, done: Mapping[str, Parameters | None]) -> Iterator[Outcome]:
        """Outcomes of the steps whose keys are not in `done`.

        `done` gives the parameters of each finished step, or None where it was not `ok`.
        """
        start: Parameters | None = None
        for cycle in block:
            if all(step.key in done for step in cycle):
                start = done[cycle[0].key]
                continue
            outcomes = self._run_cycle(cycle, start if self.model.warm_starts else None, done)
            refit = outcomes[0].estimate
            start = _finite(refit.parameters) if refit and refit.converged else None
            yield from (outcome for outcome in outcomes if outcome.step.key not in done)

    def newest_refit(self) -> Step:
        return self._keyed(self._cycles_by_year()[-1])[-1][0]

    def history(self, step: Step) -> History:
        seed = int(_hash(self.name, self.model.name, step.origin.date())[:8], 16)
        return self.timeline.history(step.position, self._inputs, seed)

    @property
    def _inputs(self) -> tuple[str, ...]:
        return self.model.needs + self.model.uses

    def _cycles_by_year(self) -> list[list[list[int]]]:
        observed = self.timeline.target.frame.notna().any(axis=1).to_numpy()
        positions = [p for p in range(self.first_position, len(observed)) if observed[p]]
        every = self.model.refit_every
        cycles = [positions[start : start + every] for start in range(0, len(positions), every)]
        years = groupby(cycles, key=lambda cycle: self.timeline.dates[cycle[0]].year)
        return [list(cycles_of_year) for _, cycles_of_year in years]

    def _keyed(self, cycles: list[list[int]]) -> Block:
        identity = self.identity

        def step(position: int, role: str, depends_on: str) -> Step:
            data = self.timeline.digest(position, self._inputs)
            key = _hash(identity, data, role, depends_on)
            return Step(position, self.timeline.dates[position], key)

        block: list[Cycle] = []
        for first, *rest in cycles:
            predecessor = block[-1][0].key if block and self.model.warm_starts else ""
            refit = step(first, "refit", predecessor)
            block.append((refit, *(step(position, "held", refit.key) for position in rest)))
        return tuple(block)

    def _run_cycle(
        self, cycle: Cycle, start: Parameters | None, done: Mapping[str, object]
    ) -> list[Outcome]:
        """The refit's outcome, which the others need even if it is done, then the rest."""
        refit, *held = cycle
        held = [step for step in held if step.key not in done]
        began = time.perf_counter()
        history = self.history(refit)
        try:
            estimate = self.model.estimate(history, start)
        except FIT_ERRORS as error:
            inherited = f"the refit of {refit.origin:%Y-%m-%d} failed: {error}"
            failure = Outcome(refit, time.perf_counter() - began, message=str(error))
            return [failure, *(Outcome(step, 0.0, message=inherited) for step in held)]

        outcomes = [self._predict(refit, history, estimate, began, estimate.message)]
        message = f"parameters held from {refit.origin:%Y-%m-%d}"
        for step in held:
            began = time.perf_counter()
            outcomes.append(self._predict(step, self.history(step), estimate, began, message))
        return outcomes

    def _predict(
        self, step: Step, history: History, estimate: Estimate, began: float, message: str | None
    ) -> Outcome:
        try:
            prediction = estimate.predict(history, self.horizons)
            if np.isnan(prediction.mean).all():
                raise ValueError("the forecast is not a number")
            for values in (prediction.mean, prediction.sd):
                if values is not None and (np.abs(values) > LARGEST_FORECAST).any():
                    raise ValueError("the forecast has exploded")
        except FIT_ERRORS as error:
            return Outcome(step, time.perf_counter() - began, message=str(error))
        seconds = time.perf_counter() - began
        return Outcome(step, seconds, estimate, prediction, message, history.realtime)


def _finite(parameters: Parameters) -> Parameters:
    """The parameters as they come back from storage, so that a resumed run starts alike."""
    return {name: float(value) for name, value in parameters.items() if np.isfinite(value)}


def _hash(*ingredients: object) -> str:
    return hashlib.blake2b(repr(ingredients).encode(), digest_size=16).hexdigest()
