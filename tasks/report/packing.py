"""The series of every symbol of a panel, packed small enough for one page.

charts.js unpacks a symbol when the reader picks it.
"""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from termvol.models.contract import Floats, Ints
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import Trace
from termvol.tasks.sources.quality_metrics import LONGEST_HOLIDAY_DAYS

MOST_POINTS = 400_000  # in all the lines of a chart, which is about 1.2 MB
FEWEST_POINTS = 40  # that a line is thinned to
RECENT_DAYS = 250
DIGITS = 3  # that a series' median value keeps


@dataclass(frozen=True)
class PackedViews:
    styles: Sequence[Trace]  # a trace without its points, for each series
    symbols: dict[str, str]  # the packed points of each
    remark: str  # what was thinned, as a sentence, if anything was


def pack(
    study: StudyResults,
    symbols: Sequence[str],
    styles: dict[str, Trace],
    sql: str,
    *parameters: object,
) -> PackedViews:
    """Pack the rows of `sql`: symbol, series (a key of `styles`), date and value.

    Its $1 is the study. Markers and steps are never thinned, and lines keep the markers' days.
    """
    lists = study.published.frame(
        f"""
        SELECT symbol, series, list(date - DATE '1970-01-01') AS days, list(value) AS numbers
        FROM ({sql}) WHERE isfinite(value) GROUP BY ALL
        """,
        study.name,
        *parameters,
    )
    found = {}
    for symbol, name, days, values in lists.itertuples(index=False):
        order = np.argsort(days)
        found[symbol, name] = np.asarray(days, int)[order], np.asarray(values, float)[order]
    lines = {name for name, style in styles.items() if _is_line(style)}
    lengths = [len(days) for (_, name), (days, _) in found.items() if name in lines]
    most = max(lengths, default=0)
    if sum(lengths) > MOST_POINTS:
        most = max(MOST_POINTS // len(lengths), FEWEST_POINTS)

    def packed(symbol: str) -> str:
        nothing = np.zeros(0, int), np.zeros(0)
        series = {name: found.get((symbol, name), nothing) for name in styles}
        marked = [day for name in styles if name not in lines for day in series[name][0]]
        parts = [
            _line(days, values, most, marked) if name in lines else _steps(days, values)
            for name, (days, values) in series.items()
        ]
        text = json.dumps(parts, separators=(",", ":"))
        return base64.b64encode(zlib.compress(text.encode())).decode()

    remark = ""
    if most < max(lengths, default=0):
        remark = (
            f"To fit so many symbols, lines have each of the last {_recent(most)} days, and only "
            "highs and lows before. The database has every day."
        )
    views = {symbol: packed(symbol) for symbol in symbols} if found else {}
    return PackedViews(list(styles.values()), views, remark)


def _is_line(style: Trace) -> bool:
    return style["mode"] == "lines" and style["line"].get("shape") != "hv"


def _recent(most: int) -> int:
    return min(RECENT_DAYS, most // 2)


def _line(days: Ints, values: Floats, most: int, marked: Sequence[int]) -> dict[str, Any]:
    """Thin a line to about `most` points, and note the points that follow a gap."""
    starts = 1 + np.flatnonzero(np.diff(days) > LONGEST_HOLIDAY_DAYS)
    is_kept = np.full(len(days), len(days) <= most)
    if len(days) > most:
        older = len(days) - _recent(most)
        width = -(-2 * older // (most - _recent(most)))
        firsts = np.arange(0, older - width + 1, width)
        blocks = values[: len(firsts) * width].reshape(-1, width)
        extremes = [firsts + blocks.argmin(axis=1), firsts + blocks.argmax(axis=1)]
        is_kept[np.concatenate([[0], *extremes, starts, starts - 1])] = True
        is_kept[blocks.size :] = True
        is_kept |= np.isin(days, marked)
    gaps = np.flatnonzero(is_kept).searchsorted(starts)
    return _steps(days[is_kept], values[is_kept]) | {"gaps": gaps.tolist()}


def _steps(days: Ints, values: Floats) -> dict[str, Any]:
    """Give days and values as steps between whole numbers, which are small and so deflate well."""
    sizes = np.abs(values[values != 0])
    magnitude = int(np.floor(np.log10(np.median(sizes)))) if len(sizes) else 0
    decimals = min(max(DIGITS - 1 - magnitude, 0), 10)
    wholes = np.round(values * 10**decimals)
    return {
        "days": np.diff(days, prepend=0).tolist(),
        "wholes": [int(step) for step in np.diff(wholes, prepend=0).tolist()],
        "decimals": decimals,
    }
