"""Forecasts that a file of macro data has beside its outcomes."""

import re

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading.grid import matches
from termvol.tasks.sources.reading.raw_table import Body, key
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import Series, per_row
from termvol.tasks.sources.reading.years_across import LAST_OUTCOME_NAMES

_SAYS_FORECAST = r"forecasts?|projections?|projected|forecast value"
_ABOUT_STATUS = re.compile(r"(.*_)?(status|flags?|type)")


def without_forecasts(
    reader: Reader, body: Body, rows: pd.DataFrame, series: list[Series]
) -> pd.DataFrame:
    """Drop from rows of `melt` the years after the last that the file calls an outcome.

    The IMF gives that year for each series. One that has none takes the latest of the others.
    """
    table = reader.table
    stated = [row for row in table.header + table.preamble if key(row[0]) in LAST_OUTCOME_NAMES]
    if (column := table.find(LAST_OUTCOME_NAMES)) is not None:
        title, last_years = table.names[column], _years(body.text(column).to_pylist())
        of_rows = last_years[rows["place"].to_numpy()]
    elif stated:
        title, last_years = stated[0][0], _years(stated[0] + [""] * len(table.names))
        of_rows = per_row(rows, [last_years[one.column] for one in series])
    else:
        _warn_of_flagged_forecasts(reader, body, rows)
        return rows
    if np.isnan(last_years).all():
        reader.warn(f'"{title}" gives no year, so any forecasts are stored as outcomes.')
        return rows
    is_forecast = rows["date"].dt.year > np.nan_to_num(of_rows, nan=np.nanmax(last_years))
    if is_forecast.any():
        reader.note(f'estimates and forecasts left out, as "{title}" dates them')
    return rows[~is_forecast]


def _years(cells: list[str]) -> np.ndarray:
    return pd.Series(cells).str.extract(r"((?:19|20)\d\d)")[0].to_numpy(float, na_value=np.nan)


def _warn_of_flagged_forecasts(reader: Reader, body: Body, rows: pd.DataFrame) -> None:
    for column, name in enumerate(reader.table.names):
        if not _ABOUT_STATUS.fullmatch(key(name)):
            continue
        # F is SDMX's code for a forecast. Elsewhere it may mean final.
        pattern = f"f|{_SAYS_FORECAST}" if key(name).startswith("obs_") else _SAYS_FORECAST
        if count := matches(body.text(column), pattern)[rows["place"].to_numpy()].sum():
            reader.warn(
                f'column "{name}" marks {count:,} values as forecasts, and they are stored as '
                "outcomes. Choose the outcomes with where."
            )
