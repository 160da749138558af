"""A table as rows of `macro`, each with the days between which it was known."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading.clocks import Times
from termvol.tasks.sources.reading.conclusions import PIN_AGAIN, NoTable
from termvol.tasks.sources.reading.dates import month_end
from termvol.tasks.sources.reading.forecasts import without_forecasts
from termvol.tasks.sources.reading.raw_table import Body, key, quoted
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import (
    SERIES_NAMES,
    Series,
    days_of,
    find_series,
    melt,
    per_row,
    picked,
    text_per_row,
    without_marks_for_missing,
)
from termvol.tasks.sources.reading.years_across import LAST_OUTCOME_NAMES
from termvol.tasks.sources.settings import MacroDataset

_FROM_NAMES = (
    *("known_from", "realtime_start", "realtime_start_date", "vintage", "vintage_date"),
    *("as_of", "asof", "as_of_date", "published", "publication_date", "release_date"),
)
_LAST_DAY_NAMES = ("realtime_end", "realtime_end_date")
_ALFRED_COLUMN = re.compile(r"(.+)[_ ]((?:19|20)\d\d)-?([01]\d)-?([0-3]\d)")
_PHILADELPHIA_COLUMN = re.compile(r"([A-Za-z]\w*?)(\d\d)([MQ])(\d\d?)")
_VINTAGE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)(?:[-_m]|-rev-)?(0[1-9]|1[0-2]|(?<=m)[1-9])(?![-_]?\d)", re.I
)
# From then on each survey was out within its quarter. That of 1990Q2 came on 31 August.
FIRST_PROMPT_SURVEY = np.datetime64("1990-07-01")
FIRST_QUARTER_QUESTIONS = ("BILL10", "BOND10", "STOCK10", "RGDP10", "PROD10")


class ShiftedVintage(NoTable):
    """A vintage that is wider than its header. It is left out whole, if there are others."""


@dataclass(frozen=True)
class MacroRows:
    rows: pd.DataFrame
    vintage: pd.Timestamp | None = None  # of a file that is one whole FRED-MD vintage
    transforms: dict[str, int] = field(default_factory=dict)


def read_macro(reader: Reader, dataset: MacroDataset) -> MacroRows:
    body = reader.whole_body()
    days = days_of(reader, body)
    since = reader.role("known_from", lambda: reader.find(_FROM_NAMES))
    since = None if since in reader.date_columns else since
    until = reader.role("known_until", lambda: reader.find(("known_until", *_LAST_DAY_NAMES)))
    label_column = reader.role("series", lambda: reader.find(SERIES_NAMES))
    found = find_series(reader, body, days, label_column, besides=[since, until])
    found = [one for one in found if key(reader.table.names[one.column]) not in LAST_OUTCOME_NAMES]
    if not found:
        raise NoTable(f"{reader.name}: no column holds numbers.")
    codes = reader.table.header_row("transform|tcodes?|transformation")
    is_vintage = reader.layout.settle("is_vintage", lambda: _is_vintage(reader, codes, len(found)))
    if is_vintage:
        _require_every_name(reader)
    _warn_if_one_page(reader, len(body))
    named = _named(reader, dataset, found, label_column)
    names = [name for name, _ in named]
    split = _series_and_vintages(names)
    vintages: list[pd.Timestamp | None] = [None] * len(names)
    if reader.layout.settle("vintage_columns", lambda: split is not None):
        if split is None:
            raise reader.layout.misfit("not every column's name ends in a vintage")
        names, vintages = split
    if dataset.source == "spf":
        _require_surveyed_variable(reader, names)
    wanted = () if dataset.source == "spf" else dataset.series or ()
    # A file may have "usrec" for USREC. It is then stored as the setting spells it.
    spellings = {name.casefold(): name for name in wanted if name not in names}
    names = [name if name in wanted else spellings.get(name.casefold(), name) for name in names]
    keep = [n for n, name in enumerate(names) if not wanted or name in wanted]
    if not keep:
        return MacroRows(pd.DataFrame())
    names, vintages = [names[n] for n in keep], [vintages[n] for n in keep]
    series = [named[n][1] for n in keep]
    rows = melt(reader, body, days, series)
    rows = without_forecasts(reader, body, without_marks_for_missing(reader, rows), series)
    rows = rows.assign(series=text_per_row(rows, names), read_from="")
    period_months = _period_months(reader, rows, days, series)
    if vintages[0] is None and since is None and len(set(names)) < len(names):
        _require_one_column_each(reader, rows, series)
    period_months[(period_months == 12) & _is_first_quarters_answer(rows, names)] = 3
    last_day = _to_periods(rows, days, period_months)
    if dataset.source == "spf" and dataset.start:  # a workbook always has every survey
        is_wanted = ~(last_day < np.datetime64(dataset.start))
        rows, last_day = rows[is_wanted], last_day[is_wanted]
    if len(set(names)) <= 3:
        reader.note(f"series {quoted(sorted(set(names)))}")

    transforms = _transforms(reader, codes, names, series)
    if is_vintage and rows["date"].notna().any():
        vintage = _fred_md_vintage(reader, last_day.max(), period_months.max())
        return MacroRows(rows.assign(known_from=vintage, known_until=pd.NaT), vintage, transforms)
    if vintages[0] is not None:
        rows = _between_vintages(rows, names, vintages).assign(read_from="vintages")
        reader.note(f"{len(set(vintages)):,} vintages, a column each")
    elif since is not None and not _is_one_day(reader, body, since, until):
        rows = _with_stated_days(reader, body, rows, since, until).assign(read_from="vintages")
        reader.note(f"{rows['known_from'].nunique():,} vintages")
    elif dataset.source == "spf":
        months_late = np.where(last_day < FIRST_PROMPT_SURVEY, 2, 0)
        rows = rows.assign(known_from=month_end(last_day, months_late), known_until=pd.NaT)
        reader.note("each survey known at the end of its quarter")
    else:
        known_from = month_end(last_day, dataset.lag_months)
        rows = rows.assign(known_from=known_from, known_until=pd.NaT)
        reader.note(
            f"no vintages: known at the end of month {dataset.lag_months} after each period"
        )
    return MacroRows(rows, transforms=transforms)


def _is_vintage(reader: Reader, codes: list[str] | None, series: int) -> bool:
    """Infer whether the file is a whole vintage of FRED-MD or FRED-QD."""
    is_named_so = key(reader.table.names[reader.date_columns[0]]) == "sasdate"
    return is_named_so or bool(codes and (series > 100 or _VINTAGE_IN_NAME.search(reader.stem)))


def _require_every_name(reader: Reader) -> None:
    """Refuse a vintage whose header lacks a name.

    FRED-MD's 2026-08 lost a name from its header, so later columns stood under wrong ones.
    """
    table = reader.table
    last_named = max(filter(table.is_named, range(len(table.names))))
    if any(map(reader.has_values, range(last_named + 1, len(table.names)))):
        raise ShiftedVintage(
            f"{reader.name} has more columns than names, so any series may stand under another's "
            "name. Use the corrected file of this vintage."
        )


def _require_one_column_each(reader: Reader, rows: pd.DataFrame, series: list[Series]) -> None:
    columns = pd.Series(per_row(rows, [one.column for one in series]), rows.index)
    by_name = columns.groupby(rows["series"], observed=True).nunique()
    for name in by_name.index[by_name > 1]:
        of_name = rows[rows["series"] == name]
        if (of_name.groupby("place")["value"].nunique() > 1).mean() > 0.5:
            numbers = sorted(set(columns[of_name.index] + 1))
            raise reader.refuse(
                f'columns {numbers[0]} and {numbers[1]} are both named "{name}". Choose the series '
                f'by number, as in columns = {{ "{name}" = {numbers[0]} }}.'
            )


def _require_surveyed_variable(reader: Reader, names: list[str]) -> None:
    """Refuse a workbook of the survey that holds another variable than was asked for.

    Mean_TBILL_Level.xlsx has TBILL1 to TBILL6 and TBILLA to TBILLD, and BILL10's only BILL10.
    """
    variable = reader.stem.upper()
    if not all(re.fullmatch(rf"{re.escape(variable)}[1-6A-D]?", name.upper()) for name in names):
        raise reader.refuse(f"it holds {quoted(names, 3)}, and not the survey's {variable}.")


def _is_survey(reader: Reader) -> bool:
    """Whether this is a sheet of the Survey of Professional Forecasters."""
    names, sheet = reader.table.names, reader.table.sheet
    if names[:2] != ["YEAR", "QUARTER"]:
        return False
    is_named_so = sheet.startswith(("Mean_", "Median_")) or reader.dataset.source == "spf"
    return is_named_so or (bool(sheet) and all(name.startswith(sheet) for name in names[2:]))


def _is_first_quarters_answer(rows: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Flag the survey's answers to questions that it asks in first quarters only.

    In a copy of the survey, such as a CSV file, only their names tell these from years.
    """
    is_asked_yearly = per_row(rows, [name.upper() in FIRST_QUARTER_QUESTIONS for name in names])
    if not is_asked_yearly.any():
        return is_asked_yearly
    return is_asked_yearly & (rows["date"].dt.quarter == 1).to_numpy()


