"""A table as rows of `events`."""

import re

import numpy as np
import pandas as pd

from termvol.tasks.sources.layout import Meaning
from termvol.tasks.sources.reading.conclusions import PIN_AGAIN
from termvol.tasks.sources.reading.event_times import after_close, timing_column, without_timing
from termvol.tasks.sources.reading.inference.date_columns import REPORT_DATE_NAMES
from termvol.tasks.sources.reading.inference.prices import SYMBOL_NAMES
from termvol.tasks.sources.reading.raw_table import Body, key, quoted, share_matching
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import as_toml, days_of
from termvol.tasks.sources.settings import EventsDataset

_EVENT_NAMES = (
    *("event", "event_name", "event_type", "release_name", "release", "announcement", "type"),
    *("name", "indicator", "description", "title"),
)
_SYMBOL_NAMES = [*(name for name in SYMBOL_NAMES if name != "code"), "act_symbol", "ticker_symbol"]
_FOR_ALL = ("", "all", "na", "n_a", "nan", "null", "none")
_COUNTRY_NAMES = ("country", "country_code", "currency", "cur", "region", "zone")
_THE_US = ("us", "usa", "usd", "united_states")
EARNINGS = "earnings"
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
    # Elsewhere than in a calendar of earnings, a code may be the event's.
    has_reports = reader.table.find(REPORT_DATE_NAMES) is not None
    symbols = reader.role("symbol", lambda: reader.find(_SYMBOL_NAMES + ["code"] * has_reports))
    timing = reader.role("after_close", lambda: timing_column(reader, body, symbols))
    if symbols is None and (unread := reader.find(_SYMBOL_NAMES)) is not None:
        reader.warn(
            f'every event is for all symbols, as layout gives "{reader.table.names[unread]}" no '
            f"role. {PIN_AGAIN}"
        )
    names = None  # a service's reply is of one release, under the name that the settings give it
    if not dataset.source:
        names = reader.role("event", lambda: _name_column(reader, dataset, symbols, timing))
    by_column = {n: event_name(name) for n, name in enumerate(reader.table.names)}
    by_column = {n: name for n, name in by_column.items() if name and names is None}
    if len(by_column) > 1 and all(map(reader.has_dates, by_column)):
        raise reader.refuse(
            "each event has a column of dates. Give one of dates and one of events."
        )
    dated = without_timing(reader, body, timing)
    days = days_of(reader, dated)
    rows = pd.DataFrame({"date": days, "row": body.lines, "origin": ""})
    rows["symbol"] = "" if symbols is None else _symbols(reader, body, symbols)
    rows["after_close"] = after_close(reader, body, timing, (rows["symbol"] != "").to_numpy())
    rows["problem"] = pd.Series([body.faults.get(line) for line in body.lines], dtype=object)
    for place in np.flatnonzero(np.isnat(days)).tolist():
        rows.loc[place, "problem"] = reader.unreadable_date(dated, place)
    _mark_before_their_period(reader, body, rows)

    if names is not None:
        labels = body.text(names).to_pandas()
        rows["event"] = labels.map({label: event_name(label) or label for label in labels.unique()})
        _require_one_country(reader, body, rows["event"])
        # "Q1 2024 Earnings Call" and the like are one event, or each would be seen only once.
        is_earnings = (rows["symbol"] != "") & labels.map(key).str.contains(EARNINGS)
        rows.loc[is_earnings & ~labels.str.endswith("_unscheduled"), "event"] = EARNINGS
        rows.loc[rows["event"] == "", "problem"] = "the event is missing"
    elif dummies := _dummies(reader, dataset, body, symbols, timing):
        pieces = [
            rows[reader.numbers(body.columns[column]).values == 1].assign(event=name)
            for column, name in dummies.items()
        ]
        rows = pd.concat(pieces)
    elif name := _given_name(reader, dataset) or reader.layout.settle(
        "event", lambda: _stated_name(reader, symbols)
    ):
        rows["event"] = name
    else:
        name = "fomc" if symbols is None else EARNINGS
        raise reader.refuse(f'nothing says what happened on these days. Set event = "{name}", say.')
    reader.note(f"events {quoted(sorted(rows['event'].unique()), 12)}")
    if owners := sorted(set(rows["symbol"]) - {""}):
        reader.note(f"symbols {quoted(owners)}, with {rows['after_close'].sum():,} after the close")
    return rows


