"""The field, and perhaps the symbol, of each column of a daily file."""

import re
from dataclasses import replace

import numpy as np

from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.daily_fields import RETURN, percent_scale
from termvol.tasks.sources.reading.inference.prices import Field, find_fields
from termvol.tasks.sources.reading.raw_table import quoted
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import VALUE_NAMES
from termvol.tasks.sources.settings import DailyDataset


def daily_fields(reader: Reader, dataset: DailyDataset, symbols: int | None) -> list[Field]:
    if "value" in reader.mapped:
        return [Field(reader.mapped["value"], "close")]
    fields = [
        field
        for field in find_fields(reader, symbols)
        if (field.is_price or reader.table.is_named(field.column))
        and field.column not in reader.chosen.values()
    ]
    if not fields:
        raise NoTable(f"{reader.name}: no column holds numbers.")
    if any(field.is_price or percent_scale(field.name) > 1 for field in fields):
        # Most of CRSP's DLRET may be letters, which mark the securities that still trade.
        column = reader.table.find(["dlret"], besides=list(reader.chosen.values()))
        if column is not None and not reader.is_numeric(column):
            fields.append(Field(column, "dlret", is_price=False))
        return [replace(f, name="return") if _is_the_return(f, fields) else f for f in fields]
    if reader.chosen:
        raise reader.refuse('no column is the close. Name it too, as in columns = { close = "…" }.')
    # In SDMX, any other number is an attribute of the observation, such as its change.
    observed = [field for field in fields if field.name in ("obs_value", "obsvalue")]
    if observed and len(fields) > 1:
        return [Field(observed[0].column, "close")]
    if symbols is not None and len(fields) > 1:
        return fields
    # No column is a field that we know, so each is a symbol's level.
    if len(fields) == 1 and (
        dataset.symbol or symbols is not None or fields[0].name in VALUE_NAMES
    ):
        return [Field(fields[0].column, "close")]
    values = [reader.numbers(reader.first.columns[field.column]).values for field in fields]
    _warn_if_one_symbols_prices(reader, fields, values)
    has_returns = any(map(_changes_sign, values))
    return [
        Field(
            field.column,
            "return"
            if _changes_sign(of_field) or (has_returns and _is_riskless(field, of_field))
            else "close",
            reader.table.names[field.column],
        )
        for field, of_field in zip(fields, values, strict=True)
    ]


def _changes_sign(values: np.ndarray) -> bool:
    """Whether the values change sign as often as returns do, about every other day."""
    signs = np.sign(values)
    return bool((signs[1:] * signs[:-1] < 0).sum() > 0.25 * len(signs))


def _is_riskless(field: Field, values: np.ndarray) -> bool:
    """Whether a column beside returns is the riskless one.

    That keeps its sign, but unlike a price it can be zero.
    """
    is_named_so = re.fullmatch(r"rf|risk_?(free|less)(_.*)?", field.name)
    return bool(is_named_so or ((values <= 0).any() and not (np.abs(values) > 2).any()))


def _warn_if_one_symbols_prices(
    reader: Reader, fields: list[Field], values: list[np.ndarray]
) -> None:
    """Warn if four symbols look like one's open, high, low and close, in another language."""
    prices = np.column_stack(values[:4])
    prices = prices[~np.isnan(prices).any(axis=1)]
    if prices.shape[1] < 4 or len(prices) < 3 or prices.min() <= 0:
        return
    highest, lowest = prices.max(axis=1, keepdims=True), prices.min(axis=1, keepdims=True)
    is_high, is_low = ((prices == edge).mean(axis=0) > 0.98 for edge in (highest, lowest))
    between = prices[:, ~is_high & ~is_low]
    is_narrow = np.median(highest / lowest) < 1.1
    if is_narrow and between.shape[1] == 2 and len(set(between.argmax(axis=1))) == 2:
        names = [reader.table.names[field.column] for field in fields[:4]]
        reader.warn(
            f"{quoted(names)} are taken as symbols, but look like one symbol's open, high, low and "
            'close. If so, name them, as in columns = { close = "…" }.'
        )


def _is_the_return(field: Field, fields: list[Field]) -> bool:
    """Whether this is the one field to take as the return.

    Of CRSP's two, RET has the dividends that RETX lacks.
    """
    returns = [f for f in fields if RETURN.fullmatch(f.name) and f.name != "open_to_close"]
    return ([f for f in returns if not f.name.endswith("retx")] or returns) == [field]
