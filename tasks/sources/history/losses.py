"""Finds stored dates that the source should still have, and has not."""

import numpy as np
import pandas as pd

from termvol.tasks.sources.history.macro import has_vintages
from termvol.tasks.sources.history.splicing import Splice

FEWEST_DATES_OF_A_SPAN = 3


def lost_history(join: Splice) -> str | None:
    """What is lost, in words. A date or two that are withdrawn are only a revision."""
    kind = join.part_reader.dataset.kind
    stored, source = join.stored_days, join.source_days
    lost = stored[~(stored["is_kept"] | stored["is_in_source"])]
    if kind == "events":  # a schedule may move a date, and drop those that are still to come
        past = lost.loc[lost["date"] < pd.Timestamp(join.read_on), "date"]
        return _lost_span(past, source["date"], "the dates", is_strict=False)

    # A date far in the future was a slip, and its correction is no loss.
    believable = stored["date"] < pd.Timestamp(join.read_on) + pd.Timedelta(days=366)
    lost = lost[believable[lost.index]]
    if receded := _receded("the last date", stored.loc[believable, "last"], source["last"]):
        return receded
    if kind == "macro":
        before, now = join.part_reader.rows(join.stored), join.part_reader.rows(join.source)
        if now["known_from"].min() > before["known_from"].max() and has_vintages(now).all():
            return None  # a later vintage takes nothing from the stored ones
        if vintages := _lost_vintages(before, now):
            return vintages
    span = _lost_span(lost["date"], source["date"], "the dates", is_strict=True)
    return span or _lost_of_a_series(kind, lost, source)


def _receded(what: str, stored: pd.Series, source: pd.Series) -> str | None:
    before, now = stored.max(), source.max()
    if not now < before:
        return None
    form = "%Y-%m-%d %H:%M UTC" if now.date() == before.date() else "%Y-%m-%d"
    return f"{what} went back from {before:{form}} to {now:{form}}"


def _lost_of_a_series(kind: str, lost: pd.DataFrame, source: pd.DataFrame) -> str | None:
    """A symbol's prices are held to the rules of a whole dataset."""
    of_series = source[source["series"].isin(lost["series"].unique())].groupby(
        "series", observed=True
    )
    for series, days in lost.groupby("series", observed=True):
        dates = of_series.get_group(series)["date"]
        is_prices = kind == "bars" or (kind == "daily" and series.endswith(" close"))
        if is_prices and (receded := _receded(f"the last date of {series}", days["date"], dates)):
            return receded
        if span := _lost_span(days["date"], dates, f"the dates of {series}", is_strict=is_prices):
            return span
    return None


def _lost_vintages(stored: pd.DataFrame, source: pd.DataFrame) -> str | None:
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
