"""Which columns hold which symbol's prices, for daily data and for bars."""

import re
from dataclasses import dataclass

import numpy as np

from termvol.tasks.sources.reading.payouts import YAHOO_ACTIONS
from termvol.tasks.sources.reading.raw_table import key, share_matching
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.series import VALUE_NAMES

OHLC = ("open", "high", "low", "close")
SYMBOL_NAMES = ("symbol", "ticker", "sym", "ric", "instrument", "tic", "permno", "code", "stock")
# Our name for each field, and its other names in order of preference.
_ALIASES = {
    "open": "o open_price opening_price price_open px_open first eröffnung erster "
    "otwarcie apertura ouv ouverture abertura openprc dlyopen",
    "high": "h high_price price_high px_high max hoch najwyzszy máximo plus_haut "
    "massimo máxima dlyhigh",
    "low": "l low_price price_low px_low min tief najnizszy mínimo plus_bas minimo mínima dlylow",
    "close": "c close_price closing_price price_close close_last px_last last last_price price prc "
    "settle schluss schlusskurs zuletzt zamkniecie cierre último dernier clôture ultimo "
    "chiusura fechamento dlyprc",
    "adj_close": "adjclose adjusted_close adjusted close_adj adj_close_price",
    "volume": "v vol total_volume totalvolume px_volume tick_volume tickvol volumen wolumen dlyvol",
}
_FIELDS = {
    name: (field, rank)
    for field, names in _ALIASES.items()
    for rank, name in enumerate([field, *names.split()])
}
_QUALIFIERS = ("adj", "adjusted", "prev", "previous", "time", "bid", "ask", "interest", "date")
_JOINED = re.compile(r"(.+?)[._ :-]+((?:adj[._ ]?)?[a-z]{3,})", re.IGNORECASE)
_NUMBERED = re.compile(r"^\d\. ")  # as in Alpha Vantage's "4. close"
_FIELD_FIRST = re.compile(r"((?:adj[._ ]?)?[a-z]{3,})[._ :-]+([A-Z^].*)", re.IGNORECASE)


@dataclass(frozen=True)
class Field:
    column: int
    name: str
    symbol: str | None = None  # where the header names it
    is_price: bool = True  # one of open, high, low, close, adj_close and volume


def symbol_column(reader: Reader) -> int | None:
    column = reader.find(SYMBOL_NAMES)
    if column is None and not reader.table.header:
        for number, cells in enumerate(reader.first.columns[: reader.date_columns[0] + 3]):
            is_text = number not in reader.date_columns and not reader.is_numeric(number)
            if is_text and share_matching(cells, r"\^?[a-z][\w.=/^-]*") == 1:
                return number
    return column


def find_fields(reader: Reader, symbols: int | None) -> list[Field]:
    """List every column of numbers as a field. One that is no price keeps its name."""
    columns = reader.value_columns([symbols])
    if not reader.table.header and not reader.chosen:
        return _by_position(reader, columns)
    fields = [_field(reader, column) for column in columns]
    # Columns such as bid_close and ask_close are not two symbols.
    prefixes = {field.symbol for field in fields if field.is_price}
    if None in prefixes:
        fields = [_plain(reader, field.column) if field.symbol else field for field in fields]
    elif len(prefixes) == 1 and {"symbol", "ticker"} & set(reader.table.facts):
        fields = [Field(f.column, f.name, is_price=f.is_price) for f in fields]  # "quote.close"
    # Nor is "total dividends" a symbol's, if that has no prices.
    priced = {field.symbol for field in fields if field.is_price}
    fields = [f if f.symbol in priced else _plain(reader, f.column) for f in fields]
    keys = [key(name) for name in reader.table.names]
    best: dict[tuple[str | None, str], Field] = {}
    for field in sorted(fields, key=lambda field: _FIELDS.get(keys[field.column], ("", 0))[1]):
        rival = best.setdefault((field.symbol, field.name), field)
        if rival is not field and keys[rival.column] == keys[field.column]:
            raise reader.refuse(
                f'two columns are named "{reader.table.names[field.column]}". Choose one by its '
                f"number, as in columns = {{ {field.name} = {field.column + 1} }}."
            )
    return [f if best[f.symbol, f.name] is f else _plain(reader, f.column) for f in fields]


def _plain(reader: Reader, column: int) -> Field:
    name = reader.table.names[column].replace("%", " pct")
    return Field(column, key(name), is_price=False)


