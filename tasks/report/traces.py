"""Lines, bands, bars and surfaces, in the form that plotly.js draws."""

import base64
import math
import zlib
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from termvol.tasks.sources.quality_metrics import LONGEST_HOLIDAY_DAYS

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#6b7480"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("solid", "dash", "dot")
MOST_POINTS = 1200  # in a trace, which keeps the page small
FEW_POINTS = 20  # each of which is marked
GAP_STEPS, STEPS_TO_COMPARE = 1.75, 5

Trace = dict[str, Any]


def as_text(name: object) -> str:
    """plotly.js reads a little HTML and %{...} in names, and users' names must stay text."""
    return escape(str(name), quote=False).replace("%{", "%&#123;")


def line(
    x: Iterable[Any],
    y: Iterable[float],
    name: object,
    colour: str | None = None,
    has_gaps: bool = True,
    **style: Any,
) -> Trace:
    """It breaks where dates are missing, unless it cannot have gaps, as a few horizons cannot."""
    xs, ys = _series(x), _series(y).astype(float)
    if _is_dated(xs):
        xs, ys = _series(xs[ys.notna()]), _series(ys.dropna())
    stretches = _stretches(xs, _outline(ys), has_gaps)
    has_lone_point = any(len(stretch) == 1 for stretch in stretches)
    trace = {
        "x": _apart(xs, stretches),
        "y": _apart(ys, stretches),
        "name": as_text(name),
        "mode": "lines+markers" if len(xs) <= FEW_POINTS or has_lone_point else "lines",
        "line": {"width": 1.6, "color": colour, **style},
        "marker": {"size": 5 if len(xs) <= FEW_POINTS else 2},
    }
    return trace | _every_point(xs, ys)


def lines(
    rows: pd.DataFrame, by: str, x: str = "date", y: str = "value", name: Callable[..., str] = str
) -> list[Trace]:
    """A line for each value of `by`, in the order that they first appear."""
    groups = (group.sort_values(x) for _, group in rows.groupby(by, sort=False))
    return [
        line(
            group[x],
            group[y],
            name(group[by].iloc[0]),
            dash=DASHES[i // len(COLOURS) % len(DASHES)],
        )
        for i, group in enumerate(groups)
    ]


def points(x: Iterable[Any], y: Iterable[float], name: object, colour: str, **style: Any) -> Trace:
    """Each marks an event, such as a breach, so they are never thinned."""
    xs, ys = _series(x), _series(y).astype(float)
    return {
        "x": _plain(xs[ys.notna()]),
        "y": _plain(ys.dropna()),
        "name": as_text(name),
        "mode": "markers",
        "marker": {"color": colour, "size": 7, **style},
    }


def intervals(
    x: Iterable[Any], y: pd.Series, lower: pd.Series, upper: pd.Series, name: object
) -> Trace:
    """Points with error bars, which unlike a band show even where there is only one."""
    ends = {"array": _plain(upper - y), "arrayminus": _plain(y - lower)}
    return {
        "x": _plain(_series(x)),
        "y": _plain(y),
        "name": as_text(name),
        "mode": "lines+markers",
        "error_y": {"type": "data", "symmetric": False, "thickness": 1.2, **ends},
    }


def line_style(name: str, colour: str, **style: Any) -> Trace:
    """A line without its points, for packing.py."""
    return {"name": as_text(name), "mode": "lines", "line": {"width": 1, "color": colour, **style}}


def cross_style(name: str) -> Trace:
    marker = {"color": VERMILION, "size": 7, "symbol": "x"}
    return {"name": as_text(name), "mode": "markers", "marker": marker}


def bars(x: Iterable[Any], y: Iterable[float], name: object) -> Trace:
    xs, ys = _series(x), _series(y).astype(float)
    return {"type": "bar", "x": _plain(xs), "y": _plain(ys), "name": as_text(name)}


def band(
    x: pd.Series,
    lower: pd.Series,
    upper: pd.Series,
    name: str,
    shade: float = 0.2,
    has_gaps: bool = True,
) -> Trace:
    known = (lower.notna() & upper.notna()).to_numpy()
    x, lower, upper = (values[known].reset_index(drop=True) for values in (x, lower, upper))
    stretches = _stretches(x, _outline(upper - lower), has_gaps)
    # Each outline runs along the upper edge and back along the lower, which is put after it.
    outlines = [np.append(stretch, len(x) + stretch[::-1]) for stretch in stretches]
    return {
        "x": _apart(pd.concat([x, x]), outlines),
        "y": _apart(pd.concat([upper, lower]), outlines),
        **_every_point(x, lower, upper),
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


def _is_dated(x: pd.Series) -> bool:
    return bool(pd.api.types.is_datetime64_any_dtype(x))


def _stretches(x: pd.Series, kept: np.ndarray, has_gaps: bool) -> list[np.ndarray]:
    """The positions to draw, split at each gap. The points on both sides of a gap are drawn.

    A step is a gap if it is longer than a holiday, and well beyond the usual step on both sides:
    a series may be monthly in its early years, and daily later.
    """
    if not (has_gaps and _is_dated(x) and len(x) > 2):
        return [kept]
    steps = x.diff().dt.days
    if steps.max() <= max(LONGEST_HOLIDAY_DAYS, GAP_STEPS * steps.min()):
        return [kept]  # as for most lines, with no need for the medians
    before, after = (
        side.shift().rolling(STEPS_TO_COMPARE, min_periods=1).median()
        for side in (steps, steps[::-1])
    )
    usual = np.fmax(before, after[::-1])
    starts = np.flatnonzero((steps > LONGEST_HOLIDAY_DAYS) & (steps > GAP_STEPS * usual))
    kept = np.union1d(kept, [*starts, *(starts - 1)]).astype(int)
    return np.split(kept, kept.searchsorted(starts))


def _apart(values: pd.Series, stretches: list[np.ndarray]) -> list[Any]:
    """The values at the stretches' positions, with a null between one stretch and the next."""
    plain = _plain(values.iloc[np.concatenate(stretches)])
    for end in np.cumsum([len(stretch) for stretch in stretches[:-1]])[::-1]:
        plain.insert(end, None)
    return plain


def _every_point(x: pd.Series, *ys: pd.Series) -> Trace:
    """For saving as CSV, the whole of a trace that is drawn thinned, as `saving.js` unpacks it.

    That is 32-bit floats, deflated: the steps of x, in days if it is dates, and then each y.
    """
    if len(x) <= MOST_POINTS:
        return {}
    numbers = x.to_numpy().astype("datetime64[D]").astype(int) if _is_dated(x) else x.to_numpy()
    packed = np.concatenate([np.diff(numbers, prepend=0), *ys]).astype("<f4").tobytes()
    text = base64.b64encode(zlib.compress(packed, 1)).decode()
    return {"whole": {"count": len(x), "dated": _is_dated(x), "packed": text}}


def _outline(values: pd.Series) -> np.ndarray:
    """The positions to draw: all, or each stretch's highest and lowest, so that spikes survive."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    known = values.dropna()
    stretches = known.groupby(known.index * (MOST_POINTS // 2) // len(values))
    return np.unique([0, *stretches.idxmin(), *stretches.idxmax(), len(values) - 1])


def _plain(values: pd.Series) -> list[Any]:
    if _is_dated(values):
        return values.dt.strftime("%Y-%m-%d").tolist()
    if not pd.api.types.is_numeric_dtype(values):
        return [as_text(value) for value in values]
    numbers = values.to_numpy(dtype=float).tolist()
    return [float(f"{number:.5g}") if math.isfinite(number) else None for number in numbers]
