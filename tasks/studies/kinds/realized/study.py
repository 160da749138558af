"""Daily realized measures from intraday bars, month by month (De Pooter 2007, chapter 3)."""

from functools import partial
from itertools import groupby
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from models.names import unknown_name
from models.realized.grid import Flags, Grid
from models.realized.measures import MEASURES, POOR_COVERAGE, Sampling, signature
from tasks.errors import UpdateError
from tasks.fields import Count, Several
from tasks.runs.code_hash import code_hash
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan, Study
from tasks.studies.inputs.bars import GridReader, Month, bar_months, listed
from warehouse.manifest import content_key
from warehouse.parquet import read_frame
from warehouse.tables.realized import SIGNATURE
from warehouse.tables.results import REALIZED

UNFINISHED = " unfinished"  # ends the partition of sessions that later bars may complete
BARS_PER_SECOND = 5e6


class Realized(Study):
    bars: str = Field(description="The dataset of bars")
    minutes: Several[Count] = Field((5,), description="The sampling intervals of returns")
    measures: Several[str] = Field(
        tuple(MEASURES), description="The measures to store. Coverage and its flag always are"
    )
    signature: bool = Field(True, description="Whether to fill the table signature")

    input_kinds: ClassVar = {"bars": ("bars",)}

    def plan(self, context: Context) -> Plan:
        months = bar_months(context, pd.Timestamp(self.start) if self.start else None)
        jobs = []
        for year, group in groupby(months, key=lambda month: month.name[:4]):
            own = list(group)
            seconds = sum(part.rows for month in own for part in month.parts) / BARS_PER_SECOND
            jobs.append(Job(f"measures of {year}", partial(self._run, context, own), seconds))
        notes = (f"sampled every {', '.join(map(str, self.minutes))} minutes",)
        return Plan(jobs, Output(notes=notes))

    def finish(self, context: Context, output: Output) -> Output:
        # A session cut short is unfinished in the newest month, and merely poor once time moves on.
        newest = max((str(part.partition)[:7] for part in output.parts), default="")
        waiting = [part for part in output.parts if part.partition == newest + UNFINISHED]
        parts = tuple(part for part in output.parts if part.rows and part not in waiting)
        warnings = tuple(dict.fromkeys(output.warnings))
        if not any(part.table == REALIZED.name for part in parts):
            problem = "no finished session of bars lies between start and end."
            raise UpdateError(warnings[0] if warnings else problem)

        home, columns = context.run.home, ["symbol", "date", "measure", "value"]
        wanted = [("measure", "in", ["poor_coverage", "split"]), ("value", ">", 0)]
        flags = read_frame(home, REALIZED, parts, columns, wanted).drop_duplicates()
        unfinished = read_frame(home, REALIZED, waiting, ["symbol", "date"]).drop_duplicates()
        notes = [f"not yet measured, being unfinished: {_named(unfinished)}"] * (
            len(unfinished) > 0
        )
        update = {
            "parts": parts,
            "notes": (*output.notes, *notes),
            "warnings": (*warnings, *_flag_warnings(flags)),
        }
        return output.model_copy(update=update)

    def _run(self, context: Context, months: list[Month]) -> Output:
        reader = GridReader(context)
        settings = (context.name, self.minutes, self.measures, self.signature, code_hash(__name__))
        return Output.merged(
            [
                context.once(
                    content_key(settings, month.ingredients),
                    partial(self._measure, context, reader, month),
                )
                for month in months
            ]
        )

    def _measure(self, context: Context, reader: GridReader, month: Month) -> Output:
        grid = reader.grid(month)
        if grid is None:
            return Output()
        own = grid.present & (np.arange(len(grid.prices)) % len(grid.dates) > 0)
        unfinished = own & grid.unfinished()
        names = sorted({*self.measures, "coverage", "poor_coverage"})
        samplings = [Sampling(grid, minutes) for minutes in sorted(self.minutes)]
        values = np.array([[s.measure(name) for name in names] for s in samplings])

        def rows(which: Flags) -> pd.DataFrame:
            row, sampling, name = np.nonzero(
                ~np.isnan(values.transpose(2, 0, 1)) & which[:, None, None]
            )
            symbol, day = np.divmod(row, len(grid.dates))
            columns = {
                "symbol": pd.Categorical.from_codes(symbol, grid.symbols),
                "date": grid.dates[day],
                "minutes": np.array(sorted(self.minutes))[sampling],
                "measure": pd.Categorical.from_codes(name, names),
                "value": values[sampling, name, row],
            }
            return pd.DataFrame(columns)

        parts = [context.write(REALIZED, rows(own & ~unfinished), month.name)]
        if unfinished.any():
            parts.append(context.write(REALIZED, rows(unfinished), month.name + UNFINISHED))
        if self.signature:
            means = _signature_rows(grid, own & ~unfinished).assign(month=pd.Timestamp(month.name))
            parts.append(context.write(SIGNATURE, means, month.name))
        too_fine = [
            f"minutes = {s.minutes} cannot be sampled from bars of {length} minutes. "
            f"Set minutes = [{length}] or more."
            for s in samplings
            for length in np.unique(grid.bar_minutes[own & ~s.possible])
        ]
        return Output(parts=tuple(parts), warnings=tuple(too_fine))

    @field_validator("measures")
    @classmethod
    def _measures_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in MEASURES:
                raise ValueError(unknown_name("measure", name, MEASURES))
        return names


def _signature_rows(grid: Grid, wanted: Flags) -> pd.DataFrame:
    variances = signature(grid)
    rv = grid.by_symbol(np.where(wanted[:, None], np.column_stack([*variances.values()]), np.nan))
    days = (~np.isnan(rv)).sum(axis=1)
    symbol, interval = np.nonzero(days)
    columns = {
        "symbol": np.array(grid.symbols)[symbol],
        "minutes": np.array(list(variances))[interval],
        "mean_rv": np.nansum(rv, axis=1)[symbol, interval] / days[symbol, interval],
        "days": days[symbol, interval],
    }
    return pd.DataFrame(columns)


def _flag_warnings(flags: pd.DataFrame) -> list[str]:
    poor, splits = (flags[flags["measure"] == name] for name in ("poor_coverage", "split"))
    warnings = []
    if len(poor):
        warnings.append(
            f"{len(poor):,} days have fresh bars for under {POOR_COVERAGE:.0%} of the session, "
            f"and are flagged as poor_coverage: {_named(poor)}."
        )
    if len(splits):
        warnings.append(f"Likely splits are kept out of overnight returns: {_named(splits)}.")
    return warnings


def _named(days: pd.DataFrame) -> str:
    return listed((days["symbol"] + " on " + days["date"].dt.strftime("%Y-%m-%d")).tolist())


STUDY = Realized
