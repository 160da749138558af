"""The term premium of Adrian, Crump and Moench (2013), by their three regressions.

1. The factors X, principal components of yields, follow X[t+1] = mu + Phi X[t] + v[t+1].
2. Excess returns are rx[t+1] = a + c X[t] + beta v[t+1] + e[t+1].
3. The prices of risk are lambda0 = beta⁺(a + convexity) and lambda1 = beta⁺c.

The risk-neutral yield is the model's yield with no price of risk; the premium is the rest.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import exprel

from models.attempt import FitSummary
from models.contract import Floats, named
from models.curves.fitting import DecayBounds, fit_panel
from models.curves.loadings import (
    NELSON_SIEGEL,
    PEAK_PER_DECAY,
    SVENSSON,
    fit_factors,
    quote_patterns,
)
from models.statistics.autoregression import fit_var
from models.statistics.regression import least_squares, with_constant
from models.yields.affine.pricing import PERCENT_A_YEAR, yield_coefficients
from models.yields.panels import component_labels, principal_directions

LONGEST_MONTHS = 120
FIRST_IN_COMPONENTS = 3  # months
RETURN_STEP = 6  # months between the bonds whose returns are priced
LEAST_QUOTES = 4
SMOOTHING_DECAYS = (6, 96)  # months
WORST_FIT = 0.5  # percent; a larger error says that the pricing recursion has exploded


@dataclass(frozen=True)
class Decomposition:
    """Arrays of month by maturity, for maturities of 1, 2, ... months."""

    fitted: Floats
    risk_neutral: Floats
    parameters: dict[str, float]
    n_obs: int

    @property
    def premium(self) -> Floats:
        return self.fitted - self.risk_neutral

    @property
    def summary(self) -> FitSummary:
        return FitSummary(n_params=len(self.parameters), n_obs=self.n_obs)


def monthly_curves(zeros: pd.DataFrame, longest: int, factors: int, smooth: bool) -> pd.DataFrame:
    """Zero yields in percent at 1 to `longest` months, from the first month that has them.

    `zeros` is months by the quoted maturities, of which one must be `longest` or more. A month
    with too few quotes is NaN, and those at the end are left out.
    """
    within = zeros.loc[:, : zeros.columns[zeros.columns >= longest][0]]
    values = monthly_grid(within.to_numpy(), within.columns.to_numpy(dtype=float), longest)
    values = smoothed(values, factors) if smooth else values
    curves = pd.DataFrame(values, zeros.index, range(1, longest + 1))
    return curves.loc[curves.first_valid_index() : curves.last_valid_index()]


def monthly_grid(zeros: Floats, maturity_months: Floats, longest: int) -> Floats:
    """Yields at 1 to `longest` months: as quoted if all are, or else from that date's own curve."""
    months = np.arange(1.0, longest + 1)
    grid = np.full((len(zeros), longest), np.nan)
    for rows, quoted in quote_patterns(zeros):
        tau, block = maturity_months[quoted], zeros[np.ix_(rows, quoted)]
        if np.isin(months, tau).all():
            grid[rows] = block[:, np.isin(tau, months)]
        elif len(tau) >= LEAST_QUOTES and tau.max() >= longest / 2:
            # A hump short of the second quote would swing the extrapolated one-month rate.
            bounds = DecayBounds(max(tau[1], 6) / PEAK_PER_DECAY, tau.max() / PEAK_PER_DECAY)
            shape = SVENSSON if len(tau) > 6 and tau[0] <= 6 else NELSON_SIEGEL
            grid[rows] = fit_panel(block, tau, shape, bounds=bounds).yields(months)
    return grid


def smoothed(grid: Floats, components: int) -> Floats:
    """Each curve projected on a level and four slopes, or on as many shapes as components.

    The regressions price a bond from last month's price of one a month longer. Such curves keep
    their form as they age, so that is exact; with noise in the last components it can explode.
    """
    months = np.arange(1.0, grid.shape[1] + 1)
    decays = np.geomspace(*SMOOTHING_DECAYS, max(components, 5) - 1)
    shapes = with_constant(exprel(-months[:, None] / decays))
    return fit_factors(grid, shapes) @ shapes.T


def decompose(grid: Floats, components: int) -> Decomposition:
    """`grid` is continuously compounded zeros in percent, for every month of maturity."""
    months = np.arange(1.0, grid.shape[1] + 1)
    spanning = grid[:, FIRST_IN_COMPONENTS - 1 :]
    x = (spanning - np.nanmean(spanning, axis=0)) @ principal_directions(spanning, components)
    sd = np.nanstd(x, axis=0)
    if sd[-1] <= 1e-8 * sd[0]:
        raise ValueError(f"the yields do not have {components} independent factors")
    x = x / sd

    # The factors have mean zero, which the authors impose on the VAR.
    phi = fit_var(x).phi
    shocks = x[1:] - x[:-1] @ phi.T
    covariance = np.cov(shocks[~np.isnan(shocks[:, 0])].T).reshape(components, components)

    bonds = np.arange(RETURN_STEP, len(months) + 1, RETURN_STEP) - 1
    owed = grid * months  # minus the log price, in percent a year times months
    returns = owed[:-1, bonds] - owed[1:, bonds - 1] - grid[:-1, :1]
    fit = least_squares(returns, with_constant(x[:-1], shocks))
    expected, beta = np.split(fit.coefficients.T, [1 + components], axis=1)
    error_variance = fit.residuals.var()
    expected[:, 0] += (((beta @ covariance) * beta).sum(axis=1) + error_variance) / (
        2 * PERCENT_A_YEAR
    )
    prices = np.linalg.lstsq(beta, expected, rcond=None)[0]

    short_rate = least_squares(grid[:, 0], with_constant(x)).coefficients
    drift = np.column_stack([np.zeros(components), phi])
    error_convexity = error_variance / (2 * PERCENT_A_YEAR) * (months - 1) / months
    with np.errstate(all="ignore"):
        fitted, neutral = (
            with_constant(x) @ yield_coefficients(short_rate, d, covariance, months).T
            - error_convexity
            for d in (drift - prices, drift)
        )
        error = np.sqrt(np.nanmean((fitted[:, -1] - grid[:, -1]) ** 2))
    if not error < WORST_FIT:
        raise ValueError(f"the model misses the longest yield by {error:.3g} points")

    labels = component_labels(components)
    state = ["constant", *labels]
    parameters = named("phi", phi, labels, labels) | named("delta", short_rate, state)
    return Decomposition(
        fitted, neutral, parameters | named("lambda", prices, labels, state), fit.n_obs
    )
