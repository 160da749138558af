"""The one collector of rows: a study says what it found, and this lays it out as tables."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple, ParamSpec, Protocol, TypeAlias, TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.models.attempt import FitSummary, attempt
from termvol.models.contract import Floats, Ints
from termvol.models.statistics.verdict import Verdict
from termvol.tasks.runs.validations import CheckTotals, merge_checks
from termvol.warehouse.parquet import to_arrow, to_frame
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.results import FITS, PARAMETERS, SCORES, SERIES, TESTS

WHOLE_SAMPLE = "all"  # the `period` of a score or a test that is of no sub-period


class Labels(TypedDict, total=False):
    """What rows are about. Each table takes those that it has a column for."""

    model: str | None
    variable: str
    symbol: str
    origin: date
    date: date
    maturity_months: float | None
    horizon: int | None
    period: str


class Fitted(Protocol):
    @property
    def summary(self) -> FitSummary: ...


P = ParamSpec("P")
FittedT = TypeVar("FittedT", bound=Fitted)
Values: TypeAlias = pd.Series | pd.DataFrame


class Destination(NamedTuple):
    """The rows of one stored file."""

    table: Table
    partition: str | None = None


class _Piece(NamedTuple):
    """Rows, and the values of the columns that they lack, which are spread over them only once."""

    rows: pd.DataFrame
    labels: dict[str, Any]

    def with_labels(self) -> pd.DataFrame:
        return self.rows.assign(**self.labels)


@dataclass
class _Collected:
    pieces: dict[Destination, list[_Piece]] = field(default_factory=lambda: defaultdict(list))
    stored: dict[Table, pa.Table] = field(default_factory=dict)
    records: dict[Table, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checks: dict[str, CheckTotals] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    fits: int = 0


@dataclass(frozen=True)
class Results:
    """Rows on their way to the result tables, with notes and warnings.

    `about` gives a view that adds to the same collection, and labels whatever it adds:

        acm = results.about(model="acm", variable="yield", origin=last_month)
        if split := acm.fit(decompose, yields):
            acm.parameters(split.parameters)
    """

    labels: Labels = field(default_factory=lambda: Labels(period=WHOLE_SAMPLE))
    _collected: _Collected = field(default_factory=_Collected, repr=False)

    def about(self, **labels: Unpack[Labels]) -> "Results":
        return Results({**self.labels, **labels}, self._collected)

    def fit(
        self, estimate: Callable[P, FittedT], *arguments: P.args, **keywords: P.kwargs
    ) -> FittedT | None:
        """Make a fit and record it in `fits`. One that fails is recorded too, and gives None."""
        tried = attempt(estimate, *arguments, **keywords)
        summary = FitSummary("failed", tried.error) if tried.value is None else tried.value.summary
        self.record_fit(summary, tried.seconds)
        return tried.value

    def record_fit(self, summary: FitSummary, seconds: float) -> None:
        """Add a row to `fits`, for a fit that was timed elsewhere or as one of a batch."""
        if missing := [name for name in FITS.key[1:] if name not in self.labels]:
            raise TypeError(f"a fit needs the label {missing[0]}: give it to Results.about")
        self._collected.fits += 1
        self._record(FITS, [{**vars(summary), "seconds": seconds}])

    def parameters(
        self, values: Mapping[str, float], std_errors: Mapping[str, float] | None = None
    ) -> None:
        """Add rows to `parameters`. A value that is not finite has no row."""
        errors = {name: error for name, error in (std_errors or {}).items() if np.isfinite(error)}
        rows = (
            {"name": name, "value": float(value), "std_error": errors.get(name, np.nan)}
            for name, value in values.items()
            if np.isfinite(value)
        )
        self._record(PARAMETERS, rows)

    def series(
        self, name: str, values: Values, lower: Values | None = None, upper: Values | None = None
    ) -> None:
        """Add rows to `series`, with a band of the same shape if there is one. A gap has no row.

        An index of dates fills the column `date`. Any other axis is named after the column that it
        fills, such as `maturity_months`, `horizon` or `model`.
        """
        index = values.index
        along = "date" if isinstance(index, pd.DatetimeIndex) else index.name
        columns = {along: index}
        if isinstance(values, pd.DataFrame):
            across = values.columns.take(np.tile(np.arange(values.shape[1]), len(index)))
            columns = {along: index.repeat(values.shape[1]), values.columns.name: across}
        for column, numbers in (("value", values), ("lower", lower), ("upper", upper)):
            if numbers is not None:
                columns[column] = numbers.to_numpy(dtype=float).ravel()
        self._add(SERIES, pd.DataFrame(columns).dropna(subset="value"), None, name=name)

    def series_value(self, name: str, value: float) -> None:
        """Add one row to `series`, dated and placed by the labels. NaN has no row."""
        if not math.isnan(value):
            self._record(SERIES, [{"name": name, "value": value}])

    def score(self, metric: str, value: float, n: int) -> None:
        """Add a row to `scores`, unless the value is not finite. `n` counts what was scored."""
        if np.isfinite(value):
            self._record(SCORES, [{"metric": metric, "value": value, "n": n}])

    def score_models(self, metric: str, by_model: pd.Series, n: int) -> None:
        """Add a row to `scores` for each model in the index."""
        self.score_each(
            metric, by_model.index.tolist(), by_model.to_numpy(), np.full(len(by_model), n)
        )

    def score_each(self, metric: str, models: Sequence[str], values: Floats, n: Ints) -> None:
        """Add a row to `scores` for each model, from arrays, which are quicker than a Series."""
        rows = (
            {"model": model, "metric": metric, "value": value, "n": count}
            for model, value, count in zip(models, values.tolist(), n.tolist(), strict=True)
            if math.isfinite(value)
        )
        self._record(SCORES, rows)

    def test(self, name: str, verdict: Verdict, benchmark: str | None = None) -> None:
        """Add a row to `tests`. A verdict that there is no test has its row too."""
        row = {"test": name, "benchmark": benchmark, "rejected": verdict.rejected}
        self._record(TESTS, [row | vars(verdict)])

    def add(self, table: Table, rows: pd.DataFrame, partition: str | None = None) -> None:
        """Add rows to any table. The labels fill the columns that they lack.

        A partition is a file of its own, which a study can later keep or leave out.
        """
        self._add(table, rows.assign(), partition)  # a copy, which the caller cannot change

    def start_with(self, table: Table, stored: pa.Table) -> None:
        """Put rows that were read from the store before those that are collected."""
        self._collected.stored[table] = stored

    def note(self, text: str) -> None:
        """Say what was inferred, or what a default came to, as a phrase with no full stop."""
        self._collected.notes.append(text)

    def warn(self, text: str) -> None:
        """Say what to be wary of, as a sentence."""
        self._collected.warnings.append(text)

    def add_checks(self, checks: Mapping[str, CheckTotals]) -> None:
        """Add what checks of these rows found, for the table `validations`."""
        merge_checks(self._collected.checks, checks)

    @property
    def checks(self) -> dict[str, CheckTotals]:
        return self._collected.checks

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._collected.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._collected.warnings)

    @property
    def fit_count(self) -> int:
        return self._collected.fits

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """Arrays to cache beside the rows, such as a fit that later work starts from."""
        return self._collected.arrays

    def rows(self, table: Table) -> pd.DataFrame:
        """Return all that has been collected for a table outside partitions, with every column."""
        self._flush()
        frames = self._frames(Destination(table)) or [pd.DataFrame()]
        return _joined(frames).reindex(columns=table.names)

    def tables(self) -> dict[Destination, pd.DataFrame]:
        self._flush()
        places = [*map(Destination, self._collected.stored), *self._collected.pieces]
        return {place: _joined(self._frames(place)) for place in places}

    def arrow_tables(self, labels: Mapping[str, Any]) -> dict[Table, pa.Table]:
        """Convert each table's rows to its declared types. `labels` fill the columns they lack."""
        self._flush()
        tables = defaultdict(list, {t: [rows] for t, rows in self._collected.stored.items()})
        for (table, _), pieces in self._collected.pieces.items():
            tables[table] += [to_arrow(table, p.rows, {**labels, **p.labels}) for p in pieces]
        joined_tables = {table: pa.concat_tables(each) for table, each in tables.items()}
        return {table: rows for table, rows in joined_tables.items() if len(rows)}

    def _add(self, table: Table, rows: pd.DataFrame, partition: str | None, **more: str) -> None:
        if len(rows):
            missing = {k: v for k, v in self._labels_of(table).items() if k not in rows}
            piece = _Piece(rows, missing | more)
            self._collected.pieces[Destination(table, partition)].append(piece)

    def _frames(self, place: Destination) -> list[pd.DataFrame]:
        frames = [piece.with_labels() for piece in self._collected.pieces.get(place, ())]
        if place.partition is None and place.table in self._collected.stored:
            frames.insert(0, to_frame(self._collected.stored[place.table]))
        return frames

    def _labels_of(self, table: Table) -> dict[str, Any]:
        columns = table.names
        return {name: value for name, value in self.labels.items() if name in columns}

    def _record(self, table: Table, rows: Iterable[dict[str, Any]]) -> None:
        """Hold single rows as dicts, because a frame for each would take most of a study's time."""
        labels = self._labels_of(table)
        self._collected.records[table] += [labels | row for row in rows]

    def _flush(self) -> None:
        for table, records in self._collected.records.items():
            if records:
                self._collected.pieces[Destination(table)].append(_Piece(pd.DataFrame(records), {}))
        self._collected.records.clear()


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join frames. A column that is empty in one must not decide the type of all."""
    if len(frames) == 1:
        return frames[0]
    return pd.concat([frame.dropna(axis=1, how="all") for frame in frames], ignore_index=True)
