"""What a report is made of: sections of charts and tables."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from termvol.tasks.report.packing import PackedViews
from termvol.tasks.report.traces import COLOURS, Trace, as_text

VIEWS_TO_SEARCH = 12
ROWS_TO_SEARCH = 15


@dataclass(frozen=True)
class Chart:
    """Traces; or several views, each with its own traces, of which the reader picks one."""

    title: str
    caption: str  # how to read it
    x_title: str
    y_title: str
    views: Sequence[Trace] | Mapping[str, Sequence[Trace]] | PackedViews
    x_axis: Mapping[str, Any] = field(default_factory=dict)
    y_axis: Mapping[str, Any] = field(default_factory=dict)
    reference: float | None = None  # a level to rule a line at
    wide: bool = False
    study: str = ""  # whose it is, if it stands outside that study's section
    notes: Mapping[str, str] = field(default_factory=dict)  # a sentence on each view

    @cached_property
    def drawn(self) -> Mapping[str, list[Trace] | str]:
        """The views that have something to show."""
        if isinstance(self.views, PackedViews):
            return self.views.symbols
        views = self.views if isinstance(self.views, Mapping) else {"": self.views}
        full = ((label, [t for t in traces if len(t["x"])]) for label, traces in views.items())
        return {label: traces for label, traces in full if traces}

    @property
    def labels(self) -> list[str]:
        return list(self.drawn)

    @property
    def is_empty(self) -> bool:
        return not self.drawn

    @property
    def is_packed(self) -> bool:
        return isinstance(self.views, PackedViews)

    @property
    def is_searchable(self) -> bool:
        return len(self.drawn) > (1 if self.is_packed else VIEWS_TO_SEARCH)

    @property
    def figure(self) -> dict[str, Any]:
        """In the form that plotly.js draws."""
        axis = {"automargin": True, "gridcolor": "#e8ecf0", "zerolinecolor": "#b8c0ca"}
        layout = {
            "xaxis": {"title": {"text": as_text(self.x_title)}, **axis, **self.x_axis},
            "yaxis": {"title": {"text": as_text(self.y_title)}, **axis, **self.y_axis},
            "colorway": COLOURS,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1d2530"},
            "margin": {"l": 50, "r": 28, "t": 10, "b": 40},
            "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
            "showlegend": True,
            "modebar": {"orientation": "v", "bgcolor": "rgba(0,0,0,0)"},
            "hoverlabel": {"namelength": -1},
        }
        if self.reference is not None:
            ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": self.reference, "y1": self.reference}
            layout["shapes"] = [{"type": "line", "line": {"width": 1, "dash": "dot"}, **ends}]
        figure: dict[str, Any] = {"views": list(self.drawn.values()), "layout": layout}
        if self.notes:
            figure["notes"] = [self.notes.get(label, "") for label in self.drawn]
        if isinstance(self.views, PackedViews):
            figure |= {"styles": self.views.styles, "remark": self.views.remark}
        return figure


@dataclass(frozen=True)
class Cell:
    text: str
    style: str = ""  # classes of the style sheet: number, good, bad, warning, prose, symbol…
    detail: str = ""  # in small print below
    value: float | None = None  # the number behind the text, to sort by and to save


@dataclass(frozen=True)
class CellTable:
    title: str
    caption: str
    cells: pd.DataFrame  # of Cells, text or numbers
    wide: bool = True
    is_ordered: bool = False  # its order means something, so it is not for sorting or searching
    study: str = ""  # whose it is, if it stands outside that study's section

    @property
    def is_empty(self) -> bool:
        return self.cells.empty

    @property
    def is_searchable(self) -> bool:
        return not self.is_ordered and len(self.cells) > ROWS_TO_SEARCH

    @cached_property
    def rows(self) -> list[list[Cell]]:
        return [[_cell(value) for value in row] for row in self.cells.astype(object).to_numpy()]

    @property
    def header(self) -> list[Cell]:
        columns = zip(self.cells.columns, zip(*self.rows, strict=True), strict=True)
        return [
            Cell(str(name), "number" * any("number" in cell.style for cell in cells))
            for name, cells in columns
        ]


Item = Chart | CellTable


@dataclass(frozen=True)
class PageSection:
    title: str
    subtitle: str
    items: Sequence[Item]
    notes: Sequence[str] = ()
    alerts: Sequence[str] = ()

    @property
    def id(self) -> str:
        """The same in every report. A checksum keeps studies such as "a b" and "a-b" apart."""
        name = f"study-{self.subtitle}" if self.subtitle else self.title.lower().replace(" ", "-")
        plain = re.sub(r"[^A-Za-z0-9_-]+", "-", name)
        return f"section-{plain}" + f"-{zlib.crc32(name.encode()):x}" * (plain != name)


@dataclass(frozen=True)
class Brief:
    """A part of the opening screen: a few sentences, with `details` that open under `more`."""

    id: str
    title: str
    sentences: Sequence[str]
    items: Sequence[Item] = ()
    details: Sequence[Item] = ()
    more: str = ""


def shown(items: Iterable[Item]) -> list[Item]:
    return [item for item in items if not item.is_empty]


def number(value: float, form: str = ".3f", style: str = "") -> Cell:
    if pd.isna(value):
        return Cell("", f"number {style}")
    as_shown = 100 * value if form.endswith("%") else value
    text = format(value, form)
    if not re.search("[1-9]|inf", text):  # it rounds to zero, which has no sign
        text = text.lstrip("+-")
    return Cell(text, f"number {style}", value=float(as_shown) + 0.0)


def marked(cell: Cell, is_doubted: bool) -> Cell:
    return replace(cell, style=f"{cell.style} warning", detail="doubted") if is_doubted else cell


def _cell(value: Any) -> Cell:
    if isinstance(value, Cell):
        return value
    if pd.isna(value):
        return Cell("")
    if isinstance(value, pd.Timestamp):
        return Cell(f"{value:%Y-%m-%d}", "date")
    if isinstance(value, bool | str):
        return Cell(str(value))
    return number(value, ",d" if isinstance(value, int) else ".4g")
