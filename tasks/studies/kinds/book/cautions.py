"""Warnings of each rule that stood in for data in the newest figures, with the amount at stake."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from termvol.models.book.simulation import LEAST_DAYS, WINDOW_DAYS, large_move
from termvol.models.contract import Flags
from termvol.models.names import listed
from termvol.models.prices.holes import LONGEST_HALT_DAYS
from termvol.tasks.studies.inputs.yields import list_maturities
from termvol.tasks.studies.kinds.book.books import Books
from termvol.tasks.studies.kinds.book.newest import Newest

SHORT_HISTORY_DAYS = 500
MOST_LARGE_MOVES = 15  # in one day, beyond which its prices and yields want a look
RECENT_SPLIT_DAYS = 65  # trading days, within which a file of holdings may be the older


def cautions(books: Books, newest: Newest) -> Iterator[str]:
    yield from _of_dates(books, newest)
    yield from _of_history(newest)
    if newest.held.book.symbols:
        yield from _of_stocks(newest)
    if newest.valuation:
        yield from _of_payments(newest)


def money(amount: float) -> str:
    return f"{amount:z,.0f}" if abs(amount) >= 100 else f"{amount:z,.2f}"


def at_stake(newest: Newest, is_concerned: Flags | np.bool_) -> str:
    """Name these of the markets' symbols, the largest first, with their gross value."""
    held = newest.held
    values = pd.Series(held.stock_values(newest.day), held.book.stocks["symbol"].to_numpy())
    values = values[np.asarray(is_concerned)[held.symbol_of_leg]].abs().groupby(level=0).sum()
    if (values := values[values > 0]).empty:
        return ""
    names = listed(values.sort_values(ascending=False).index.tolist())
    return f"{names} ({money(values.sum())} at stake)"


def _window(newest: Newest) -> np.ndarray:
    """The days that the newest value at risk is simulated from."""
    return np.flatnonzero(newest.held.markets.is_daily[: newest.day + 1])[-WINDOW_DAYS:]


def _of_dates(books: Books, newest: Newest) -> Iterator[str]:
    markets, gross = newest.held.markets, money(np.abs(newest.values).sum())
    if (last_book := books.books[-1]) is not newest.held.book:
        yield (
            f"The book of {last_book.date:%Y-%m-%d} has no prices yet, so the figures are of "
            f"that of {newest.held.book.date:%Y-%m-%d}."
        )
        return
    last_days = {name: days[-1] for name, days in markets.open_days.items()}
    if newest.held.book.symbols and books.last_price_day:
        last_days["prices of other symbols"] = books.last_price_day
    in_order = sorted(last_days, key=last_days.__getitem__)
    earlier, later = in_order[0], in_order[-1]
    if last_days[later] > newest.date:
        yield (
            f"The {later} go on to {last_days[later]:%Y-%m-%d}, but the book's {earlier} are "
            f"stale after {newest.date:%Y-%m-%d}. All its figures are of that day ({gross} at "
            "stake)."
        )


def _of_history(newest: Newest) -> Iterator[str]:
    markets, window = newest.held.markets, _window(newest)
    gross, inputs = money(np.abs(newest.values).sum()), " and ".join(markets.open_days)
    if markets.is_sparse[newest.day]:
        yield (
            f"There is no value at risk: it needs daily {inputs}, and some are a week or more "
            f"apart ({gross} at stake). If only the early ones are, set start."
        )
    elif len(window) < LEAST_DAYS:
        yield (
            f"There is no value at risk: it needs {LEAST_DAYS} daily changes of the {inputs}, and "
            f"has {len(window)} ({gross} at stake).{_why_short(newest)}"
        )
    elif len(window) < SHORT_HISTORY_DAYS:
        yield (
            f"The history is short: the value at risk rests on {len(window)} days of {inputs}, "
            f"where {WINDOW_DAYS:,} are usual, so its tail is poorly known ({gross} at stake)."
            f"{_why_short(newest)}"
        )
    if len(window) >= LEAST_DAYS:
        pnl = newest.past_pnl[-WINDOW_DAYS:]
        wildest, large = np.abs(pnl).argmax(), large_move(pnl)
        if abs(pnl[wildest]) > MOST_LARGE_MOVES * large > 0:
            yield (
                f"The changes of {markets.days[window[wildest]]:%Y-%m-%d} would move the book by "
                f"{money(pnl[wildest])}, {abs(pnl[wildest]) / large:.0f} times a large day's move. "
                f"Check that day's {inputs}: the value at risk takes them as real."
            )


def _why_short(newest: Newest) -> str:
    markets = newest.held.markets
    first_days = {name: days[0] for name, days in markets.open_days.items()}
    if len(set(first_days.values())) < 2:
        return ""
    if first_days["yields"] > first_days["prices"]:
        return f" It begins with the yields, on {first_days['yields']:%Y-%m-%d}."
    symbols = listed(list(markets.symbols))
    return f" It begins with the prices of {symbols}, on {first_days['prices']:%Y-%m-%d}."


