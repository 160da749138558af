"""Sets false bars aside, before they reach a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from termvol.models.bars.grid import CLOSE, OPEN, Bars, PriceGrid, read_only
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.prices.findings import PriceFinding, Reason

OUTSIDE = 1.001  # by less than this factor, a price outside its bar's range is a matter of rounding


@dataclass(frozen=True)
class ScreenedBars:
    sound: Bars
    false: dict[Reason, Bars]  # under FALSE_OPEN, bars that stay but lose their open

    def findings(self, symbols: Sequence[str], grid: PriceGrid) -> Iterator[PriceFinding]:
        """A finding for each false bar, on the nearest session. `symbols` names their numbers."""
        midnights = (grid.hours[:-1, CLOSE] + grid.hours[1:, OPEN]) // 2
        for reason, bars in self.false.items():
            dates = grid.dates[np.searchsorted(midnights, bars.end)]
            ends = pd.to_datetime(bars.end, unit="us", utc=True)
            prices = bars.open if reason is Reason.FALSE_OPEN else bars.close
            for symbol, date, price, end in zip(bars.symbol, dates, prices, ends, strict=True):
                yield PriceFinding(symbols[symbol], date, reason, float(price), end)


def screen(
    bars: Bars, high: Floats, low: Floats, sessions: pd.DataFrame, previous: Floats
) -> ScreenedBars:
    """Split bars into the sound and the false.

    `bars` are in order of symbol and time. `high` and `low` are NaN where there is none.

    `sessions` has the `open` and `close` of all that they lie in. `previous` has each symbol's
    close before these bars, or NaN.
    """
    from termvol.models.bars import spike_kernel  # numba is slow to import

    ceiling, floor = high * OUTSIDE, low / OUTSIDE

    def is_outside(prices: Floats) -> Flags:
        return (prices > ceiling) | (prices < floor)

    outside, open_outside = is_outside(bars.close), is_outside(bars.open)
    false = {Reason.OUTSIDE_RANGE: bars.take(outside)}
    if outside.any():
        bars, open_outside = bars.take(~outside), open_outside[~outside]
    verdicts = spike_kernel.find_spikes(
        read_only(bars.symbol),
        read_only(bars.end),
        read_only(bars.open),
        read_only(bars.close),
        read_only(_in_session(bars.end, sessions)),
        read_only(previous),
    )
    if not (verdicts.any() or open_outside.any()):
        return ScreenedBars(bars, false)

    stays = (verdicts == spike_kernel.SOUND) | (verdicts == spike_kernel.FALSE_OPEN)
    false_open = stays & (open_outside | (verdicts == spike_kernel.FALSE_OPEN))
    false[Reason.SPIKE] = bars.take(verdicts == spike_kernel.SPIKE)
    false[Reason.UNCONFIRMED] = bars.take(verdicts == spike_kernel.UNCONFIRMED)
    false[Reason.FALSE_OPEN] = bars.take(false_open)
    sound = replace(bars, open=np.where(false_open, np.nan, bars.open))
    return ScreenedBars(sound.take(stays), false)


def _in_session(ends: Ints, sessions: pd.DataFrame) -> Flags:
    edges = [pd.DatetimeIndex(sessions[edge]).as_unit("us").asi8 for edge in ("open", "close")]
    return np.searchsorted(np.column_stack(edges).ravel(), ends) % 2 == 1
