"""A table as rows of `events`."""

import re

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading.raw_table import Body, key, share_matching
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import days_of, quoted
from termvol.tasks.sources.settings import EventsDataset

_EVENT_NAMES = (
    *("event", "event_name", "event_type", "release_name", "release", "announcement", "type"),
    *("name", "indicator", "description", "title"),
)
_PERIOD_NAMES = ("ref_period", "reference_period", "reference_month")
# The first that fits gives the name.
_KNOWN = {
    "fomc_minutes": r"(fomc|fed).*minutes|minutes.*fomc",
    "": r"correction|speech|speaks|testimony|press_conf|projections|(^|_)adp(_|$)|expectations",
    "fomc_unscheduled": r"(fomc|fed_).*(unscheduled|inter_?meeting|emergency)|unscheduled.*fomc"
    r"|^fomc_statement_.{20}",
    "fomc": r"(^|_)fomc(_|$)|federal_open_market|^fed_.*rate_decision",
    "jobs": r"^(us_)?(jobs|nfp|empsit|employment)(_|$)(?!cost)"
    r"|employment_situation|non_?farm_(payroll|employment)|^payrolls?$",
    "cpi": r"^(us_|core_)?(cpi|consumer_price)",
    "ppi": r"^(us_|core_)?(ppi|producer_price)",
}


def event_name(label: str) -> str | None:
    """Give an event's standard name, such as jobs, cpi, ppi or fomc, for any of its usual ones."""
    found = (name for name, pattern in _KNOWN.items() if re.search(pattern, key(label)))
    return next(found, None) or None


def read_events(reader: Reader, dataset: EventsDataset) -> pd.DataFrame:
    body = reader.whole_body()
    names = _name_column(reader, dataset)
    by_column = {n: event_name(name) for n, name in enumerate(reader.table.names)}
    by_column = {n: name for n, name in by_column.items() if name and names is None}
    if len(by_column) > 1 and all(map(reader.has_dates, by_column)):
        raise reader.refuse(
            "each event has a column of dates. Give one of dates and one of events."
        )
    days = days_of(reader, body)
    rows = pd.DataFrame({"date": days, "row": body.lines, "origin": ""})
    rows["problem"] = pd.Series([body.faults.get(line) for line in body.lines], dtype=object)
    for place in np.flatnonzero(np.isnat(days)).tolist():
        rows.loc[place, "problem"] = reader.unreadable_date(body, place)
    _mark_before_their_period(reader, body, rows)

    dummies = [
        n for n in reader.value_columns() if share_matching(body.columns[n], r"[01](\.0)?") == 1
    ]
    if names is not None:
        labels = body.text(names).to_pandas()
        rows["event"] = labels.map({label: event_name(label) or label for label in labels.unique()})
        rows.loc[rows["event"] == "", "problem"] = "the event is missing"
    elif (
        dummies
        and reader.table.header
        and (set(dummies) & set(by_column) or not _only_name(reader, dataset))
    ):
        pieces = [
            rows[reader.numbers(body.columns[n]).values == 1].assign(
                event=by_column.get(n) or reader.table.names[n]
            )
            for n in dummies
        ]
        rows = pd.concat(pieces)
    elif name := _only_name(reader, dataset):
        rows["event"] = name
    else:
        raise reader.refuse('nothing says what happened on these days. Set event = "fomc", say.')
    reader.note(f"events {quoted(sorted(rows['event'].unique()), 12)}")
    return rows


def _name_column(reader: Reader, dataset: EventsDataset) -> int | None:
    if dataset.source:  # each reply is of one release, under the name that the settings give it
        return None
    if dataset.event:  # then a column of descriptions names no events
        return reader.role("event", ["event"])
    column = reader.role("event", _EVENT_NAMES)
    if column is None and not reader.table.header:
        others = [n for n in range(len(reader.table.names)) if n not in reader.date_columns]
        column = next((n for n in others if not reader.is_numeric(n)), None)
    return column


def _only_name(reader: Reader, dataset: EventsDataset) -> str | None:
    if dataset.source:
        return reader.stem
    if dataset.event:
        return event_name(dataset.event) or dataset.event
    titles = [
        re.sub(r"^release: ", "", text, flags=re.I) for text in reader.table.title.split(" | ")
    ]
    return next(filter(None, map(event_name, [*titles, *reader.table.names, reader.stem])), None)


def _mark_before_their_period(reader: Reader, body: Body, rows: pd.DataFrame) -> None:
    """Set the `problem` of a release that is dated before the month that it reports on."""
    column = reader.table.find(_PERIOD_NAMES)
    if column is None or column in reader.date_columns:
        return
    periods = reader.dates.read(body.columns[column]).wall
    for place in np.flatnonzero(periods > rows["date"].to_numpy()).tolist():
        period = pd.Timestamp(periods[place])
        rows.loc[place, "problem"] = f"it is dated before {period:%B %Y}, which it reports on"
