"""A symbol's stored daily fields, under the names that models know, and its holder's returns."""

import json
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from termvol.expectations.inputs import NOT_POSITIVE
from termvol.models.prices.daily import PRICE_FIELDS
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.splits import LARGE_PCT, Splits, StatedSplit
from termvol.models.prices.total import TotalReturns, total_returns, with_log_returns
from termvol.models.prices.weeks import is_stub, without_stubs
from termvol.tasks.sources.reading.daily_fields import is_variance
from termvol.tasks.sources.reading.payouts import (
    CRSP_DELISTING_RETURNS,
    DELISTING_FLAG,
    DELISTING_RETURNS,
    DIVIDENDS,
    SPLIT_RATIOS,
    TOTAL_RETURN_INDICES,
    YAHOO_SPLITS,
    crsp_scale,
)
from termvol.tasks.studies.framework.context import Context
from termvol.warehouse.tables.audit import QUARANTINE

# The names that publishers give to the fields that models read. A field is stored under its own.
ALIASES = {
    "quarticity": ("rq",),
    "semivariance_down": ("rsv", "rvn"),
    "adj_close": ("closeadj", "adj_price", "adjusted_price", *TOTAL_RETURN_INDICES),
    "split_ratio": SPLIT_RATIOS,
    "dividend": DIVIDENDS,
    "delisting_return": DELISTING_RETURNS,
}
CLOSES = ("adj_close", "close", *ALIASES["adj_close"])
RETURNS = ("return", "log_return")
CRSP_CODE, CRSP_SPECIAL_DIVIDEND = "dlstcd", "dlynonorddivamt"
LEAST_CODE_OF_DELISTING = 200  # CRSP's lower codes are of securities that still trade
# All that a return can depend on.
FIELDS_OF_RETURNS = (
    *(*PRICE_FIELDS, *CLOSES, *RETURNS, *DIVIDENDS, *DELISTING_RETURNS),
    *(*SPLIT_RATIOS, DELISTING_FLAG, CRSP_CODE, CRSP_SPECIAL_DIVIDEND),
)
_SUMMED = ("return", "volume", "quarticity")


def fields_and_returns(
    symbol: str, rows: pd.DataFrame, splits: Splits, assume_simple: bool, units: str | None
) -> tuple[pd.DataFrame, TotalReturns]:
    """One symbol's rows of `daily` as days by fields, with no Sunday stubs, and its total returns.

    `assume_simple` says what a stated return is, where no close shows if it is a logarithm. `units`
    is the dataset's setting.
    """
    stored = rows.pivot(index="date", columns="field", values="value")
    for name in stored.columns.intersection(CRSP_DELISTING_RETURNS):
        stored[name] *= crsp_scale(units, "return" in stored)
    fields, findings = with_log_returns(symbol, _with_known_names(stored), assume_simple)
    if (stubs := is_stub(pd.DatetimeIndex(fields.index))).any():
        findings += [PriceFinding(symbol, day, Reason.STUB) for day in fields.index[stubs]]
        fields = without_stubs(fields, stubs, [*_SUMMED, *filter(is_variance, fields)])
    returns = total_returns(symbol, fields, _with_splits_of_file(splits, symbol, fields))
    return fields, replace(returns, findings=[*findings, *returns.findings])


def prices_not_positive(
    context: Context, role: str, symbols: Collection[str] | None = None
) -> list[PriceFinding]:
    """The closes, of days or of bars, that the dataset set aside for being at or below zero."""
    filters = [("reason", "==", NOT_POSITIVE)]
    found = {}
    for text in context.read(role, QUARANTINE, ["record"], filters)["record"]:
        record = json.loads(text)
        symbol = record["symbol"]
        if "bar_end" in record:
            bar_end, close = pd.Timestamp(record["bar_end"], tz="UTC"), record["close"]
            day = pd.Timestamp(bar_end.date())
        elif record["field"] in CLOSES:
            bar_end, close, day = None, record["value"], pd.Timestamp(record["date"])
        else:
            continue
        is_in_sample = (context.start or day) <= day <= (context.end or day)
        if close <= 0 and is_in_sample and (symbols is None or symbol in symbols):
            finding = PriceFinding(symbol, day, Reason.NOT_POSITIVE, close, bar_end)
            found[symbol, day, bar_end] = finding
    return list(found.values())


def _with_splits_of_file(splits: Splits, symbol: str, fields: pd.DataFrame) -> Splits:
    """Add what a column of split ratios states, unless the settings say all that is known.

    A ratio of 1 vouches for a large move. Yahoo's closes are adjusted for its splits, so those
    count only if the close moves.
    """
    if splits.mode != "detect" or not {"split_ratio", "close"} <= set(fields):
        return splits
    ratios = fields["split_ratio"].where(fields["split_ratio"] >= 0).replace(0, 1).dropna()
    moves = 100 * np.log(fields["close"].dropna()).diff().reindex(ratios.index)
    is_stated = (moves.abs() > LARGE_PCT / 2) | ((ratios != 1) & (YAHOO_SPLITS not in fields))
    stated = (StatedSplit(symbol, day, ratio) for day, ratio in ratios[is_stated].items())
    return Splits("detect", tuple(stated))


def _with_known_names(stored: pd.DataFrame) -> pd.DataFrame:
    fields = stored.copy()
    for name, aliases in ALIASES.items():
        present = [alias for alias in (name, *aliases) if alias in stored]
        if present:
            fields[name] = stored[present].bfill(axis=1).iloc[:, 0]
    if YAHOO_SPLITS in fields:  # yfinance adjusts its Close unless it also gives an Adj Close
        has = stored.reindex(columns=["dividends", YAHOO_SPLITS, "adj_close"]).notna()
        fields["close_has_dividend"] = (has == [True, True, False]).all(axis=1).astype(float)
    if CRSP_SPECIAL_DIVIDEND in fields:
        fields["dividend"] = fields.filter(["dividend", CRSP_SPECIAL_DIVIDEND]).sum(axis=1)
    if CRSP_CODE in fields:
        fields["is_delisted"] = (fields[CRSP_CODE] >= LEAST_CODE_OF_DELISTING).astype(float)
    if DELISTING_FLAG in fields:
        fields["is_delisted"] = fields[DELISTING_FLAG]
        if "return" in fields:  # which is the delisting's on the flagged row
            fields["delisting_return"] = fields["return"].where(fields[DELISTING_FLAG] == 1)
    return fields
