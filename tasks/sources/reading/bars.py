"""A table as rows of `bars`, a batch at a time."""

import re
from collections.abc import Iterator
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from termvol.models.bars.sessions import calendar_kept
from termvol.tasks.calendars import calendar_timezone, sessions
from termvol.tasks.sources.reading.alignment import Alignment
from termvol.tasks.sources.reading.clocks import Stamps, Times
from termvol.tasks.sources.reading.inference.prices import OHLC, Field, bar_fields
from termvol.tasks.sources.reading.prices import (
    default_symbol,
    has_no_volume,
    settled_fields,
    symbol_column,
    warn_if_too_large,
)
from termvol.tasks.sources.reading.raw_table import Body, key, quoted
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.settings import BarsDataset

VALUES = (*OHLC, "volume")
MINUTE = 60_000_000  # microseconds
SECOND = MINUTE // 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR
ENOUGH_GAPS = 4  # of one length, to take it for the bars' own


def read_bars(reader: Reader, dataset: BarsDataset) -> Iterator[pd.DataFrame]:
    """Rows with `symbol`, `bar_end` (UTC, with no zone attached), prices, `row` and `problem`."""
    symbols = symbol_column(reader)
    by_symbol = _columns_by_symbol(reader, symbols)
    if not dataset.source and {"next_page_token", "next_url"} & set(reader.table.facts):
        reader.warn("it is one page of a longer reply.")
    clock = _Clock(reader, dataset)
    alignment = Alignment(dataset.calendar)
    seen: set[str] = set()
    for body in reader.bodies():
        stamps = reader.stamps(body)
        instants = clock.instants(stamps)
        pieces = [_rows(reader, body, stamps, instants, columns) for columns in by_symbol.values()]
        for piece, symbol in zip(pieces, by_symbol, strict=True):
            if symbols is None:
                piece["symbol"] = symbol
            else:
                piece["symbol"] = body.text(symbols).take(piece.index.to_numpy()).to_pandas().array
                piece.loc[piece["symbol"] == "", "problem"] = "the symbol is missing"
        rows = pd.concat(pieces, ignore_index=True)
        if dataset.symbols and not dataset.source:
            rows = rows[rows["symbol"].isin(dataset.symbols)].reset_index(drop=True)
        if rows.empty:
            continue
        _refuse_trades(reader, rows)
        warn_if_too_large(reader, rows["close"].to_numpy())
        starts, ends = clock.spans(rows)
        is_sound = rows["problem"].isna().to_numpy()
        alignment.add(starts[is_sound], ends[is_sound], rows["volume"].to_numpy()[is_sound])
        seen.update(rows["symbol"].unique())
        yield rows.drop(columns="stamp").assign(bar_end=ends)
    if seen:
        reader.note(f"symbol {quoted(sorted(seen))}")
    if seen and not dataset.source:
        clock.judge(alignment)
    # A Friday's night session may run into Saturday.
    days = sorted(d for d in alignment.days_off if not (dataset.night_session and d.weekday() == 5))
    if days:
        more = f" and {len(days) - 1:,} more days" if len(days) > 1 else ""
        advice = "" if clock.has_own_zone else f" If they are not in {clock.zone}, set timezone."
        advice += " If they are of another market, set calendar."
        reader.warn(
            f"{dataset.calendar} has no session on {days[0]}{more}. Those bars are stored, but no "
            f"study uses them.{advice}"
        )


def _refuse_trades(reader: Reader, rows: pd.DataFrame) -> None:
    """Refuse a file of single trades, which have one price each and share their stamps."""
    if rows["high"].notna().any():
        return
    prices = rows[["symbol", "stamp", "close"]].dropna().drop_duplicates()
    shared = prices.duplicated(["symbol", "stamp"])
    if shared.mean() > 0.25 and (prices["stamp"] != prices["stamp"].dt.normalize()).any():
        raise reader.refuse(
            "its stamps are those of single trades. Make bars of them first; or, if a stamp's "
            'prices are of several symbols, name their column: columns = { symbol = "…" }.'
        )


def _columns_by_symbol(reader: Reader, symbols: int | None) -> dict[str, dict[str, int]]:
    if unknown := [name for name in reader.chosen if name not in VALUES]:
        raise reader.refuse(f"columns: bars have {', '.join(VALUES)}, and no {quoted(unknown)}.")
    fields = settled_fields(reader, symbols, lambda: bar_fields(reader, symbols))
    fields += [Field(column, name) for name, column in reader.chosen.items()]
    by_symbol: dict[str, dict[str, int]] = {}
    for field in fields:
        symbol = field.symbol or default_symbol(reader, symbols)
        by_symbol.setdefault(symbol, {})[field.name] = field.column
    for columns in by_symbol.values():
        if "close" not in columns and "adj_close" in columns:
            columns["close"] = columns["adj_close"]
    if not by_symbol or not all("close" in columns for columns in by_symbol.values()):
        raise reader.refuse(
            f"no column is the close ({quoted(reader.table.names, 10)}). Name it, as in "
            'columns = { close = "…" }.'
        )
    return by_symbol


