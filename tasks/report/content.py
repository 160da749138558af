"""What a report is made of: sections of charts and tables, read from the published database."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import duckdb
import pandas as pd

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")

Trace = dict[str, Any]


@dataclass(frozen=True)
class Published:
    connection: duckdb.DuckDBPyConnection

    def frame(self, sql: str, *parameters: object) -> pd.DataFrame:
        return self.connection.execute(sql, parameters).df()


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    traces: Sequence[Trace]
    x_title: str
    y_title: str

    @property
    def figure(self) -> dict[str, Any]:
        """In the form that plotly.js draws."""
        layout = {
            "xaxis": {"title": {"text": self.x_title}, "automargin": True},
            "yaxis": {"title": {"text": self.y_title}, "automargin": True},
            "colorway": COLOURS,
            "margin": {"l": 50, "r": 10, "t": 10, "b": 40},
            "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        }
        return {"data": list(self.traces), "layout": layout}


@dataclass(frozen=True)
class Grid:
    title: str
    caption: str
    cells: pd.DataFrame


@dataclass(frozen=True)
class Section:
    title: str
    lead: str
    items: Sequence[Chart | Grid]


def line(x: pd.Series, y: pd.Series, name: str, **style: Any) -> Trace:
    # plotly.js reads a little HTML in names, and users' names must stay text.
    return {"x": _plain(x), "y": _plain(y), "name": escape(name), "mode": "lines", **style}


def band(x: pd.Series, lower: pd.Series, upper: pd.Series, name: str) -> Trace:
    outline = pd.concat([x, x[::-1]]), pd.concat([upper, lower[::-1]])
    fill = {"fill": "toself", "fillcolor": "rgba(0,114,178,0.18)", "hoverinfo": "skip"}
    return line(*outline, name, line={"width": 0}, **fill)


def _plain(values: pd.Series) -> list[Any]:
    if pd.api.types.is_datetime64_any_dtype(values):
        return values.dt.strftime("%Y-%m-%d").tolist()
    return [None if pd.isna(value) else float(f"{value:.5g}") for value in values]
