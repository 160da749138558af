"""Walks a study through time, so that a kind need not see to look-ahead, reuse or failures.

`walk_forward` makes a fit at each origin, from what was known then. `fit_each_date` is for fits
that use one date's row and no other. Models that keep the contract of `models/contract.py` are
walked by `tasks/studies/backtest/`, through the same `Timeline` and `DatedCache`.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, row_hashes
from termvol.models.backtest.timeline import Timeline, origin_seed
from termvol.models.contract import History
from termvol.tasks.studies.framework.caching import DatedCache, rows_dated
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import FittedT, Results
from termvol.tasks.studies.framework.stored_results import StoredResults


def walk_forward(
    context: Context,
    timeline: Timeline,
    origins: pd.DatetimeIndex,
    fit: Callable[[History], FittedT],
    add_rows: Callable[[Results, FittedT], None],
    *,
    model: str,
    variable: str,
) -> StoredResults:
    """At each origin call `fit(history)`, and then `add_rows(results, what it returned)`.

    - The history is a copy of what the timeline knew at the origin, so a fit cannot look ahead.
      Where an input has no vintage that early, its first stands in, and the study warns of it.
    - An origin whose history has not changed since an earlier run is not fitted again.
    - Every fit has a row in `fits`. One that raises a ValueError is recorded as failed, and the
      walk goes on.

    The results are labelled with the model and the variable, and with the origin as `origin` and
    as `date`. Give the two functions their settings with `partial`: those are part of the key.
    """
    positions = pd.Series(timeline.target.frame.index.get_indexer(origins), origins)
    if (positions < 0).any() or not origins.is_monotonic_increasing:
        raise KeyError("the origins must be dates of the timeline's target, in order")

    def fit_origins(results: Results, missing: pd.DatetimeIndex) -> None:
        for origin, position in positions[missing].items():
            seed = origin_seed(context.name, model, origin)
            history = timeline.history(position, timeline.inputs, seed)
            at_origin = results.about(model=model, variable=variable, origin=origin, date=origin)
            if (fitted := at_origin.fit(fit, history)) is not None:
                add_rows(at_origin, fitted)

    hashes = timeline.hashes(positions.to_numpy(), timeline.inputs)
    method = (fit, add_rows, model, variable)
    stored = cached_by_year(context, method, origins, hashes, fit_origins)
    return stored.with_messages(warnings=_hindsight_warnings(timeline, origins, model))


def _hindsight_warnings(timeline: Timeline, origins: pd.DatetimeIndex, model: str) -> Iterator[str]:
    """Warn of each input whose first vintage stood in at origins that came before it."""
    for name, source in timeline.inputs.items():
        if early := [origin for origin in origins if not source.is_realtime(origin)]:
            yield (
                f"{model}: {len(early):,} fits, up to {early[-1]:%Y-%m-%d}, use a later vintage of "
                f"{name}, since none was known then."
            )


def fit_each_date(
    context: Context, frame: pd.DataFrame, fit: Callable[[Results, pd.DataFrame], None]
) -> StoredResults:
    """Call `fit(results, rows)` once, with the rows of the dates that no earlier run has fitted.

    `frame` is in order of date, and may have several rows for each.
    """

    def fit_dates(results: Results, missing: pd.DatetimeIndex) -> None:
        fit(results, frame[frame.index.isin(missing)])

    firsts = np.flatnonzero(~frame.index.duplicated())
    hashes = np.add.reduceat(row_hashes(frame), firsts)
    return cached_by_year(context, fit, frame.index[firsts], hashes, fit_dates)


def cached_by_year(
    context: Context,
    method: object,
    dates: pd.DatetimeIndex,
    hashes: Hashes,
    fit_dates: Callable[[Results, pd.DatetimeIndex], None],
) -> StoredResults:
    """Fit the dates that the cache lacks. Each year has its own files, so a new date is cheap."""
    days, years = dates.to_numpy("datetime64[ns]"), dates.year.to_numpy()
    caches = {
        year: DatedCache(
            context,
            context.cache_key(method, year),
            days[years == year],
            hashes[years == year],
        )
        for year in np.unique(years).tolist()
    }
    stored = {year: found for year, cache in caches.items() if (found := cache.find())}
    changed = {year: cache for year, cache in caches.items() if year not in stored}
    missing = [day for cache in changed.values() for day in cache.dates[~cache.is_stored]]

    results = Results()
    if missing:
        fit_dates(results, dates[dates.isin(missing)])
    fresh = results.arrow_tables(context.labels)
    # Only rows are kept by date, so anything else would be there after one run and not the next.
    if results.notes or results.warnings or results.arrays:
        raise TypeError("a dated fit may only add rows. Give notes and warnings in plan or finish")
    for table, rows in fresh.items():
        if len(rows_dated(rows, np.array(missing))) < len(rows):
            raise TypeError(f"a row of {table.name} must be dated as the fit that it comes from")

    for year, cache in changed.items():
        of_year = {table: rows_dated(rows, cache.dates) for table, rows in fresh.items()}
        stored[year] = cache.store(of_year)
    return StoredResults.merged(stored[year] for year in caches)
