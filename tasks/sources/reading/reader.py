"""A table under a dataset's settings: which column is what, and its dates and numbers."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from termvol.models.names import unknown_name
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.clocks import Stamps
from termvol.tasks.sources.reading.dates import (
    CLOCK,
    DateReader,
    from_parts,
    is_text_date,
    month_number,
)
from termvol.tasks.sources.reading.grid import as_text, flags, matches
from termvol.tasks.sources.reading.layout import NoTable
from termvol.tasks.sources.reading.numbers import (
    CUT_OFF,
    MISSING,
    NUMERIC,
    Numbers,
    decimal_mark,
    parse_numbers,
    points_may_group,
)
from termvol.tasks.sources.reading.periods import ROMAN_QUARTERS, as_quarters, with_years_filled
from termvol.tasks.sources.reading.raw_table import (
    DATE_NAMES,
    Body,
    RawTable,
    concatenate_bodies,
    key,
    share_matching,
)
from termvol.tasks.sources.settings import Dataset

# Keys of the setting `columns` that name a part of the layout, and not a series.
ROLES = (
    *("date", "time", "timestamp", "value", "maturity", "series", "symbol", "field", "event"),
    *("known_from", "known_until", "after_close"),
)
# In a calendar of earnings, any other date is the end of the quarter that is reported on.
REPORT_DATE_NAMES = (
    *("report_date", "reportdate", "reported_date", "reporteddate", "earnings_date"),
    *("announcement_date", "anndats", "rdq"),
)
_TIME_NAMES = ("time", "times", "uhrzeit", "zeit", "hora", "heure", "hhmm", "hhmmss", "minute")
_PART_NAMES = (
    ("year", "yyyy", "yr", "jahr"),
    ("month", "mm", "mo", "monat", "period"),
    ("day", "dd", "tag"),
)


class OtherUnits(UpdateError):
    """The values are not in percent. The setting helps only if the other files are alike."""


@dataclass
class Remarks:
    """What reading a file found out, beside its rows."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    found: set[str] = field(default_factory=set)  # the keys of `columns` that it has
    # What the dataset's other files must agree with: by topic and conclusion, the first such file.
    inferred: dict[str, dict[str, str]] = field(default_factory=dict)

    def add(self, other: "Remarks") -> None:
        self.notes += other.notes
        self.warnings += other.warnings
        self.found |= other.found
        for topic, files in other.inferred.items():
            self.inferred[topic] = files | self.inferred.get(topic, {})


