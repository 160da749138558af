"""Svensson's (1994) zero curve, fitted to prices: it minimises Σ ((P - P̂) / (D P))².

Around a bond's own yield y, its error is y less a weighted mean of the zeros at its payments. That
is linear in the factors, and is solved on a grid of the two decays. The best local minima are then
refined on the exact prices.

Early coupons alone do not hold the formula, which would run to tens of percent among them. So if no
bond matures soon, the zero yield is flat up to the shortest, in the fit as in its result.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import leastsq

from termvol.models.attempt import FitSummary, status_of
from termvol.models.bond_curve.sample import NEAR_THE_BONDS_MONTHS, BondCurve, Sample
from termvol.models.contract import Floats
from termvol.models.curves.loadings import LEAST_RATIO, SVENSSON

SHORTEST_DECAY, LONGEST_DECAY = 0.25, 30.0  # years
GRID = np.geomspace(SHORTEST_DECAY, LONGEST_DECAY, 26)[1:-1]
MINIMA_REFINED = 3
N_PARAMS = 6
TOLERANCE = 1e-5  # of the sum of squares
MOST_EVALUATIONS = 200

_LOW, _GAP = np.log(SHORTEST_DECAY), np.log(LEAST_RATIO)
_ROOM = np.log(LONGEST_DECAY) - _LOW - _GAP


@dataclass
class Svensson(BondCurve):
    factors: Floats  # as decimals
    decay_years: Floats
    summary: FitSummary
    flat_years: float = 0  # up to which the zero yield is flat

    def zeros_and_forwards(self, years: Floats) -> tuple[Floats, Floats]:
        t = np.maximum(years, self.flat_years)
        loadings, derivatives = SVENSSON.loadings_and_derivatives(t, self.decay_years)
        zeros, forwards = loadings @ self.factors, (loadings - derivatives) @ self.factors
        return zeros, np.where(years < self.flat_years, zeros, forwards)

    @property
    def parameters(self) -> dict[str, float]:
        values = [*(100 * self.factors), *(12 * self.decay_years)]
        return dict(zip((*SVENSSON.factors, *SVENSSON.decays), values, strict=True))


def fit_svensson(sample: Sample) -> Svensson:
    if len(sample) < N_PARAMS:
        raise ValueError(f"{len(sample)} bonds cannot fit {N_PARAMS} parameters")
    if len(np.unique(sample.flows.maturity_years)) < N_PARAMS:
        raise ValueError(f"it needs bonds of {N_PARAMS} different maturities")
    fits = [_refined(sample, factors, decays) for factors, decays in _best_on_the_grid(sample)]
    return min(fits, key=lambda fit: fit[0])[1]


def _flat_years(sample: Sample) -> float:
    shortest = float(sample.flows.maturity_years.min())
    return shortest if 12 * shortest > 2 * NEAR_THE_BONDS_MONTHS else 0


def _best_on_the_grid(sample: Sample) -> list[tuple[Floats, Floats]]:
    """Give the factors and decays at the lowest local minima of the linearised errors."""
    x = np.maximum(sample.times, _flat_years(sample))[:, None] / GRID
    slopes = -np.expm1(-x) / x
    weights = sample.by_time(sample.sensitivities / sample.price_per_yield[sample.flows.bond])
    design = weights @ np.column_stack([np.ones(len(x)), slopes, slopes - np.exp(-x)])
    gram, moments = design.T @ design, design.T @ sample.rates

    size = len(GRID)
    first, second = np.nonzero(np.abs(np.log(GRID[:, None] / GRID)) > _GAP)
    columns = np.column_stack([0 * first, 1 + first, 1 + size + first, 1 + size + second])
    squares = gram[columns[:, :, None], columns[:, None, :]] + 1e-12 * np.eye(4)
    factors = np.linalg.solve(squares, moments[columns][..., None])[..., 0]
    errors = np.full((size, size), np.inf)
    errors[first, second] = -(factors * moments[columns]).sum(axis=1)
    is_minimum = (errors == minimum_filter(errors, 3, mode="nearest"))[first, second]
    best = np.flatnonzero(is_minimum)[np.argsort(errors[first, second][is_minimum])]
    return [(factors[n], GRID[[first[n], second[n]]]) for n in best[:MINIMA_REFINED]]


def _refined(sample: Sample, factors: Floats, decays: Floats) -> tuple[float, Svensson]:
    """Give the sum of squares at the nearest minimum, and its curve."""
    order = np.argsort(decays)
    t, scale = sample.times, 1 / sample.price_per_yield
    flat_years = _flat_years(sample)
    held = np.maximum(t, flat_years)

    @lru_cache(maxsize=1)  # the errors and their derivatives are asked for in turn
    def at(point: tuple[float, ...]) -> tuple[Floats, Floats]:
        logs, by_angle = _log_decays(np.array(point[4:]))
        loadings, by_log = SVENSSON.loadings_and_derivatives(held, np.exp(logs[order]))
        discounts = np.exp(-t * (loadings @ point[:4]))
        by_decay = np.column_stack([by_log[:, :3] @ point[:3], by_log[:, 3] * point[3]])
        by_point = np.column_stack([loadings, by_decay @ by_angle[order]])
        prices = sample.payments @ np.column_stack([discounts, by_point * (t * discounts)[:, None]])
        return (sample.dirty - prices[:, 0]) * scale, prices[:, 1:] * scale[:, None]

    with np.errstate(over="ignore", invalid="ignore"):  # a step too far is taken back
        point, _, details, _, outcome = leastsq(
            lambda point: at(tuple(point))[0],
            np.append(factors, _angles(np.log(decays[order]))),
            Dfun=lambda point: at(tuple(point))[1],
            full_output=True,
            ftol=TOLERANCE,
            maxfev=MOST_EVALUATIONS,
        )
    message = f"the search had not ended after {MOST_EVALUATIONS} steps" if outcome == 5 else None
    summary = FitSummary(status_of(not message), message, n_params=N_PARAMS, n_obs=len(sample))
    curve = Svensson(point[:4], np.exp(_log_decays(point[4:])[0][order]), summary, flat_years)
    return float(details["fvec"] @ details["fvec"]), curve


def _log_decays(angles: Floats) -> tuple[Floats, Floats]:
    """Give the shorter and the longer decay's logarithms, and their derivatives by the angles.

    Any two angles keep the decays within their bounds, and apart.
    """
    shares, slopes = np.sin(angles) ** 2, np.sin(2 * angles)
    logs = _LOW + np.array([_ROOM * shares[0] * shares[1], _GAP + _ROOM * shares[1]])
    return logs, _ROOM * np.array([[slopes[0] * shares[1], shares[0] * slopes[1]], [0, slopes[1]]])


def _angles(logs: Floats) -> Floats:
    """The inverse of `_log_decays`."""
    longer = logs[1] - _LOW - _GAP
    return np.arcsin(np.sqrt([(logs[0] - _LOW) / longer, longer / _ROOM]))
