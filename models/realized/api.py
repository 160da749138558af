"""The Python API of the realized measures: a frame of bars in, a frame of days out."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from termvol.models.bars.grid import Bars, PriceGrid
from termvol.models.bars.screening import screen
from termvol.models.bars.sessions import calendar_kept, exchange_sessions
from termvol.models.frames import with_dates
from termvol.models.names import listed, unknown_name
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.splits import Splits, StatedSplit
from termvol.models.prices.stated import as_spelt_in, read_ratio
from termvol.models.realized.measures import MEASURES, Sampling

PRICES = ["open", "high", "low", "close"]
TIME_NAMES = ("bar_end", "timestamp", "datetime", "time", "date")
LEAST_COVERED = 0.8  # of the usual session, if bars lie outside it; less means another time zone
LEAST_COVERED_IF_ASSUMED = 0.9  # where no zone is given, a clock that is an hour off must show


def realized_measures(
    bars: pd.DataFrame | pd.Series,
    minutes: int = 5,
    *,
    measures: Sequence[str] | None = None,
    calendar: str = "XNYS",
    timezone: str | None = None,
    stamp: Literal["start", "end"] = "start",
    splits: Literal["detect", "none"] | pd.DataFrame = "detect",
) -> pd.DataFrame:
    """A row for each finished session and a column for each measure, as a realized study has them.

    `bars` has `close`, and perhaps `open`, `high`, `low` and `symbol`. Its times are its index or a
    column such as `timestamp`; those with no zone are in `timezone`, by default the exchange's. The
    result's index is the date or, for several symbols, the symbol and the date. A warning names any
    price that is set aside and any split that is inferred.
    """
    if isinstance(measures, str):
        measures = [measures]
    names = list(MEASURES if measures is None else measures)
    for name in names:
        if name not in MEASURES:
            raise ValueError(unknown_name("measure", str(name), MEASURES))
    if not isinstance(minutes, int | np.integer) or minutes < 1:
        raise ValueError(f"minutes must be a whole number from 1, not {minutes!r}")
    if stamp not in ("start", "end"):
        raise ValueError(f'stamp must be "start" or "end", not {stamp!r}')

    rows, is_end = _checked_bars(bars)
    hours = exchange_sessions(calendar, rows["time"].min(), rows["time"].max())
    is_zone_assumed = rows["time"].dt.tz is None and timezone is None
    least_covered = LEAST_COVERED_IF_ASSUMED if is_zone_assumed else LEAST_COVERED
    if rows["time"].dt.tz is None:
        rows["time"] = _localised(rows["time"], timezone or hours.attrs["timezone"])
    if (kept := calendar_kept(calendar, pd.DatetimeIndex(rows["time"]))) != calendar:
        hours = exchange_sessions(kept, rows["time"].min(), rows["time"].max())
    length = _bar_length(rows)
    if length > pd.Timedelta(minutes=minutes):
        raise ValueError(
            f"minutes = {minutes} cannot be sampled from bars of "
            f"{length.total_seconds() / 60:g} minutes"
        )
    if stamp == "start" and not is_end:
        rows["time"] += length

    known = _checked_splits(splits, rows["symbol"].unique().tolist())
    frames, findings = {}, []
    for symbol, symbol_rows in rows.groupby("symbol"):
        grid = replace(_grid(str(symbol), symbol_rows, hours, least_covered), splits=known)
        sampling = Sampling(grid, int(minutes))
        finished = grid.present & ~grid.unfinished()
        values = {name: sampling.measure(name) for name in names}
        frames[symbol] = pd.DataFrame(values, grid.dates.rename("date"))[finished]
        findings += [*grid.set_aside, *sampling.nights.moves.findings()]
    _warn_of(findings)
    return pd.concat(frames, names=["symbol"]) if len(frames) > 1 else frames.popitem()[1]


def _checked_bars(bars: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame, bool]:
    """Rows of `symbol`, `time` and PRICES in that order, and whether the times are `bar_end`."""
    if isinstance(bars, pd.Series):
        bars = bars.to_frame("close")
    if not isinstance(bars, pd.DataFrame):
        raise ValueError("bars must be a DataFrame with times and a close column")
    if isinstance(bars.index, pd.MultiIndex):
        bars = bars.reset_index()
    if isinstance(bars.columns, pd.MultiIndex):
        raise ValueError("the columns have several levels. Stack the symbols into a symbol column")
    bars = bars.rename(columns=lambda name: str(name).lower())
    if "symbol" not in bars:
        bars = bars.rename(columns={"ticker": "symbol"})
    if "close" not in bars:
        raise ValueError(unknown_name("column", "close", bars.columns))
    has_times = isinstance(bars.index, pd.DatetimeIndex)
    if not has_times and {"date", "time"} <= set(bars) and _is_clock(bars["time"]):
        bars = bars.assign(time=bars["date"].astype(str) + " " + bars["time"].astype(str))
    if not has_times and (column := next((name for name in TIME_NAMES if name in bars), None)):
        bars = bars.set_index(column)
    bars = with_dates(bars)
    if not isinstance(bars.index, pd.DatetimeIndex):
        raise ValueError("bars must have times as their index, or in a column named timestamp")
    try:
        rows = bars.reindex(columns=PRICES).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"prices must be numbers: {error}") from None
    if (rows <= 0).any(axis=None) or np.isinf(rows).any(axis=None):
        raise ValueError("prices must be finite and above zero, or NaN for a gap")
    rows["symbol"] = bars["symbol"].astype(str).to_numpy() if "symbol" in bars else ""
    rows = rows.rename_axis("time").reset_index().dropna(subset="close").drop_duplicates()
    if len(twice := rows[rows.duplicated(["symbol", "time"])]):
        raise ValueError(f"two different bars have the time {twice['time'].iloc[0]}")
    if len(rows) <= rows["symbol"].nunique():
        raise ValueError("there are too few bars to tell how long one is")
    return rows.sort_values(["symbol", "time"]), bars.index.name == "bar_end"


def _is_clock(times: pd.Series) -> bool:
    """Whether these are times of day, which would otherwise be read as today's."""
    return bool(times.astype(str).str.match(r"\d\d?:\d\d").all())