def _rows(
    reader: Reader, body: Body, stamps: Stamps, instants: Times, columns: dict[str, int]
) -> pd.DataFrame:
    numbers = {f: reader.numbers(body.columns[columns[f]]) for f in VALUES if f in columns}
    values = {f: numbers[f].values if f in numbers else np.nan for f in VALUES}
    if "volume" in numbers and has_no_volume(reader, numbers["volume"].values):
        values["volume"] = np.nan
    # A row with no price at all is a minute with no trade.
    has_price = np.any([numbers[field].present for field in OHLC if field in numbers], axis=0)
    problems = np.full(len(body), None, dtype=object)
    problems[has_price & ~numbers["close"].present] = "the close is missing"
    for field, each in numbers.items():
        for row in np.flatnonzero(each.unreadable).tolist():
            problems[row] = reader.unreadable_number(body, row, columns[field])
    for row in np.flatnonzero(np.isnat(instants) & has_price).tolist():
        skipped = f"the clocks skipped or repeated {pd.Timestamp(stamps.wall[row])}"
        problems[row] = reader.unreadable_date(body, row) if np.isnat(stamps.wall[row]) else skipped
    for row in np.flatnonzero(np.isin(body.lines, list(body.faults))).tolist():
        problems[row] = body.faults[body.lines[row]]
    rows = pd.DataFrame({"stamp": instants, **values, "row": body.lines})
    return rows.assign(problem=pd.Series(problems, dtype=object))[has_price]


