"""A table as rows of `outside_forecasts`: who said what, when, and for which date."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.expectations.inputs import HIGHEST_YIELD_PCT, LOWEST_YIELD_PCT
from termvol.models.yield_forecast.spf import QUESTIONS, survey_forecasts
from termvol.tasks.sources.reading.clocks import NAT, Times
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.dates import is_text_date, month_end
from termvol.tasks.sources.reading.grid import matches
from termvol.tasks.sources.reading.maturities import bare_number, is_no_yield, maturity_in
from termvol.tasks.sources.reading.numbers import MISSING
from termvol.tasks.sources.reading.numeric_dates import from_parts
from termvol.tasks.sources.reading.periods import shortest_period
from termvol.tasks.sources.reading.raw_table import Body, RawTable, key, quoted
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.settings import OutsideForecastsDataset

# For each role, its names in order of preference.
_NAMES = {
    "forecaster": "forecaster who contributor respondent panelist strategist economist source "
    "author analyst desk team firm bank institution provider house name",
    "issued": "issued issue_date date_issued issued_on forecast_date as_of as_of_date asof "
    "published made survey_date date",
    "target": "target target_date target_period for for_date period horizon_date",
    "maturity": "maturity maturity_months maturity_years tenor term instrument",
    "value": "value forecast yield yield_pct forecast_pct view rate level",
}
_SCALES = {"percent": 1, "decimal": 100, "bp": 0.01}
LARGEST_DECIMAL = 0.2
_SHORT_QUARTER = re.compile(r"^(?:q([1-4])|([1-4])q)[-/ ']*(\d\d)$", re.IGNORECASE)


def survey_columns(table: RawTable) -> dict[str, int]:
    """Find the columns in which the Survey of Professional Forecasters has forecasts of yields."""
    names = [name.upper() for name in table.names]
    found = {name: column for column, name in enumerate(names) if name in QUESTIONS}
    return found if names[:2] == ["YEAR", "QUARTER"] else {}


def read_outside_forecasts(reader: Reader, dataset: OutsideForecastsDataset) -> pd.DataFrame:
    if questions := survey_columns(reader.table):
        return _survey(reader, questions)
    if reader.table.names[:2] == ["YEAR", "QUARTER"]:
        reader.warn("left out, as it has none of the survey's forecasts TBILL2 to TBOND6.")
        return pd.DataFrame()
    columns, across = _columns(reader)
    reader.use_dates(columns["issued"])
    body = reader.whole_body()
    if "target" not in columns:
        body, columns = _targets_down(reader, body, columns)
    of_lines = _dates(reader, dataset, body, columns).assign(
        forecaster=body.text(columns["forecaster"]).to_pandas() if "forecaster" in columns else "",
        maturity_months=np.nan if across else _maturities(reader, body, columns["maturity"]),
        quote=None,
    )
    for role, name in (("maturity", "maturity_months"), ("target",) * 2, ("issued",) * 2):
        for row in np.flatnonzero(of_lines[name].isna()).tolist() if role in columns else ():
            of_lines.loc[row, "problem"] = _unreadable(reader, body, row, role, columns[role])
    if (
        "forecaster" in columns
        and (is_blank := of_lines["forecaster"] == "").any()
        and not is_blank.all()
    ):
        of_lines.loc[is_blank, "problem"] = "the forecaster is missing"
    pieces = [
        _with_values(reader, body, of_lines.assign(maturity_months=months), column)
        for column, months in across.items()
    ] or [_with_values(reader, body, of_lines, columns["value"])]
    return _in_percent(reader, dataset, pd.concat(pieces, ignore_index=True))


def _survey(reader: Reader, questions: dict[str, int]) -> pd.DataFrame:
    reader.use_dates(0)
    body = reader.whole_body()
    year, quarter = (reader.numbers(body.columns[column]).values for column in (0, 1))
    days = pd.Series(from_parts(year, 3 * quarter - 2, np.ones_like(year)))
    respondent = reader.table.find(["id"])
    names = "" if respondent is None else "SPF " + body.text(respondent).to_pandas()
    problems = days.isna().map({True: "the year and the quarter are no date", False: None})
    pieces = []
    for question, column in questions.items():
        rows = survey_forecasts(question, days, days).assign(forecaster=names, problem=problems)
        pieces.append(_with_values(reader, body, rows, column))
    reader.note("the Survey of Professional Forecasters: means of quarters, issued on their 15th")
    return pd.concat(pieces, ignore_index=True)


def _columns(reader: Reader) -> tuple[dict[str, int], dict[int, float]]:
    """Find each role's column, and the months of those that each hold one maturity's forecasts."""
    table = reader.table
    columns = reader.columns_by_role(
        "forecasts", _NAMES, lambda role: table.find(_NAMES[role].split(), reader.mapped.values())
    )
    across = {
        column: months
        for column, name in enumerate(table.names)
        if "maturity" not in columns and column not in columns.values()
        if (months := maturity_in(name)) and not is_no_yield(key(name).replace("forecast", ""))
    }
    needed: tuple[str, ...] = ("target",) if across else ("target", "maturity", "value")
    if "value" not in columns and _target_columns(reader, columns):
        needed, across = ("maturity",), {}
    for role in ("issued", *needed):
        if role not in columns:
            raise NoTable(
                f"{reader.name}: no column is the {role} ({quoted(table.names, 10)}). A file of "
                "forecasts has issued, target, maturity and value, and perhaps forecaster. Name "
                f'it, as in columns = {{ {role} = "…" }}.'
            )
    return columns, across


def _target_columns(reader: Reader, columns: dict[str, int]) -> list[int]:
    """Find the columns that are headed by a target, in a table that has no column of targets."""
    names = _spelt_out(pd.Series(reader.table.names))
    is_target = is_text_date(pa.array(names, pa.string())) & ("target" not in columns)
    return [n for n in np.flatnonzero(is_target).tolist() if n not in columns.values()]


def _targets_down(
    reader: Reader, body: Body, columns: dict[str, int]
) -> tuple[Body, dict[str, int]]:
    """Repeat the lines for each target's column, and add a column of targets and one of values."""
    names, targets = reader.table.names, _target_columns(reader, columns)
    # Any other column of numbers would be forecasts that are lost.
    numeric = reader.value_columns([*columns.values(), *targets])
    if others := [names[n] for n in numeric if reader.has_values(n)]:
        reader.warn(f"left out, as they name no day, month or quarter: {quoted(others)}.")
    cells = [pa.concat_arrays([column] * len(targets)) for column in body.columns]
    cells.append(pa.array([names[n] for n in targets for _ in body.lines], pa.string()))
    cells.append(pa.concat_arrays([body.text(n) for n in targets]))
    added = {"target": len(names), "value": len(names) + 1}
    reader.table.names = [*names, *added]
    return Body(np.tile(body.lines, len(targets)), cells, body.faults), columns | added


