"""Finds stored dates that the source should still have, and has not."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from tasks.sources.history.joining import Join
from tasks.sources.history.macro import has_vintages

FEWEST_DATES_OF_A_SPAN = 3


def lost_history(join: Join) -> str | None:
    """What is lost, in words. A date or two that are withdrawn are only a revision."""
    kind = join.outliner.dataset.kind
    stored, source = join.stored_days, join.source_days
    stored = stored[~stored["is_earlier"]]
    if kind == "events":  # a schedule may move a date, and drop those that are still to come
        stored = stored[stored["date"] < pd.Timestamp(datetime.now(UTC).date())]
        return _lost_span(stored["date"], source["date"], "the dates", is_strict=False)

    last, last_stored = source["date"].max(), join.stored_days["date"].max()
    if last < last_stored:
        return f"the last date went back from {last_stored:%Y-%m-%d} to {last:%Y-%m-%d}"
    lost = _lost_span(stored["date"], source["date"], "the dates", is_strict=True)
    lost = lost or _lost_of_a_series(kind, stored, source)
    return lost or (_lost_vintages(join) if kind == "macro" else None)


def _lost_of_a_series(kind: str, stored: pd.DataFrame, source: pd.DataFrame) -> str | None:
    """A publisher may give up a maturity or a macro series. A symbol is a source of its own."""
    is_symbol = kind in ("bars", "daily")
    key = ["series", "date"]
    gone = stored[key].merge(source[key], "left", indicator=True).query("_merge == 'left_only'")
    source_dates = source[source["series"].isin(gone["series"])].groupby("series")["date"]
    for series, lost in gone.groupby("series")["date"]:
        label = f"{series:g} months" if kind == "yields" else str(series)
        if series not in source_dates.groups:
            if is_symbol:
                return f"{label} is gone"
            continue
        dates = source_dates.get_group(series)
        if is_symbol and dates.max() < lost.max():
            return (
                f"the last date of {label} went back from {lost.max():%Y-%m-%d} to "
                f"{dates.max():%Y-%m-%d}"
            )
        if span := _lost_span(lost, dates, f"the dates of {label}", is_strict=is_symbol):
            return span
    return None


def _lost_vintages(join: Join) -> str | None:
    stored, source = join.outliner.rows(join.stored), join.outliner.rows(join.source)
    had, has = has_vintages(stored), has_vintages(source)
    if flattened := sorted(set(had.index[had]) & set(has.index[~has])):
        return f"{flattened[0]} had vintages, and has none now"
    before = stored.loc[stored["series"].isin(set(had.index[had]) & set(has.index)), "known_from"]
    now = source["known_from"]
    return _lost_span(before[before >= now.min()], now, "the vintages", is_strict=True)


def _lost_span(stored: pd.Series, source: pd.Series, what: str, is_strict: bool) -> str | None:
    """The first run of lost dates that is long or, if `is_strict`, that empties a month."""
    dates = np.unique(source.to_numpy())
    lost = pd.Series(np.setdiff1d(stored.to_numpy(), dates))
    months = dates.astype("datetime64[M]")
    for _, run in lost.groupby(np.searchsorted(dates, lost)):
        empties_a_month = not np.isin(run.to_numpy().astype("datetime64[M]"), months).all()
        if len(run) >= FEWEST_DATES_OF_A_SPAN or (is_strict and empties_a_month):
            return f"{what} from {run.min():%Y-%m-%d} to {run.max():%Y-%m-%d} are gone"
    return None
