"""One month's measures, as rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.bars.grid import PriceGrid
from termvol.models.contract import Flags, Floats
from termvol.models.realized.measures import Sampling
from termvol.models.realized.signature import SIGNATURE_MINUTES, signature_means
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.bars import BarMonth, GridReader
from termvol.tasks.studies.inputs.returns import add_findings
from termvol.warehouse.tables.realized import SIGNATURE
from termvol.warehouse.tables.results import REALIZED


@dataclass(frozen=True)
class Measurement:
    """The settings that a month's rows depend on."""

    minutes: tuple[int, ...]  # in rising order
    measures: tuple[str, ...]  # in alphabetical order
    signature: bool


def unfinished_partition(month: BarMonth) -> str:
    """Where the month's sessions go if later bars may yet complete them."""
    return f"{month.name} unfinished"


def measure_month(
    results: Results, reader: GridReader, month: BarMonth, wanted: Measurement
) -> None:
    for grid in reader.grids(month):
        _measure_grid(results, grid, month, wanted)


def _measure_grid(results: Results, grid: PriceGrid, month: BarMonth, wanted: Measurement) -> None:
    in_month = grid.present & ~grid.is_first_session
    unfinished = in_month & grid.unfinished()
    finished = in_month & ~unfinished
    samplings = [Sampling(grid, minutes) for minutes in wanted.minutes]
    values = np.array([[s.measure(name) for name in wanted.measures] for s in samplings])

    results.add(REALIZED, _measure_rows(grid, wanted, values, finished), month.name)
    nights = samplings[0].nights
    found = [*grid.set_aside, *nights.moves.findings(among=in_month), *nights.halts(in_month)]
    add_findings(results, found, month.name)
    if unfinished.any():
        rows = _measure_rows(grid, wanted, values, unfinished)
        results.add(REALIZED, rows, unfinished_partition(month))
    if wanted.signature:
        rows = _signature_rows(grid, finished).assign(month=pd.Timestamp(month.name))
        results.add(SIGNATURE, rows, month.name)
    for sampling in samplings:
        for length in np.unique(grid.bar_minutes[in_month & ~sampling.possible]):
            results.warn(
                f"minutes = {sampling.minutes} cannot be sampled from bars of {length} minutes. "
                f"Set minutes = [{length}] or more."
            )


def _measure_rows(
    grid: PriceGrid, wanted: Measurement, values: Floats, sessions: Flags
) -> pd.DataFrame:
    """`values` is intervals by measures by rows of the grid, and `sessions` picks among those rows.

    The result is in the order of the table's key.
    """
    stored = ~np.isnan(values.transpose(2, 0, 1)) & sessions[:, None, None]
    row, interval, measure = np.nonzero(stored)
    symbol, day = np.divmod(row, len(grid.dates))
    columns = {
        "symbol": pd.Categorical.from_codes(symbol, grid.symbols),
        "date": grid.dates[day],
        "minutes": np.array(wanted.minutes)[interval],
        "measure": pd.Categorical.from_codes(measure, wanted.measures),
        "value": values[interval, measure, row],
    }
    return pd.DataFrame(columns)


def _signature_rows(grid: PriceGrid, sessions: Flags) -> pd.DataFrame:
    means = signature_means(grid, sessions)
    symbol, interval = np.nonzero(means.days)
    columns = {
        "symbol": np.array(grid.symbols)[symbol],
        "minutes": np.array(SIGNATURE_MINUTES)[interval],
        "mean_rv": means.mean_rv[symbol, interval],
        "days": means.days[symbol, interval],
    }
    return pd.DataFrame(columns)
