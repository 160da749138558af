"""Reads the holdings and their markets, and says which book was held on which days."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.book.curves import DailyCurves
from termvol.models.book.exposures import HeldBook
from termvol.models.book.holdings import Book
from termvol.models.book.markets import Markets
from termvol.models.book.pillars import pillars_up_to
from termvol.models.book.stocks import Stocks
from termvol.models.contract import Floats, Ints
from termvol.models.names import listed
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.curves import conventions_of, read_quotes
from termvol.tasks.studies.kinds.book.prices import Prices, priced_symbols, spellings
from termvol.warehouse.tables.holdings import HOLDINGS


@dataclass(frozen=True)
class Books:
    books: list[Book]  # in order of date
    prices: Prices
    curves: DailyCurves | None
    start: pd.Timestamp | None
    shares_today: Floats  # for each stock, what one share of its first day has become
    last_price_day: pd.Timestamp | None  # of any symbol, held or not

    @classmethod
    def read(cls, context: Context, results: Results) -> Self:
        legs = _read_legs(context)
        held, last_price_day = sorted(legs["symbol"].dropna().unique()), None
        if held:
            _require(context, "prices", f"stocks ({listed(held)})", "a daily dataset or bars")
            priced, last_price_day = priced_symbols(context)
            spelt = spellings(context, held, priced)
            legs["symbol"] = legs["symbol"].map(spelt)
            if respelt := [f"{old} as {new}" for old, new in spelt.items() if old != new]:
                results.note(f"symbols read as the prices spell them: {listed(respelt)}")
        symbols = sorted(legs["symbol"].dropna().unique())
        prices = Prices.read(context, symbols)
        _require_closes(legs, prices.stocks)

        coupons = context.inputs["holdings"].settings.get("coupons_per_year")
        coupons = coupons or (conventions_of(context).coupons if "yields" in context.inputs else 2)
        books = [
            Book(rows.reset_index(drop=True), None if pd.isna(day) else day, coupons)
            for day, rows in legs.groupby("date", dropna=False)
        ]
        if not (symbols or any(book.needs_curve for book in books)):
            raise UpdateError("the holdings are only cash, which has no risk.")
        curves = _read_curves(context, books)
        shares_today = _shares_today(context, legs, prices.stocks)
        return cls(books, prices, curves, context.start, shares_today, last_price_day)

    def spans(self) -> Iterator[tuple[HeldBook, Ints]]:
        """Yield each book with the days on which it was held and could be valued, if it has any."""
        stocks, markets = self.prices.stocks, None
        for book, following in zip(self.books, [*self.books[1:], None], strict=True):
            symbols, curves = book.symbols, self.curves if book.needs_curve else None
            if not (symbols or curves):  # a book of cash has the days of the others
                symbols, curves = () if self.curves else tuple(stocks.symbols), self.curves
            if markets is None or (markets.symbols, markets.curves) != (symbols, curves):
                markets = Markets(stocks, symbols, curves, self.start)
            is_counted_today = book.date is None or not book.symbols
            shares = (
                self.shares_today
                if is_counted_today
                else stocks.first_from(stocks.shares, book.date)
            )
            held = HeldBook(book, markets, shares)
            end = markets.days.searchsorted(following.date) if following else len(markets.days)
            days = np.arange(held.first_day, end)
            if len(days := days[markets.is_origin[days]]):
                yield held, days

    def why_none_is_valued(self) -> str:
        book, stocks = self.books[-1], self.prices.stocks
        markets = Markets(
            stocks, book.symbols, self.curves if book.needs_curve else None, self.start
        )
        if empty := [name for name, days in markets.open_days.items() if days.empty]:
            return f"there are no {empty[0]} between start and end."
        spans = " and ".join(
            f"the {name} run from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
            for name, days in markets.open_days.items()
        )
        if book.date is None or not markets.is_origin.any():
            return f"no day has both prices and yields: {spans}."
        return (
            f"the first book is dated {self.books[0].date:%Y-%m-%d}, but {spans}. Load later ones, "
            "or remove the book's date to judge it on the past."
        )


def _read_legs(context: Context) -> pd.DataFrame:
    legs = context.read("holdings", HOLDINGS, HOLDINGS.names[1:])
    if legs.empty:
        raise UpdateError(f"there are no holdings on or before {context.end:%Y-%m-%d}.")
    if context.start and (superseded := legs["date"] <= context.start).any():
        legs = legs[legs["date"] >= legs.loc[superseded, "date"].max()]
    return legs.sort_values(["date", "position", "leg"])


def _require(context: Context, role: str, what: str, kinds: str) -> None:
    if role not in context.inputs:
        raise UpdateError(f"the book has {what}. Set {role} to the name of {kinds}.")


def _require_closes(legs: pd.DataFrame, stocks: Stocks) -> None:
    without = stocks.symbols[np.isnan(stocks.shares).all(axis=0)]
    if len(lacking := without.intersection(legs.loc[legs["shares"].notna(), "symbol"])):
        raise UpdateError(
            f"{listed(lacking.tolist())} are held by shares, but the prices have only their "
            "returns. Give their value in the holdings, or a close in the prices."
        )


def _read_curves(context: Context, books: list[Book]) -> DailyCurves | None:
    if not any(book.needs_curve for book in books):
        return None
    _require(context, "yields", "bonds or cash flows", "a yields dataset or a bond_curve study")
    yields, codes, conventions = read_quotes(context)
    if not (yields.columns > 0).any():
        raise UpdateError("there are no yields between start and end.")
    longest = max(book.longest_months(book.date or yields.index[0]) for book in books)
    return DailyCurves.of(yields, codes, conventions, pillars_up_to(longest))


def _shares_today(context: Context, legs: pd.DataFrame, stocks: Stocks) -> Floats:
    """A book with no date counts today's shares, also in a study that ends before a split."""
    if context.end and (legs["date"].isna() & legs["shares"].notna()).any():
        stocks = Prices.read(replace(context, end=None), stocks.symbols.tolist()).stocks
    return stocks.shares[-1] if len(stocks.days) else np.empty(0)
