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

from termvol.models.attempt import FitSummary
from termvol.models.contract import Floats, named
from termvol.models.curves.affine import yield_coefficients
from termvol.models.curves.fitting import DecayBounds, fit_panel
from termvol.models.curves.loadings import NELSON_SIEGEL, PEAK_PER_DECAY, SVENSSON
from termvol.models.curves.units import PERCENT_A_YEAR
from termvol.models.statistics.autoregression import fit_var
from termvol.models.statistics.cross_sections import fit_factors, gap_patterns
from termvol.models.statistics.principal_components import component_labels, principal_directions
from termvol.models.statistics.regression import least_squares, with_constant
from termvol.models.term_premium.support import require_mean_reversion, require_within

LONGEST_MONTHS = 120
FIRST_IN_COMPONENTS = 3  # the shortest maturity that the factors are taken from, in months
RETURN_STEP = 6  # months between the bonds whose returns are priced
LEAST_QUOTES = 4
SMOOTHING_DECAYS = (6, 96)  # months
WORST_FIT = 0.5  # percent; a larger error says that the pricing recursion has exploded
SURELY_QUOTED = 12  # months; a shorter yield may be extrapolated, and far off in a single month
# How far a one-month rate may lie from what longer yields imply. H.15's has lain 2.6 points off.
WILD_POINTS, WILD_SHARE = 3.0, 0.25  # the share is of the one-year yield


@dataclass(frozen=True)
class Decomposition:
    """Yields in percent a year, as (months, maturities) for maturities of 1, 2, ... months."""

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
    last_needed = zeros.columns[zeros.columns >= longest][0]
    within = zeros.loc[:, :last_needed]
    quotes, tau = within.to_numpy(), within.columns.to_numpy(dtype=float)
    values = monthly_grid(quotes, tau, longest)
    if smooth:
        values = smoothed(_without_wild_bills(values, quotes, tau), factors)
    curves = pd.DataFrame(values, zeros.index, range(1, longest + 1))
    return curves.loc[curves.first_valid_index() : curves.last_valid_index()]


def monthly_grid(zeros: Floats, maturity_months: Floats, longest: int) -> Floats:
    """Yields at 1 to `longest` months: as quoted if all are, or else from that date's own curve."""
    months = np.arange(1.0, longest + 1)
    grid = np.full((len(zeros), longest), np.nan)
    for rows, quoted in gap_patterns(zeros):
        tau = maturity_months[quoted]
        block = zeros[np.ix_(rows, quoted)]
        if np.isin(months, tau).all():
            grid[rows] = block[:, np.isin(tau, months)]
        elif len(tau) >= LEAST_QUOTES and tau.max() >= longest / 2:
            # A hump short of the second quote would swing the extrapolated one-month rate.
            bounds = DecayBounds(max(tau[1], 6) / PEAK_PER_DECAY, tau.max() / PEAK_PER_DECAY)
            shape = SVENSSON if len(tau) > 6 and tau[0] <= 6 else NELSON_SIEGEL
            grid[rows] = fit_panel(block, tau, shape, bounds=bounds).yields(months)
    return grid


def _without_wild_bills(grid: Floats, zeros: Floats, maturity_months: Floats) -> Floats:
    """The grid, but from the yields of a year or more where its one-month rate lies far from them.

    A publisher's curve swings freely short of its shortest bond: the Federal Reserve's has 14% at
    one month in 1968, and 6% at a year. Every excess return is taken over that rate.
    """
    is_sure = maturity_months >= SURELY_QUOTED
    plain = monthly_grid(zeros[:, is_sure], maturity_months[is_sure], grid.shape[1])
    most = np.maximum(WILD_POINTS, WILD_SHARE * plain[:, SURELY_QUOTED - 1])
    return np.where((np.abs(grid[:, 0] - plain[:, 0]) > most)[:, None], plain, grid)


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
    """Fit the model to continuously compounded zero yields, in percent a year.

    `grid` is (months, maturities), for maturities of 1, 2, ... months. The model's yields are those
    of `yield_coefficients`, with the factors' drift (0, Phi) less (lambda0, lambda1).
    """
    months = np.arange(1.0, grid.shape[1] + 1)
    x = _factors(grid, components)

    # 1. The factors have mean zero, which the authors impose on the VAR.
    phi = fit_var(x).phi
    require_mean_reversion(phi)
    shocks = x[1:] - x[:-1] @ phi.T
    covariance = np.cov(shocks[~np.isnan(shocks[:, 0])].T).reshape(components, components)

    # 2. `expected` is (a, c), with a row for each bond.
    fit = least_squares(_excess_returns(grid, months), with_constant(x[:-1], shocks))
    expected, beta = np.split(fit.coefficients.T, [1 + components], axis=1)
    error_variance = fit.residuals.var()

    # 3. The convexity is half of the variance of a bond's return.
    return_variances = ((beta @ covariance) * beta).sum(axis=1) + error_variance
    expected[:, 0] += return_variances / (2 * PERCENT_A_YEAR)
    prices_of_risk = np.linalg.lstsq(beta, expected, rcond=None)[0]

    short_rate = least_squares(grid[:, 0], with_constant(x)).coefficients
    error_convexity = error_variance / (2 * PERCENT_A_YEAR) * (months - 1) / months

    def yields_under(drift: Floats) -> Floats:
        coefficients = yield_coefficients(short_rate, drift, covariance, months)
        return with_constant(x) @ coefficients.T - error_convexity

    actual_drift = np.column_stack([np.zeros(components), phi])
    with np.errstate(all="ignore"):
        fitted = yields_under(actual_drift - prices_of_risk)
        risk_neutral = yields_under(actual_drift)
        error = np.sqrt(np.nanmean((fitted[:, -1] - grid[:, -1]) ** 2))
    if not error < WORST_FIT:
        raise ValueError(f"the model misses the longest yield by {error:.3g} points")
    seen = np.append(grid[:, SURELY_QUOTED - 1 :], np.nanmean(grid[:, 0]))
    require_within(risk_neutral[:, -1], seen)

    labels = component_labels(components)
    state = ["constant", *labels]
    parameters = named("phi", phi, labels, labels)
    parameters |= named("delta", short_rate, state)
    parameters |= named("lambda", prices_of_risk, labels, state)
    return Decomposition(fitted, risk_neutral, parameters, fit.n_obs)


def _factors(grid: Floats, components: int) -> Floats:
    """X: the yields' principal components with mean zero and unit variance, by month."""
    yields = grid[:, FIRST_IN_COMPONENTS - 1 :]
    x = (yields - np.nanmean(yields, axis=0)) @ principal_directions(yields, components)
    sd = np.nanstd(x, axis=0)
    if sd[-1] <= 1e-8 * sd[0]:
        raise ValueError(f"the yields do not have {components} independent factors")
    return x / sd


def _excess_returns(grid: Floats, months: Floats) -> Floats:
    """rx[t+1] = n y[t](n) - (n - 1) y[t+1](n - 1) - y[t](1), for bonds of n = 6, 12, ... months.

    That is a month's log return over the bill's, in percent a year, as (months - 1, bonds).
    """
    columns = np.arange(RETURN_STEP, len(months) + 1, RETURN_STEP) - 1
    minus_log_price = grid * months
    return minus_log_price[:-1, columns] - minus_log_price[1:, columns - 1] - grid[:-1, :1]
