"""What was changed, left out or doubted on the way from prices to returns."""

import math
from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from termvol.models.prices.holes import LONGEST_HOLE_DAYS


class Reason(StrEnum):
    STATED_SPLIT = "stated_split"
    ADJUSTED_SPLIT = "adjusted_split"
    INFERRED_SPLIT = "inferred_split"
    SPLIT_NOT_SEEN = "split_not_seen"
    INVERTED_SPLIT = "inverted_split"
    MISDATED_SPLIT = "misdated_split"
    DOUBTFUL_SPLIT = "doubtful_split"
    REBASED = "rebased"
    IMPOSSIBLE_MOVE = "impossible_move"
    LARGE_MOVE = "large_move"
    OUTSIDE_RANGE = "outside_range"
    SPIKE = "spike"
    UNCONFIRMED = "unconfirmed"
    FALSE_OPEN = "false_open"
    FALSE_RANGE = "false_range"
    STALE = "stale"
    HALT = "halt"
    HOLE = "hole"
    RELISTED = "relisted"
    CLOSED_OUT = "closed_out"
    DELISTED = "delisted"
    NO_DELISTING_RETURN = "no_delisting_return"
    DIVIDEND = "dividend"
    DIVIDEND_IN_CLOSE = "dividend_in_close"
    DIVIDEND_NOT_SEEN = "dividend_not_seen"
    DIVIDEND_REPEATED = "dividend_repeated"
    IMPOSSIBLE_RETURN = "impossible_return"
    NOT_POSITIVE = "not_positive"
    STUB = "stub"
    NO_VARIANCE = "no_variance"


class PriceFinding(NamedTuple):
    symbol: str
    date: pd.Timestamp
    reason: Reason
    value: float = math.nan  # a ratio, a percent log return, a price or a number of days
    bar_end: pd.Timestamp | None = None  # where it concerns one intraday bar


def findings_of(symbol: str, reason: Reason, values: pd.Series) -> list[PriceFinding]:
    """A finding for each of these values, by day."""
    return [PriceFinding(symbol, day, reason, value) for day, value in values.items()]


def gap_finding(symbol: str, date: pd.Timestamp, days: float) -> PriceFinding:
    """The finding for a price that ends a hole of so many days, or a gap of months."""
    reason = Reason.RELISTED if days > LONGEST_HOLE_DAYS else Reason.HOLE
    return PriceFinding(symbol, date, reason, days)
