"""Share splits: stated by the user or the vendor, or told from real moves on strong evidence.

A gap is the percent log return from one price of a symbol to its next. A ratio is the number of new
shares for one old, so a split alone makes a gap of -100 ln(ratio).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from termvol.models.contract import Flags, Floats
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.holes import LONGEST_HALT_DAYS, LONGEST_HOLE_DAYS

_WHOLE = np.array([*range(2, 11), 12, 15, 16, 20, 25, 30, 35, 40, 50, 60, 80, 100, 200])
# No reverse split of 2 for 3: a takeover bid looks just the same, and is far more common.
DAILY_RATIOS = np.concatenate([_WHOLE, 1 / _WHOLE])
# Whole indices have lost a third in a day, so these two need a calm session as a witness.
INTRADAY_RATIOS = np.concatenate([[1.5, 2.5], DAILY_RATIOS])

# News that moves a price by a third overnight leaves a wild session behind it; a split does not.
SESSION_SDS = 8.0
DAILY_SDS = 15.0  # the days before say less of a gap than the session after it does
TOLERANCE_PCT = 4.0  # around a usual ratio; up to three times as much for a volatile price
CLOSE_RATIOS_PCT = 100 * np.log(5.5)  # beyond it, usual ratios are too close for a wide tolerance
LARGE_PCT = 35.0  # a gap that could be a split, and so is pointed out if it is kept
NEARLY_DOUBLE_PCT = 100 * np.log(1.8)  # the same, where the splits are known
UNLIKELY_PCT = 100 * np.log(2.8)  # only a crash goes further, and a wild session follows it
TENFOLD_PCT = 100 * np.log(10)
# Where the splits are known, a gap outside these bounds is a change of unit, as to pence.
POSSIBLE_PCT = (-100 * np.log(50), 100 * np.log(12))
ORDINARY_SDS = 4.0
# Lists of splits often give the day of payment, which is the working day before the new price.
MISDATED = np.timedelta64(5, "D")
SPLITS_TAKEN_OUT = (
    Reason.STATED_SPLIT,
    Reason.INVERTED_SPLIT,
    Reason.MISDATED_SPLIT,
    Reason.DOUBTFUL_SPLIT,
    Reason.INFERRED_SPLIT,
)


class StatedSplit(NamedTuple):
    symbol: str
    date: pd.Timestamp  # the first day at the new price
    ratio: float


@dataclass(frozen=True)
class Gaps:
    """Parallel arrays, with an item for each step from a price of a symbol to its next."""

    symbols: np.ndarray
    since: np.ndarray  # the days of the two prices, as datetime64
    dates: np.ndarray
    returns: Floats  # percent log; NaN where there is no earlier price
    sd: Floats  # of a day's percent return: the next session's for bars, or else the past days'
    is_intraday: bool
    follows_halt: Flags | bool = False  # the market has traded in between, and this symbol has not
    is_adjusted: Flags | bool = False  # both prices are adjusted closes

    @property
    def days(self) -> Floats:
        return (self.dates - self.since) / np.timedelta64(1, "D")

    @property
    def spans_hole(self) -> Flags:
        return self.days > LONGEST_HALT_DAYS


@dataclass(frozen=True)
class Moves:
    """What a holder earned over each of `gaps`."""

    gaps: Gaps
    returns: Floats  # percent log, less any split; NaN for a move that is left out
    ratios: Floats  # of the split that was taken out; NaN without one
    reasons: dict[Reason, Flags]

    def findings(self, among: Flags | bool = True) -> Iterator[PriceFinding]:
        for reason, applies in self.reasons.items():
            values = self.ratios if reason in SPLITS_TAKEN_OUT else self.gaps.returns
            for i in np.flatnonzero(applies & among):
                date = pd.Timestamp(self.gaps.dates[i])
                yield PriceFinding(str(self.gaps.symbols[i]), date, reason, float(values[i]))


@dataclass(frozen=True)
class Splits:
    """What is known of a dataset's splits.

    "detect" infers them. "known" says that `stated` has them all, or that the prices are adjusted.
    "none" says that every move is real, whatever its size.
    """

    mode: Literal["detect", "known", "none"] = "detect"
    stated: tuple[StatedSplit, ...] = ()

    def until(self, day: pd.Timestamp) -> "Splits":
        """Without the stated splits that cannot concern a price up to this day."""
        return Splits(self.mode, tuple(s for s in self.stated if s.date <= day + MISDATED))

    def take_out(self, gaps: Gaps) -> Moves:
        gap = np.where(gaps.days > LONGEST_HOLE_DAYS, np.nan, gaps.returns)  # perhaps of two firms
        # A price wanders far over a hole, so the same gap is weaker evidence there.
        sd = gaps.sd * np.sqrt(np.where(gaps.spans_hole, gaps.days * 5 / 7, 1))
        stated = self._stated_ratios(gaps)
        is_inverted = _is_inverted(gap, stated, sd)
        nearby = self._stated_ratios(gaps, MISDATED)
        is_misdated = np.isnan(stated) & _is_misdated(gap, nearby, sd)
        stated = np.select([is_inverted, is_misdated], [1 / stated, nearby], stated)
        is_stated = ~np.isnan(stated + gap)
        is_shown = is_stated & _shows(gaps, stated, sd)

        may_infer = np.logical_not(gaps.is_adjusted) & (self.mode == "detect")
        usual, fits = _nearest_usual_ratio(gap, sd, gaps.is_intraday)
        is_unlikely = _is_unlikely(gap, sd)
        stands_out = np.abs(gap) > (SESSION_SDS if gaps.is_intraday else DAILY_SDS) * sd
        stands_out &= np.logical_not(gaps.follows_halt)  # trading is halted for news
        is_inferred = may_infer & fits & (stands_out | is_unlikely) & ~is_shown

        ratios = np.select([is_shown, is_inferred], [stated, usual], np.nan)
        returns = gap + 100 * np.log(np.nan_to_num(ratios, nan=1))
        is_vouched_for = (stated == 1) | (self.mode == "none")
        is_out_of_bounds = (returns < POSSIBLE_PCT[0]) | (returns > POSSIBLE_PCT[1])
        is_impossible = np.where(may_infer, is_unlikely & ~is_inferred, is_out_of_bounds)
        is_impossible &= ~is_vouched_for & ~(may_infer & is_shown)
        large = np.where(may_infer, LARGE_PCT, NEARLY_DOUBLE_PCT)
        makes_a_jump = np.abs(returns) > np.maximum(1.5 * np.abs(gap), ORDINARY_SDS * sd)
        reasons = {
            Reason.STATED_SPLIT: is_shown & (stated != 1),
            Reason.SPLIT_NOT_SEEN: is_stated & ~is_shown & np.logical_not(gaps.is_adjusted),
            Reason.INVERTED_SPLIT: is_inverted,
            Reason.MISDATED_SPLIT: is_misdated,
            Reason.DOUBTFUL_SPLIT: is_shown & makes_a_jump,
            Reason.INFERRED_SPLIT: is_inferred,
            Reason.IMPOSSIBLE_MOVE: is_impossible,
            Reason.LARGE_MOVE: (np.abs(returns) > large) & ~is_impossible & (stated != 1),
        }
        returns[is_impossible] = np.nan
        return Moves(gaps, returns, np.where(ratios == 1, np.nan, ratios), reasons)

    def _stated_ratios(self, gaps: Gaps, margin: np.timedelta64 = 0 * MISDATED) -> Floats:
        """The product of the ratios that are dated within `margin` of each gap, or else NaN."""
        ratios = np.full(len(gaps.returns), np.nan)
        has_start = ~np.isnat(gaps.since)
        if not (self.stated and has_start.any()):
            return ratios
        symbols, dates = self._stated_columns
        since, until = gaps.since - margin, gaps.dates + margin
        in_span = (dates > since[has_start].min()) & (dates <= until.max())
        for i in np.flatnonzero(in_span & np.isin(symbols, np.unique(gaps.symbols))):
            within = (gaps.symbols == symbols[i]) & (since < dates[i]) & (dates[i] <= until)
            ratios[within] = np.nan_to_num(ratios[within], nan=1) * self.stated[i].ratio
        return ratios

    @cached_property
    def _stated_columns(self) -> tuple[np.ndarray, np.ndarray]:
        symbols = np.array([split.symbol for split in self.stated])
        return symbols, pd.DatetimeIndex([split.date for split in self.stated]).to_numpy()


def _shows(gaps: Gaps, ratio: Floats, sd: Floats) -> Flags:
    """Whether prices bear a stated split out. Taking one out of adjusted prices would make a jump.

    An adjusted close must show it plainly. Other prices need only not refute it, by moving as on
    any day while the ratio is far beyond an ordinary move, or by far less than a large ratio.
    """
    gap = gaps.returns
    residual = np.abs(gap + 100 * np.log(ratio))
    refutes = (np.abs(gap) < residual / 4) & (residual > SESSION_SDS * sd)
    refutes &= (np.abs(gap) < ORDINARY_SDS * sd) | (residual > NEARLY_DOUBLE_PCT)
    refutes &= residual > np.where(gaps.follows_halt, NEARLY_DOUBLE_PCT, LARGE_PCT / 2)
    return np.where(gaps.is_adjusted, residual < np.abs(gap) / 2, ~refutes)


def _is_inverted(gap: Floats, ratio: Floats, sd: Floats) -> Flags:
    """Whether the price moves just as far as the ratio says, but the other way: 1:2 for 2:1."""
    size = np.abs(100 * np.log(ratio))
    is_large = size > np.maximum(ORDINARY_SDS * sd, LARGE_PCT / 2)
    return is_large & (np.abs(gap - 100 * np.log(ratio)) < size / 3)


def _is_misdated(gap: Floats, ratio: Floats, sd: Floats) -> Flags:
    """Whether a large move is that of a split which is stated for a day nearby."""
    ordinary = np.clip(ORDINARY_SDS * sd, TOLERANCE_PCT, 3 * TOLERANCE_PCT)
    is_large = np.abs(100 * np.log(ratio)) > LARGE_PCT
    return is_large & (np.abs(gap + 100 * np.log(ratio)) < ordinary)


def _nearest_usual_ratio(gap: Floats, sd: Floats, is_intraday: bool) -> tuple[Floats, Flags]:
    """The usual ratio that explains most of each gap, and whether an ordinary move is left."""
    ratios = INTRADAY_RATIOS if is_intraday else DAILY_RATIOS
    residuals = np.abs(gap[:, None] + 100 * np.log(ratios))
    # A gap of bars has only the night's move in it, and a gap of closes a whole day's.
    ordinary = np.clip((2 if is_intraday else 4) * sd, TOLERANCE_PCT, 3 * TOLERANCE_PCT)
    tolerance = np.where(np.abs(gap) > CLOSE_RATIOS_PCT, TOLERANCE_PCT, ordinary)
    return ratios[np.nan_to_num(residuals).argmin(axis=1)], residuals.min(axis=1) <= tolerance


def _is_unlikely(gap: Floats, sd: Floats) -> Flags:
    """Too large to be real. A fall into a wild session is a crash: ailing firms do not split."""
    calm_fall = -gap > np.clip(SESSION_SDS * sd, UNLIKELY_PCT, TENFOLD_PCT)
    return (gap > UNLIKELY_PCT) | calm_fall
