"""Whether a table is long, with a column of values, and what then tells its series apart."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from termvol.tasks.sources.reading.clocks import Times
from termvol.tasks.sources.reading.raw_table import Body
from termvol.tasks.sources.reading.reader import Reader


@dataclass
class Shape:
    reader: Reader
    body: Body
    days: Times
    label_column: int | None
    value_names: Sequence[str]
    besides: Collection[int | None]

    @cached_property
    def numeric(self) -> list[int]:
        return self.reader.value_columns([self.label_column, *self.besides])

    @cached_property
    def value(self) -> int | None:
        """The column that holds the values, if the table is long."""
        value = self.reader.mapped.get("value", self.reader.find(self.value_names))
        is_alone = self.label_column is not None and len(self.numeric) == 1
        return self.numeric[0] if value is None and is_alone else value

    @cached_property
    def given(self) -> list[int]:
        return [] if self.label_column is None else [self.label_column]

    @cached_property
    def texts(self) -> dict[int, pd.Series]:
        taken = [*self.numeric, *self.besides, self.label_column, self.value]
        others = self.reader.other_columns(taken)
        return self.reader.labelling_cells(self.body, self.given, others)

    def value_if_long(self) -> int | None:
        if self.value is None:
            return None
        others = (column for column in self.numeric if column != self.value)
        is_long = (
            self.texts or len(self.numeric) <= 1 or not any(map(self.reader.has_values, others))
        )
        return self.value if is_long else None

    def distinguishing_columns(self) -> list[int]:
        """The further text columns that it takes to tell apart the rows of one date."""
        texts, given = self.texts, self.given
        vintages = {f"c{n}": self.body.text(n).to_pandas() for n in self.besides if n is not None}
        when = pd.DataFrame({"day": self.days} | vintages)

        def repeats(columns: list[int]) -> float:
            return float(when.assign(**{f"t{n}": texts[n] for n in columns}).duplicated().mean())

        days = max(1, when["day"].nunique())
        chosen: list[int] = []
        while len(texts) > len(given + chosen) and (now := repeats(given + chosen)) > 0.2:
            # A column of remarks tells rows apart too, but has nearly as many values as rows.
            left = {
                column: repeats([*given, *chosen, column])
                for column, cells in texts.items()
                if 1 < cells.nunique() <= max(len(cells) / 2, len(cells) / days)
            }
            if not left or min(left.values()) > now - 0.1 * now:
                break
            chosen.append(min(left, key=lambda column: left[column]))
        return chosen
