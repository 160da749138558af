"""Walks a model through its origins.

Origins form cycles: a refit, then the origins that hold its parameters. Cycles form blocks, of the
calendar years in which they start. Each year begins from a cold start and needs nothing from any
other, so results never depend on how blocks are shared out or on when they ran.

A model may offer to work on many origins at once. Whatever origin that does not settle, such as one
whose fit fails, is then taken on its own, so that both ways end in the same rows.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from termvol.hashing import content_hash
from termvol.models.attempt import Attempt, FitSummary, attempt
from termvol.models.backtest.origin_fits import OriginFits, plainly_sound, require_sound, widened
from termvol.models.backtest.refits import refit_of_each
from termvol.models.backtest.row_hashes import Hashes, combine_hashes, integer_hash
from termvol.models.backtest.timeline import Timeline, origin_seed
from termvol.models.contract import Estimate, History, Ints, Model, Parameters, Prediction


@dataclass(frozen=True)
class Step:
    position: int  # among the timeline's dates
    origin: pd.Timestamp
    timeline: Timeline = field(repr=False, compare=False)  # as it was chosen for this step


@dataclass(frozen=True)
class Block:
    """Whole cycles of origins, from a refit on. Each array has an item for each origin."""

    span: int  # the first year that it could have, which names it however the sample grows
    positions: Ints  # among the timeline's dates
    years: Ints  # in which the origin's cycle starts
    keys: Hashes  # one changes if and only if something that the result depends on does
    timelines: Sequence[Timeline]  # as they were chosen


@dataclass(frozen=True)
class Backtest:
    model: Model
    timeline: Timeline
    first_position: int  # of the first origin, among the timeline's dates
    horizons: Sequence[int]
    name: str = ""  # of the study and variable; with the model and origin it gives the seed
    code: str = ""  # a hash of the code of a user's model
    is_positive: bool = False  # whether any forecast that is not is a failed fit

    @property
    def identity(self) -> str:
        """What every origin's result depends on, besides the data."""
        return content_hash(self.name, repr(self.model), self.code, list(self.horizons))

    @property
    def positions(self) -> Ints:
        """The origins' positions among the dates. A date with no observation is no origin."""
        observed = np.flatnonzero(~np.isnan(self.timeline.target.values).all(axis=1))
        return observed[observed >= self.first_position]

    def blocks(self, years_each: int = 1) -> list[Block]:
        """Split the origins into blocks of so many calendar years, by the date of their refit."""
        positions = self.positions
        refits = positions[refit_of_each(len(positions), self.model.refit_every)]
        years = self.timeline.target.days[refits].astype("datetime64[Y]").astype(int) + 1970
        spans = years // years_each * years_each
        return [
            self._block(span, positions[spans == span], years[spans == span])
            for span in np.unique(spans).tolist()
        ]

    def run(self, block: Block, done: Mapping[int, Parameters | None]) -> Iterator[OriginFits]:
        """Fit and forecast at the origins whose positions are not in `done`, in no set order.

        `done` gives the parameters of each finished origin, or None where it was not `ok`.
        """
        is_missing = ~np.isin(block.positions, list(done))
        missing: list[int] = np.flatnonzero(is_missing).tolist()
        for _, alike in groupby(missing, lambda place: id(block.timelines[place])):
            places = list(alike)
            if together := self._fit_together(block.timelines[places[0]], block.positions[places]):
                yield together
                is_missing &= ~np.isin(block.positions, together.positions)

        start: Parameters | None = None
        chain = None
        every = self.model.refit_every
        firsts = np.arange(0, len(block.positions), every)
        has_missing = np.logical_or.reduceat(is_missing, firsts)
        for first in firsts if self.model.warm_starts else firsts[has_missing]:
            refit = self._step(block, first)
            this_chain = block.years[first], id(refit.timeline)
            if this_chain != chain:  # other maturities have other parameters
                start, chain = None, this_chain
            if not has_missing[first // every]:
                start = done[refit.position]
                continue
            # The refit is made even if it is done, because the held origins need its estimate.
            held = first + 1 + np.flatnonzero(is_missing[first + 1 : first + every])
            cycle = self._run_cycle(block, refit, held, start if self.model.warm_starts else None)
            start = _next_start(cycle[0]) if self.model.warm_starts else None
            wanted = cycle if is_missing[first] else cycle[1:]
            yield from (fits for fits in wanted if len(fits.positions))

    def newest_refit(self) -> Step:
        position = int(self.positions[:: self.model.refit_every][-1])
        timeline = self.timeline.chosen_at(position, self.model)
        return Step(position, self.timeline.dates[position], timeline)

    def history(self, step: Step) -> History:
        seed = origin_seed(self.name, self.model.name, step.origin)
        return step.timeline.history(step.position, self.model.inputs, seed)

    def _block(self, span: int, positions: Ints, years: Ints) -> Block:
        model, refits = self.model, refit_of_each(len(positions), self.model.refit_every)
        # Held parameters belong to the maturities that they were fitted on.
        chosen_at = positions if model.takes_every_maturity else positions[refits]
        timelines = [self.timeline.chosen_at(position, model) for position in chosen_at.tolist()]
        data = np.empty(len(positions), dtype=np.uint64)
        for _, alike in groupby(range(len(positions)), key=lambda place: id(timelines[place])):
            places = list(alike)
            data[places] = timelines[places[0]].hashes(positions[places], model.inputs)

        of_refits = data.copy()
        if model.warm_starts:  # a refit then depends on the year's earlier ones too
            for year in np.unique(years):
                chain = np.unique(refits[years == year])
                of_refits[chain] = np.cumsum(data[chain])
        keys = combine_hashes(integer_hash(self.identity), data, of_refits[refits])
        return Block(span, positions, years, keys, timelines)

    def _step(self, block: Block, place: int) -> Step:
        position = int(block.positions[place])
        return Step(position, self.timeline.dates[position], block.timelines[place])

    def _fit_together(self, timeline: Timeline, positions: Ints) -> OriginFits | None:
        """Fit many origins at once, if the model can. Any that it leaves are fitted one by one."""
        model = self.model
        positions = positions[positions + 1 - timeline.first_row >= model.min_observations]
        if not (model.takes_many_origins and model.refit_every == 1 and len(positions)):
            return None
        if (histories := timeline.histories(positions, model.inputs)) is None:
            return None
        tried = attempt(model.estimate_many, histories, self.horizons)
        if (fits := tried.value) is None:
            return None
        unquoted = np.isnan(histories.values[histories.ends])[:, None]
        may_lack = unquoted & model.takes_every_maturity
        settled = plainly_sound(fits.prediction, self.is_positive, may_lack)
        if not settled.any():
            return None
        given, every = timeline.target.frame.columns, self.timeline.target.frame.columns
        return OriginFits(
            positions[settled],
            FitSummary(n_params=fits.n_params),
            tried.seconds,
            widened(fits.prediction.at(settled), given, every),
            {name: values[settled] for name, values in fits.parameters.items()},
            {name: values[settled] for name, values in fits.std_errors.items()},
            n_obs=fits.n_obs[settled],
        )

    def _run_cycle(
        self, block: Block, refit: Step, places: Ints, start: Parameters | None
    ) -> list[OriginFits]:
        """Refit, and forecast from there and from the held origins at `places` in the block."""
        history = self.history(refit)
        tried = attempt(self._estimate, history, start)
        positions, refit_day = block.positions[places], f"{refit.origin:%Y-%m-%d}"
        if (estimate := tried.value) is None:
            failure = _failure(refit, tried)
            inherited = FitSummary("failed", f"the refit of {refit_day} failed: {tried.error}")
            return [failure, replace(failure, positions=positions, summary=inherited, seconds=0.0)]

        held = replace(estimate, message=f"parameters held from {refit_day}")
        if together := self._forecast_together(np.append(refit.position, positions), estimate):
            assert together.value
            each = together.seconds / (1 + len(places))
            first = _success(
                np.array([refit.position]), estimate, together.value.at(slice(1)), each
            )
            rest = [
                _success(positions, held, together.value.at(slice(1, None)), each * len(places))
            ]
        else:
            first = self._forecast(refit, history, estimate)
            steps = [self._step(block, place) for place in places]
            rest = [self._forecast(step, self.history(step), held) for step in steps]
        return [replace(first, seconds=tried.seconds + first.seconds), *rest]

    def _estimate(self, history: History, start: Parameters | None) -> Estimate:
        periods, needed = len(history.target), self.model.min_observations
        if periods < needed:
            raise ValueError(f"the sample has {periods} periods, and {needed} are needed")
        return self.model.estimate(history, start)

    def _forecast_together(self, positions: Ints, estimate: Estimate) -> Attempt[Prediction] | None:
        if not (self.model.takes_many_origins and estimate.predict_many):
            return None
        if (histories := self.timeline.histories(positions, self.model.inputs)) is None:
            return None
        tried = attempt(estimate.predict_many, histories, self.horizons)
        return tried if tried.value and plainly_sound(tried.value, self.is_positive).all() else None

    def _forecast(self, step: Step, history: History, estimate: Estimate) -> OriginFits:
        tried = attempt(self._sound_prediction, estimate, history)
        if tried.value is None:
            return _failure(step, tried)
        prediction = tried.value.map(lambda values: np.asarray(values)[..., None, :, :])
        positions = np.array([step.position])
        return _success(positions, estimate, prediction, tried.seconds, history.realtime)

    def _sound_prediction(self, estimate: Estimate, history: History) -> Prediction:
        prediction = estimate.predict(history, self.horizons)
        if np.ndim(prediction.mean) != 2 or len(prediction.mean) != len(self.horizons):
            raise TypeError(f"{self.model.name} must forecast an array of horizons by variables")
        require_sound(prediction, self.is_positive)
        return widened(prediction, history.target.columns, self.timeline.target.frame.columns)


def _next_start(refit: OriginFits) -> Parameters | None:
    """Give the parameters as they come back from storage, so that a resumed run starts alike."""
    if refit.summary.status != "ok":
        return None
    return {name: float(value) for name, value in refit.parameters.items() if np.isfinite(value)}


def _success(
    positions: Ints, fit: Estimate, prediction: Prediction, seconds: float, realtime: bool = True
) -> OriginFits:
    return OriginFits(
        positions, fit.summary, seconds, prediction, fit.parameters, fit.std_errors, None, realtime
    )


def _failure(step: Step, tried: Attempt[Any]) -> OriginFits:
    summary = FitSummary("failed", tried.error)
    return OriginFits(
        np.array([step.position]), summary, tried.seconds, is_transient=tried.is_transient
    )
