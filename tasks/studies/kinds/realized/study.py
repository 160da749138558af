"""Daily realized measures from intraday bars, month by month (De Pooter 2007, chapter 3)."""

from functools import partial
from itertools import groupby
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from termvol.models.names import require_known
from termvol.models.plausibility.ranges import Range
from termvol.models.plausibility.variances import of_a_day
from termvol.models.prices.findings import gap_finding
from termvol.models.prices.holes import LONGEST_HALT_DAYS
from termvol.models.realized.measures import MEASURES, POOR_COVERAGE
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, Several
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, Plan, Study
from termvol.tasks.studies.inputs.bars import BarMonth, GridReader, bar_months
from termvol.tasks.studies.inputs.returns import add_findings, named_days, with_adjustment_messages
from termvol.tasks.studies.inputs.stocks import prices_not_positive
from termvol.tasks.studies.kinds.realized.month import (
    Measurement,
    measure_month,
    unfinished_partition,
)
from termvol.tasks.studies.kinds.realized.terms import MEASURED_VARIANCE
from termvol.warehouse.parquet import Filters
from termvol.warehouse.tables.results import REALIZED

ALWAYS_STORED = ("coverage", "poor_coverage")
BARS_PER_SECOND = 5e6


class Realized(Study):
    bars: str = Field(description="The dataset of bars")
    minutes: Several[Count] = Field((5,), description="The sampling intervals of returns")
    measures: Several[str] = Field(
        tuple(MEASURES), description="The measures to store. Coverage and its flag always are"
    )
    signature: bool = Field(True, description="Whether to fill the table signature")

    input_kinds: ClassVar = {"bars": ("bars",)}
    only_describes = True

    def plan(self, context: Context) -> Plan:
        wanted = Measurement(
            minutes=tuple(sorted(self.minutes)),
            measures=tuple(sorted({*self.measures, *ALWAYS_STORED})),
            signature=self.signature,
        )
        jobs = []
        for period, group in groupby(bar_months(context), key=_period_of_job):
            months = list(group)
            seconds = sum(part.rows for month in months for part in month.parts) / BARS_PER_SECOND
            work = partial(_measure_months, context, months, wanted)
            jobs.append(Job(f"measures of {period}", work, seconds))
        notes = (f"sampled every {', '.join(map(str, self.minutes))} minutes",)
        return Plan(jobs, StoredResults(notes=notes))

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        # A session cut short is unfinished in the newest month, and merely poor once time moves on.
        months = bar_months(context)
        held_back = unfinished_partition(months[-1]) if months else None
        waiting = StoredResults(parts=tuple(p for p in stored.parts if p.partition == held_back))
        published = stored.model_copy(
            update={"parts": tuple(p for p in stored.parts if p.partition != held_back)}
        )
        if not published.parts_of(REALIZED.name):
            problem = "no finished session of bars lies between start and end."
            raise UpdateError(stored.warnings[0] if stored.warnings else problem)

        notes = []
        unfinished = context.read_stored(REALIZED, waiting, ["symbol", "date"]).drop_duplicates()
        if len(unfinished):
            notes.append(f"not yet measured, being unfinished: {named_days(unfinished)}")
        flags: Filters = [("measure", "==", "poor_coverage")]
        days = context.read_stored(REALIZED, published, ["symbol", "date", "value"], flags)
        found = _holes(days)
        add_findings(found, prices_not_positive(context, "bars"))
        published = StoredResults.merged([published, context.store(found)])
        return with_adjustment_messages(
            context, published.with_messages(notes, _poor_coverage_warnings(days))
        )

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        return check_stored(context, stored, {MEASURED_VARIANCE: _allowed})

    @field_validator("measures")
    @classmethod
    def _measures_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        require_known("measure", names, MEASURES)
        return names


def _period_of_job(month: BarMonth) -> str:
    """Its year, unless the month is enough work on its own."""
    is_large = sum(part.rows for part in month.parts) > BARS_PER_SECOND
    return month.name if is_large else month.name[:4]


def _measure_months(context: Context, months: list[BarMonth], wanted: Measurement) -> StoredResults:
    reader = GridReader(context)
    return StoredResults.merged(
        cached(context, measure_month, reader, month, wanted) for month in months
    )


def _allowed(rows: pd.DataFrame) -> Range:
    """Hold each day's measure against the earlier days of its symbol and interval."""
    in_order = np.argsort(rows["date"].to_numpy(), kind="stable")
    series = rows.groupby(["variable", "minutes", "model"]).ngroup()
    return of_a_day(rows["value"].iloc[in_order], series.iloc[in_order]).at(np.argsort(in_order))


def _poor_coverage_warnings(days: pd.DataFrame) -> list[str]:
    poor = days[days["value"] > 0].drop_duplicates()
    if poor.empty:
        return []
    return [
        f"{len(poor):,} days have fresh bars for under {POOR_COVERAGE:.0%} of the session, "
        f"and are flagged as poor_coverage: {named_days(poor)}."
    ]


def _holes(days: pd.DataFrame) -> Results:
    """A hole may span many months, so no single month's work can see it."""
    days = days[["symbol", "date"]].drop_duplicates().sort_values(["symbol", "date"])
    days["gap"] = days.groupby("symbol")["date"].diff().dt.days
    holes = days[days["gap"] > LONGEST_HALT_DAYS].itertuples(index=False)
    results = Results()
    add_findings(results, (gap_finding(symbol, day, gap) for symbol, day, gap in holes))
    return results


STUDY = Realized
