"""The ranking of a study's models, and the tests of them all. Each says which cells it covers."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.contract import Flags, Floats, Model
from termvol.models.evaluation import accuracy, multiple
from termvol.models.evaluation.resampling import Resampling
from termvol.models.statistics.verdict import Verdict
from termvol.tasks.studies.backtest.comparison import BENCHMARK, DOUBTED, Comparison, against
from termvol.tasks.studies.backtest.scoring import Summary
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import RANKINGS

ENOUGH_HELD_OUT = 60  # origins, for a test on them alone to have some power
NO_RIVAL = "no rival has nearly all of the forecasts"
CONFIDENCE_SETS: dict[str, multiple.Statistic] = {
    "mcs": "range",
    "mcs_semi_quadratic": "semi_quadratic",
}


def ranking(
    comparison: Comparison, losses: Floats, summary: Summary = accuracy.mean
) -> pd.DataFrame:
    """Rank the models by a summary of their losses, as rows of `rankings`, the best first."""
    contest = comparison.contest
    values = summary(contest.charged(losses, comparison.flags(DOUBTED)))
    columns = {
        "model": comparison.models,
        "rank": contest.ranks(values),
        "value": values,
        "missed": contest.missed,
        "is_complete": contest.is_complete,
        "covers": comparison.describe(contest.covered),
    }
    return pd.DataFrame(columns).sort_values("rank", kind="stable")


def add_ranking(
    results: Results, comparison: Comparison, losses: Floats, summary: Summary = accuracy.mean
) -> None:
    rows = ranking(comparison, losses, summary)
    results.add(RANKINGS, rows)
    for model in rows.loc[~rows["is_complete"], "model"]:
        results.warn(
            f"{model} begins late, or lacks many of the forecasts (table rankings). It is scored "
            "on its own, but ranks after the others and is left out of the tests of all models."
        )


@dataclass(frozen=True)
class SharedLosses:
    """The losses of some models on the cells of the ranking, with its cost for a missed one."""

    comparison: Comparison
    losses: Floats  # of all of the comparison's models and cells
    models: tuple[str, ...]
    cells: Flags  # maturities by origins
    left_out: tuple[str, ...]  # clauses that say what is left out, and why

    @classmethod
    def of(cls, comparison: Comparison, losses: Floats) -> Self:
        """Take the complete models."""
        contest, models = comparison.contest, np.array(comparison.models)
        left_out = tuple(
            f"{model} is left out, since it lacks many of the forecasts"
            for model in models[~contest.is_complete]
        )
        complete = tuple(models[contest.is_complete].tolist())
        charged = contest.charged(losses, comparison.flags(DOUBTED))
        return cls(comparison, charged, complete, contest.covered, left_out)

    def without(self, models: Collection[str]) -> Self:
        return replace(self, models=tuple(model for model in self.models if model not in models))

    def held_out(self, known: Mapping[str, Model]) -> Self:
        """Give no model credit for the years on which it was designed.

        Those years are left out, or else the model is, if that would leave too few origins.
        """
        origins = self.comparison.origins
        designed = {
            name: pd.Timestamp(day)
            for name in self.models
            if name in known and (day := known[name].designed_until)
            if self.cells[:, origins < pd.Timestamp(day)].any()
        }
        if not designed:
            return self
        names, until = " and ".join(designed), max(designed.values())
        later = self.cells & (origins >= until)
        if later.any(axis=0).sum() >= ENOUGH_HELD_OUT or len(designed) == len(self.models) - 1:
            why = f"origins before {until:%Y-%m} are left out, since {names} was designed on them"
            return replace(self, cells=later, left_out=(*self.left_out, why))
        why = (
            f"{names} is left out, since it was designed on origins before {until:%Y-%m} and too "
            "few come later"
        )
        return replace(self.without(designed), left_out=(*self.left_out, why))

    def test_superiority(
        self,
        results: Results,
        name: str,
        resampling: Resampling,
        benchmark: str = BENCHMARK,
        test: Callable[..., Verdict] = multiple.superior_predictive_ability,
    ) -> None:
        """Add a test of whether any model beats the benchmark. Another than rw ends its name."""
        if benchmark not in self.models or not (len(self.models) > 1 or self.left_out):
            return
        # The cost of the benchmark's own misses would flatter its rivals.
        made = self.comparison.contest.made[..., self.comparison.models.index(benchmark)]
        tested = replace(self, cells=self.cells & made)
        verdict = Verdict.no_test(NO_RIVAL)
        if len(self.models) > 1:
            rivals = tested.without([benchmark])._by_origin()
            to_beat = replace(tested, models=(benchmark,))._by_origin()[:, 0]
            verdict = test(rivals, to_beat, resampling, self.comparison.horizon)
        results.test(against(name, benchmark), tested._with_cells(verdict), benchmark)

    def test_all(self, results: Results, resampling: Resampling, suffix: str = "") -> None:
        """Test the models together, allowing for how many were tried. `suffix` ends the names.

        `reality_check_all` and `spa` name no model; `mcs` and `mcs_semi_quadratic` no benchmark.
        """
        self.test_superiority(results, f"spa{suffix}", resampling)
        self.test_superiority(
            results, f"reality_check_all{suffix}", resampling, test=multiple.reality_check
        )
        if len(self.models) < 2:
            return
        losses, horizon = self._by_origin(), self.comparison.horizon
        for name, statistic in CONFIDENCE_SETS.items():
            verdicts = multiple.model_confidence_set(losses, statistic, resampling, horizon)
            for model, verdict in zip(self.models, verdicts, strict=True):
                results.about(model=model).test(name + suffix, self._with_cells(verdict))

    def _by_origin(self) -> Floats:
        places = [self.comparison.models.index(model) for model in self.models]
        losses = np.where(self.cells[..., None], self.losses[..., places], 0)
        return losses.sum(axis=0)[self.cells.any(axis=0)]

    def _with_cells(self, verdict: Verdict) -> Verdict:
        clauses = [verdict.message, self._covers, *self.left_out]
        return replace(verdict, message="; ".join(filter(None, clauses)))

    @cached_property
    def _covers(self) -> str:
        return f"it covers {self.comparison.describe(self.cells)}"
