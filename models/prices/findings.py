"""What was changed, left out or doubted on the way from prices to returns."""

import math
from enum import StrEnum
from typing import NamedTuple

import pandas as pd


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
    NO_VARIANCE = "no_variance"


class PriceFinding(NamedTuple):
    symbol: str
    date: pd.Timestamp
    reason: Reason
    value: float = math.nan  # a ratio, a percent log return, a price or a number of days
    bar_end: pd.Timestamp | None = None  # where it concerns one intraday bar