def _spelt_out(texts: pd.Series) -> pd.Series:
    """Write Q4 24 and 4Q99 as 2024Q4 and 1999Q4."""

    def quarter(found: re.Match[str]) -> str:
        return f"{datetime.strptime(found[3], '%y').year}Q{found[1] or found[2]}"

    return texts.str.replace(_SHORT_QUARTER, quarter, regex=True)


def _dates(
    reader: Reader, dataset: OutsideForecastsDataset, body: Body, columns: dict[str, int]
) -> pd.DataFrame:
    """Read both columns of dates as one, so that either can show the order of day and month."""
    texts = pd.concat([body.text(columns[role]).to_pandas() for role in ("issued", "target")])
    texts = _spelt_out(texts)
    texts = texts.mask(texts.str.fullmatch(r"\d{4}"), "")  # a year is no target, and no serial
    months = texts.map({text: shortest_period([text]) for text in texts.unique()}).to_numpy()
    starts: Times = np.full(len(texts), NAT)
    for these in (months == 0, months > 0):
        if (these := these & (texts != "").to_numpy()).any():
            starts[these] = reader.dates.read(pa.array(texts[these], pa.string()), "date").wall
    starts = starts.astype("datetime64[D]").astype(starts.dtype)
    (issued, first), (of_issue, length) = np.split(starts, 2), np.split(months, 2)
    target = np.where(length > 0, month_end(first, np.maximum(length - 1, 0)), first)
    if length.any():
        reader.note(f"a forecast for a month or a quarter is of its {dataset.targets}")
    if (
        len(set(days := pd.DatetimeIndex(first[length == 0]).dropna())) > 1
        and (days.day == 1).all()
    ):
        reader.warn("every target's day is a month's first. If months are meant, write 2024-12.")
    rows = {
        "issued": np.where(of_issue > 0, NAT, issued),
        "target": target,
        "target_from": first if dataset.targets == "mean" else target,
    }
    return pd.DataFrame(rows).assign(problem=None)


