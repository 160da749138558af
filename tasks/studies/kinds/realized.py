"""Daily realized measures from intraday bars, month by month (De Pooter 2007, chapter 3)."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from models.realized.variance import MINUTE, realized_measures
from tasks.calendars import sessions
from tasks.code_hash import code_hash
from tasks.errors import UpdateError
from tasks.fields import Count, Several
from tasks.studies.base import Context, Job, Output, Plan, Study
from warehouse.manifest import Part, content_key
from warehouse.tables.inputs import BARS
from warehouse.tables.results import REALIZED

POOR_COVERAGE = 0.9


class Realized(Study):
    bars: str
    minutes: Several[Count] = (5,)

    input_kinds: ClassVar = {"bars": ("bars",)}

    def plan(self, context: Context) -> Plan:
        months = context.inputs["bars"].parts_of("bars")
        years: dict[str, list[Part]] = {}
        for part in months:
            years.setdefault(str(part.partition)[:4], []).append(part)
        jobs = [
            Job(f"measures of {year}", partial(self._measure, context, parts, months[-1]))
            for year, parts in years.items()
        ]
        notes = (f"sampled every {', '.join(map(str, self.minutes))} minutes",)
        return Plan(jobs, Output(notes=notes))

    def finish(self, context: Context, output: Output) -> Output:
        rows = context.read_own(REALIZED, output).sort_values(list(REALIZED.key))
        # A month's first return needs the month before, so returns are added last.
        closes = rows[rows["measure"] == "close"]
        log_close = np.log(closes["value"]).groupby([closes["symbol"], closes["minutes"]])
        returns = closes.assign(measure="return", value=100 * log_close.diff()).dropna()
        rows = pd.concat([rows, returns]).sort_values(list(REALIZED.key))
        if self.start:
            rows = rows[rows["date"] >= pd.Timestamp(self.start)]
        if rows.empty:
            raise UpdateError("no finished session of bars lies between start and end.")
        poor = rows[(rows["measure"] == "coverage") & (rows["value"] < POOR_COVERAGE)]
        poor_days = len(poor.drop_duplicates(["symbol", "date"]))
        warning = f"{poor_days:,} days have bars for under {POOR_COVERAGE:.0%} of the session."
        parts = (context.write(REALIZED, rows),)
        return output.model_copy(update={"parts": parts, "warnings": (warning,) * (poor_days > 0)})

    def _measure(self, context: Context, parts: list[Part], newest: Part) -> Output:
        calendar = context.inputs["bars"].settings["calendar"]
        outputs = []
        for part in parts:
            month_end = pd.Timestamp(str(part.partition)) + pd.offsets.MonthEnd()
            cut = min(context.end or month_end, month_end)
            ingredients = (context.name, part.sha256, part == newest, cut, calendar, self.minutes)
            key = content_key(ingredients, code_hash(__name__))
            compute = partial(self._measure_month, context, part, calendar, part == newest)
            outputs.append(context.once(key, compute))
        return Output.merged(outputs)

    def _measure_month(self, context: Context, part: Part, calendar: str, newest: bool) -> Output:
        bars = context.read("bars", BARS, ["symbol", "bar_end", "open", "close"], parts=[part])
        if bars.empty:
            return Output()
        hours = sessions(calendar, bars["bar_end"].min(), bars["bar_end"].max())
        opens, closes = (pd.DatetimeIndex(hours[edge]).asi8 for edge in ("open", "close"))
        pieces = []
        for symbol, own in bars.groupby("symbol"):
            ends = pd.DatetimeIndex(own["bar_end"]).asi8
            for minutes in self.minutes:
                days = realized_measures(
                    ends, own["open"].to_numpy(), own["close"].to_numpy(), opens, closes, minutes
                )
                if newest:  # the last day may not be over
                    days = days[closes[days.index] - ends[-1] < minutes * MINUTE]
                days = days.set_axis(hours.index[days.index]).rename_axis("date").reset_index()
                rows = days.melt("date", var_name="measure")
                pieces.append(rows.assign(symbol=symbol, minutes=minutes))
        return Output(parts=(context.write(REALIZED, pd.concat(pieces)),))


STUDY = Realized
