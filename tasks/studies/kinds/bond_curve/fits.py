"""The fits to each date's bonds, as rows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.attempt import FitSummary
from termvol.models.bond_curve.day import BondDay, Bonds, DayFit
from termvol.models.bond_curve.sample import NEAR_THE_BONDS_MONTHS
from termvol.models.bonds.cash_flows import DAYS_A_YEAR
from termvol.models.bonds.conventions import Convention
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.curves import curve_columns
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.bonds import BOND_FITS
from termvol.warehouse.tables.inputs import YIELDS
from termvol.warehouse.tables.results import CURVES

VARIABLE = "yield"

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class BondMethod:
    """The settings that the fits depend on."""

    model: str
    output_maturities: tuple[float, ...]
    yields_name: str | None  # under which the zeros go in `yields`, if they are the first model's
    coupons_per_year: int | None  # of the dataset
    settlement_days: int | None

    def days(self, rows: pd.DataFrame) -> Iterator[tuple[pd.Timestamp, slice, BondDay]]:
        """Yield each date of rows of `bonds`, which are in order, with the place of its rows."""
        columns = [rows[name].to_numpy() for name in Bonds._fields]
        markets = rows["convention"].to_numpy()
        dates, firsts, counts = np.unique(rows.index, return_index=True, return_counts=True)
        for day, first, count in zip(dates, firsts, counts, strict=True):
            place = slice(first, first + count)
            convention = Convention.of(markets[first], self.coupons_per_year, self.settlement_days)
            bonds = Bonds(*(column[place] for column in columns))
            yield pd.Timestamp(day), place, BondDay.of(day, bonds, convention)


def fit_dates(results: Results, rows: pd.DataFrame, method: BondMethod) -> None:
    """Fit one model to each date. A frame is made only at the end, since each is slow to make."""
    results = results.about(model=method.model, variable=VARIABLE)
    months = np.array(sorted(method.output_maturities))
    days_left = (rows["maturity"].to_numpy() - rows.index.to_numpy()) / np.timedelta64(1, "D")
    of_bonds = {"bond": rows["bond"].to_numpy(), "maturity_months": 12 * days_left / DAYS_A_YEAR}
    pieces: dict[Table, list[Columns]] = defaultdict(list)
    for date, place, day in method.days(rows):
        on_the_day = results.about(origin=date, date=date)
        if (fit := on_the_day.fit(_fit, day, method.model, months)) is None:
            continue
        for name, value in (fit.day.parameters | {"rmse_pct": fit.day.rmse_bp / 100}).items():
            on_the_day.series_value(name, value)
        figures = {name: values[place] for name, values in of_bonds.items()}
        figures |= {"yield_pct": day.yield_pct, "duration": day.duration}
        figures |= {"error_bp": fit.day.error_bp, "left_out": fit.day.left_out}
        tables = {CURVES: fit.curve, BOND_FITS: figures}
        if method.yields_name:
            tables[YIELDS] = _zeros_near_the_bonds(fit.curve, day)
            on_the_day.series_value("coupons_per_year", day.coupons)
        for table, columns in tables.items():
            dates = np.full(len(columns["maturity_months"]), date.to_datetime64())
            pieces[table].append(columns | {"date": dates})
    for table, each in pieces.items():
        frame = pd.DataFrame({name: np.concatenate([c[name] for c in each]) for name in each[0]})
        results.add(table, frame.assign(dataset=method.yields_name) if table is YIELDS else frame)


@dataclass(frozen=True)
class _Fit:
    day: DayFit
    curve: Columns

    @property
    def summary(self) -> FitSummary:
        return self.day.summary


def _fit(day: BondDay, model: str, months: np.ndarray) -> _Fit:
    """A fit includes its rows of `curves`, so that one with no discount factor there has failed."""
    fit, quotes = day.fit(model), np.full(len(months), "zero")
    curve = curve_columns(fit.curves, months, quotes, fit.curves.zero(months))
    curve["extrapolated"] |= months < day.shortest_months - NEAR_THE_BONDS_MONTHS
    return _Fit(fit, curve)


def _zeros_near_the_bonds(curve: Columns, day: BondDay) -> Columns:
    """Pick the zeros that other studies read, as rows of `yields`."""
    months, of_bonds = curve["maturity_months"], 12 * day.sample.flows.maturity_years
    is_near = np.abs(months - months.clip(of_bonds.min(), of_bonds.max())) <= NEAR_THE_BONDS_MONTHS
    names = {"maturity_months": "maturity_months", "yield_pct": "zero_pct", "quote": "quote"}
    return {ours: curve[theirs][is_near] for ours, theirs in names.items()}
