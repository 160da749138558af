"""Lines, bands, bars and surfaces, in the form that plotly.js draws."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#6b7480"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("solid", "dash", "dot")
MOST_POINTS = 1200  # in a trace, which keeps the page small

Trace = dict[str, Any]


def as_text(name: object) -> str:
    """plotly.js reads a little HTML and %{...} in names, and users' names must stay text."""
    return escape(str(name), quote=False).replace("%{", "%&#123;")


def line(
    x: Iterable[Any], y: Iterable[float], name: object, colour: str | None = None, **style: Any
) -> Trace:
    xs, ys = _series(x), _series(y).astype(float)
    kept = _outline(ys)
    return {
        "x": _plain(xs[kept]),
        "y": _plain(ys[kept]),
        "name": as_text(name),
        "mode": "lines+markers" if len(xs) <= 20 else "lines",
        "line": {"width": 1.6, "color": colour, **style},
        "marker": {"size": 5},
    }


def lines(
    rows: pd.DataFrame, by: str, x: str = "date", y: str = "value", name: Callable[..., str] = str
) -> list[Trace]:
    """A line for each value of `by`, in the order that they first appear."""
    groups = (own.sort_values(x) for _, own in rows.groupby(by, sort=False))
    return [
        line(own[x], own[y], name(own[by].iloc[0]), dash=DASHES[i // len(COLOURS) % len(DASHES)])
        for i, own in enumerate(groups)
    ]


def points(x: Iterable[Any], y: Iterable[float], name: object, colour: str, **style: Any) -> Trace:
    marker = {"color": colour, "size": 7, **style}
    return line(x, y, name) | {"mode": "markers", "marker": marker}


def bars(x: Iterable[Any], y: Iterable[float], name: object) -> Trace:
    xs, ys = _series(x), _series(y).astype(float)
    return {"type": "bar", "x": _plain(xs), "y": _plain(ys), "name": as_text(name)}


def band(x: pd.Series, lower: pd.Series, upper: pd.Series, name: str, shade: float = 0.2) -> Trace:
    known = (lower.notna() & upper.notna()).to_numpy()
    x, lower, upper = (values[known].reset_index(drop=True) for values in (x, lower, upper))
    kept = _outline(upper - lower)
    return {
        "x": _plain(pd.concat([x[kept], x[kept][::-1]])),
        "y": _plain(pd.concat([upper[kept], lower[kept][::-1]])),
        "name": name,
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": f"rgba(0,114,178,{shade})",
        "hoverinfo": "skip",
    }


def surface(values: pd.DataFrame, unit: str, signed: bool = False) -> Trace:
    """Contours of a frame whose columns are x and whose index is y."""
    # Both scales read correctly with any colour vision.
    scale = [[0, BLUE], [0.5, "#f7f7f7"], [1, VERMILION]] if signed else "Viridis"
    return {
        "type": "contour",
        "x": _plain(values.columns.to_series()),
        "y": _plain(values.index.to_series()),
        "z": [_plain(row) for _, row in values.iterrows()],
        "colorscale": scale,
        "line": {"width": 0.3},
        "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 12},
        "hovertemplate": "%{x}, %{y}: %{z}<extra></extra>",
        **({"zmid": 0} if signed else {}),
    }


def _series(values: Iterable[Any]) -> pd.Series:
    return pd.Series(values).reset_index(drop=True)


def _outline(values: pd.Series) -> np.ndarray:
    """The positions to draw: all, or each stretch's highest and lowest, so that spikes survive."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    known = values.dropna()
    stretches = known.groupby(known.index * (MOST_POINTS // 2) // len(values))
    return np.unique([0, *stretches.idxmin(), *stretches.idxmax(), len(values) - 1])


def _plain(values: pd.Series) -> list[Any]:
    if pd.api.types.is_datetime64_any_dtype(values):
        return values.dt.strftime("%Y-%m-%d").tolist()
    if not pd.api.types.is_numeric_dtype(values):
        return [as_text(value) for value in values]
    return [float(f"{v:.5g}") if np.isfinite(v) else None for v in values.to_numpy(dtype=float)]
