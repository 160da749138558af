"""A table under a dataset's settings: which column is what, and its dates and numbers."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from termvol.models.names import unknown_name
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.layout import Layout, Meaning
from termvol.tasks.sources.reading.clocks import Stamps
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.dates import (
    DateReader,
    is_text_date,
    month_number,
)
from termvol.tasks.sources.reading.grid import as_text, flags, matches
from termvol.tasks.sources.reading.inference import date_columns as infer_dates
from termvol.tasks.sources.reading.numbers import (
    CUT_OFF,
    MISSING,
    NUMERIC,
    Numbers,
    decimal_mark,
    parse_numbers,
    points_may_group,
)
from termvol.tasks.sources.reading.numeric_dates import from_parts
from termvol.tasks.sources.reading.partitions import unused_keys, with_columns_of_folders
from termvol.tasks.sources.reading.periods import (
    ROMAN_QUARTERS,
    as_quarters,
    with_months_filled,
    with_years_filled,
)
from termvol.tasks.sources.reading.raw_table import (
    Body,
    RawTable,
    concatenate_bodies,
    key,
    quoted,
    share_matching,
)
from termvol.tasks.sources.settings import Dataset

# Keys of the setting `columns` that name a part of the layout, and not a series.
ROLES = (
    *("date", "time", "timestamp", "value", "maturity", "series", "symbol", "field", "event"),
    *("known_from", "known_until", "after_close"),
)
_ABOUT_A_VALUE = re.compile(r".*(status|flags?|comments?|notes?|remarks?|obs_com|obs_conf).*")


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
    layouts: dict[str, list[Layout]] = field(default_factory=dict)  # of each file's tables

    def add(self, other: "Remarks") -> None:
        self.notes += other.notes
        self.warnings += other.warnings
        self.found |= other.found
        self.layouts |= other.layouts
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
        self.layout = table.layout
        date_order = dataset.date_order or self.layout.get_pinned("date_order") or date_order
        self.dates = DateReader(name, self.layout, date_order, notes=remarks.notes)
        first = next(table.bodies, None)
        if first is None or not len(first):
            raise NoTable(f"{name} has no rows of data.")
        self.first: Body = first
        if isinstance(dataset.columns, tuple):
            self._rename(dataset.columns)
        self.table, self.first = with_columns_of_folders(table, first, name, dataset)
        self.mapped = self._mapped()

    def note(self, text: str) -> None:
        self.remarks.notes.append(text)

    def warn(self, text: str) -> None:
        self.remarks.warnings.append(f"{self.name}: {text}")

    def must_agree(self, topic: str, conclusion: str) -> None:
        self.remarks.inferred.setdefault(topic, {}).setdefault(conclusion, self.name)

    def refuse(self, text: str) -> UpdateError:
        return UpdateError(f"{self.name}: {text}")

    def name_of_file(self, what: str) -> str:
        """Give the `what` of rows that state none. A query has no name to lend them."""
        if self.dataset.query:
            raise self.refuse(f"it gives no {what}. Select one, or set {what}.")
        if keys := unused_keys(self.name):
            self.warn(
                f"its {what} is taken from the file's name, and not from its folder {keys[0]}=. "
                "If that has it, call it symbol=."
            )
        return self.stem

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

    def find(self, names: Iterable[str]) -> int | None:
        """The column with the first of these names that any has.

        The dates have no second role: "Series ID" over them is the title of the header's row.
        """
        return self.table.find(names, besides=self.date_columns)

    def role(self, role: str, infer: Callable[[], int | None]) -> int | None:
        """The column that `columns` or the layout gives this role, or else the one inferred."""
        if role not in self.mapped:
            return self.column_in_layout(role, infer)
        if self.mapped[role] in self.date_columns and role != "known_from":
            name = self.table.names[self.mapped[role]]
            raise self.refuse(f'columns: "{name}" holds the dates, and cannot be the {role} too.')
        return self.mapped[role]

    def column_in_layout(self, role: str, infer: Callable[[], int | None]) -> int | None:
        def reference() -> str | None:
            return None if (column := infer()) is None else self.table.references[column]

        settled = self.layout.settle_item("roles", role, reference)
        return None if settled is None else self.table.referred_to(settled)

    def columns_by_role(
        self, what: str, roles: Collection[str], infer: Callable[[str], int | None]
    ) -> dict[str, int]:
        """Find the columns of a table whose every column has a role. `what` names its rows."""
        if unknown := [name for name in self.mapped if name not in roles]:
            raise self.refuse(f"columns: {what} have {', '.join(roles)}, and no {quoted(unknown)}.")
        found = {
            role: self.column_in_layout(role, partial(infer, role))
            for role in roles
            if role not in self.mapped
        }
        return {role: column for role, column in found.items() if column is not None} | self.mapped

    def meanings(
        self, names: Sequence[str], infer: Callable[[], Mapping[str, Meaning]], needs: str
    ) -> dict[str, Meaning]:
        """Say what each of the series `names` is, if it is read. Each must say its `needs`."""
        meanings, unsettled = self.layout.settle_series(names, infer)
        if unsettled and not meanings and self.layout.get_pinned("series"):
            raise self.layout.misfit(f"it has {quoted(unsettled)}, and no series that is named")
        if unsettled:
            self.warn(f"left out, as layout does not name them: {quoted(unsettled)}.")
        for name, meaning in meanings.items():
            if getattr(meaning, needs) is None:
                raise self.refuse(f'layout.series."{name}" needs {needs}.')
        return meanings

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
        return [
            n
            for n in self.other_columns(besides)
            if self.is_numeric(n) and not self._counts_rows(n)
        ]

    def other_columns(self, besides: Collection[int | None] = ()) -> list[int]:
        taken = {*self.date_columns, *besides}
        return [column for column in range(len(self.table.names)) if column not in taken]

    def labelling_cells(
        self, body: Body, grouping: Iterable[int], others: Iterable[int]
    ) -> dict[int, pd.Series]:
        """Take the `grouping` columns, and those `others` that may describe a series."""
        labels = [n for n in others if not _ABOUT_A_VALUE.fullmatch(key(self.table.names[n]))]
        columns = [*grouping, *(column for column in labels if not self.has_dates(column))]
        return {column: pd.Series(body.text(column).to_pandas()) for column in columns}

    def stamps(self, body: Body) -> Stamps:
        day, clock, parts = self._date_layout
        if parts:
            year, *rest = (self._date_part(body, column) for column in parts)
            no_year, no_month = (flags(pc.equal(body.text(column), "")) for column in parts[:2])
            if len(rest) > 1:
                rest[0] = with_months_filled(rest[0], rest[1], no_month)
            year = with_years_filled(year, rest[0], no_year)
            times = from_parts(year, rest[0], rest[1] if len(rest) > 1 else np.ones_like(year))
            cells = pa.array(times, from_pandas=True)
        else:
            cells = body.columns[day]
        stamps = self.dates.read(cells, "date", None if clock is None else body.columns[clock])
        if len(parts) == 2:
            self.dates.period_months = 1
        if self.dates.period_months == 1:
            periods = parts[1] if parts else day
            infer = partial(infer_dates.has_quarters, self, body, periods, stamps.wall)
            if self.layout.settle("quarters", infer):
                self.dates.period_months = 3
                stamps = replace(stamps, wall=as_quarters(stamps.wall))
        if self.dates.inferred_order:
            self.must_agree("day and month", self.dates.inferred_order)
        return stamps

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

    def use_dates(self, column: int) -> None:
        """Take this column for the dates, in a table that has several such."""
        self._date_layout = column, None, []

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
            day = (
                parts[0] if parts else self.column_in_layout("date", partial(infer_dates.day, self))
            )
        if day is None and (day := self.table.date_column) is None:
            raise self.layout.lacks("roles.date")
        clock = self.mapped.get("time")
        if clock is None:
            clock = self.column_in_layout("time", partial(infer_dates.clock, self, day))
        return day, None if clock == day else clock, parts

    def _parts(self) -> list[int]:
        year, month, day = (
            self.column_in_layout(role, partial(infer_dates.part, self, role))
            for role in ("year", "month", "day")
        )
        if year is None or month is None:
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

    def _counts_rows(self, column: int) -> bool:
        """Whether a column only numbers the rows, as R and pandas do in their first."""
        label = key(self.table.names[column])
        if label not in ("id", "index", "unnamed_0", "x", "column_1", "no", "row", "obs"):
            return False
        return share_matching(self.first.columns[column], r"\d+") == 1

    @cached_property
    def _decimal_mark(self) -> str:
        return self.dataset.decimal_mark or self.layout.require("decimal_mark", self._infer_mark)

    def _infer_mark(self) -> str:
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
            self.must_agree("decimal mark", ",")
        elif (
            self.table.separator == ";"
            and self.dataset.kind != "yields"
            and points_may_group(cells)
        ):
            self.must_agree("decimal mark", "point or none")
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
            is_position = self.dataset.kind == "macro" and str(right).isdecimal()
            may_be_theirs = left.lower() not in ROLES and self.dataset.kind in ("yields", "macro")
            if isinstance(right, str) and (column := self.table.locate(right)) is not None:
                ours = left
            elif self.table.names.count(left) > 1 and self._is_named_at(left, right):
                ours, column = left, int(right) - 1
            elif (
                may_be_theirs
                and not is_position
                and (column := self.table.locate(left)) is not None
            ):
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
