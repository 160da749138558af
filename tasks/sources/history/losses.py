"""Finds stored dates that the source should still have, and has not."""

import numpy as np
import pandas as pd

from termvol.tasks.sources.history.macro import has_vintages
from termvol.tasks.sources.history.splicing import Splice
from termvol.tasks.sources.spans import FileSpans, ends_of_files, in_seconds

FEWEST_DATES_LOST = 3


def find_loss(splice: Splice) -> str | None:
    """Describe the first loss of stored dates, or give None if there is none.

    A stored date that is neither kept nor in the source is missing. With daily data:

        June 3 and 4 are missing           a revision, which is only warned of
        June 3, 4 and 5 are missing        a loss, as is a whole month
        the last stored date is missing    a loss, also of one series if its files now end before it
    """
    kind = splice.kind
    stored, source = splice.stored_days, splice.source_days
    lost = stored[~(stored["is_kept"] | stored["is_in_source"])]
    if kind == "events":  # a schedule may move a date, and drop those that are still to come
        past = lost.loc[lost["date"] < pd.Timestamp(splice.read_on), "date"]
        return _lost_span(past, source["date"], "the dates", guards_months=False)

    # A date far in the future was a typo, and its correction is no loss.
    believable = stored["date"] < pd.Timestamp(splice.read_on) + pd.Timedelta(days=366)
    lost = lost[believable[lost.index]]
    if went_back := _went_back("the last date", stored.loc[believable, "last"], source["last"]):
        return went_back
    if kind == "macro":
        before, now = splice.reader.rows(splice.stored), splice.reader.rows(splice.source)
        if vintages := _lost_vintages(before, now, splice.macro.rows):
            return vintages
        if len(lost):  # A later vintage that drops a period takes nothing from the stored ones.
            cells = ["series", "date"]
            staying = pd.MultiIndex.from_frame(splice.macro.rows[cells])
            lost = lost[~pd.MultiIndex.from_frame(lost[cells]).isin(staying)]
    span = _lost_span(lost["date"], source["date"], "the dates", guards_months=True)
    given_up = lost if kind == "macro" else stored[believable & ~stored["is_kept"]]
    return (
        span
        or _loss_in_a_series(kind, lost, source)
        or _past_their_files(given_up, source, splice.merged.date_spans)
    )


def _past_their_files(days: pd.DataFrame, source: pd.DataFrame, files: FileSpans) -> str | None:
    """Describe a series with stored `days` after the end of every file that has it."""
    ends = ends_of_files(files)
    lasts = days.groupby("series", observed=True)["last"].max()
    for series, last in zip(lasts.index, in_seconds(lasts), strict=True):
        if last > ends.get(series, last):
            now = source.loc[source["series"] == series, "last"]
            return _went_back(f"the last date of {series}", lasts[[series]], now)
    return None


def _went_back(what: str, stored: pd.Series, source: pd.Series) -> str | None:
    """Say so if the source ends earlier than the stored rows do."""
    before, now = stored.max(), source.max()
    if not now < before:
        return None
    form = "%Y-%m-%d %H:%M UTC" if now.date() == before.date() else "%Y-%m-%d"
    return f"{what} went back from {before:{form}} to {now:{form}}"


def _loss_in_a_series(kind: str, lost: pd.DataFrame, source: pd.DataFrame) -> str | None:
    """Describe a loss of one series' dates. A symbol's prices are held to a dataset's rules."""
    of_series = source[source["series"].isin(lost["series"].unique())].groupby(
        "series", observed=True
    )
    for series, days in lost.groupby("series", observed=True):
        dates = of_series.get_group(series)["date"]
        is_prices = kind == "bars" or (kind == "daily" and series.endswith(" close"))
        if is_prices and (
            went_back := _went_back(f"the last date of {series}", days["date"], dates)
        ):
            return went_back
        if span := _lost_span(
            days["date"], dates, f"the dates of {series}", guards_months=is_prices
        ):
            return span
    return None


def _lost_vintages(stored: pd.DataFrame, source: pd.DataFrame, spliced: pd.DataFrame) -> str | None:
    """Describe a macro series that has lost its vintages, or vintages that are missing."""
    had, has = has_vintages(stored), has_vintages(source)
    if flattened := sorted(set(had.index[had]) & set(has.index[~has])):
        return f"{flattened[0]} had vintages, and has none now"
    before = stored.loc[stored["series"].isin(set(had.index[had]) & set(has.index)), "known_from"]
    now = pd.concat([source["known_from"], spliced["known_from"]])
    return _lost_span(
        before[before >= source["known_from"].min()], now, "the vintages", guards_months=True
    )


def _lost_span(stored: pd.Series, source: pd.Series, what: str, guards_months: bool) -> str | None:
    """Describe the first run of missing dates that is long, or that empties a guarded month."""
    dates = np.unique(source.to_numpy())
    lost = pd.Series(np.setdiff1d(stored.to_numpy(), dates))
    months = dates.astype("datetime64[M]")
    for _, run in lost.groupby(np.searchsorted(dates, lost)):
        empties_a_month = not np.isin(run.to_numpy().astype("datetime64[M]"), months).all()
        if len(run) >= FEWEST_DATES_LOST or (guards_months and empties_a_month):
            return f"{what} from {run.min():%Y-%m-%d} to {run.max():%Y-%m-%d} are gone"
    return None
