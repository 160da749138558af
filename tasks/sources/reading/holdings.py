"""A table as rows of `holdings`. A line that is no position, total or note refuses the file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from termvol.models.bond_curve.quotes import require_coupons_in_percent
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import money
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.holding_dates import (
    WANTED,
    read_days,
    require_a_history,
    require_no_history,
)
from termvol.tasks.sources.reading.inference import holdings as infer
from termvol.tasks.sources.reading.numbers import MISSING, parse_numbers
from termvol.tasks.sources.reading.positions import (
    Line,
    NoPosition,
    Position,
    is_callable,
    is_cash,
    position_of,
)
from termvol.tasks.sources.reading.raw_table import key, quoted
from termvol.tasks.sources.reading.reader import Reader
from termvol.tasks.sources.reading.totals import has_size, is_note, totals_among
from termvol.tasks.sources.settings import HoldingsDataset

_MISSING = re.compile(MISSING, re.IGNORECASE)
_NO_NAME = re.compile(r"[-–—]*|#?n/a", re.IGNORECASE)  # X, NA and NAN are tickers
_CUSIP = re.compile(r"\d{3}[A-Z\d]{5}\d")
# American brokers describe a bond as "US TREASURY NOTE 4.25% DUE 11/15/2034".
_DESCRIBED = re.compile(
    r"(?:(?<![\d./])(\d*\.?\d+) ?%|ZERO CPN) ?(?:DUE )?(\d\d)/(\d\d)/(\d{4}|\d\d)\b"
)
_CAPTION_OF_SHORTS = re.compile(r"shorts?( positions)?|liabilities|.* sold short", re.IGNORECASE)
_SCALE_IN_TITLE = re.compile(r"in (thousands|millions)|[$£€(]'?000", re.IGNORECASE)
_OF_FREQUENCY = re.compile(r"freq|(coupons|payments).(per|a).year", re.IGNORECASE)
_SIZE_COLUMNS = {"bond": "face", "flow": "amount", "cash": "amount"}
_NUMBERS = ("shares", "value", "coupon", "maturity_months", "face", "due_months", "amount")


def read_holdings(reader: Reader, dataset: HoldingsDataset) -> pd.DataFrame:
    table = _Table(reader, dataset)
    positions = table.positions()
    days = table.book_days(positions)
    currency = table.currency(positions)
    records = [_record(each) for each in _named(positions)]
    rows = pd.DataFrame(records, columns=["position", "symbol", "maturity", "due", *_NUMBERS])
    rows = rows.assign(date=days, leg=1, currency=currency, problem=None)
    types = dict.fromkeys(_NUMBERS, "float64")
    types |= dict.fromkeys(("date", "maturity", "due"), "datetime64[us]")
    return rows.astype(types).assign(row=table.body.lines[list(positions)])


def _record(position: Position) -> dict[str, Any]:
    record: dict[str, Any] = {"position": position.name, "symbol": position.symbol}
    record |= {_SIZE_COLUMNS.get(position.shape, position.shape): position.size + 0.0}
    if position.when is not None:
        role = "maturity" if position.shape == "bond" else "due"
        record[role if isinstance(position.when, date) else f"{role}_months"] = position.when
    return record | {"coupon": position.coupon}


def _named(positions: dict[int, Position]) -> list[Position]:
    """Name by its terms what has no name."""
    return [each if each.name else replace(each, name=each.terms) for each in positions.values()]


def _columns(reader: Reader) -> dict[str, int]:
    columns = reader.columns_by_role("holdings", infer.ROLES, partial(infer.column, reader))
    if not columns.keys() & set(infer.SIZES):
        advice = 'Name it, as in columns = { symbol = "…", shares = "…" }'
        if not reader.table.header:
            advice = 'Name them in order, as in columns = ["symbol", "shares"]'
        raise NoTable(
            f"{reader.name}: no column is the shares, value, face or amount "
            f"({quoted(reader.table.names, 10)}). {advice}."
        )
    if infer.lists_trades(reader.table.names) and not reader.mapped:
        raise reader.refuse(
            "it seems to list trades, not holdings. Give what is held; or if it does, name a "
            'column, as in columns = { shares = "…" }.'
        )
    if "purchased" in columns:
        reader.note(f'"{reader.table.names[columns["purchased"]]}" does not date the book')
    return columns


class _Table:
    """One table's cells, and the lines that they give. A row is a place among those lines."""

    def __init__(self, reader: Reader, dataset: HoldingsDataset) -> None:
        self.reader = reader
        self.dataset = dataset
        self.columns = _columns(reader)
        self.body = reader.whole_body()
        every = [self.body.text(n).to_pylist() for n in range(len(self.body.columns))]
        self.cells = list(zip(*(_without(_NO_NAME, each) for each in every), strict=True))
        self.texts = {
            role: _without(_MISSING if role in WANTED else _NO_NAME, every[column])
            for role, column in self.columns.items()
        }
        self.faults: dict[int, str] = {}  # by row: a cell that cannot be read
        self._take_dates_of_flows_as_due()
        self.days = read_days(reader, self.columns, self.texts)
        self.lines = self._lines()

    def positions(self) -> dict[int, Position]:
        """Give the position of each row that is one, and say which rows are not."""
        totals = totals_among(self.lines, self.cells, self._texts("date"))
        sized = [n for n, line in enumerate(self.lines) if has_size(line) and n not in totals]
        first, last = min(sized, default=-1), max(sized, default=len(self.lines))
        positions, notes, problems = {}, [], {}
        for row, line in enumerate(self.lines):
            if row in totals:
                continue
            has_no_cash = is_cash(line) and not (has_size(line) or line.due or row in self.faults)
            if has_no_cash or is_note(line, self.cells[row], not first < row < last):
                notes.append(row)
            elif fault := self.body.faults.get(self.body.lines[row]) or self.faults.get(row):
                problems[row] = fault
            else:
                try:
                    positions[row] = position_of(line)
                except NoPosition as error:
                    problems[row] = str(error)
        if problems:
            raise self._refusal(problems)
        self._note("skipped as totals", sorted(totals))
        self._note("skipped as notes", notes)
        self._note("read as cash", [row for row, each in positions.items() if each.shape == "cash"])
        self._warn_of_doubts(positions, notes)
        return self._told_apart(positions)

    def book_days(self, positions: dict[int, Position]) -> list[date | None]:
        if not any(self._texts("date")[row] for row in positions):
            for column in filter(self.reader.has_dates, self._other_columns()):
                dated = [(self.cells[n][column], p.name or p.terms) for n, p in positions.items()]
                require_no_history(self.reader, column, dated)
            self.reader.note("no dates, so the book was always held")
            return [None] * len(positions)
        texts, days = self.texts["date"], self.days["date"]
        if undated := [row for row in positions if not texts[row]]:
            raise self._refusal(dict.fromkeys(undated, "it has no date, and other rows have one"))
        held: list[Any] = [(days[texts[n]], p.name or p.terms) for n, p in positions.items()]
        if "date" not in {*self.reader.mapped, *(self.reader.layout.get_pinned("roles") or ())}:
            require_a_history(self.reader, self.columns["date"], held)
        self.reader.note("each date's rows are the whole book")
        return [day for day, _ in held]

    def currency(self, positions: dict[int, Position]) -> str | None:
        """Give the one currency that the columns, the signs and the rows of cash state."""
        names = self.reader.table.names
        sizes = [column for role, column in self.columns.items() if role in infer.SIZES]
        of_codes = [n for n, name in enumerate(names) if key(name) == "market_currency"]
        of_codes += [self.columns["currency"]] if "currency" in self.columns else []
        marks = [money.currency_in(names[column].upper().replace("_", " ")) for column in sizes]
        stated = {mark: "the header" for mark in marks if mark}
        for row, position in positions.items():
            cells = self.cells[row]
            marks = [money.currency_in(cells[column]) for column in sizes]
            marks += [money.currency_in(cells[n].upper()) or cells[n].upper() for n in of_codes]
            marks += [money.currency_in(self.lines[row].label)] if position.shape == "cash" else []
            for mark in filter(None, marks):
                stated.setdefault(mark, self._place(row))
        setting = self.dataset.currency
        codes = money.currencies(stated, setting)
        if len(codes) > 1:
            places = ", ".join(f"{mark} in {place}" for mark, place in list(stated.items())[:6])
            raise self.reader.refuse(
                f"it states several currencies ({places}), and a book has one. Convert them, or "
                f'give each a dataset, as with where = {{ Currency = "{codes[0]}" }}.'
            )
        if codes and setting not in (None, codes[0]):
            raise self.reader.refuse(
                f'it states {codes[0]}, and currency = "{setting}". Nothing is converted, so '
                "correct the setting or remove it."
            )
        if codes and codes[0] not in stated and not setting:
            self.reader.note(f"{next(iter(stated))} taken as {codes[0]}")
        return codes[0] if codes else setting

    def _texts(self, role: str) -> list[str]:
        return self.texts.get(role) or self.texts.setdefault(role, [""] * len(self.body))

    def _take_dates_of_flows_as_due(self) -> None:
        """In a table of only dates and amounts, a date is the day of a payment."""
        columns = self.columns
        if "date" not in columns or "date" in self.reader.mapped:
            return
        name = self.reader.table.names[columns["date"]]
        if columns.keys() & {"due", "maturity", "symbol", "shares", "face"} or key(name) != "date":
            return
        labels = (self._texts(role) for role in ("position", "name"))
        if not any(is_cash(Line(name=text)) for texts in labels for text in texts):
            columns["due"], self.texts["due"] = columns.pop("date"), self.texts.pop("date")
            self.reader.note(f'"{name}" is when each amount is due')

    def _lines(self) -> list[Line]:
        values: dict[str, Sequence[Any]] = dict(self.texts)
        for role in (role for role in WANTED if role in self.columns):
            values[role] = [self.days[role].get(text) for text in self.texts[role]]
            for row, text in enumerate(self.texts[role]):
                if text and values[role][row] is None:
                    self._fault(row, role, f"is not {WANTED[role]}")
        numbers = self._numbers()
        values |= {
            role: [None if x != x else x for x in each.tolist()] for role, each in numbers.items()
        }
        roles = [each.name for each in fields(Line) if each.name in values]
        rows = zip(*(values[role] for role in roles), strict=True)
        return [self._with_terms(Line(**dict(zip(roles, row, strict=True)))) for row in rows]

    def _numbers(self) -> dict[str, np.ndarray]:
        """Read the sizes in units of money, with liabilities negative, and coupons in percent."""
        reader, numbers = self.reader, {}
        sizes = [column for role, column in self.columns.items() if role in infer.SIZES]
        infer_mark = partial(money.infer_decimal_mark, reader, sizes)
        mark: str | None = self.dataset.decimal_mark
        mark = mark or str(reader.layout.require("decimal_mark", infer_mark))
        if mark == ",":
            reader.note("decimal commas")
        for role in (role for role in (*infer.SIZES, "coupon") if role in self.columns):
            name = reader.table.names[column := self.columns[role]]
            read = parse_numbers(money.without_currency(self.body.columns[column]), mark)
            is_bad = read.unreadable | (read.has_percent_sign & (role != "coupon"))
            for row in np.flatnonzero(is_bad).tolist():
                self._fault(row, role, "is not a number")
            if role == "coupon":
                numbers[role] = self._in_percent(read.values, read.has_percent_sign)
                continue
            numbers[role] = read.values * (scale := money.scale_in(name))
            if scale != 1:
                reader.note(f'"{name}" multiplied by {scale:,.0f}')
        if (owed := numbers.pop("liability", None)) is not None:
            name = reader.table.names[self.columns["liability"]]
            if (owed > 0).any() and (owed < 0).any():
                raise reader.refuse(
                    f'"{name}" has both signs. If what is owed is negative, set '
                    f'columns = {{ amount = "{name}" }}.'
                )
            reader.note(f'"{name}" stored as negative amounts')
            received = numbers.get("amount", np.full(len(owed), np.nan))
            numbers["amount"] = np.where(
                np.isnan(owed), received, np.nan_to_num(received) - abs(owed)
            )
        return numbers

    def _in_percent(self, coupons: np.ndarray, has_percent_sign: np.ndarray) -> np.ndarray:
        plain = coupons[~has_percent_sign & ~np.isnan(coupons)]
        try:
            if len(plain):
                require_coupons_in_percent(plain, self.dataset.units)
        except ValueError as error:
            raise self.reader.refuse(f"{error}.") from None
        if self.dataset.units != "decimal":
            return coupons
        self.reader.note("coupons from decimals to percent")
        return np.where(has_percent_sign, coupons, (100 * coupons).round(10))

    def _with_terms(self, line: Line) -> Line:
        """Take a bond's terms from its description, if it has a CUSIP and no maturity."""
        if line.maturity is not None or not _CUSIP.fullmatch(line.symbol or line.id):
            return line
        if not (found := _DESCRIBED.search(line.name)):
            return line
        day = pd.to_datetime(f"20{found[4][-2:]}-{found[2]}-{found[3]}", errors="coerce")
        if pd.isna(day):
            return line
        self.reader.note("bonds' terms from their descriptions")
        return replace(line, coupon=float(found[1] or 0), maturity=day.date())

    def _told_apart(self, positions: dict[int, Position]) -> dict[int, Position]:
        """Add its terms to a bond's name where that is only its issuer's, as "TREASURY NOTE"."""
        days = self._texts("date")
        terms = defaultdict(set)
        for row, each in positions.items():
            terms[days[row], each.name].add((each.coupon, each.when))
        for row, each in positions.items():
            is_shared = len(terms[days[row], each.name]) > 1 and not self.lines[row].position
            if each.shape == "bond" and each.name and is_shared:
                positions[row] = replace(each, name=f"{each.name} {each.terms}")
        return positions

    def _warn_of_doubts(self, positions: dict[int, Position], notes: list[int]) -> None:
        warn, table = self.reader.warn, self.reader.table
        for row in notes:
            caption = "".join(self.cells[row])
            below = positions.get(row + 1)
            if below and below.size > 0 and _CAPTION_OF_SHORTS.fullmatch(caption):
                warn(f'{self._place(row + 1)} is positive under "{caption}". Shorts are negative.')
        for row, each in positions.items():
            if each.symbol and each.symbol != "CASH" and each.symbol.upper() == "CASH":
                warn(f'{self._place(row)}: "{each.symbol}" has shares, so it is read as a stock.')
            if each.shape == "bond" and is_callable(self.lines[row]):
                warn(f"{self._place(row)}: the bond is callable, and is held to its maturity.")
        if any(each.coupon for each in positions.values()) and not self.dataset.coupons_per_year:
            for name in filter(_OF_FREQUENCY.search, table.names):
                warn(f'"{name}" is not read. All bonds pay as often as coupons_per_year says.')
        sizes = [table.names[n] for role, n in self.columns.items() if role in infer.SIZES]
        if (said := _SCALE_IN_TITLE.search(table.title)) and max(map(money.scale_in, sizes)) == 1:
            warn(f'its title says "{said[0]}", and the figures are stored as they are written.')
        if all(each.shape == "flow" for each in positions.values()):
            others = self._other_columns()
            unread = [table.names[n] for n in others if self._holds_numbers(n, positions)]
            if unread:
                warn(f"the numbers in {quoted(unread)} are not read as cash flows.")

    def _other_columns(self) -> list[int]:
        return [n for n in range(len(self.reader.table.names)) if n not in self.columns.values()]

    def _holds_numbers(self, column: int, positions: dict[int, Position]) -> bool:
        cells = self.body.text(column).take(np.array(list(positions), dtype=int))
        return bool(np.isfinite(parse_numbers(cells, ".").values).any())

    def _fault(self, row: int, role: str, what: str) -> None:
        column = self.columns[role]
        name, text = self.reader.table.names[column], self.cells[row][column]
        self.faults.setdefault(row, f'column "{name}": "{text[:60]}" {what}')

    def _place(self, row: int) -> str:
        return f"{self.reader.table.row_word} {self.body.lines[row]}"

    def _note(self, what: str, rows: list[int]) -> None:
        if rows:
            label = self.lines[rows[0]].label or next(filter(None, self.cells[rows[0]]), "")
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            self.reader.note(f'{self._place(rows[0])} ("{label[:40]}"){more} {what}')

    def _refusal(self, problems: dict[int, str]) -> UpdateError:
        first, *others = problems
        label = f' ("{self.lines[first].label[:60]}")' if self.lines[first].label else ""
        text = f"{self.reader.name}, {self._place(first)}{label}: {problems[first]}."
        if others:
            more = f" and {len(others) - 5:,} more" if len(others) > 5 else ""
            text += f" Also refused: {', '.join(map(self._place, others[:5]))}{more}."
        return UpdateError(text)


def _without(missing: re.Pattern[str], texts: list[str]) -> list[str]:
    blanks = {text for text in set(texts) if missing.fullmatch(text)}
    return ["" if text in blanks else text for text in texts]