def _localised(times: pd.Series, zone: str) -> pd.Series:
    try:
        return times.dt.tz_localize(zone)
    except Exception as error:  # which one it is depends on the version of pandas
        raise ValueError(f'the times cannot be read in timezone = "{zone}": {error}') from None


def _bar_length(rows: pd.DataFrame) -> pd.Timedelta:
    length = rows.groupby("symbol")["time"].diff().mode().iloc[0]
    if length >= pd.Timedelta(days=1):
        raise ValueError("these are daily rows, and realized measures need intraday bars")
    return length


def _grid(symbol: str, rows: pd.DataFrame, hours: pd.DataFrame, least_covered: float) -> PriceGrid:
    opening, high, low, close = (rows[name].to_numpy() for name in PRICES)
    ends = pd.DatetimeIndex(rows["time"]).as_unit("us").asi8
    bars = Bars(np.zeros(len(rows), np.int32), ends, opening, close)
    screened = screen(bars, high, low, hours, previous=np.array([np.nan]))
    grid = PriceGrid.of([screened.sound], [symbol], hours)
    covered = ((grid.last - grid.first + grid.bar_minutes) / grid.length)[grid.present]
    is_much_outside = len(grid.night.end) > len(rows) / 10
    if not len(covered) or (is_much_outside and np.median(covered) < least_covered):
        raise ValueError("the bars do not line up with the sessions. Set calendar or timezone")
    return replace(grid, set_aside=list(screened.findings([symbol], grid)))


def _checked_splits(splits: str | pd.DataFrame, symbols: list[str]) -> Splits:
    if isinstance(splits, str) and splits in ("detect", "none"):
        return Splits("none" if splits == "none" else "detect")
    if not isinstance(splits, pd.DataFrame) or not {"date", "ratio"} <= set(splits):
        raise ValueError('splits must be "detect", "none", or a frame of symbol, date and ratio')
    days = with_dates(splits.set_index("date"))
    if len(days) and not isinstance(days.index, pd.DatetimeIndex):
        raise ValueError("the dates of splits must be dates or text, and these are numbers")
    rows = pd.DataFrame({"date": pd.DatetimeIndex(days.index).tz_localize(None).normalize()})
    rows["ratio"] = [read_ratio(str(ratio)) for ratio in days["ratio"]]
    if not rows["ratio"].between(0, np.inf, inclusive="neither").all():
        raise ValueError("the ratio of a split must be above zero, such as 4, 0.1 or 3:2")
    if "symbol" in days and symbols != [""]:
        written = [str(symbol) for symbol in days["symbol"]]
        rows["symbol"] = list(map(as_spelt_in(written, symbols).get, written))
    elif len(symbols) == 1 and ("symbol" not in days or days["symbol"].nunique() <= 1):
        rows["symbol"] = symbols[0]
    else:
        raise ValueError("with several symbols, bars and splits must both have a symbol column")
    rows = rows[list(StatedSplit._fields)].drop_duplicates()
    if rows.duplicated(["symbol", "date"]).any():
        raise ValueError("two splits of one symbol have the same date, and different ratios")
    if absent := sorted(set(rows["symbol"]) - set(symbols)):
        warnings.warn(f"There are splits of {listed(absent)}, which the bars lack", stacklevel=3)
    return Splits("known", tuple(StatedSplit(*row) for row in rows.itertuples(index=False)))


def _warn_of(findings: list[PriceFinding]) -> None:
    if findings := [each for each in findings if each.reason is not Reason.STATED_SPLIT]:
        named = [f"{f.reason} {f.symbol} on {f.date:%Y-%m-%d}".replace("  ", " ") for f in findings]
        warnings.warn(f"Found in the prices: {listed(list(dict.fromkeys(named)))}", stacklevel=3)