class _Clock:
    """Turns one table's stamps into the instants at which its bars start and end."""

    def __init__(self, reader: Reader, dataset: BarsDataset) -> None:
        self.reader = reader
        self.dataset = dataset
        stated = reader.table.facts.get("time zone")
        headings = "_".join(key(reader.table.names[column]) for column in reader.date_columns)
        if stated is None and {"utc", "gmt"} & set(re.split(r"_(?!\d)", headings)):
            stated = "UTC"
        self.stated = stated if stated and stated in available_timezones() else None
        self.zone = self.stated or dataset.timezone or calendar_timezone(dataset.calendar)
        self.has_own_zone = True
        name = reader.table.names[reader.date_columns[0]].lower()
        self.stamp = "start" if dataset.source else "end" if name == "bar_end" else dataset.stamp
        minutes = dataset.minutes if dataset.source else dataset.bar_minutes
        self.is_length_given = minutes is not None
        self.length = round(minutes * MINUTE) if minutes else None
        pinned = reader.layout.get_pinned("bar_minutes") or ()
        self.pinned_lengths = [round(each * MINUTE) for each in pinned]
        reader.layout.entries["bar_minutes"] = pinned or None

    def instants(self, stamps: Stamps) -> Times:
        naive = np.isnat(stamps.utc) & ~np.isnat(stamps.wall)
        instants = np.where(np.isnat(stamps.wall), stamps.wall, stamps.utc)
        if naive.any():
            self.has_own_zone = self.stated is not None
            self.reader.note(f"stamps in {self.zone}")
            wall = pd.DatetimeIndex(stamps.wall[naive])
            try:
                local = wall.tz_localize(self.zone, ambiguous="infer", nonexistent="NaT")
            except ValueError:
                local = wall.tz_localize(self.zone, ambiguous="NaT", nonexistent="NaT")
            instants[naive] = local.tz_convert(None).to_numpy()
        else:
            self.reader.note("stamps with their own zone")
        return instants

    def spans(self, rows: pd.DataFrame) -> tuple[Times, Times]:
        stamps = rows["stamp"].to_numpy()
        dated = ~np.isnat(stamps)
        if not dated.any():
            return stamps, stamps
        micros = stamps[dated].astype(np.int64)
        lengths = self._lengths(pd.factorize(rows["symbol"])[0][dated], micros)
        self.reader.note(
            f"bars of {np.median(lengths) / MINUTE:g} minutes, stamped at the {self.stamp}"
        )
        starts, ends = stamps.copy(), stamps.copy()
        if self.stamp == "end":
            starts[dated] = (micros - lengths).astype(stamps.dtype)
        else:
            ends[dated] = self._cut_at_close(micros, micros + lengths).astype(stamps.dtype)
        return starts, ends

    def _lengths(self, symbols: np.ndarray, micros: np.ndarray) -> np.ndarray:
        if self.is_length_given:
            return np.full(len(micros), self.length)
        order = np.lexsort((micros, symbols))
        gaps = np.append(np.diff(micros[order]), 0)
        is_step = (gaps > 0) & (gaps < DAY / 2) & np.append(np.diff(symbols[order]) == 0, False)
        if is_step.sum() >= (1 if self.length is None else 100):
            self.length = self._usual_length(gaps[is_step], micros)
        if self.length is None and self.pinned_lengths:
            self.length = self.pinned_lengths[0]
        if self.length is None:
            if len(np.unique(micros)) > 1 or micros[0] % DAY == 0:
                raise self.reader.refuse(
                    'it has one row a day. Load it with kind = "daily", or set bar_minutes.'
                )
            raise self.reader.refuse("one stamp cannot tell how long a bar is. Set bar_minutes.")
        if self.length % SECOND:
            raise self.reader.refuse(
                "its stamps are those of single trades. Make bars of them first."
            )
        lengths = np.full(len(micros), self.length)
        # A symbol, or a stretch of its history, may have bars of another length.
        days = symbols[order] * 10**6 + micros[order] // DAY
        bounds = np.flatnonzero(np.diff(days, prepend=-1, append=-1))
        if (is_step & (gaps != self.length)).any():
            usual = np.add.reduceat(is_step & (gaps == self.length), bounds[:-1])
            for day in np.flatnonzero(usual < np.diff(bounds) / 2):
                rows = slice(bounds[day], bounds[day + 1])
                day_gaps = gaps[rows][is_step[rows]]
                if len(day_gaps) >= 12 and (day_gaps == day_gaps.min()).mean() > 0.9:
                    lengths[rows] = day_gaps.min()
        # Some vendors begin a day of hourly bars with the half hour from 09:30.
        lengths = np.where(is_step & (gaps >= 15 * MINUTE), np.minimum(lengths, gaps), lengths)
        return lengths[np.argsort(order)]

    def _usual_length(self, gaps: np.ndarray, micros: np.ndarray) -> int:
        """Give the length of most bars in one chunk. A long file may have several in turn."""
        layout = self.reader.layout
        if self.pinned_lengths:
            return max(self.pinned_lengths, key=lambda length: (gaps == length).sum())
        if not layout.may_infer:
            raise layout.lacks("bar_minutes")
        length = _usual_gap(gaps)
        self._check_length(length, gaps, micros)
        lengths = {*(layout.entries["bar_minutes"] or ()), length / MINUTE}
        layout.entries["bar_minutes"] = sorted(lengths)
        return length

    def _check_length(self, length: int, gaps: np.ndarray, micros: np.ndarray) -> None:
        """Refuse or warn if too few stamps show the length of a bar.

        A few bars of a thin market may lie any number of bars apart.
        """
        if (gaps == length).sum() >= ENOUGH_GAPS or length <= MINUTE:
            return
        is_usual = HOUR % length == 0 or length % HOUR == 0
        is_on_the_clock = (micros % np.gcd(length, 15 * MINUTE) == 0).all()
        doubt = f"its few stamps are {length / MINUTE:g} minutes apart, or a multiple of that"
        if not (is_usual and is_on_the_clock):
            raise self.reader.refuse(f"{doubt}, which cannot tell a bar's length. Set bar_minutes.")
        if length > 5 * MINUTE:
            self.reader.warn(f"{doubt}. If its bars are shorter, set bar_minutes.")

    def _cut_at_close(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """End each bar no later than the close, as an hourly one that starts at 15:30."""
        first, last = (
            pd.Timestamp(edge, unit="us") for edge in (starts.min() - DAY, ends.max() + DAY)
        )
        calendar = calendar_kept(self.dataset.calendar, pd.to_datetime(starts, unit="us"))
        closes = pd.DatetimeIndex(sessions(calendar, first, last)["close"])
        closes = np.append(closes.as_unit("us").asi8, np.iinfo(np.int64).max)
        return np.minimum(ends, closes[np.searchsorted(closes, starts, side="right")])

    def judge(self, alignment: Alignment) -> None:
        is_assumed = not self.has_own_zone and self.dataset.timezone is None
        misalignment = alignment.misalignment(is_assumed)
        if alignment.splits_an_open_day():
            self.reader.warn(
                f"it has a day session and a night session, and {self.dataset.calendar} counts the "
                "hours between them as missing, and may put a night with the day before. Set "
                "calendar to the market's, and night_session = true."
            )
        if night := alignment.night_session():
            if misalignment and misalignment.is_certain and not self.dataset.night_session:
                raise self.reader.refuse(
                    f"it has a night session, {night}, which the calendar {self.dataset.calendar} "
                    "lacks. Set night_session = true to count each night with the next trading "
                    "day, in rv_total; rv is then of the calendar's hours alone."
                )
            self.reader.note(f"a night session, {night}, which is in rv_total and not in rv")
            return
        if misalignment is None:
            return
        if self.has_own_zone:
            advice = (
                "The stamps name their own zone, so check calendar. If that zone is wrong, remove "
                "it from the file and set timezone."
            )
        else:
            advice = (
                f"The stamps were read as {self.zone}. Set timezone to their zone, or calendar "
                'to their market. If they mark the end of a bar, set stamp = "end" too.'
            )
        if misalignment.is_certain:
            raise self.reader.refuse(f"{misalignment.text} {advice}")
        self.reader.warn(f"{misalignment.text} {advice}")


def _usual_gap(gaps: np.ndarray) -> int:
    """The gap between most stamps; or, where trades are few, what divides all gaps."""
    distinct, counts = np.unique(gaps, return_counts=True)
    if counts.max() > len(gaps) / 2:
        return int(distinct[counts.argmax()])
    return int(np.gcd.reduce(distinct[counts >= counts.max() / 20]))
