"""The one-month forward rates that the shadow-rate model is fitted to."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from termvol.models.contract import Flags, Floats
from termvol.models.curves.fitting import DecayBounds, fit_panel
from termvol.models.curves.loadings import NELSON_SIEGEL, PEAK_PER_DECAY, SVENSSON
from termvol.models.statistics.cross_sections import gap_patterns

MONTHS_AHEAD = np.array([3, 6, 12, 24, 60, 84, 120])
LONGEST_MONTHS = 360  # of the quotes that are used
LEAST_QUOTES = 4
SVENSSON_QUOTES = 7  # one more than it has parameters
# For noisy quotes: a hump between six months and ten years, which cannot chase one quote.
STEADY_DECAYS = DecayBounds(6 / PEAK_PER_DECAY, 120 / PEAK_PER_DECAY)
# A publisher's own Svensson curve is found again within these months, and fits almost exactly.
SHORTEST_DECAY, LONGEST_DECAY = 1.5, 600.0
# The errors, in percent, under which it is taken to be one. Few quotes fit closely by chance.
EXACT, SMOOTH = 0.001, 0.01
MANY_QUOTES = 10


def forward_rates(zeros: pd.DataFrame) -> pd.DataFrame:
    """f(n) = (n + 1) y(n + 1) - n y(n) in percent, as months by MONTHS_AHEAD.

    `zeros` is months by maturities, continuously compounded. Each month's y is a curve fitted to
    its own quotes, and beyond them f is NaN. Quotes that come from their publisher's own curve give
    that curve; if they lie exactly on it, as the ECB's do, they give its shorter rates too.
    """
    zeros = zeros.loc[:, :LONGEST_MONTHS]
    values, maturities = zeros.to_numpy(dtype=float), zeros.columns.to_numpy(dtype=float)
    forwards = np.full((len(values), len(MONTHS_AHEAD)), np.nan)
    for rows, quoted in gap_patterns(values):
        if quoted.sum() >= LEAST_QUOTES:
            forwards[rows] = _of_full_rows(values[np.ix_(rows, quoted)], maturities[quoted])
    return pd.DataFrame(forwards, zeros.index, MONTHS_AHEAD)


def _of_full_rows(zeros: Floats, tau: Floats) -> Floats:
    shape = SVENSSON if len(tau) >= SVENSSON_QUOTES else NELSON_SIEGEL
    forwards = _forwards_of(fit_panel(zeros, tau, shape, bounds=STEADY_DECAYS).yields)
    forwards[:, ~_is_within(tau)] = np.nan
    needed = slice(tau.searchsorted(MONTHS_AHEAD[-1] + 1) + 1)
    if len(tau[needed]) < SVENSSON_QUOTES:
        return forwards
    publishers = _publishers_forwards(zeros[:, needed], tau[needed])
    return np.where(np.isnan(publishers), forwards, publishers)


def _publishers_forwards(zeros: Floats, tau: Floats) -> Floats:
    """Forwards of a free Svensson curve plus a spline through its errors; NaN if those are big."""
    # What has died out before the first quote cannot be seen in the quotes.
    bounds = DecayBounds(max(tau[0] / 4, SHORTEST_DECAY), LONGEST_DECAY)
    curves = fit_panel(zeros, tau, SVENSSON, bounds=bounds)
    error = curves.rmse(zeros, tau)[:, None]
    correction = CubicSpline(tau, np.nan_to_num(zeros - curves.yields(tau)), axis=1)
    corrected = _forwards_of(lambda months: curves.yields(months) + correction(months))
    has_many = len(tau) >= MANY_QUOTES
    is_smooth = (error < (SMOOTH if has_many else EXACT)) & _is_within(tau)
    is_extended = (error < EXACT) & has_many & (tau[0] > MONTHS_AHEAD)
    return np.select([is_smooth, is_extended], [corrected, _forwards_of(curves.yields)], np.nan)


def _forwards_of(yields: Callable[[Floats], Floats]) -> Floats:
    n = MONTHS_AHEAD.astype(float)
    return (n + 1) * yields(n + 1) - n * yields(n)


def _is_within(tau: Floats) -> Flags:
    return (tau[0] <= MONTHS_AHEAD) & (tau[-1] >= MONTHS_AHEAD)
