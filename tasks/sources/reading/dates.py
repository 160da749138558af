"""Cells as dates and times. A column is read as a whole, and what it leaves open is refused."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.clocks import (
    NAT,
    UNIT,
    Stamps,
    Times,
    at_time,
    clock_text,
    since_1970,
)
from termvol.tasks.sources.reading.conclusions import Conclusions
from termvol.tasks.sources.reading.grid import Flags, as_text, matches
from termvol.tasks.sources.reading.inference.date_formats import infer_date_format
from termvol.tasks.sources.reading.numbers import parse_numbers
from termvol.tasks.sources.reading.numeric_dates import (
    FIRST_YEAR,
    LAST_YEAR,
    from_digits,
    from_parts,
    from_unix_times,
    from_years,
)
from termvol.tasks.sources.reading.periods import refuse_fiscal_years, shortest_period

_LETTER = "[a-zà-ÿ]"
_WORD = rf"{_LETTER}{{3,}}\.?"
_DAY_SHAPES = (
    r"\d{1,4}[-/. ] ?\d\d?[-/. ] ?\d{1,4}\.?",
    r"(1[7-9]|2[01])\d\d([-/:]\d\d?|[-: ]?(m\d\d?|q[1-4]))",
    r"\d\d?[-/](1[7-9]|2[01])\d\d|q[1-4][-/ ]?\d{4}|[1-4]q ?\d{4}",
    rf"(\d\d?(st|nd|rd|th|\.)?[-/ ]?(de )?)?{_WORD}[-/ ]?(de )?'?\d\d(\d\d)?",
    rf"{_WORD}[-/ ]?\d\d?(st|nd|rd|th)?[-/, ] ?\d\d(\d\d)?",
    rf"\d{{4}}[-/ ]?{_WORD}([-/ ]?\d\d?)?",
    r"[mtshr]\d\d?\.\d\d?\.\d\d?",
    r"(明治|大正|昭和|平成|令和)?(\d{1,4}|元)[年년] ?\d\d?[月월]( ?\d\d?[日일])?",
)
CLOCK = r"\d\d?:\d\d(:\d\d([.,:]\d+)?)? ?([ap]\.?m\.?)?"
_ZONE = r"z|(utc|gmt)?[-+]\d\d(:?\d\d)?|[a-z]{2,4}|[a-z]+/[a-z_]+"
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_STAMP = (
    rf"(?i)^{_WEEKDAY}(?P<day>.*?)"
    rf"(,?(t| +|_| - )(?P<clock>{CLOCK}|\d{{6}}) ?(?P<zone>{_ZONE})?)?$"
)
_STAMP = re.sub(r"\((?!\?)", "(?:", _STAMP)
_TEXT_DATE = (
    rf"{_WEEKDAY}({'|'.join(_DAY_SHAPES)})(,?(t| +|_| - ){CLOCK} ?({_ZONE})?)?"
    rf"|\d{{8}}(t| +|_)({CLOCK}|\d{{6}}) ?({_ZONE})?"
)
# Years, years with a month, Excel's serials, YYYYMM, YYYYMMDD and Unix times.
NUMERIC_DATE = r"(1[7-9]|2[01])\d\d(\.\d\d?)?|\d{5}([.,]\d+)?|-?\d{6,19}(\.\d+)?|\d\.\d+e\+?\d\d"

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mars marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_ERAS = {"m": 1867, "t": 1911, "s": 1925, "h": 1988, "r": 2018}
_ERAS |= {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_QUARTER = re.compile(r"(?=.*?(\d{4}))(?:\d{4}\W?q([1-4])|q([1-4])\W?\d{4}|([1-4])q.*)")
_SPELT_OUT = {"YYYYQ": "a year and its quarter, YYYYQ", "Excel serials": "Excel serial numbers"}
_ORDER_NAMES = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}


class AmbiguousDates(UpdateError):
    """The dates fit more than one order. Another file of the dataset may settle it."""


@dataclass
class DateReader:
    """Reads the date columns of one table, chunk by chunk, and remembers what it inferred."""

    place: str
    layout: Conclusions
    order: str | None = None
    inferred_order: str | None = None
    has_order_applied: bool = False  # the cells are text such as 01/02/2020
    period_months: int = 0  # where the cells name a month, quarter or year, and no day
    notes: list[str] = field(default_factory=list)

    def read(self, column: pa.Array, role: str, clock: pa.Array | None = None) -> Stamps:
        stamps = self._read(column, role)
        if not self.has_order_applied and (months := _swapped_months(stamps.wall)) is not None:
            stamps = self._unswapped(stamps, months)
        if clock is not None:
            stamps = at_time(stamps.wall.astype("datetime64[D]").astype(UNIT), clock_text(clock))
        years = stamps.wall.astype("datetime64[Y]").astype(np.int64) + 1970
        wall = np.where((years >= FIRST_YEAR) & (years <= LAST_YEAR), stamps.wall, NAT)
        return replace(stamps, wall=wall)

    def _unswapped(self, stamps: Stamps, months: Times) -> Stamps:
        if self.order is None:
            day = pd.Timestamp(np.unique(stamps.wall)[1])
            raise UpdateError(
                f"{self.place}: each year has dates in early {day:%B} only, such as {day:%F}. A "
                'spreadsheet has probably swapped day and month. Set date_order = "dmy" to swap '
                'them back, or "ymd" if they are right.'
            )
        if self.order == "ymd":
            return stamps
        self._note("day and month swapped back")
        return _naive(months)

    def _read(self, column: pa.Array, role: str) -> Stamps:
        if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
            return _typed(column)
        is_text = pa.types.is_string(column.type)
        if is_text and (stamps := _plain_iso(column)):
            return stamps
        if is_text and matches(column[:1000], r"-?[\d]+([.,]\d+)?(e\+?\d+)?").mean() <= 0.5:
            return self._from_text(column)
        return self._from_numbers(
            pc.replace_substring(column, ",", ".") if is_text else column, role
        )

    def _from_text(self, column: pa.Array) -> Stamps:
        distinct = column.dictionary_encode()
        parts = pc.extract_regex(distinct.dictionary, _STAMP)
        days = parts.field("day").fill_null("").dictionary_encode()
        midnights = self._days(days.dictionary.to_pylist())[days.indices.to_numpy()]
        clocks = pc.binary_join_element_wise(parts.field("clock"), parts.field("zone"), " ")
        stamps = at_time(midnights, pc.utf8_trim_whitespace(clocks).fill_null(""))
        rows = distinct.indices.to_numpy()
        return Stamps(stamps.wall[rows], stamps.utc[rows])

    def _days(self, texts: list[str]) -> Times:
        readings = [_parses_by_order(text) for text in texts]
        read = [text for text, reading in zip(texts, readings, strict=True) if reading]
        refuse_fiscal_years(texts, self.place)
        self.period_months = shortest_period(read) or self.period_months
        unsettled = {t: r for t, r in zip(texts, readings, strict=True) if r and "" not in r}
        self._refuse_half_converted([r[""] for r in readings if "" in r], unsettled)
        order = self._choose_order(unsettled) if unsettled else ""
        self.has_order_applied |= bool(order)
        days = [reading.get("") or reading.get(order) for reading in readings]
        return _as_days(days).astype(UNIT)

    def _refuse_half_converted(self, plain: list[date], texts: dict[str, dict[str, date]]) -> None:
        """Refuse a column that has dates up to the 12th of a month, and text for later days.

        A spreadsheet in the wrong locale swaps what dates it can, and leaves the rest.
        """
        could_swap = len(plain) > 1 and all(day.day <= 12 for day in plain)
        could_not = not any({"mdy", "dmy"} <= set(reading) for reading in texts.values())
        if could_swap and len(texts) > 1 and could_not:
            raise UpdateError(
                f"{self.place}: days up to the 12th are dates, such as {plain[0]}, and later ones "
                f"are text, such as {next(iter(texts))}. A spreadsheet has probably swapped day "
                "and month. Use the file as it was downloaded."
            )

    def _choose_order(self, readings: dict[str, dict[str, date]]) -> str:
        if self.order:
            self.layout.entries["date_order"] = self.order
        return self.layout.require("date_order", lambda: self._infer_order(readings))

    def _infer_order(self, readings: dict[str, dict[str, date]]) -> str:
        days = {o: [r[o] for r in readings.values() if o in r] for o in _ORDER_NAMES}
        # One mistyped date is no proof of an order, unless there are few to go by.
        enough = max(map(len, days.values())) - (len(readings) > 50)
        fitting = [order for order in days if len(days[order]) >= enough]
        if len(fitting) > 1 and all(re.fullmatch(r"\d+\. ?\d+\. ?\d+\.?", t) for t in readings):
            fitting = [order for order in fitting if order != "mdy"]  # nobody dots that order
        if len(fitting) > 1:
            fitting = [order for order in fitting if _is_regular(days[order])] or fitting
        if len({tuple(days[order]) for order in fitting}) > 1:
            raise self._ambiguous(readings, fitting)
        if len(days[fitting[0]]) < 0.9 * len(readings):
            odd = next(text for text, reading in readings.items() if fitting[0] not in reading)
            raise UpdateError(
                f"{self.place}: most dates have the {_ORDER_NAMES[fitting[0]]}, but {odd} cannot. "
                "Write them all in one order."
            )
        self.inferred_order = fitting[0]
        self._note(f"dates with the {_ORDER_NAMES[fitting[0]]}")
        return fitting[0]

    def _ambiguous(self, readings: dict[str, dict[str, date]], orders: list[str]) -> AmbiguousDates:
        options = ((t, [r[o] for o in orders if o in r]) for t, r in readings.items())
        text, days = max(options, key=lambda option: len(set(option[1])))
        could_be = " or ".join(f"{day.day} {day:%B %Y}" for day in dict.fromkeys(days))
        settings = " or ".join(f'"{order}"' for order in orders)
        return AmbiguousDates(
            f"{self.place}: {text} could be {could_be}. Set date_order = {settings}."
        )

    def _from_numbers(self, column: pa.Array, role: str) -> Stamps:
        numbers = parse_numbers(column, ".").values
        if np.isnan(numbers).all():
            return _naive(np.full(len(numbers), NAT))
        infer = partial(infer_date_format, numbers, column)
        if (form := self.layout.settle_item("date_formats", role, infer)) is None:
            raise self.layout.lacks(f"date_formats.{role}")
        if form in ("six digits", "eight digits"):  # such as 200131 or 31012020
            padded = pc.utf8_lpad(as_text(column), 6 if form == "six digits" else 8, "0")
            spaced = pc.replace_substring_regex(padded, r"^(\d\d)(\d\d)(\d+)$", r"\1/\2/\3")
            return self._from_text(spaced)
        if form.startswith("year"):
            times = from_years(numbers, form)
            steps = np.diff(np.unique(times[~np.isnat(times)].astype("datetime64[M]")).astype(int))
            self.period_months = next(n for n in (12, 3, 1) if (steps % n == 0).all())
            return _naive(times)
        self._note(f"dates as {_SPELT_OUT.get(form, form)}")
        if form.startswith("Unix"):
            times, has_several_units = from_unix_times(numbers, form)
            if has_several_units:
                self._note("Unix times in more than one unit")
            return Stamps(times, times)
        if form == "Excel serials":
            seconds = np.round(np.where(numbers > 60, numbers - 25569, np.nan) * 86400)
            return _naive(since_1970(seconds * 1e6))
        self.period_months = {"YYYYQ": 3, "YYYYMM": 1}.get(form, 0)
        if form == "YYYYQ":
            return _naive(from_parts(numbers // 10, 3 * (numbers % 10) - 2, np.ones_like(numbers)))
        return _naive(from_digits(numbers, len(form)))

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def is_text_date(cells: pa.Array) -> Flags:
    """Which cells are spelt like a date, valid or not, and are no bare number."""
    found = matches(cells, _TEXT_DATE)
    # A word and a number make a date only if the word is a month: not so "DGS10".
    worded = np.flatnonzero(found)[matches(cells.filter(found), f"[^:]*{_LETTER}{{3}}.*")]
    if len(worded):
        distinct = pc.extract_regex(cells.take(worded), _STAMP).field("day").dictionary_encode()
        is_day = [bool(_parses_by_order(text)) for text in distinct.dictionary.to_pylist()]
        found[worded] = np.array(is_day)[distinct.indices.to_numpy()]
    return found


def month_end(days: Times, months_later: np.ndarray | int) -> Times:
    following = days.astype("datetime64[M]") + np.asarray(months_later + 1).astype("timedelta64[M]")
    return (following.astype("datetime64[D]") - np.timedelta64(1, "D")).astype("datetime64[us]")


@lru_cache(maxsize=256)
def month_number(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    found = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(plain) > 2 and any(name.startswith(plain) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=65536)
def _parses_by_order(text: str) -> dict[str, date]:
    """The day under each order that gives one. The key is "" if the order is plain to see."""
    text = unicodedata.normalize("NFKC", text).lower().replace("元", "1")
    if era := re.fullmatch(rf"({'|'.join(_ERAS)})(\d\d?)[.年](\d\d?)[.月](\d\d?)日?", text):
        return _valid({"": (str(_ERAS[era[1]] + int(era[2])), era[3], era[4])})
    if quarter := _QUARTER.fullmatch(text):
        number = int(quarter[2] or quarter[3] or quarter[4])
        return _valid({"": (quarter[1], str(3 * number - 2), "1")})
    if re.fullmatch(r"\d{8}", text):
        return _valid({"": (text[:4], text[4:6], text[6:])})
    text = re.sub(r"(?<=\d)(st|nd|rd|th|m(?=\d)|[年月日년월일])| de ", " ", text)
    numbers, words = re.findall(r"[0-9]+", text), re.findall(r"[^\W\d]+", text)
    if len(words) > 1 or (words and not month_number(words[0])):
        return {}
    month = [str(month_number(word)) for word in words]
    match [*month, *numbers]:
        case [m, y] if words or len(y) == 4:
            return _valid({"": (y, m, "1")})
        case [y, m] if len(y) == 4:
            return _valid({"": (y, m, "1")})
        case [m, a, b] if words:
            return _valid({"": (a, m, b) if len(a) == 4 else (b, m, a)})
        case [y, m, d] if len(y) == 4:
            return _valid({"": (y, m, d)})
        case [a, b, c]:
            orders = {"mdy": (c, a, b), "dmy": (c, b, a)}
            return _valid(orders | ({"ymd": (a, b, c)} if len(a) == 2 >= len(c) else {}))
    return {}


def _valid(candidates: dict[str, tuple[str, str, str]]) -> dict[str, date]:
    days = {}
    for order, (year, month, day) in candidates.items():
        if len(year) in (2, 4):
            try:
                days[order] = date(_full_year(year), int(month), int(day))
            except (ValueError, OverflowError):
                continue
    return days


def _full_year(year: str) -> int:
    """Expand two digits to the latest such year that is at most five years ahead."""
    latest = date.today().year + 5
    return int(year) if len(year) == 4 else latest - (latest - int(year)) % 100


def _as_days(days: Sequence[date | None]) -> Times:
    """Convert dates to an array through Arrow, which is twenty times as fast as NumPy."""
    return pa.array(days, pa.date32()).to_numpy(zero_copy_only=False)


def _is_regular(days: list[date]) -> bool:
    """Whether the days run as a series does, for longer than a wrong order could make them."""
    distinct = np.unique(_as_days(days))
    gaps = np.diff(distinct).astype(int)
    if len(gaps) < 12:
        return False
    is_periodic = gaps.max() <= 92 and gaps.min() >= 0.85 * gaps.max()
    return bool(is_periodic or gaps.max() <= 12)


def _swapped_months(times: Times) -> Times | None:
    """If the dates are 1 to 12 January of year after year, the months that they stand for."""
    if len(np.unique(times[:400].astype("datetime64[M]").astype(np.int64) % 12)) > 2:
        return None
    days = pd.DatetimeIndex(np.unique(times[~np.isnat(times)]))
    if days.year.nunique() < 2 or days.month.nunique() > 1 or days.day.max() > 12:
        return None
    steps = np.unique(np.diff(12 * days.year + days.day))
    if len(days) < 6 or steps[0] not in (1, 3) or len(days) < 0.9 * _span(days) / steps[0]:
        return None
    every = pd.DatetimeIndex(times)
    return from_parts(*(part.to_numpy(float) for part in (every.year, every.day, every.month)))


def _span(swapped: pd.DatetimeIndex) -> int:
    return 12 * (swapped[-1].year - swapped[0].year) + swapped[-1].day - swapped[0].day


def _plain_iso(column: pa.Array) -> Stamps | None:
    """Parse quickly a column that is all ISO 8601 with no zone, or all in UTC."""
    start = column[:20]
    is_utc = matches(start, r".*(z|\+00:?00)").all() and matches(column, r".*(z|\+00:?00)").all()
    kind = pa.timestamp("us", "UTC" if is_utc else None)
    try:
        start.cast(kind)  # a cast that fails takes long
        return _typed(column.cast(kind))
    except pa.ArrowInvalid:
        return None


def _typed(column: pa.Array) -> Stamps:
    zone = getattr(column.type, "tz", None)
    column = column.cast(pa.timestamp("us", zone), safe=False)
    instants = column.to_numpy(zero_copy_only=False)
    if zone in (None, "UTC"):
        return Stamps(instants, instants) if zone else _naive(instants)
    local = pd.DatetimeIndex(column.to_pandas()).tz_localize(None)
    return Stamps(local.to_numpy().astype(UNIT), instants)


def _naive(times: Times) -> Stamps:
    return Stamps(times, np.full(len(times), NAT))
