"""What a symbol's holder earned, from whatever its file states.

A day's return comes from one source alone, so that no dividend counts twice: the stated return, or
else the adjusted close, or else the close and the dividend. A delisting return comes on top.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.prices.daily import PRICE_FIELDS, DailyReturns, daily_returns
from termvol.models.prices.findings import PriceFinding, Reason, findings_of, gap_finding
from termvol.models.prices.holes import LONGEST_HALT_DAYS, days_since_last
from termvol.models.prices.splits import LARGE_PCT, Splits

TOTAL_LOSS_PCT = -100.0
ROUNDING_PCT = 0.05  # two returns that differ by less are the same one
_GUESSES = (Reason.INFERRED_SPLIT, Reason.IMPOSSIBLE_MOVE)
_GAPS = (Reason.HOLE, Reason.RELISTED)


@dataclass(frozen=True)
class TotalReturns:
    """Returns are percent log returns, except those of `delistings`."""

    held: pd.Series  # on days with a price or a stated return, since the last; NaN if unknown
    delistings: pd.Series  # simple percent, after that day's close; a total loss has no logarithm
    daily: pd.Series  # both together, on every day; NaN across a hole, and for a total loss
    range_variance: pd.Series
    findings: list[PriceFinding]


def with_log_returns(
    symbol: str, fields: pd.DataFrame, assume_simple: bool
) -> tuple[pd.DataFrame, list[PriceFinding]]:
    """The fields with `return` as a percent log return, and the returns that cannot be one.

    A file seldom says whether its returns are simple, but its closes so far show it. Without them,
    `assume_simple` decides. A return of -100% becomes a `delisting_return`.
    """
    if "return" not in fields and "log_return" not in fields:
        return fields, []
    given = fields.reindex(columns=["return", "log_return", "delisting_return"])
    stated = given["return"].mask(given["log_return"].notna())
    votes = _votes_for_simple(stated, fields).cumsum()
    is_simple = (votes > 0) | ((votes == 0) & assume_simple) | (stated == given["delisting_return"])
    is_total_loss = np.isclose(stated, TOTAL_LOSS_PCT)
    is_impossible = is_simple & (stated < TOTAL_LOSS_PCT) & ~is_total_loss
    logs = stated.mask(is_simple, _as_log(stated)).mask(is_total_loss)
    fields = fields.assign(**{"return": logs.fillna(given["log_return"])})
    if is_total_loss.any():
        fields["delisting_return"] = given["delisting_return"].mask(is_total_loss, TOTAL_LOSS_PCT)
    return fields, findings_of(symbol, Reason.IMPOSSIBLE_RETURN, stated[is_impossible])


def total_returns(symbol: str, fields: pd.DataFrame, splits: Splits) -> TotalReturns:
    """`fields` has days in order by any of those that `daily_returns` reads, and of these three.

    `return` is a percent log return, `delisting_return` a simple percent return, and `is_delisted`
    is 1 on the day of a delisting, whose return may be unknown.
    """
    days = pd.DatetimeIndex(fields.index)
    gaps = pd.Series(days_since_last(days), days)
    holes = gaps[gaps > LONGEST_HALT_DAYS]
    given = fields.reindex(columns=[*PRICE_FIELDS, "return", "delisting_return", "is_delisted"])
    prices = daily_returns(symbol, fields, splits)

    stated = given["return"].mask(_lacks_what_prices_state(given, prices))
    # Whether a return that is stated after a hole spans it is not known, and the prices' does.
    stated = stated.mask(days.isin(holes.index.intersection(prices.held.dropna().index)))
    # A move of the price that spans days with stated returns has those in it.
    counted = stated.fillna(0).cumsum().reindex(prices.held.index).diff()
    held = stated.dropna().combine_first(prices.held - counted)
    daily = stated.fillna(prices.daily - counted).mask(days.isin(holes.index))

    findings = [gap_finding(symbol, day, gap) for day, gap in holes.items()]
    for each in prices.findings:
        if np.isnan(stated[each.date]):
            if not (each.reason in _GAPS and each.date in holes):
                findings.append(each)
        elif each.reason in _GUESSES and abs(stated[each.date]) > LARGE_PCT:
            findings.append(each._replace(reason=Reason.LARGE_MOVE, value=stated[each.date]))

    delistings = _delistings(given)
    findings += findings_of(symbol, Reason.DELISTED, delistings.dropna())
    findings += findings_of(symbol, Reason.NO_DELISTING_RETURN, delistings[delistings.isna()])
    delistings = delistings.fillna(0)
    for day, loss in delistings.items():
        if loss and abs(100 * np.expm1(held.get(day, np.nan) / 100) - loss) < ROUNDING_PCT:
            held[day] = daily[day] = 0  # the day's own return is the delisting's again
        for back in held.index[held.index > day][:1]:
            held[back] = daily[back] = np.nan
            findings = [each for each in findings if each.date != back]
            findings.append(PriceFinding(symbol, back, Reason.RELISTED, (back - day).days))
    daily[delistings.index] = daily[delistings.index].fillna(0) + _as_log(delistings)
    return TotalReturns(held, delistings, daily, prices.range_variance, findings)


def _as_log(simple: pd.Series) -> pd.Series:
    return 100 * np.log1p(simple.where(simple > TOTAL_LOSS_PCT) / 100)


def _votes_for_simple(stated: pd.Series, fields: pd.DataFrame) -> pd.Series:
    """For each day, +1 if the return is a close's simple change, and -1 if it is its log change."""
    closes = fields.reindex(columns=["close", "adj_close"])
    relatives = closes / closes.shift()
    simple, logs = 100 * (relatives - 1), 100 * np.log(relatives)
    near = (simple - logs) / 4
    is_simple, is_log = (each.sub(stated, axis=0).abs() < near for each in (simple, logs))
    return is_simple.any(axis=1).astype(int) - is_log.any(axis=1).astype(int)


def _lacks_what_prices_state(given: pd.DataFrame, prices: DailyReturns) -> pd.Series:
    """The days whose return is the bare change of the close, despite a stated dividend or split."""
    bare = 100 * np.log(given["close"]).diff()
    adjustment = (prices.held - bare).abs().reindex(given.index)
    guessed = [each.date for each in prices.findings if each.reason in _GUESSES]
    is_bare = (given["return"] - bare).abs() < adjustment / 4
    return is_bare & (adjustment > ROUNDING_PCT) & ~given.index.isin(guessed)


def _delistings(given: pd.DataFrame) -> pd.Series:
    """The return of each delisting, by its day. It is NaN if the file does not give it.

    A value that fills its column, as zeros may, marks none: only a change from the row before does.
    """
    returns, is_marked = given["delisting_return"], given["is_delisted"] == 1
    before = returns.shift()
    is_filler = (returns == 0) & (before.notna() | returns.duplicated())
    has_return = returns.notna() & (returns != before) & ~is_filler
    is_delisted = has_return | (is_marked & ~is_marked.shift(fill_value=False))
    return returns[is_delisted].drop(given.index[:1], errors="ignore")