def _warn_if_one_page(reader: Reader, records: int) -> None:
    count = reader.table.facts.get("count", "")
    if not reader.dataset.source and count.isdecimal() and int(count) > records:
        reader.warn(f"it is one page of a reply: {records:,} of {int(count):,} observations.")


def _named(
    reader: Reader, dataset: MacroDataset, found: list[Series], label_column: int | None
) -> list[tuple[str, Series]]:
    if reader.picks_series:
        return list(picked(reader, found).items())
    if len(found) == 1 and label_column is None:
        in_header = found[0].name if found[0].rows is None else ""
        given = dataset.series if dataset.series and not dataset.source else ()
        name = in_header or (given[0] if len(given) == 1 else reader.name_of_file("series"))
        return [(name, found[0])]
    if not reader.table.header:
        raise reader.refuse('it has no header. Name its columns: columns = ["date", "CPI", …].')
    is_long = len({one.column for one in found}) == 1
    named = [(one.group if is_long else f"{one.group} {one.name}".strip(), one) for one in found]
    nameless = [one for name, one in named if not name]
    if any(reader.has_values(one.column) for one in nameless):
        reader.warn(
            f"values with no series name are left out ({reader.table.names[nameless[0].column]})."
        )
    return [(name, one) for name, one in named if name]


