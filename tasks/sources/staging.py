"""Each raw copy is read once. Its rows wait in Parquet, so that no later run parses it again."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from termvol.tasks.calendars import holidays_known_until, month_is_over
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.agreement import check_agreement
from termvol.tasks.sources.layout import Layout
from termvol.tasks.sources.read import FileReader, ParsedRows
from termvol.tasks.sources.reading.dates import AmbiguousDates
from termvol.tasks.sources.reading.macro import ShiftedVintage
from termvol.tasks.sources.reading.reader import OtherUnits
from termvol.tasks.sources.revisions import time_column
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.spans import FileSpans, Span, combined, spans_of
from termvol.tasks.sources.vintages import TRANSFORM_DAY, VintageMerger, Vintages
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.parquet import write_part
from termvol.warehouse.schema import Table
from termvol.warehouse.symbol_ranges import EVERY_SYMBOL, SymbolRange, read_range
from termvol.warehouse.tables import TABLES

STAGED = Table("staged", "Rows as they were read; never published", key=(), columns=())
ROWS, VINTAGES, UNDATED = "rows", "vintages", "undated"  # partitions, beside the months of bars
NEAR_CALENDARS_END = pd.Timedelta(days=45)  # forecasts reach past the data
NEAR_MONTHS_END = 3  # days

_TEXT = pa.dictionary(pa.int32(), pa.string())
_TYPES = {"VARCHAR": _TEXT, "DOUBLE": pa.float64(), "BIGINT": pa.int64(), "BOOLEAN": pa.bool_()}
# Settings that say where the files come from, and not how to read one.
NOT_ABOUT_READING = {
    *(
        "path",
        "url",
        "query",
        "connection_env",
        "base_url",
        "start",
        "lookback_days",
        "requests_per_minute",
        "timeout_seconds",
        "user_agent",
        "compounding",
    ),
    *("coupons_per_year", "transforms", "splits", "history", "max_age_days", "expectations"),
}
_MONTH_FIRST = ("treasury", "treasury-real", "cboe", "fred-md")


class Staged(Stored):
    """The cache entry of one parsed raw copy: its rows, and what was found out about it."""

    rows_read: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    found: tuple[str, ...] = ()  # the keys of `columns` that the file has
    inferred: dict[str, dict[str, str]] = {}  # noqa: RUF012  # see agreement.py
    layouts: dict[str, list[Layout]] = {}  # noqa: RUF012  # of the tables of each file in it
    last_dates: dict[str, str] = {}  # noqa: RUF012  # the last date of each file in it
    vintage_days: tuple[int, ...] = ()
    date_spans: FileSpans = {}  # noqa: RUF012
    vintage_spans: FileSpans = {}  # noqa: RUF012

    def partition(self, name: str) -> list[Part]:
        return [part for part in self.parts if part.partition == name]


def not_about_reading(dataset: Dataset) -> set[str]:
    return NOT_ABOUT_READING.difference(dataset.also_read_by)


def stage_all(run: Run, dataset: Dataset, snapshots: Sequence[Snapshot]) -> list[Staged]:
    """Stage every raw copy of a dataset, and refuse files that cannot belong together."""
    staged: dict[int, Staged] = {}
    ambiguous: dict[int, AmbiguousDates] = {}
    in_other_units: list[OtherUnits] = []
    for number, snapshot in enumerate(snapshots):
        try:
            staged[number] = stage(run, dataset, snapshot)
        except AmbiguousDates as error:
            ambiguous[number] = error
        except OtherUnits as error:
            in_other_units.append(error)
        except ShiftedVintage as error:
            staged[number] = Staged(warnings=(f"Left out: {error}",))
            if len(staged) == len(snapshots) and not any(s.rows_read for s in staged.values()):
                raise
    if in_other_units:
        in_percent = [snapshots[number].name for number, each in staged.items() if each.rows_read]
        raise _about_units(in_other_units[0], in_percent)
    # A file of a few days may not show its order of day and month, where its siblings do.
    orders = {order for each in staged.values() for order in each.inferred.get("day and month", ())}
    for number, refusal in ambiguous.items():
        if len(orders) != 1:
            raise refusal
        staged[number] = stage(run, dataset, snapshots[number], *orders)

    found = {name for each in staged.values() for name in each.found}
    for name, other in dataset.columns.items() if isinstance(dataset.columns, dict) else ():
        if name not in found:
            raise UpdateError(f'columns: {snapshots[0].name} has no column for {name} = "{other}".')
    files = [staged[number] for number in range(len(snapshots))]
    if not files:
        return []
    of_all = {
        "warnings": (*files[-1].warnings, *check_agreement(each.inferred for each in files)),
        "notes": (*_notes_on_the_end(run.home, dataset, files), *files[-1].notes),
    }
    return [*files[:-1], files[-1].model_copy(update=of_all)]


def _about_units(refusal: OtherUnits, in_percent: list[str]) -> UpdateError:
    if not in_percent:
        return refusal
    return UpdateError(
        f"{refusal} That holds for every file, and {in_percent[0]} seems to be in percent: if the "
        "two differ, convert one instead."
    )


def _notes_on_the_end(home: Home, dataset: Dataset, files: list[Staged]) -> list[str]:
    """Say what studies will make of the last date, where that may surprise."""
    ends = [last for each in files for last in each.last_dates.values()]
    if not ends:
        return []
    last = pd.Timestamp(max(ends)).normalize()
    calendar = dataset.option("calendar")
    if calendar and (end := holidays_known_until(calendar)) and last > end - NEAR_CALENDARS_END:
        return [f"{calendar}'s holidays are known to {end:%F}; after that, every weekday trades"]
    if dataset.kind == "yields" and 0 < last.days_in_month - last.day <= NEAR_MONTHS_END:
        paths = [home.root / part.path for each in files for part in each.partition(ROWS)]
        dates = (pq.ParquetFile(path).read(["date"])["date"].unique() for path in paths)
        days = pd.DatetimeIndex(pa.chunked_array(dates).unique().to_pandas()).dropna()
        if not days.to_period("M").is_unique and not month_is_over(last, days):
            return [f"{last:%B %Y} has a working day left, so monthly studies leave it out"]
    return []


def stage(run: Run, dataset: Dataset, snapshot: Snapshot, date_order: str | None = None) -> Staged:
    """Parse one raw copy into Parquet, unless the cache has it under the same settings."""
    date_order = "mdy" if dataset.source in _MONTH_FIRST else date_order
    settings = dataset.model_dump(mode="json", exclude=not_about_reading(dataset))
    what = (snapshot.sha256, snapshot.name, snapshot.label, date_order)
    key = cache_key(stage, what, settings)
    parse = partial(_stage, run.home, dataset, snapshot, date_order)
    return run.cache.get_or_compute(key, Staged, parse)


def _stage(home: Home, dataset: Dataset, snapshot: Snapshot, date_order: str | None) -> Staged:
    if not snapshot.is_intact(home):  # a pull trusts its times, which a failing disk leaves alone
        raise UpdateError(f"{snapshot.name}: its raw copy is damaged. Run termvol refresh --full.")
    reader = FileReader(dataset, snapshot.label, date_order)
    time = time_column(dataset.kind)
    parts: list[Part] = []
    held: list[pa.Table] = []
    last_dates: dict[str, str] = {}
    date_spans: list[FileSpans] = []
    vintage_spans: list[FileSpans] = []
    merger = VintageMerger()
    rows_read = 0
    for parsed in reader.parse(home.root / snapshot.path, snapshot.name):
        rows_read += len(parsed.rows)
        if pd.notna(last := parsed.rows[time].max()):
            last_dates[parsed.file] = max(last_dates.get(parsed.file, ""), str(last))
        rows = parsed.rows
        spans = spans_of(dataset.kind, rows, time)
        date_spans.append({parsed.file: spans})
        if dataset.kind == "macro":
            vintage_spans.append({parsed.file: _vintage_spans(parsed, spans)})
            rows = _without_vintage(parsed, merger)
        if dataset.kind == "bars":
            parts += _by_month(home, _to_arrow(dataset.kind, parsed.file, rows), rows[time])
        elif len(rows):
            held.append(_to_arrow(dataset.kind, parsed.file, rows))
    if held:
        parts.append(write_part(home, STAGED, pa.concat_tables(held).unify_dictionaries(), ROWS))
    if vintages := merger.result():
        parts.append(write_part(home, STAGED, vintages.to_arrow(), VINTAGES))
    remarks = reader.remarks
    return Staged(
        parts=tuple(parts),
        rows_read=rows_read,
        notes=tuple(dict.fromkeys(remarks.notes)),
        warnings=tuple(dict.fromkeys([*remarks.warnings, *merger.warnings])),
        found=tuple(sorted(remarks.found)),
        inferred=remarks.inferred,
        layouts=remarks.layouts,
        last_dates=last_dates,
        vintage_days=tuple(vintages.days.tolist()) if vintages else (),
        date_spans=combined(date_spans),
        vintage_spans=combined(vintage_spans),
    )


def _vintage_spans(parsed: ParsedRows, series: Iterable[str]) -> dict[str, Span]:
    if parsed.vintage is None:
        return spans_of("macro", parsed.rows, "known_from")
    day = int(parsed.vintage.timestamp())
    return dict.fromkeys(series, (day, day))


def _without_vintage(parsed: ParsedRows, merger: VintageMerger) -> pd.DataFrame:
    """Give the rows and codes to stage. A whole vintage's readable rows go to `merger`."""
    rows = parsed.rows
    if parsed.vintage is None:
        first = rows.groupby("series", observed=True).head(1)
        first = first[first["series"].isin(parsed.transforms)]
        codes = first["series"].astype(str).map(parsed.transforms).astype(float)
        since = rows["known_from"].min()
        coded = first.assign(date=TRANSFORM_DAY, value=codes, known_from=since, problem=None)
        return pd.concat([rows, coded.assign(known_until=pd.NaT)]) if len(coded) else rows
    is_sound = rows["problem"].isna().to_numpy()
    sound = rows if is_sound.all() else rows[is_sound]
    vintage, in_conflict = Vintages.of(sound, parsed.transforms, parsed.vintage)
    merger.add(vintage, parsed.file)
    return rows.iloc[np.append(np.flatnonzero(~is_sound), np.flatnonzero(is_sound)[in_conflict])]


