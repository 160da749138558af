"""The one-month forward rates that the shadow-rate model is fitted to."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from models.contract import Floats
from models.curves.fitting import DecayBounds, fit_panel
from models.curves.loadings import NELSON_SIEGEL, PEAK_PER_DECAY, SVENSSON
from models.statistics.cross_sections import gap_patterns

MONTHS_AHEAD = np.array([3, 6, 12, 24, 60, 84, 120])
LEAST_QUOTES = 4
SVENSSON_QUOTES = 7  # one more than it has parameters
SMOOTH = 0.01  # percent; a closer fit says that the quotes come from their publisher's own curve
# A publisher's Svensson curve is found again within these decays, and then fits almost exactly.
ANY_DECAY = DecayBounds(3.0, 600.0)
EXACT, QUOTES_TO_BE_SURE = 0.001, 9


def forward_rates(zeros: pd.DataFrame) -> pd.DataFrame:
    """f(n) = (n + 1) y(n + 1) - n y(n) in percent, as months by MONTHS_AHEAD.

    `zeros` is months by maturities, continuously compounded. Each month's y is a curve fitted to
    its own quotes, and beyond them f is NaN. Where the quotes are smooth already, a spline through
    the fit's errors is added, so that y is the publisher's curve and not an approximation to it.
    Quotes that lie exactly on a Svensson curve, as the ECB's do, give its shorter rates too.
    """
    values, maturities = zeros.to_numpy(dtype=float), zeros.columns.to_numpy(dtype=float)
    forwards = np.full((len(values), len(MONTHS_AHEAD)), np.nan)
    for rows, quoted in gap_patterns(values):
        # Bonds far beyond ten years would bend the curve where it is needed.
        needed = max(maturities[quoted].searchsorted(MONTHS_AHEAD[-1] + 1) + 1, LEAST_QUOTES)
        columns = np.flatnonzero(quoted)[:needed]
        if len(columns) >= LEAST_QUOTES:
            forwards[rows] = _of_full_rows(values[np.ix_(rows, columns)], maturities[columns])
    return pd.DataFrame(forwards, zeros.index, MONTHS_AHEAD)


def _of_full_rows(zeros: Floats, tau: Floats) -> Floats:
    shape = SVENSSON if len(tau) >= SVENSSON_QUOTES else NELSON_SIEGEL
    # A hump may lie far beyond the longest quote, but not before the shortest.
    bounds = DecayBounds(max(tau[0], MONTHS_AHEAD[0]) / PEAK_PER_DECAY, ANY_DECAY.high)
    curves = fit_panel(zeros, tau, shape, bounds=bounds)
    is_smooth = curves.rmse(zeros, tau) < SMOOTH
    errors = np.where(is_smooth[:, None], zeros - curves.yields(tau), 0)
    correction = CubicSpline(tau, errors, axis=1)

    def minus_log_price(months: Floats) -> Floats:
        return months * (curves.yields(months) + correction(months))

    n = MONTHS_AHEAD.astype(float)
    forwards = minus_log_price(n + 1) - minus_log_price(n)
    forwards[:, (n < tau[0]) | (n > tau[-1])] = np.nan
    if tau[0] > n[0] and len(tau) >= QUOTES_TO_BE_SURE:
        own = fit_panel(zeros, tau, SVENSSON, bounds=ANY_DECAY)
        is_recovered = (own.rmse(zeros, tau) < EXACT)[:, None] & (n < tau[0])
        forwards = np.where(is_recovered, (n + 1) * own.yields(n + 1) - n * own.yields(n), forwards)
    return forwards
