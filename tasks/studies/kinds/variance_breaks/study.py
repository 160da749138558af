"""Breaks in the unconditional variance of daily returns (De Pooter 2007, chapter 2)."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.plausibility.ranges import Range
from termvol.models.plausibility.variances import of_a_regime
from termvol.models.statistics.orders import Criterion, best_order, less_autoregression
from termvol.models.variance_breaks.analysis import SearchSettings
from termvol.models.variance_breaks.cusum import Scaling
from termvol.models.variance_breaks.response_surface import SIZES
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, Several
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.daily import chosen_symbols, daily_series
from termvol.tasks.studies.inputs.returns import add_findings, with_adjustment_messages
from termvol.tasks.studies.kinds.variance_breaks.rows import search_symbol
from termvol.tasks.studies.kinds.variance_breaks.terms import REGIME_VARIANCE
from termvol.warehouse.tables.variance_breaks import VARIANCE_BREAKS

MIN_RETURNS = 2 * SIZES[0]  # twice the shortest sample that has critical values
SYMBOLS_PER_JOB = 10
MOST_LAGS = 10


class VarianceBreaks(Study):
    daily: str = Field(description="A daily dataset with prices or returns, or a realized study")
    symbols: Several[str] | None = Field(None, description="The symbols to test. Default: all")
    methods: Several[Literal["sequential", "icss"]] = Field(
        ("sequential",), description="The searches for breaks to run"
    )
    standardize: bool = Field(
        True, description="Whether the sequential search tests GARCH(1,1) residuals, or raw returns"
    )
    unmask: bool = Field(
        True,
        description="Whether to date breaks on raw returns where they are so large that the "
        "GARCH hides them",
    )
    scaling: Scaling = Field(
        "gamma",
        description="What the sequential search assumes of the series that it tests: "
        "iid normal (sigma), iid (gamma0) or dependent (gamma)",
    )
    level: float = Field(
        0.05,
        ge=0.001,
        le=0.5,
        description="The significance level of the sequential search. The Nth break is tested "
        "at level / N",
    )
    min_distance: int = Field(
        126,
        ge=SIZES[0] // 2,
        strict=True,
        description="The fewest days between two breaks of the sequential search",
    )
    max_breaks: Count = Field(10, description="The most breaks that the sequential search finds")
    order_by: Criterion | None = Field(
        None,
        description="The criterion that chooses an autoregression, of up to 10 lags, to take out "
        "of the returns first. Default: only the mean is taken out",
    )

    input_kinds: ClassVar = {"daily": ("daily", "realized")}
    only_describes = True

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        return [
            ModelEntry(
                "sequential",
                "Finds breaks one at a time, with a stricter test for each",
                "De Pooter (2007), chapter 2",
            ),
            ModelEntry("icss", "Iterated cumulative sums of squares", "Inclán and Tiao (1994)"),
        ]

    def plan(self, context: Context) -> Plan:
        symbols = chosen_symbols(context, "daily", self.symbols)
        jobs = []
        for first in range(0, len(symbols), SYMBOLS_PER_JOB):
            group = symbols[first : first + SYMBOLS_PER_JOB]
            others = " and others" if len(group) > 1 else ""
            jobs.append(Job(f"breaks in {group[0]}{others}", partial(self._search, context, group)))
        return Plan(jobs)

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        if not stored.parts:
            problem = "its input has no rows in the sample."
            raise UpdateError(stored.warnings[0] if stored.warnings else problem)
        counts = context.read_stored(VARIANCE_BREAKS, stored)["method"].value_counts()
        notes = [f"breaks by {method}: {counts.get(method, 0)}" for method in self.methods]
        return with_adjustment_messages(context, stored.with_messages(notes))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        return check_stored(context, stored, {REGIME_VARIANCE: _allowed})

    def _search(self, context: Context, symbols: list[str]) -> StoredResults:
        settings = SearchSettings(
            methods=self.methods,
            standardize=self.standardize,
            unmask=self.unmask,
            scaling=self.scaling,
            level=self.level,
            min_distance=self.min_distance,
            max_breaks=self.max_breaks,
        )
        pieces, adjustments = [], Results()
        for symbol in symbols:
            try:
                series = daily_series(context, "daily", symbol)
                returns = self._returns(context, series.fields)
            except UpdateError as error:  # one symbol must not hold up the others
                pieces.append(StoredResults(warnings=(f"{symbol}: {error}",)))
            else:
                if self.order_by:
                    values = returns.to_numpy()
                    order = best_order(values[:, None], range(MOST_LAGS + 1), self.order_by)
                    returns = pd.Series(less_autoregression(values, order), returns.index[order:])
                    adjustments.note(f"{symbol}: AR({order}) by {self.order_by}")
                pieces.append(cached(context, search_symbol, symbol, returns, settings))
                add_findings(adjustments, series.findings)
        return StoredResults.merged([*pieces, context.store(adjustments)])

    def _returns(self, context: Context, fields: pd.DataFrame) -> pd.Series:
        if "return" not in fields:
            raise UpdateError(
                f'there are no returns. Give "{self.daily}" a close or a return field.'
            )
        returns = fields["return"].dropna().loc[context.start :]
        if len(returns) < MIN_RETURNS:
            raise UpdateError(f"a test needs {MIN_RETURNS} returns, and there are {len(returns)}.")
        if np.ptp(returns) == 0:
            raise UpdateError("the returns are constant.")
        return returns


def _allowed(rows: pd.DataFrame) -> Range:
    return of_a_regime(rows["variance_before"].to_numpy(), rows["variance_after"].to_numpy())


STUDY = VarianceBreaks