def _of_stocks(newest: Newest) -> Iterator[str]:
    markets, day, window = newest.held.markets, newest.day, _window(newest)
    stocks, row = markets.stocks, markets.stock_rows[day]
    is_unlisted = np.isnan(stocks.levels[row, markets.columns])
    is_gone = stocks.is_gone[row, markets.columns] == 1
    is_live = ~is_unlisted & ~is_gone
    if is_unlisted.any():
        yield (
            f"{listed(np.array(markets.symbols)[is_unlisted].tolist())}: the first price is after "
            f"{newest.date:%Y-%m-%d}, so the value counts as zero."
        )
    if stake := at_stake(newest, is_gone):
        yield f"A delisted stock counts as cash, with no risk: {stake}."
    if stake := at_stake(newest, is_live & ~markets.has_price[day]):
        is_stale = is_live & ~markets.has_price[day]
        oldest = min(
            stocks.days[: row + 1][~np.isnan(stocks.returns[: row + 1, c])][-1]
            for c in markets.columns[is_stale]
        )
        yield (
            f"A stale price stands for that of {newest.date:%Y-%m-%d}: {stake}. The oldest is of "
            f"{oldest:%Y-%m-%d}."
        )
    is_proxied = markets.is_proxied[window] & is_live
    if stake := at_stake(newest, is_proxied.any(axis=0)):
        yield (
            f"The history is short, or has a hole, for {stake}. On up to "
            f"{is_proxied.sum(axis=0).max():,} of the {len(window):,} simulated days they take the "
            "mean return of the book's other stocks, and a part of their own as large as those."
        )
    is_shut = ~markets.has_price[window] & ~markets.is_proxied[window] & is_live
    if stake := at_stake(newest, is_shut.any(axis=0)):
        yield (
            f"On {is_shut.any(axis=1).sum():,} of the {len(window):,} simulated days, a holiday or "
            f"a halt leaves no price of {stake}. The last price stands, and the next has the "
            "whole move."
        )
    if newest.held.book.date is None:
        shares = stocks.shares[max(row - RECENT_SPLIT_DAYS, 0) :, markets.columns]
        by_shares = newest.held.book.stocks.dropna(subset="shares")["symbol"]
        has_split = (np.abs(shares[-1] / shares[0] - 1) > 0) & np.isin(markets.symbols, by_shares)
        if stake := at_stake(newest, has_split):
            yield (
                f"The holdings have no date, so their shares are taken as counted after the recent "
                f"split of {stake}. If they are older, give them their date."
            )


def _of_payments(newest: Newest) -> Iterator[str]:
    valuation, markets, book = newest.valuation, newest.held.markets, newest.held.book
    assert valuation and markets.curves
    values = np.abs(valuation.amounts * valuation.discounts)
    months, gross = valuation.payments.months, money(values[valuation.payments.months > 0].sum())
    longest = valuation.longest_months
    if (is_beyond := months > longest + 1e-6).any():
        names = book.legs["position"].iloc[np.unique(valuation.payments.leg[is_beyond])].unique()
        yield (
            f"Payments of {listed(names.tolist())} lie beyond the curve, which ends at {longest:g} "
            f"months. They are discounted at a flat forward rate, which magnifies any change in "
            f"the curve's last slope ({money(values[is_beyond].sum())} at stake, as valued today)."
        )
    paid = book.legs[(book.legs["maturity"] <= newest.date) | (book.legs["due"] <= newest.date)]
    if len(paid):
        yield (
            f"What was due by {newest.date:%Y-%m-%d} counts as paid, and is worth nothing: "
            f"{listed(paid['position'].unique().tolist())} "
            f"({money(paid['face'].fillna(paid['amount']).abs().sum())} at stake)."
        )
    curves, row = markets.curves, markets.curve_rows[newest.day]
    if curves.days[row] < newest.date:
        yield (
            f"The stale curve of {curves.days[row]:%Y-%m-%d} stands for that of "
            f"{newest.date:%Y-%m-%d} ({gross} at stake)."
        )
    if (is_carried := curves.is_carried.iloc[row]).any():
        yield (
            f"The yields at {list_maturities(is_carried.index[is_carried])} months are stale: a "
            f"missing quote stands for up to {LONGEST_HALT_DAYS} days ({gross} at stake)."
        )
    window = _window(newest)
    if shut := int((curves.days[markets.curve_rows[window]] < markets.days[window]).sum()):
        yield (
            f"On {shut:,} of the {len(window):,} simulated days, a holiday leaves no yields "
            f"({gross} at stake). The last curve stands, and the next has the whole move."
        )