def _series_and_vintages(names: list[str]) -> tuple[list[str], list[pd.Timestamp | None]] | None:
    """Split the columns' names into series and vintages, if they all have both.

    ALFRED's PAYEMS_20210205 and the Philadelphia Fed's ROUTPUT65Q4 are a name and a vintage.
    """
    alfred = [found for name in names if (found := _ALFRED_COLUMN.fullmatch(name))]
    if alfred and len(alfred) == len(names):
        days = pd.to_datetime(["".join(found.groups()[1:]) for found in alfred], errors="coerce")
        if days.notna().all():
            return [found[1] for found in alfred], list(days)
    real_time = [found for name in names if (found := _PHILADELPHIA_COLUMN.fullmatch(name))]
    if len(real_time) == len(names) > 1 and len({found[1] for found in real_time}) == 1:
        return [found[1] for found in real_time], list(map(_philadelphia_vintage, real_time))
    return None


def _philadelphia_vintage(found: re.Match[str]) -> pd.Timestamp:
    """Date a vintage of the Philadelphia Fed, such as 65Q4, at a month's end.

    They begin in the 1960s, and a quarter's is taken in its middle month.
    """
    year, number = 1960 + (int(found[2]) - 60) % 100, int(found[4])
    month = number if found[3] == "M" else 3 * number - 1
    return pd.Timestamp(year, 1, 1) + pd.offsets.MonthEnd(month)