def _require_one_country(reader: Reader, body: Body, events: pd.Series) -> None:
    """Refuse a calendar in which Japan's PPI, say, would become one event with that of the US."""
    column = reader.find(_COUNTRY_NAMES)
    if column is None:
        return
    countries = body.text(column).to_pandas()[events.isin(_KNOWN) & (events != "")]
    found = [country for country in countries.unique() if country]
    if len(found) > 1:
        wanted = next((country for country in found if key(country) in _THE_US), found[0])
        raise reader.refuse(
            f"it has the releases of several countries ({quoted(found, 3)}). Choose one, as in "
            f"where = {{ {as_toml(reader.table.names[column])} = {as_toml(wanted)} }}."
        )


def _symbols(reader: Reader, body: Body, column: int) -> pd.Series:
    """Each row's symbol, which is empty for an event of all. ALL is Allstate's ticker."""
    texts = body.text(column).to_pandas()
    if key(reader.table.names[column]) == "permno":
        texts = texts.str.removesuffix(".0")
    return texts.mask(texts.map(key).isin(_FOR_ALL) & (texts != "ALL"), "")


def _name_column(
    reader: Reader, dataset: EventsDataset, symbols: int | None, timing: int | None
) -> int | None:
    if dataset.event:  # then a column of descriptions names no events
        return reader.find(["event"])
    # Beside a symbol, a name is the company's.
    column = reader.find(name for name in _EVENT_NAMES if symbols is None or name != "name")
    if column is None and not reader.table.header:
        taken = {*reader.date_columns, symbols, timing}
        others = [n for n in range(len(reader.table.names)) if n not in taken]
        column = next((n for n in others if not reader.is_numeric(n)), None)
    return column


def _dummies(
    reader: Reader, dataset: EventsDataset, body: Body, symbols: int | None, timing: int | None
) -> dict[int, str]:
    """Give the event of each column of 0 and 1, if such columns say what happened."""
    table = reader.table
    columns = {table.references[n]: n for n in reader.other_columns([symbols, timing])}

    def infer() -> dict[str, Meaning]:
        dummies = [
            column
            for column in reader.value_columns([symbols, timing])
            if table.header and share_matching(body.columns[column], r"[01](\.0)?") == 1
        ]
        known = {column: event_name(table.names[column]) for column in dummies}
        has_one_name = _given_name(reader, dataset) or _stated_name(reader, symbols)
        if has_one_name and not any(known.values()):
            return {}
        return {table.references[n]: Meaning(event=known[n] or table.names[n]) for n in dummies}

    meanings = reader.meanings(list(columns), infer, needs="event")
    return {columns[name]: str(meaning.event) for name, meaning in meanings.items()}


def _given_name(reader: Reader, dataset: EventsDataset) -> str | None:
    if dataset.source:
        return reader.stem
    return dataset.event and (event_name(dataset.event) or dataset.event)


def _stated_name(reader: Reader, symbols: int | None) -> str | None:
    """Infer the one event that the table's title, its columns or its file's name speak of."""
    titles = [
        re.sub(r"^release: ", "", text, flags=re.I) for text in reader.table.title.split(" | ")
    ]
    labels = [*titles, *reader.table.names, reader.stem]
    if symbols is not None and any(EARNINGS in label.lower() for label in labels):
        return EARNINGS
    return next(filter(None, map(event_name, labels)), None)


def _mark_before_their_period(reader: Reader, body: Body, rows: pd.DataFrame) -> None:
    """Set the `problem` of a release that is dated before the month that it reports on."""
    column = reader.table.find(_PERIOD_NAMES)
    if column is None or column in reader.date_columns:
        return
    periods = reader.dates.read(body.columns[column], "period").wall
    for place in np.flatnonzero(periods > rows["date"].to_numpy()).tolist():
        period = pd.Timestamp(periods[place])
        rows.loc[place, "problem"] = f"it is dated before {period:%B %Y}, which it reports on"
