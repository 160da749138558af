"""Wide and long layouts as one thing: a list of series, each some rows of one column."""

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.clocks import Times
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.grid import Ints
from termvol.tasks.sources.reading.inference.date_columns import (
    is_evening_before,
    may_be_evening_before,
)
from termvol.tasks.sources.reading.inference.long_tables import Shape
from termvol.tasks.sources.reading.periods import is_summary_of_others
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, Body, key
from termvol.tasks.sources.reading.reader import Reader

VALUE_NAMES = ("obs_value", "obsvalue", "value", "values", "val", "wert", "valeur", "valor")
SERIES_NAMES = (
    *("series", "series_id", "seriesid", "series_key", "key", "series_code", "mnemonic"),
    *("variable", "series_name", "indicator", "indicator_code", "vector", "code", "name"),
)


@dataclass(frozen=True)
class Series:
    """Where one series is in a table: a column, and in a long layout some of its rows."""

    column: int
    labels: tuple[str, ...]  # all that the file calls it, its name first; none if nameless
    rows: Ints | None = None  # None: all
    cells: tuple[tuple[str, str], ...] = ()  # in a long layout, the columns and cells that mark it
    reference: str = ""  # what a layout calls it

    @property
    def group(self) -> str:
        return " ".join(cell for _, cell in self.cells)

    @property
    def name(self) -> str:
        return self.labels[0] if self.labels else ""


def find_series(
    reader: Reader,
    body: Body,
    days: Times,
    label_column: int | None,
    value_names: Sequence[str] = VALUE_NAMES,
    besides: Collection[int | None] = (),
) -> list[Series]:
    """List a table's series: its columns of numbers, or in a long layout its groups of rows."""
    table, layout = reader.table, reader.layout
    others = reader.other_columns([label_column, *besides])

    def in_layout(name: str, infer: Callable[[], Sequence[int]]) -> list[int]:
        settled = layout.settle(name, lambda: [table.references[n] for n in infer()] or None)
        return [table.referred_to(reference) for reference in settled or ()]

    shape = Shape(reader, body, days, label_column, value_names, besides)
    not_numeric = in_layout("text_columns", lambda: [n for n in others if n not in shape.numeric])
    value = reader.role("value", shape.value_if_long)
    grouping = [] if label_column is None else [label_column]
    grouping += in_layout("group_by", shape.distinguishing_columns)
    is_long = value is not None
    columns = [value] if value is not None else [n for n in others if n not in not_numeric]

    def column_labels(column: int) -> tuple[str, ...]:
        labels = table.labels(column)
        is_anonymous = not table.is_named(column) or key(labels[0]) in value_names
        return tuple(labels[is_anonymous:])

    if not grouping and not is_long:
        return [Series(n, column_labels(n), reference=table.references[n]) for n in columns]
    texts = reader.labelling_cells(body, grouping, (n for n in not_numeric if n != value))
    groups = {(): np.arange(len(body))}
    if grouping:
        groups = pd.DataFrame(texts).groupby(grouping, sort=False).indices
        reader.note(f"long layout by {', '.join(table.names[column] for column in grouping)}")
    if len(groups) * len(columns) > limits.COLUMNS:
        raise limits.too_many(reader.name, "series", limits.COLUMNS)
    found = []
    for rows in groups.values():
        ordered = [texts[column].iloc[rows] for column in dict.fromkeys([*grouping, *texts])]
        said = tuple(c.iloc[0] for c in ordered if c.iloc[0] and (c == c.iloc[0]).all())
        cells = tuple((table.names[column], texts[column].iloc[rows[0]]) for column in grouping)
        for column in columns:
            labels = (*said, *column_labels(column)) if is_long else (*column_labels(column), *said)
            parts = [cell for _, cell in cells] + [table.references[column]] * (not is_long)
            reference = " | ".join(parts).strip() or table.references[column]
            found.append(Series(column, labels, rows, cells, reference))
    return found


def picked(reader: Reader, found: list[Series]) -> dict[str, Series]:
    """The series that `columns` names, by our name for each. It may name a long layout's too."""
    assert isinstance(reader.dataset.columns, dict)
    by_label = {label.casefold(): one for one in reversed(found) for label in one.labels}
    chosen = {}
    for ours, column in reader.chosen.items():
        name = reader.table.names[column]
        first, *others = [one for one in found if one.column == column] or [Series(column, ())]
        if others:
            where = ", ".join(f'"{heading}" = "{cell}"' for heading, cell in first.cells)
            raise reader.refuse(
                f'column "{name}" holds several series ("{first.group}", "{others[0].group}"). '
                f"Choose one with where = {{ {where} }}."
            )
        chosen[ours] = replace(first, labels=first.labels or (name,))
    for left, right in reader.dataset.columns.items():
        for ours, theirs in ((left, str(right)), (str(right), left)):
            if left not in reader.remarks.found and theirs.casefold() in by_label:
                chosen[ours] = by_label[theirs.casefold()]
                reader.remarks.found.add(left)
    if not chosen:
        raise reader.nothing_picked()
    return chosen