def _period_months(
    reader: Reader, rows: pd.DataFrame, days: Times, series: list[Series]
) -> np.ndarray:
    """For each row, how many months its series' periods last; 0 for days and weeks."""
    months = reader.layout.require(
        "period_months", lambda: _infer_periods(reader, rows, days, series)
    )
    if isinstance(months, int):
        months = {one.reference: months for one in series}
    if reader.layout.get_pinned("period_months") is not None:
        for which, dates in rows.groupby("which")["date"]:
            _check_period(reader, series[cast(int, which)].reference, dates.to_numpy(), months)
    return per_row(rows, [months.get(one.reference, 0) for one in series])


def _check_period(reader: Reader, name: str, dates: Times, pinned: dict[str, int]) -> None:
    """Hold a pinned length against a series' dates. One too short makes values known early."""
    if name not in pinned:
        raise reader.layout.misfit(f'period_months lacks "{name}"')
    months, dates = pinned[name], np.unique(dates[~np.isnat(dates)])
    if not months or len(dates) < 4:
        return
    periods = np.unique(dates.astype("datetime64[M]").astype(np.int64) // months)
    if len(dates) > 1.2 * len(periods):
        raise reader.layout.misfit(f'"{name}" has several dates in each period_months = {months}')
    if (length := _length(dates)) > months and not _is_survey(reader):
        reader.warn(
            f'"{name}" has a value every {length} months, and period_months is {months}, so it '
            f"may count as known too early. {PIN_AGAIN}"
        )


def _infer_periods(
    reader: Reader, rows: pd.DataFrame, days: Times, series: list[Series]
) -> int | dict[str, int]:
    if _is_survey(reader):  # a question asked once a year still belongs to its quarter
        return 3
    dates, which = rows["date"].to_numpy(), rows["which"].to_numpy()
    bounds = [*np.flatnonzero(np.diff(which, prepend=-1)), len(which)]
    of_file, lengths = _length(days), {}
    for start, end in pairwise(bounds):
        one = series[which[start]]
        follows_file = end - start < 4 or (one.rows is None and end - start > 0.6 * len(days))
        length = of_file if follows_file else _length(dates[start:end])
        lengths[one.reference] = max(length, reader.dates.period_months)
    return lengths if len(set(lengths.values())) > 1 else next(iter(lengths.values()), of_file)


def _length(days: Times) -> int:
    days = np.unique(days[~np.isnat(days)])
    distinct = np.unique(days.astype("datetime64[M]").astype(np.int64))
    if len(days) > 1.2 * len(distinct):
        return 0
    step = int(np.gcd.reduce(np.diff(distinct))) if len(distinct) > 2 else 1
    return next(length for length in (12, 6, 3, 1) if step % length == 0)


def _to_periods(rows: pd.DataFrame, days: Times, length: np.ndarray) -> Times:
    """Date each row at its period's first day, and give the period's last day."""
    place = rows["place"].to_numpy()
    first_days, last_days = days[place], days[place]
    for months in (months for months in pd.unique(length) if months > 0):
        month = days.astype("datetime64[M]")
        first = month - (month.astype(np.int64) % months).astype("timedelta64[M]")
        has_length = length == months
        first_days[has_length] = first.astype(days.dtype)[place[has_length]]
        last_days[has_length] = month_end(first, months - 1)[place[has_length]]
    rows["date"] = first_days
    return last_days


def _fred_md_vintage(reader: Reader, last_day: np.datetime64, period_months: int) -> pd.Timestamp:
    """Give the day from which a FRED-MD file was known.

    Vintage YYYY-MM ends in the month before, and is known from the last day of YYYY-MM.

    Three vintages of FRED-QD end in each quarter. One that is not named is taken for the last.
    """
    by_content = pd.Timestamp(last_day) + pd.offsets.MonthEnd(1)
    found = _VINTAGE_IN_NAME.search(reader.stem)
    by_name = (
        pd.Timestamp(int(found[1]), int(found[2]), 1) + pd.offsets.MonthEnd(0)
        if found
        else by_content + pd.offsets.MonthEnd(max(period_months, 1) - 1)
    )
    months_late = (by_name.to_period("M") - by_content.to_period("M")).n
    if not 0 <= months_late < max(period_months, 1):
        raise reader.refuse(
            f"it is named as vintage {by_name:%Y-%m}, but its data ends in "
            f"{pd.Timestamp(last_day):%Y-%m}, as vintage {by_content:%Y-%m} does. Download it "
            "again, or correct its name."
        )
    reader.note(
        "FRED-MD vintages" if found else f"FRED-MD vintage {by_name:%Y-%m}, by its last month"
    )
    return by_name


def _transforms(
    reader: Reader, codes: list[str] | None, names: list[str], series: list[Series]
) -> dict[str, int]:
    cells = (
        {name: codes[one.column] for name, one in zip(names, series, strict=True)} if codes else {}
    )
    valid = {
        name: int(cell[0])
        for name, cell in cells.items()
        if re.fullmatch(r"[1-7]([.,]0*)?(e\+?0+)?", cell)
    }
    if wrong := [name for name, cell in cells.items() if cell and name not in valid]:
        reader.warn(f"the transformation code of {quoted(wrong)} is not one of 1 to 7.")
    return valid


def _between_vintages(
    rows: pd.DataFrame, names: list[str], vintages: list[pd.Timestamp | None]
) -> pd.DataFrame:
    columns = pd.DataFrame({"series": names, "since": pd.DatetimeIndex(vintages).as_unit("us")})
    ordered = columns.drop_duplicates().sort_values("since")
    columns = columns.merge(
        ordered.assign(until=ordered.groupby("series")["since"].shift(-1)), how="left"
    )
    return rows.assign(
        known_from=per_row(rows, columns["since"].to_numpy()),
        known_until=per_row(rows, columns["until"].to_numpy()),
    )


def _is_one_day(reader: Reader, body: Body, since: int, until: int | None) -> bool:
    """Whether all values are dated to one day, as a plain reply of FRED's API has them."""
    facts = reader.table.facts
    if until is None or facts.get("realtime_start") != facts.get("realtime_end"):
        return False
    return (
        len({*body.text(since).unique().to_pylist(), *body.text(until).unique().to_pylist()}) == 1
    )


def _with_stated_days(
    reader: Reader, body: Body, rows: pd.DataFrame, since: int, until: int | None
) -> pd.DataFrame:
    def days(column: int, role: str) -> Times:
        stamps = reader.dates.read(body.columns[column], role).wall
        return stamps.astype("datetime64[D]").astype(stamps.dtype)[rows["place"].to_numpy()]

    known_from = days(since, "known_from")
    if all(re.fullmatch(r"\d{4}[-mM]?\d\d", text) for text in body.text(since)[:20].to_pylist()):
        known_from = month_end(known_from, 0)
    known_until: Times = np.full(len(rows), np.datetime64("NaT", "us"))
    if until is not None:  # 9999-12-31 is out of range, and so is read as no date
        is_inclusive = key(reader.table.names[until]) in _LAST_DAY_NAMES
        known_until = days(until, "known_until") + np.timedelta64(int(is_inclusive), "D")
        window_end = pd.to_datetime(reader.table.facts.get("realtime_end", ""), errors="coerce")
        # The request ended, not the value.
        if not reader.dataset.source and pd.notna(window_end):
            known_until[known_until > window_end.to_datetime64()] = np.datetime64("NaT")
    problem = rows["problem"].mask(np.isnat(known_from), "the vintage is not a date")
    return rows.assign(known_from=known_from, known_until=known_until, problem=problem)