class Reader:
    """Parses one raw table's dates and numbers, and collects the remarks on its file."""

    def __init__(
        self,
        table: RawTable,
        name: str,
        stem: str,
        dataset: Dataset,
        remarks: Remarks,
        date_order: str | None = None,
    ) -> None:
        self.table = table
        self.name = name
        self.stem = stem  # what to call a series that the file leaves nameless
        self.dataset = dataset
        self.remarks = remarks
        self.dates = DateReader(name, dataset.date_order or date_order, notes=remarks.notes)
        first = next(table.bodies, None)
        if first is None or not len(first):
            raise NoTable(f"{name} has no rows of data.")
        self.first: Body = first
        if isinstance(dataset.columns, tuple):
            self._rename(dataset.columns)
        self.mapped = self._mapped()

    def note(self, text: str) -> None:
        self.remarks.notes.append(text)

    def warn(self, text: str) -> None:
        self.remarks.warnings.append(f"{self.name}: {text}")

    def infer(self, topic: str, conclusion: str) -> None:
        self.remarks.inferred.setdefault(topic, {}).setdefault(conclusion, self.name)

    def refuse(self, text: str) -> UpdateError:
        return UpdateError(f"{self.name}: {text}")

    def bodies(self) -> Iterator[Body]:
        """Yield the chunks of data rows that the setting `where` selects."""
        wanted = {self.require(name): cell for name, cell in (self.dataset.where or {}).items()}
        for body in chain([self.first], self.table.bodies):
            for column, cell in wanted.items():
                cells = pc.utf8_lower(body.text(column))
                body = body.filter(flags(pc.equal(cells, cell.strip().lower())))
            if (period := self.table.find(["period"])) is not None:  # a year's average, at the BLS
                body = body.filter(~matches(body.text(period), "M13|Q05"))
            if len(body):
                yield body

    def whole_body(self) -> Body:
        name = f"{self.name} under where" if self.dataset.where else self.name
        return concatenate_bodies(self.bodies(), name)

    def require(self, label: str) -> int:
        column = self.table.locate(label)
        if column is None:
            raise self.refuse(unknown_name("column", label, self.table.names))
        return column

    def role(self, role: str, names: Iterable[str]) -> int | None:
        """The column that `columns` gives this role, or else the one with a usual name for it.

        The dates have no second role: "Series ID" over them is the title of the header's row.
        """
        if role not in self.mapped:
            return self.table.find(names, besides=self.date_columns)
        if self.mapped[role] in self.date_columns and role != "known_from":
            name = self.table.names[self.mapped[role]]
            raise self.refuse(f'columns: "{name}" holds the dates, and cannot be the {role} too.')
        return self.mapped[role]

    @property
    def chosen(self) -> dict[str, int]:
        """The series that `columns` picks, by our name for each."""
        return {ours: column for ours, column in self.mapped.items() if ours not in ROLES}

    def is_numeric(self, column: int) -> bool:
        """Whether a column holds numbers, or nothing. One with many typos still counts."""
        cells = self.first.columns[column]
        if not pa.types.is_string(cells.type):
            return not (pa.types.is_temporal(cells.type) or pa.types.is_boolean(cells.type))
        last = matches(cells[-6:], r"-?\d+\.?\d*")
        if 2 * last.sum() >= len(last):
            return True
        return not self.has_dates(column) and not share_matching(cells, NUMERIC, MISSING) < 0.1

    def has_values(self, column: int) -> bool:
        return bool(self.numbers(self.first.columns[column]).present.any())

    def has_dates(self, column: int) -> bool:
        cells = self.first.columns[column]
        if not pa.types.is_string(cells.type):
            return pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type)
        return bool(is_text_date(cells[:: max(1, len(cells) // 20)]).mean() > 0.5)

    def value_columns(self, besides: Collection[int | None] = ()) -> list[int]:
        taken = {*self.date_columns, *besides}
        columns = [n for n in range(len(self.table.names)) if n not in taken and self.is_numeric(n)]
        return [column for column in columns if not self._counts_rows(column)]

    def stamps(self, body: Body) -> Stamps:
        day, clock, parts = self._date_layout
        is_quarterly = bool(parts) and (
            key(self.table.names[parts[1]]) == "quarter"
            or share_matching(body.columns[parts[1]], r"q\d+|i{1,3}|iv") > 0.5
        )
        if parts:
            year, *rest = (self._date_part(body, column) for column in parts)
            year = with_years_filled(year, rest[0], flags(pc.equal(body.text(parts[0]), "")))
            if is_quarterly:
                rest[0] = 3 * rest[0] - 2
            times = from_parts(year, rest[0], rest[1] if len(rest) > 1 else np.ones_like(year))
            cells = pa.array(times, from_pandas=True)
        else:
            cells = body.columns[day]
        stamps = self.dates.read(cells, None if clock is None else body.columns[clock])
        if len(parts) == 2:
            self.dates.period_months = 3 if is_quarterly else 1
        if self.dates.period_months == 1:
            stamps = self._quarters_if_numbered(stamps, body.text(parts[1] if parts else day))
        if self.dates.inferred_order:
            self.infer("day and month", self.dates.inferred_order)
        return stamps

    def _quarters_if_numbered(self, stamps: Stamps, labels: pa.Array) -> Stamps:
        """Take periods as quarters if they run from 1 to 4 each year.

        In "2019:4" before "2020:1" the 4 is no April.
        """
        quarters = as_quarters(stamps.wall)
        if quarters is None or matches(labels, r".*[a-z月월].*").any():
            return stamps
        self.warn("each year has the periods 1 to 4 only, which are taken as quarters.")
        self.dates.period_months = 3
        return replace(stamps, wall=quarters)

    def numbers(self, cells: pa.Array) -> Numbers:
        return parse_numbers(cells, self._decimal_mark if pa.types.is_string(cells.type) else ".")

    def unreadable_date(self, body: Body, row: int) -> str:
        cells = (as_text(body.columns[column][row : row + 1])[0] for column in self.date_columns)
        text = " ".join(cell.as_py() for cell in cells)
        return f'"{text[:60]}" is not a date' if text.strip() else "the date is missing"

    def unreadable_number(self, body: Body, row: int, column: int) -> str:
        text = as_text(body.columns[column][row : row + 1])[0].as_py()
        place = f'column "{self.table.names[column]}"'
        if text.endswith(CUT_OFF):
            return (
                f'{place}: the file seems cut off inside "{text.removesuffix(CUT_OFF)}". If that '
                "is the whole number, end the line"
            )
        return f'{place}: "{text[:60]}" is not a number'

    @property
    def date_columns(self) -> list[int]:
        day, clock, parts = self._date_layout
        return [*(parts or [day]), *([] if clock is None else [clock])]

    @cached_property
    def _date_layout(self) -> tuple[int, int | None, list[int]]:
        """The column of dates, that of times if it is apart, and those of year, month and day."""
        day = self.mapped.get("date", self.mapped.get("timestamp"))
        parts = [] if day is not None else self._parts()
        if day is None:
            day = parts[0] if parts else self._date_column()
        clock = self.mapped.get("time", self.table.find(_TIME_NAMES))
        beside = [n for n in (day + 1, day - 1) if 0 <= n < len(self.table.names)]
        if clock is None:
            clock = next((n for n in beside if self._is_clock(n)), None)
        if clock is None and not self.table.header and day + 1 in beside:
            is_compact = share_matching(self.first.columns[day], r"\d{8}") > 0.9
            is_hhmm = share_matching(self.first.columns[day + 1], r"[0-2]?\d[0-5]\d(00)?|0") == 1
            clock = day + 1 if is_compact and is_hhmm and self.dataset.kind == "bars" else None
        return day, None if clock == day else clock, parts

    def _is_clock(self, column: int) -> bool:
        is_taken = self.table.is_named(column) and "time" not in key(self.table.names[column])
        return not is_taken and share_matching(self.first.columns[column], f"{CLOCK}.*") > 0.9

    def _parts(self) -> list[int]:
        year, month, day = (self.table.find(names) for names in _PART_NAMES)
        month = self.table.find(["quarter"]) if month is None else month
        if year is None or month is None or any(map(self.has_dates, range(len(self.table.names)))):
            return []
        return [year, month] if day is None else [year, month, day]

    def _date_part(self, body: Body, column: int) -> np.ndarray:
        texts = body.text(column).to_pylist()
        digits = (str(ROMAN_QUARTERS.get(text.lower(), text.lstrip("MmQq"))) for text in texts)
        numbers = [
            float(number) if number.isdecimal() else month_number(text) or np.nan
            for text, number in zip(texts, digits, strict=True)
        ]
        return np.array(numbers, dtype=float)

    def _date_column(self) -> int:
        keys = [key(name) for name in self.table.names]
        guess = self.table.date_column
        names = (*REPORT_DATE_NAMES, *DATE_NAMES) if self.dataset.kind == "events" else DATE_NAMES
        named = [keys.index(name) for name in names if name in keys]
        is_guess_sure = guess is not None and self.has_dates(guess)
        for column in named:
            is_large = share_matching(self.first.columns[column], r"-?\d{5,}(\.\d+)?|.*e\+.*") > 0.5
            is_time = keys[column] in _TIME_NAMES and len(named) > 1
            is_numeric_date = is_large and not is_time and not is_guess_sure
            if column == guess or self.has_dates(column) or is_numeric_date:
                return column
        if guess is not None:
            return guess
        dated = [column for column in range(len(keys)) if self.has_dates(column)]
        if not dated and not named and self.table.is_named(0):
            raise NoTable(
                f'{self.name}: no column holds dates. Name it: columns = {{ date = "…" }}.'
            )
        return next(iter(dated + named), 0)

    def _counts_rows(self, column: int) -> bool:
        """Whether a column only numbers the rows, as R and pandas do in their first."""
        label = key(self.table.names[column])
        if label not in ("id", "index", "unnamed_0", "x", "column_1", "no", "row", "obs"):
            return False
        return share_matching(self.first.columns[column], r"\d+") == 1

    @cached_property
    def _decimal_mark(self) -> str:
        if self.dataset.decimal_mark:
            return self.dataset.decimal_mark
        columns = [c for n, c in enumerate(self.first.columns) if n not in self.date_columns]
        texts = [column for column in columns if pa.types.is_string(column.type)]
        step = max(1, len(texts) * len(self.first) // 200_000)
        cells = pa.chunked_array(texts, pa.string()).combine_chunks()[::step]
        mark = decimal_mark(cells)
        if mark is None and (self.dataset.kind == "yields" or self.table.separator == ";"):
            mark = ","
        if mark is None:
            example = cells.filter(matches(cells, r".*\d,\d{3}.*"))[0].as_py()
            raise self.refuse(
                f'the comma in {example} could mark decimals or thousands. Set decimal_mark = "," '
                'or ".".'
            )
        if mark == ",":
            self.note("decimal commas")
            self.infer("decimal mark", ",")
        elif (
            self.table.separator == ";"
            and self.dataset.kind != "yields"
            and points_may_group(cells)
        ):
            self.infer("decimal mark", "point or none")
        return mark

    def _rename(self, names: tuple[str, ...]) -> None:
        width = len(self.table.names)
        used = [n for n in range(width) if share_matching(self.first.columns[n], ".*") == 1]
        if not max(used, default=0) < len(names) <= width:
            raise self.refuse(
                f"columns lists {len(names)} names, and the file has {width} columns."
            )
        self.table.names = [*names, *self.table.names[len(names) :]]
        self.table.header = [self.table.names]

    def _mapped(self) -> dict[str, int]:
        """`columns` as our name to the column's number. Either side may be the file's name."""
        if not isinstance(self.dataset.columns, dict):
            return {}
        mapped = {}
        for left, right in self.dataset.columns.items():
            may_be_theirs = left.lower() not in ROLES and self.dataset.kind in ("yields", "macro")
            if isinstance(right, str) and (column := self.table.locate(right)) is not None:
                ours = left
            elif self.table.names.count(left) > 1 and self._is_named_at(left, right):
                ours, column = left, int(right) - 1
            elif may_be_theirs and (column := self.table.locate(left)) is not None:
                ours = str(right)
            elif self._may_be_position(left, right) and 1 <= int(right) <= len(self.table.names):
                ours, column = left, int(right) - 1
            else:
                continue
            self.remarks.found.add(left)
            mapped[ours.lower() if ours.lower() in ROLES else ours] = column
        return mapped

    def _is_named_at(self, name: str, position: object) -> bool:
        return str(position) in (
            str(n) for n, other in enumerate(self.table.names, 1) if other == name
        )

    def _may_be_position(self, left: str, right: object) -> bool:
        """Whether a number in the setting `columns` can be a column's position.

        In { DGS2 = 24 } the number is a maturity, even for a file that lacks that column.
        """
        is_ours = self.dataset.kind != "yields" or re.fullmatch(r"[\d.]+ ?[a-z]*", left.lower())
        return str(right).isdecimal() and (bool(is_ours) or left.lower() in ROLES)

    @property
    def picks_series(self) -> bool:
        """Whether `columns` names series, in which case no other is read."""
        columns = self.dataset.columns
        return isinstance(columns, dict) and any(name.lower() not in ROLES for name in columns)

    def nothing_picked(self) -> UpdateError:
        assert isinstance(self.dataset.columns, dict)
        left, right = next(p for p in self.dataset.columns.items() if p[0].lower() not in ROLES)
        wanted = right if isinstance(right, str) else left
        return self.refuse(unknown_name("column", wanted, self.table.names))
