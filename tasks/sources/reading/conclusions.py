"""The one way from inference to reading: a layout's entry is pinned, or else inferred once."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any, TypeVar

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.layout import Layout, Meaning
from termvol.tasks.sources.settings import Dataset

T = TypeVar("T")

PIN_AGAIN = "If the file has changed, termvol preview --settings prints its layout."


class NoTable(UpdateError):
    """There is no dated table here, as on a workbook's sheet of notes."""


@dataclass
class Conclusions:
    """The layout of one file, sheet or table, as far as it is settled.

    Code that reads asks here for each entry, and passes the function that would infer it. With
    `infer = false` no such function is called, and an entry that is not pinned is None.
    """

    place: str = ""
    pinned: tuple[Layout, ...] = ()  # those that may be for this table; the first counts
    may_infer: bool = True
    entries: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_file(cls, dataset: Dataset, name: str) -> "Conclusions":
        layouts, path = dataset.layout or (), PurePosixPath(name)
        named = [layout for layout in layouts if any(map(path.match, layout.files or ()))]
        for_any = [layout for layout in layouts if not layout.files]
        return cls(name, tuple(named or for_any), dataset.infer)

    def of_part(self, **part: str | int) -> "Conclusions":
        """Go on with one `sheet` of this file, or one `table` of this sheet."""
        pinned = [
            layout
            for layout in self.pinned
            if all(getattr(layout, name) in (None, value) for name, value in part.items())
        ]
        return replace(self, pinned=tuple(pinned), entries=self.entries | part)

    def result(self) -> Layout:
        return Layout(**self.entries)

    @property
    def pinned_sheets(self) -> list[str]:
        return list(dict.fromkeys(layout.sheet for layout in self.pinned if layout.sheet))

    def settle(self, name: str, infer: Callable[[], T]) -> T | None:
        """Give an entry. `infer` gives None or False where there is nothing to say."""
        value = self.entries.get(name, self.get_pinned(name))
        if value is None and self.may_infer:
            value = infer()
        if value is not None and value is not False:
            self.entries[name] = value
        return value

    def require(self, name: str, infer: Callable[[], T]) -> T:
        """Give an entry without which the table cannot be read."""
        value = self.settle(name, infer)
        if value is None:
            raise self.lacks(name)
        return value

    def settle_item(self, name: str, item: str, infer: Callable[[], T]) -> T | None:
        """Give one item of an entry that is a table, such as the role "symbol" of `roles`."""
        value = self.entries.get(name, {}).get(item, (self.get_pinned(name) or {}).get(item))
        if value is None and self.may_infer:
            value = infer()
        if value is not None:
            self.entries[name] = dict(sorted((self.entries.get(name, {}) | {item: value}).items()))
        return value

    def settle_series(
        self, names: Collection[str], infer: Callable[[], Mapping[str, Meaning]]
    ) -> tuple[dict[str, Meaning], list[str]]:
        """Give the meaning of those of `names` that are read, and the names that nothing settles.

        `infer` gives the meanings of the series to read, and so leaves the others out.
        """
        pinned = dict.fromkeys(self.get_pinned("left_out") or ()) | (
            self.get_pinned("series") or {}
        )
        if self.may_infer and not (names and set(names) <= set(pinned)):
            pinned = dict.fromkeys(names) | dict(infer()) | pinned
        series = {name: meaning for name in names if (meaning := pinned.get(name))}
        left_out = [name for name in names if name in pinned and name not in series]
        self.entries |= {"series": series or None, "left_out": left_out or None}
        return series, [name for name in names if name not in pinned]

    def get_pinned(self, name: str) -> Any:
        return getattr(self.pinned[0], name) if self.pinned else None

    def lacks(self, name: str) -> NoTable:
        return NoTable(f"{self.place}: infer is false, and layout has no {name}. {PIN_AGAIN}")

    def misfit(self, text: str) -> NoTable:
        return NoTable(f"{self.place} does not fit layout: {text}. {PIN_AGAIN}")

    def moved(self, text: str) -> UpdateError:
        """Refuse a table that is there, but on other lines. It must not be skipped as notes."""
        return UpdateError(str(self.misfit(text)))