def _to_arrow(kind: str, file: str, rows: pd.DataFrame) -> pa.Table:
    columns = {}
    for column in TABLES[kind].columns[1:]:
        columns[column.name] = _array(
            rows[column.name], _TYPES.get(column.type, pa.timestamp("us"))
        )
    columns["file"] = pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int32), [file])
    columns["row"] = pa.array(rows["row"].to_numpy(), pa.int64())
    for name in ("problem", "read_from"):  # the latter: which column or layout gave the value
        has_text = name in rows and rows[name].notna().any()
        columns[name] = _array(rows[name], _TEXT) if has_text else pa.nulls(len(rows), _TEXT)
    return pa.table(columns)


def _array(values: pd.Series, kind: pa.DataType) -> pa.Array:
    array = pa.array(values, from_pandas=True)
    return array.cast(pa.string()).dictionary_encode() if kind == _TEXT else array.cast(kind)


def _by_month(home: Home, rows: pa.Table, ends: pd.Series) -> list[Part]:
    months = ends.to_numpy().astype("datetime64[M]")
    codes, distinct = pd.factorize(months.astype(np.int64))
    parts = []
    for code, month in enumerate(distinct.astype("datetime64[M]")):
        of_month = rows if len(distinct) == 1 else rows.take(np.flatnonzero(codes == code))
        parts.append(write_part(home, STAGED, of_month, UNDATED if np.isnat(month) else str(month)))
    return parts


def read_staged(home: Home, parts: Iterable[Part]) -> pa.Table:
    tables = [pq.ParquetFile(home.root / part.path).read(use_threads=False) for part in parts]
    return pa.concat_tables(tables).unify_dictionaries()


def staged_frame(
    home: Home, parts: Iterable[Part], among: SymbolRange = EVERY_SYMBOL
) -> pd.DataFrame:
    """Read staged rows as a frame, with text as categories in sorted order."""
    if among == EVERY_SYMBOL:
        staged = read_staged(home, parts)
    else:
        pieces = [read_range(home, part, among) for part in parts]
        staged = pa.concat_tables(filter(len, pieces)).unify_dictionaries()
    rows = staged.to_pandas(use_threads=False)
    for name in rows.select_dtypes("category"):
        rows[name] = rows[name].cat.reorder_categories(rows[name].cat.categories.sort_values())
    return rows