def melt(reader: Reader, body: Body, days: Times, series: Sequence[Series]) -> pd.DataFrame:
    """A row for each value: `which` series, `date`, `value`, the file's `row`, and any `problem`.

    `place` is the row of `body`, and `signed` says that the value had a percent sign.
    """
    numbers, present, count = {}, {}, 0
    for column in {one.column for one in series}:
        numbers[column] = reader.numbers(body.columns[column])
        present[column] = numbers[column].present
        if (count := count + present[column].sum()) > limits.VALUES:
            raise limits.too_many(reader.name, "values", limits.VALUES)
    places = [
        np.flatnonzero(present[one.column])
        if one.rows is None
        else one.rows[present[one.column][one.rows]]
        for one in series
    ]
    pairs = list(zip(series, places, strict=True))
    place = np.concatenate(places)
    which = np.repeat(np.arange(len(series)), [len(rows) for rows in places])
    values = np.concatenate([numbers[one.column].values[rows] for one, rows in pairs])
    lines = body.lines[place]

    problems = np.full(len(place), None, dtype=object)
    for n in np.flatnonzero(np.isnan(values)):
        problems[n] = reader.unreadable_number(body, place[n], series[which[n]].column)
    for n in np.flatnonzero(np.isnat(days[place])):
        problems[n] = reader.unreadable_date(body, place[n])
    for n in np.flatnonzero(np.isin(lines, list(body.faults))):
        problems[n] = body.faults[lines[n]]
    signed = np.concatenate([numbers[one.column].has_percent_sign[rows] for one, rows in pairs])
    columns = {"which": which, "date": days[place], "value": values, "row": lines, "place": place}
    rows = pd.DataFrame(columns | {"signed": signed, "problem": pd.Series(problems, dtype=object)})
    return _of_the_shortest_periods(reader, body, rows)


def _of_the_shortest_periods(reader: Reader, body: Body, rows: pd.DataFrame) -> pd.DataFrame:
    if not reader.dates.period_months or len(reader.date_columns) > 1:
        return rows
    is_summary = is_summary_of_others(rows, body.text(reader.date_columns[0]))
    if not is_summary.any():
        return rows
    reader.note("years and quarters left out where a series has shorter periods")
    return rows[~is_summary].reset_index(drop=True)


def without_marks_for_missing(reader: Reader, rows: pd.DataFrame) -> pd.DataFrame:
    """Drop from rows of `melt` the numbers that stand for a missing value.

    -999 can be a true value, but hardly three times in one series.
    """
    negative = rows["value"][rows["value"] < -99]
    is_mark = negative.isin((-99.99, -999.99))
    is_suspect = negative.isin((-999, -9999, -99999))
    if is_suspect.any():
        is_mark |= is_suspect & (is_suspect.groupby(rows["which"]).transform("sum") >= 3)
    if not is_mark.any():
        return rows
    reader.note(f"{negative[is_mark].iloc[0]:g} taken as missing")
    return rows.drop(negative.index[is_mark])


def per_row(rows: pd.DataFrame, per_series: Sequence[object]) -> np.ndarray:
    """Repeat a value of each series for each of its rows of `melt`."""
    return np.array(per_series)[rows["which"].to_numpy()]


def text_per_row(rows: pd.DataFrame, per_series: Sequence[str]) -> pd.Categorical:
    names, codes = np.unique(np.array(per_series, dtype=object), return_inverse=True)
    return pd.Categorical.from_codes(codes[rows["which"].to_numpy()], pd.Index(names, dtype=str))


def as_toml(label: str) -> str:
    return json.dumps(" ".join(label.split()), ensure_ascii=False)


def days_of(reader: Reader, body: Body) -> Times:
    """Each row's day as written; or, where an instant in UTC stands for a day, that day."""
    stamps = reader.stamps(body)
    _require_dates(reader, stamps.wall)
    wall = pd.DatetimeIndex(stamps.wall)
    is_instant = stamps.wall == stamps.utc
    if (zone := reader.dataset.option("timezone")) and is_instant.any():
        local = wall.tz_localize("UTC").tz_convert(zone).tz_localize(None)
        wall = wall.where(~is_instant, local)
    is_in_utc = not zone and bool(is_instant.all())
    if reader.layout.settle("evening_before", lambda: _judge_evenings(reader, wall, is_in_utc)):
        reader.note("stamps from Sunday to Thursday evening taken as the next day's midnight")
        wall = wall + pd.Timedelta(hours=13)
    return wall.normalize().to_numpy()


def _judge_evenings(reader: Reader, wall: pd.DatetimeIndex, is_in_utc: bool) -> bool:
    """Say whether the stamps are of the next day, and raise a doubt where they cannot show it."""
    if is_evening_before(wall):
        return True
    if is_in_utc and may_be_evening_before(wall):
        doubt = (
            f"{wall[0]:%Y-%m-%d %H:%M} UTC may be that day, or the next day's midnight in the "
            "east. Set timezone to the market's."
        )
        if reader.dataset.query:  # whose database has dropped the offset that a file would have
            raise reader.refuse(doubt)
        reader.warn(doubt)
    return False


def _require_dates(reader: Reader, days: Times) -> None:
    """Refuse a table whose "dates" were only the likeliest column of numbers, such as its codes."""
    column, *others = reader.date_columns
    name = reader.table.names[column]
    is_guess = not (others or key(name) in DATE_NAMES or column in reader.mapped.values())
    if is_guess and np.isnat(days).mean() > 0.5 and reader.is_numeric(column):
        raise NoTable(
            f'{reader.name}: no column holds dates ("{name}" has other numbers). If the date is '
            "only in the file's name or title, add a column of it."
        )
