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
EARLIEST_HUMP, LATEST_HUMP = 6, 120
# A publisher's own Svensson curve is found again within these months, and fits almost exactly.
SHORTEST_DECAY, LONGEST_DECAY = 1.5, 600.0
# The errors, in percent, under which it is taken to be one. Few quotes fit closely by chance.
EXACT, SMOOTH = 0.001, 0.01
MANY_QUOTES = 10
SHORT_END = 12  # months ahead
LARGEST_KINK = 0.5  # percentage points; the Federal Reserve's curve has had none since 1990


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


def has_kinked_short_end(zeros: pd.DataFrame, forwards: pd.DataFrame) -> Flags:
    """Whether each month's short forward rates lie far from those of a plain Nelson-Siegel curve.

    A publisher's curve swings freely short of its shortest bond. The shadow rate is extrapolated
    from those rates, so yields of 12.2% at six months and 6.7% at a year would put it under zero.
    """
    zeros = zeros.loc[:, MONTHS_AHEAD[0] : MONTHS_AHEAD[-1]]
    values, maturities = zeros.to_numpy(dtype=float), zeros.columns.to_numpy(dtype=float)
    plain = np.full(forwards.shape, np.nan)
    for rows, quoted in gap_patterns(values):
        if len(tau := maturities[quoted]) >= LEAST_QUOTES:
            block = values[np.ix_(rows, quoted)]
            curves = fit_panel(block, tau, NELSON_SIEGEL, bounds=_steady_decays(tau))
            plain[rows] = _forwards_of(curves.yields)
    return ((forwards - plain).loc[:, :SHORT_END].abs() > LARGEST_KINK).any(axis=1).to_numpy()


def _of_full_rows(zeros: Floats, tau: Floats) -> Floats:
    shape = SVENSSON if len(tau) >= SVENSSON_QUOTES else NELSON_SIEGEL
    forwards = _forwards_of(fit_panel(zeros, tau, shape, bounds=_steady_decays(tau)).yields)
    forwards[:, ~_is_within(tau)] = np.nan
    needed = slice(tau.searchsorted(MONTHS_AHEAD[-1] + 1) + 1)
    if len(tau[needed]) < SVENSSON_QUOTES:
        return forwards
    publishers = _publishers_forwards(zeros[:, needed], tau[needed])
    return np.where(np.isnan(publishers), forwards, publishers)


def _steady_decays(tau: Floats) -> DecayBounds:
    """The hump also lies at twice the first maturity or later.

    An earlier one is seen by the first quote alone, and fits it with any slope: on a curve from one
    year, a yield of 15% then had a forward rate of 28%.
    """
    earliest = np.clip(2 * tau[0], EARLIEST_HUMP, LATEST_HUMP / 2)
    return DecayBounds(earliest / PEAK_PER_DECAY, LATEST_HUMP / PEAK_PER_DECAY)


def _publishers_forwards(zeros: Floats, tau: Floats) -> Floats:
    """Forwards of a free Svensson curve plus a spline through its errors; NaN if those are big."""
    has_many = len(tau) >= MANY_QUOTES
    # What has died out before the first quote cannot be seen in the quotes. Few of them may fit
    # exactly by chance, with a hump that chases the first.
    shortest = max(tau[0] / 4, SHORTEST_DECAY) if has_many else _steady_decays(tau).low
    curves = fit_panel(zeros, tau, SVENSSON, bounds=DecayBounds(shortest, LONGEST_DECAY))
    error = curves.rmse(zeros, tau)[:, None]
    correction = CubicSpline(tau, np.nan_to_num(zeros - curves.yields(tau)), axis=1)
    corrected = _forwards_of(lambda months: curves.yields(months) + correction(months))
    is_smooth = (error < (SMOOTH if has_many else EXACT)) & _is_within(tau)
    is_extended = (error < EXACT) & has_many & (tau[0] > MONTHS_AHEAD)
    return np.select([is_smooth, is_extended], [corrected, _forwards_of(curves.yields)], np.nan)


def _forwards_of(yields: Callable[[Floats], Floats]) -> Floats:
    n = MONTHS_AHEAD.astype(float)
    return (n + 1) * yields(n + 1) - n * yields(n)


def _is_within(tau: Floats) -> Flags:
    return (tau[0] <= MONTHS_AHEAD) & (tau[-1] >= MONTHS_AHEAD)