def _maturities(reader: Reader, body: Body, column: int) -> pd.Series:
    """Read terms such as 10Y. A bare number needs its unit in the column's name."""
    name = key(reader.table.names[column])
    scale = 1 if "month" in name else 12 if "year" in name else np.nan

    def months(text: str) -> float:
        stated = None if is_no_yield(text) else maturity_in(text)
        return stated or scale * (bare_number(text) or np.nan)

    texts = body.text(column).to_pandas()
    return texts.map({text: months(text) for text in texts.unique()})


def _unreadable(reader: Reader, body: Body, row: int, role: str, column: int) -> str:
    wanted = {
        "issued": "a day",
        "target": "a day, a month or a quarter, such as 2024-12-31, 2024-12 or 2024Q4",
        "maturity": "a maturity with its unit, such as 10Y or 3M",
    }
    text = body.text(column)[row].as_py()[:60]
    return f'column "{reader.table.names[column]}": "{text}" is not {wanted[role]}'


def _with_values(reader: Reader, body: Body, lines: pd.DataFrame, column: int) -> pd.DataFrame:
    """Add a column's values to what each line says. An empty cell is no forecast."""
    numbers = reader.numbers(body.columns[column])
    rows = lines.assign(
        value=numbers.values, has_percent_sign=numbers.has_percent_sign, row=body.lines
    )
    is_given = ~matches(body.text(column), MISSING)
    for row in np.flatnonzero(is_given & np.isnan(numbers.values)).tolist():
        rows.loc[row, "problem"] = reader.unreadable_number(body, row, column)
    is_faulty = np.isin(body.lines, list(body.faults))
    rows.loc[is_faulty, "problem"] = [body.faults[line] for line in body.lines[is_faulty]]
    return rows[is_given | is_faulty]


def _in_percent(
    reader: Reader, dataset: OutsideForecastsDataset, rows: pd.DataFrame
) -> pd.DataFrame:
    plain = rows["value"].mask(rows["has_percent_sign"])
    largest = plain.abs().groupby(rows["forecaster"]).max()
    if not dataset.units and len(small := largest[largest.between(1e-9, LARGEST_DECIMAL)]):
        whose = f" of {small.index[0]}" if small.index[0] else ""
        raise reader.refuse(
            f"no forecast{whose} is over {small.iloc[0]:g}, so they may be decimals. Set units = "
            '"decimal", as for cells that a workbook shows as percentages, or "percent". It holds '
            "for the whole file."
        )
    value = (plain * _SCALES[dataset.units or "percent"]).round(10).fillna(rows["value"])
    is_absurd = (value < LOWEST_YIELD_PCT) | (value > HIGHEST_YIELD_PCT)
    absurd = (
        f"the forecast is outside {LOWEST_YIELD_PCT} to {HIGHEST_YIELD_PCT} percent; for basis "
        'points set units = "bp"'
    )
    return rows.assign(value=value, problem=rows["problem"].mask(is_absurd, absurd))
