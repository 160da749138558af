"""Yields in percent, and the refusal of those that look like anything else."""

import re

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading.raw_table import key
from termvol.tasks.sources.reading.reader import OtherUnits, Reader
from termvol.tasks.sources.settings import YieldsDataset

_BASIS_POINTS = re.compile(r"basis[ _]?(points|punkte)|(?<![a-z])bps?(?![a-z])", re.IGNORECASE)


def in_percent(reader: Reader, dataset: YieldsDataset, rows: pd.DataFrame) -> pd.Series:
    values = rows["value"]
    units: str | None = dataset.units
    if units is None:
        units = reader.layout.settle("units", lambda: _stated_units(reader, values))
    if dataset.units and not rows["signed"].any() and values.notna().any():
        reader.must_agree("units", _seeming_units(rows[rows["problem"].isna()]))
    if units == "decimal":
        if values[~rows["signed"]].abs().quantile(0.9) > 1:
            raise reader.refuse(
                f'units = "decimal", but the yields reach {values.max():g}. Remove the setting.'
            )
        reader.note("decimals times 100")
        return values.where(rows["signed"], (100 * values).round(12))
    if units == "bp":
        if not dataset.infer and values[~rows["signed"]].abs().max() < 15:
            reader.warn(
                f'units = "bp", but the yields reach only {values.max():g}. If they are now in '
                "percent, remove the setting."
            )
        reader.note("basis points over 100")
        return values.where(rows["signed"], (values / 100).round(12))
    if units is None and not rows["signed"].any() and values.notna().any():
        _require_percent(reader, rows[rows["problem"].isna()])
    return values


def _stated_units(reader: Reader, values: pd.Series) -> str | None:
    """Infer the units that the table's words give, if its values bear them out."""
    is_canadas = any(re.fullmatch(r"zc\d+yr", key(name)) for name in reader.table.names)
    if is_canadas and values.abs().max() < 0.3:  # the Bank of Canada's zeros
        return "decimal"
    said = [reader.table.title, *(cell for row in reader.table.header for cell in row)]
    return "bp" if _BASIS_POINTS.search(" | ".join(said)) and values.abs().median() > 15 else None


def _seeming_units(rows: pd.DataFrame) -> str:
    values, years = rows["value"], rows["date"].dt.year
    if values.median() > 60 or values.quantile(0.8) > 100:
        return "basis points"
    # Percent came near zero from 2008 to 2022, but then with few digits and at the short end.
    ceiling = 0.06 if years.between(2008, 2022).all() else 0.3
    was_never_zero = rows["maturity_months"].max() >= 84 or years.min() < 1995
    if _is_small(values, ceiling) and (_has_fine_digits(values) or was_never_zero):
        return "decimals"
    return "percent"


def _is_small(values: pd.Series, ceiling: float) -> bool:
    return bool(values.quantile(0.99) < ceiling and values.min() > -0.02 and values.max() > 0)


def _has_fine_digits(values: pd.Series) -> bool:
    return bool(((values - values.round(3)).abs() > 1e-9).mean() > 0.5)


def _require_percent(reader: Reader, rows: pd.DataFrame) -> None:
    values, units = rows["value"], _seeming_units(rows)
    if units == "basis points":
        raise OtherUnits(
            f"{reader.name}: the yields are around {values.median():g}, too high for percent. Set "
            'units = "bp" if they are basis points, or units = "percent" if they are right.'
        )
    by_maturity = values.groupby(rows["maturity_months"]).median()
    if len(by_maturity) > 2 and values.between(0, 1.1).all() and by_maturity.iloc[0] > 0.85:
        rates = -1200 * np.log(by_maturity.clip(lower=1e-9)) / by_maturity.index
        if by_maturity.is_monotonic_decreasing and rates.max() < 15 and np.ptp(rates) < 4:
            raise reader.refuse(
                "the values fall from 1 with maturity, as discount factors do. Convert them to "
                'yields; or set units = "percent" if they are yields.'
            )
    is_long = rows["maturity_months"].max() >= 84
    if units == "percent" and is_long and _is_small(values, 0.3) and _has_fine_digits(values):
        reader.warn(
            f"the yields are around {values.median():.4g}%. If they are decimals, set units = "
            '"decimal"; if not, units = "percent".'
        )
    if units == "decimals":
        raise OtherUnits(
            f"{reader.name}: the yields are around {values.median():.4g}, which looks like "
            'decimals. Set units = "decimal"; or units = "percent" if they are really this near '
            "zero."
        )