def _field(reader: Reader, column: int) -> Field:
    table = reader.table
    for row in sorted(table.header, key=lambda row: row[column] != table.names[column]):
        label = key(_NUMBERED.sub("", row[column]))
        if label in _FIELDS and (len(row[column]) > 1 or _has_initials(row)):
            return Field(column, _FIELDS[label][0], _symbol_above(reader, column, row))
        if label in YAHOO_ACTIONS:
            return Field(column, label, _symbol_above(reader, column, row), is_price=False)
    for pattern, symbol, name in ((_JOINED, 1, 2), (_FIELD_FIRST, 2, 1)):
        found = pattern.fullmatch(table.names[column])
        if found and key(found[name]) in (*OHLC, "adj_close", "adjusted", "volume", "dividends"):
            is_qualifier = key(found[symbol]) in _QUALIFIERS
            if not is_qualifier and re.fullmatch(r"[^\s_]+|[A-Z\d_]+", found[symbol]):
                if key(found[name]) == "dividends":
                    return Field(column, "dividends", found[symbol], is_price=False)
                return Field(column, _FIELDS[key(found[name])][0], found[symbol])
    return _plain(reader, column)


def _has_initials(row: list[str]) -> bool:
    """Whether C is the close, and not Citigroup."""
    return {"o", "h", "l", "c"} <= {cell.lower() for cell in row} or ("t" in row and "c" in row)


def _symbol_above(reader: Reader, column: int, fields: list[str]) -> str | None:
    """The column's symbol in another header row, which may give it once for several columns."""
    rows = [row for row in reader.table.header if row is not fields and any(row[1:])]
    closes = [n for n, cell in enumerate(fields) if _FIELDS.get(key(cell), ("",))[0] == "close"]
    labelled = reader.table.header_row("tickers?|symbols?")
    if labelled is None or labelled is fields:
        labelled = rows[0] if rows and len(closes) > 1 else []
    return next((cell for cell in reversed(labelled[1 : column + 1]) if cell), None)


def _by_position(reader: Reader, columns: list[int]) -> list[Field]:
    """Name the fields of a file with no header.

    They are a close alone, or open, high, low, close and volume if the numbers agree.
    """
    numbers = {n: reader.numbers(reader.first.columns[n]).values for n in columns}
    columns = [n for n in columns if not np.isnan(numbers[n]).all()]
    if len(columns) == 1:
        return [Field(columns[0], "close")]
    if len(columns) >= 4:
        first, high, low, last = (numbers[n] for n in columns[:4])
        broken = (high < np.maximum(first, last)) | (low > np.minimum(first, last))
        is_like_prices = (high < 1.5 * low).mean() > 0.5
        if broken.sum() <= max(0.1 * len(broken), len(broken) > 3) and is_like_prices:
            names = [*OHLC, "volume"]
            fifth = numbers[columns[4]] if len(columns) > 5 else np.zeros(len(last))
            if ((fifth <= last) & (fifth % 1 > 0)).mean() > 0.5:
                names.insert(4, "adj_close")
            reader.note(f"columns taken as {', '.join(names[: len(columns)])}")
            return [Field(column, name) for column, name in zip(columns, names, strict=False)]
    raise reader.refuse(
        "it has no header, and its numbers are not open, high, low and close. Name its columns in "
        'order, as in columns = ["date", "close", "volume"].'
    )


def bar_fields(reader: Reader, symbols: int | None) -> list[Field]:
    """List the prices and volumes of bars, beside those that `columns` picks."""
    found = find_fields(reader, symbols) if reader.table.header or not reader.chosen else []
    fields = [f for f in found if f.is_price and f.column not in reader.chosen.values()]
    if "close" in reader.chosen:  # then the "Trade" of "Trade_Volume" is no symbol
        closed = {field.symbol for field in fields if field.name in ("close", "adj_close")}
        prefixes = {field.symbol for field in fields} - closed - {None}
        if len(prefixes) == 1:
            return [Field(f.column, f.name) if f.symbol in prefixes else f for f in fields]
        return [field for field in fields if field.symbol not in prefixes]
    if fields or reader.chosen:
        return fields
    has_symbol = symbols is not None or reader.dataset.option("symbol") is not None
    if len(found) == 1 and (has_symbol or found[0].name in VALUE_NAMES):
        return [Field(found[0].column, "close")]
    if symbols is not None or {"bid", "ask"} & {field.name for field in found}:
        return []
    named = [field.column for field in found if reader.table.is_named(field.column)]
    return [Field(column, "close", reader.table.names[column]) for column in named]
