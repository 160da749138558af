"""A table as rows of `daily`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tasks.sources.reading.clocks import Times
from tasks.sources.reading.layout import NoTable
from tasks.sources.reading.prices import Field, default_symbol, find_fields, symbol_column
from tasks.sources.reading.reader import Reader
from tasks.sources.reading.series import VALUE_NAMES, Series, days_of, each_text, listed, melt
from tasks.sources.reading.table import Body, key
from tasks.sources.settings import DailyDataset

# What a decimal is multiplied by, for each family of fields.
_QUARTICITY = re.compile(r"(med|min|tr)?(rq|tpq|qq).*|.*quarticity.*")
_VARIANCE = re.compile(
    r"(med|min)?(rv|rk|bv|bpv|rsv|tsrv|rj|rr)([np]|\d+(min)?|_.*|\d+_.*)?"
    r"|.*variance.*|.*_var|bipower.*|.*kernel|two_scale|subsampled"
)
_RETURN = re.compile(r"(log_?|daily_)?(returns?|retx?|r)|open_to_close|close_to_close")
_LEVELS = ("open", "high", "low", "close", "adj_close")
_LEAST_PERCENT_SQUARED = 0.003  # a median daily variance: under 1% a year
_LEAST_PERCENT = 0.03  # a median absolute daily return


def is_variance(field: str) -> bool:
    return bool(_VARIANCE.fullmatch(field.lower()))


def read_daily(reader: Reader, dataset: DailyDataset) -> pd.DataFrame:
    body = reader.whole()
    days = days_of(reader, body)
    symbols = symbol_column(reader)
    _require_one_row_a_day(reader, body, days)
    names = reader.role("field", ("field", "measure", "variable"))
    value = reader.role("value", VALUE_NAMES)
    if names is not None and value is not None:
        fields = [Field(value, "")]
    else:
        names, fields = None, _fields(reader, dataset, symbols)
    rows = melt(reader, body, days, [Series(field.column, ()) for field in fields])
    places = rows["place"].to_numpy()
    fallback = default_symbol(reader)
    rows["symbol"] = each_text(rows, [field.symbol or fallback for field in fields])
    rows["field"] = each_text(rows, [field.name for field in fields])
    if symbols is not None:
        rows["symbol"] = pd.Categorical(body.text(symbols).to_pandas())[places]
        rows.loc[rows["symbol"] == "", "problem"] = "the symbol is missing"
    if names is not None:
        rows["field"] = pd.Categorical(body.text(names).to_pandas().map(key))[places]
    if dataset.symbols:
        rows = rows[rows["symbol"].isin(dataset.symbols)]
    if dataset.source == "cboe":
        rows = rows[rows["field"] == "close"]
    rows = _without_zeros_for_missing(reader, rows)
    reader.note(f"symbol {listed(list(rows['symbol'].unique()))}")
    reader.note(f"fields {listed(list(rows['field'].unique()), 20)}")
    return rows.assign(value=_in_percent(reader, dataset, rows), origin="")


def _require_one_row_a_day(reader: Reader, body: Body, days: Times) -> None:
    if len(np.unique(reader.stamps(body).wall)) > 3 * len(np.unique(days)):
        raise reader.refuse('it has many times a day. Load it with kind = "bars".')


def _fields(reader: Reader, dataset: DailyDataset, symbols: int | None) -> list[Field]:
    if reader.picks_series:
        if not reader.chosen:
            raise reader.nothing_picked()
        return [Field(column, ours) for ours, column in reader.chosen.items()]
    if "value" in reader.mapped:
        return [Field(reader.mapped["value"], "close")]
    fields = [
        field
        for field in find_fields(reader, symbols)
        if field.is_price or reader.table.is_named(field.column)
    ]
    if not fields:
        raise NoTable(f"{reader.name}: no column holds numbers.")
    if any(field.is_price or _scale(field.name) > 1 for field in fields):
        return [replace(f, name="return") if _is_the_return(f, fields) else f for f in fields]
    if symbols is not None and len(fields) > 1:
        return fields
    # No column is a field that we know, so each is a symbol's level.
    if len(fields) == 1 and (
        dataset.symbol or symbols is not None or fields[0].name in VALUE_NAMES
    ):
        return [Field(fields[0].column, "close")]
    return [
        Field(f.column, _level_or_return(reader, f), reader.table.names[f.column]) for f in fields
    ]


def _level_or_return(reader: Reader, field: Field) -> str:
    """Returns change sign about every other day."""
    signs = np.sign(reader.numbers(reader.first.columns[field.column]).values)
    return "return" if (signs[1:] * signs[:-1] < 0).sum() > 0.25 * len(signs) else "close"


def _is_the_return(field: Field, fields: list[Field]) -> bool:
    returns = [f for f in fields if _RETURN.fullmatch(f.name) and f.name != "open_to_close"]
    return returns == [field]


def _without_zeros_for_missing(reader: Reader, rows: pd.DataFrame) -> pd.DataFrame:
    """Long histories give 0 for the open, high and low of years that have a close only."""
    is_zero = rows["field"].isin(_LEVELS[:3]) & (rows["value"] == 0) & rows["problem"].isna()
    if is_zero.sum() < 20:
        return rows
    reader.note(f"{is_zero.sum():,} opens, highs and lows of 0 taken as missing")
    return rows[~is_zero]


def _scale(field: str) -> float:
    field = field.lower()
    if _QUARTICITY.fullmatch(field):
        return 1e8
    return 1e4 if _VARIANCE.fullmatch(field) else 100 if _RETURN.fullmatch(field) else 1


def _in_percent(reader: Reader, dataset: DailyDataset, rows: pd.DataFrame) -> pd.Series:
    scales = {}
    for field, values in rows["value"].mask(rows["signed"]).groupby(rows["field"], observed=True):
        scale = _scale(str(field))
        typical = values[values != 0].abs().median()
        least = _LEAST_PERCENT_SQUARED if scale == 1e4 else _LEAST_PERCENT
        if scale == 1e8:  # publishers scale quarticity as they please, and any scale serves
            scale = scale if dataset.units == "decimal" and typical < 1e-5 else 1
        elif scale > 1 and dataset.units is None and typical < least and field != "rj":
            raise reader.refuse(
                f'"{field}" is around {typical:.3g}, which looks like decimals. Set units = '
                '"decimal"; or units = "percent" if it is right.'
            )
        elif scale > 1 and dataset.units == "decimal" and typical > (0.02 if scale == 1e4 else 0.1):
            raise reader.refuse(
                f'units = "decimal", but "{field}" is around {typical:.3g}. Remove the setting.'
            )
        if dataset.units == "decimal" and scale > 1:
            scales[field] = scale
        elif (
            dataset.units == "decimal"
            and _scale(str(field)) == 1
            and typical < 0.02
            and field not in _LEVELS
        ):
            reader.warn(f'"{field}" is no known return or variance, and is not converted.')
    if not scales:
        return rows["value"]
    reader.note(f"from decimals to percent: {listed(list(map(str, scales)), 20)}")
    factors = rows["field"].map(scales).astype(float).fillna(1)
    return rows["value"] * factors.where(~rows["signed"], 1)
