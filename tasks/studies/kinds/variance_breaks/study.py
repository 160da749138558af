"""Breaks in the unconditional variance of daily returns (De Pooter 2007, chapter 2)."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from models.names import unknown_name
from models.statistics.verdict import Verdict
from models.variance_breaks.cusum import SCALINGS, Scaling
from models.variance_breaks.response_surface import SIZES
from models.variance_breaks.search import (
    Break,
    Segments,
    icss_breaks,
    masked_breaks,
    sequential_breaks,
)
from tasks.errors import UpdateError
from tasks.fields import Count, Several
from tasks.runs.code_hash import code_hash
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan, Study
from tasks.studies.inputs.daily import daily_fields, symbols
from warehouse.manifest import content_key
from warehouse.tables.results import SERIES, TESTS
from warehouse.tables.variance_breaks import VARIANCE_BREAKS

MIN_RETURNS = 2 * SIZES[0]
SYMBOLS_PER_JOB = 10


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
        0.05, ge=0.001, le=0.5, description="Of the sequential search; the Nth break gets level / N"
    )
    min_distance: int = Field(
        126, ge=SIZES[0] // 2, strict=True, description="The least days between sequential breaks"
    )
    max_breaks: Count = Field(10, description="The most breaks that the sequential search finds")

    input_kinds: ClassVar = {"daily": ("daily", "realized")}

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        return [
            (
                "sequential",
                "CUSUM of squares, segment by segment, at a shrinking level",
                "De Pooter (2007), chapter 2",
            ),
            ("icss", "Iterated cumulative sums of squares", "Inclán and Tiao (1994)"),
        ]

    def plan(self, context: Context) -> Plan:
        found = symbols(context, "daily")
        for symbol in self.symbols or ():
            if symbol not in found:
                raise UpdateError(unknown_name("symbol", symbol, found))
        chosen = sorted(self.symbols or found)
        groups = [chosen[i : i + SYMBOLS_PER_JOB] for i in range(0, len(chosen), SYMBOLS_PER_JOB)]
        jobs = [
            Job(
                f"breaks in {group[0]}" + " and others" * (len(group) > 1),
                partial(self._run, context, group),
            )
            for group in groups
        ]
        return Plan(jobs)

    def finish(self, context: Context, output: Output) -> Output:
        if not output.parts:
            raise UpdateError(next(iter(output.warnings), "its input has no rows in the sample."))
        counts = context.read_stored(VARIANCE_BREAKS, output)["method"].value_counts()
        notes = tuple(f"breaks by {method}: {counts.get(method, 0)}" for method in self.methods)
        return output.model_copy(update={"notes": notes})

    def _run(self, context: Context, group: list[str]) -> Output:
        outputs = []
        for symbol in group:
            try:
                returns = self._returns(context, symbol)
            except UpdateError as error:  # one symbol must not hold up the others
                outputs.append(Output(warnings=(f"{symbol}: {error}",)))
                continue
            data = int(pd.util.hash_pandas_object(returns).sum())
            settings = (context.name, symbol, self.model_dump(mode="json"), code_hash(__name__))
            search = partial(self._search, context, symbol, returns)
            outputs.append(context.once(content_key(settings, data), search))
        return Output.merged(outputs)

    def _returns(self, context: Context, symbol: str) -> pd.Series:
        fields = daily_fields(context, "daily", symbol)
        if "return" not in fields:
            raise UpdateError(
                f'there are no returns. Give "{self.daily}" a close or a return field.'
            )
        returns = fields["return"].dropna().loc[pd.Timestamp(self.start) if self.start else None :]
        if len(returns) < MIN_RETURNS:
            raise UpdateError(f"a test needs {MIN_RETURNS} returns, and there are {len(returns)}.")
        if np.ptp(returns) == 0:
            raise UpdateError("the returns are constant.")
        return returns

    def _search(self, context: Context, symbol: str, returns: pd.Series) -> Output:
        y = returns.to_numpy() - returns.mean()
        segments = {"raw": Segments(y, standardize=False), "garch": Segments(y, standardize=True)}
        found, warnings = {}, []
        if "sequential" in self.methods:
            tested = segments["garch" if self.standardize else "raw"]
            limits = (self.level, self.min_distance, self.max_breaks)
            found["sequential"] = sequential_breaks(tested, self.scaling, *limits)
            if self.standardize and self.unmask:
                raw = sequential_breaks(segments["raw"], "gamma", *limits)
                if masked := masked_breaks(y, found["sequential"], raw):
                    found["sequential"] = masked
                    warnings.append(
                        "its breaks are so large that a GARCH takes them for persistence, so they "
                        "were dated on raw returns. Set unmask = false for the residuals' verdict."
                    )
            if len(y) < 2 * self.min_distance:
                warnings.append(f"{len(y)} returns leave no room for min_distance on both sides.")
        if "icss" in self.methods:
            found["icss"], settled = icss_breaks(y)
            if not settled:
                warnings.append("icss did not settle; its last pass is stored.")
        tests = pd.DataFrame(
            _test_row(name, scaling, own.test(0, len(y), scaling), returns.index)
            for name, own in segments.items()
            for scaling in SCALINGS
        )
        if count := segments["garch"].unconverged:
            warnings.append(f"{count} GARCH fits did not converge; their residuals were tested.")

        breaks, series = zip(*(_rows(m, b, returns) for m, b in found.items()), strict=True)
        parts = (
            context.write(VARIANCE_BREAKS, pd.concat(breaks).assign(symbol=symbol)),
            context.write(SERIES, pd.concat(series).assign(variable=symbol)),
            context.write(TESTS, tests.assign(variable=symbol, period="all")),
        )
        return Output(parts=parts, warnings=tuple(f"{symbol}: {text}" for text in warnings))


def _test_row(series: str, scaling: str, peak: Break, dates: pd.Index) -> dict[str, object]:
    date = f"{dates[peak.position - 1]:%Y-%m-%d}"
    verdict = Verdict(peak.statistic, peak.p_value, f"one break in the whole sample, after {date}")
    names = {"model": series, "test": f"cusum_{scaling}"}
    return {**names, **vars(verdict), "rejected": verdict.rejected}


def _rows(method: str, found: list[Break], returns: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per break; and each day's return, with three of its regime's standard deviations."""
    positions = np.array([b.position for b in found], dtype=int)
    regimes = np.split(returns.to_numpy() - returns.mean(), positions)
    variances = np.array([np.mean(regime**2) for regime in regimes])
    breaks = {
        "method": method,
        "date": returns.index[positions - 1],
        "statistic": np.array([b.statistic for b in found]),
        "variance_before": variances[:-1],
        "variance_after": variances[1:],
    }
    band = 3 * np.sqrt(variances).repeat([len(regime) for regime in regimes])
    series = {
        "model": method,
        "name": "return",
        "date": returns.index,
        "value": returns.to_numpy(),
        "lower": returns.mean() - band,
        "upper": returns.mean() + band,
    }
    return pd.DataFrame(breaks), pd.DataFrame(series)


STUDY = VarianceBreaks
