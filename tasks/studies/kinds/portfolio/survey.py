"""A first look at the bars, on which a portfolio study's defaults depend."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from models.bars.grid import PriceGrid
from models.names import unknown_name
from tasks.errors import UpdateError
from tasks.studies.framework.context import Context
from tasks.studies.inputs.bars import BarMonth, GridReader

NO_SESSION = "no session of bars lies between start and end."


@dataclass(frozen=True)
class BarSurvey:
    symbols_read: tuple[str, ...] | None  # the chosen ones and the benchmark; None is all
    n_symbols: int  # that may be held
    n_sessions: int  # from the first that has a bar to the last
    bar_minutes: int  # in the first month, so that later bars cannot change earlier results


def survey_bars(
    context: Context,
    months: Sequence[BarMonth],
    symbols: tuple[str, ...] | None,
    benchmark: str | None,
) -> BarSurvey:
    """Raises an UpdateError if the bars cannot give a portfolio of these symbols."""
    named = list(symbols or ())
    if benchmark:
        named.append(benchmark)
    symbols_read = tuple(sorted(set(named))) if symbols else None
    reader = GridReader(context, symbols_read)
    found = reader.symbols(months)
    if not found:
        raise UpdateError(NO_SESSION)
    for symbol in named:
        if symbol not in found:
            raise UpdateError(unknown_name("symbol", symbol, found))
    held = set(symbols or found) - {benchmark}
    if len(held) < 2:
        raise UpdateError(f"a portfolio needs two symbols to hold, and there is {len(held)}.")

    earliest = reader.first_with_bars(months)
    latest = reader.first_with_bars(months[::-1])
    if earliest is None or latest is None:
        raise UpdateError(NO_SESSION)
    first_day = _days_with_bars(earliest)[0]
    last_day = _days_with_bars(latest)[-1]
    n_sessions = sum(len(month.sessions().iloc[1:].loc[first_day:last_day]) for month in months)
    return BarSurvey(symbols_read, len(held), n_sessions, int(earliest.bar_minutes.max()))


def _days_with_bars(grid: PriceGrid) -> pd.DatetimeIndex:
    """The days of the grid's own month on which any symbol has a bar."""
    return grid.dates[grid.by_symbol(grid.present & ~grid.is_first_session).any(axis=0)]
