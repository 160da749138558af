"""Times of day and their zones."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from termvol.tasks.sources.reading.grid import as_text, matches
from termvol.tasks.sources.reading.numbers import parse_numbers

Times = NDArray[np.datetime64]
UNIT = "datetime64[us]"
NAT = np.datetime64("NaT", "us")

_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
_ZONE_HOURS |= {"pst": -8, "pdt": -7, "cet": 1, "cest": 2, "bst": 1, "jst": 9, "hkt": 8}


@dataclass(frozen=True)
class Stamps:
    wall: Times  # as written; NaT where unreadable
    utc: Times  # NaT where the cell names no zone


def since_1970(micros: np.ndarray) -> Times:
    valid = np.abs(micros) < 9e15
    return np.where(valid, np.where(valid, micros, 0).astype(np.int64).astype(UNIT), NAT)


def clock_text(clock: pa.Array) -> pa.Array:
    """A column of times as hh:mm:ss, from 930, 093000, a day's fraction or a full stamp."""
    text = as_text(clock)
    if not matches(text, r"\d*([.,]\d+)?(e-?\d+)?").all():
        dated = r"^\d{4}-\d\d-\d\d[T ]"
        return pc.replace_substring_regex(pc.replace_substring_regex(text, "^$", "?"), dated, "")
    numbers = parse_numbers(pc.replace_substring(text, ",", "."), ".").values
    largest = np.nanmax(numbers, initial=0)

    def spelt(number: float) -> str:
        if np.isnan(number):
            return "?"
        if largest <= 1:
            seconds = round(number * 86400)
            return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        scale = 100 if largest <= 2400 else 1 if largest <= 240000 else 1e-3
        return f"{int(number * scale):06}"

    distinct, rows = np.unique(numbers, return_inverse=True)
    return pa.array([spelt(number) for number in distinct], pa.string()).take(rows)


def at_time(midnights: Times, clocks: pa.Array) -> Stamps:
    distinct = clocks.dictionary_encode()
    texts = distinct.dictionary.to_pylist()
    rows = distinct.indices.to_numpy()
    parsed = np.array([_clock(text) for text in texts]).reshape(-1, 2)
    since_midnight, ahead_of_utc = (
        since_1970(1e6 * part) - np.datetime64(0, "us") for part in parsed.T
    )
    wall = midnights + since_midnight[rows]
    utc = wall - ahead_of_utc[rows]
    for code, text in enumerate(texts):
        if zone := _named_zone(text):
            utc[rows == code] = _localiser(zone)(wall[rows == code])
    return Stamps(wall, utc)


def _named_zone(clock: str) -> str | None:
    found = re.search(r" ?([A-Za-z]+/\w+|(?<![A-Za-z])ET)$", clock)
    return {"ET": "America/New_York"}.get(found[1], found[1]) if found else None


def _localiser(zone: str) -> Callable[[Times], Times]:
    def to_utc(wall: Times) -> Times:
        try:
            local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        except KeyError:
            return np.full(len(wall), NAT)
        return local.tz_convert(None).to_numpy()

    return to_utc


def _clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and how many seconds the zone is ahead of UTC. NaN: unknown."""
    found = re.fullmatch(
        r"(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,:](\d+))?)? ?(?:([ap])\.?m\.?)? ?(.*)", text.lower()
    )
    if not found:
        return (np.nan if text else 0.0), np.nan
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if hour > (12 if found[5] else 24) or minute > 59 or second > 59:
        return np.nan, np.nan
    if found[5]:
        hour = hour % 12 + 12 * (found[5] == "p")
    seconds = 3600 * hour + 60 * minute + second + float(f"0.{found[4] or 0}")
    if offset := re.fullmatch(r"(?:utc|gmt)?([-+])(\d\d):?(\d\d)?", found[6]):
        ahead = 3600 * int(offset[2]) + 60 * int(offset[3] or 0)
        return seconds, -ahead if offset[1] == "-" else ahead
    return seconds, 3600 * _ZONE_HOURS.get(found[6], np.nan)
