"""Fits a curve of the family to each row of a panel, with fixed decays or the best ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Floats
from termvol.models.curves.loadings import ADJUSTED_SVENSSON, LEAST_RATIO, PEAK_PER_DECAY, Shape
from termvol.models.statistics.cross_sections import fit_factors, gap_patterns

# The points of the search's grid, along the longer decay and the shorter.
GRID_ONE_DECAY = (48, 1)
GRID_TWO_DECAYS = (40, 28)
CURVES_AT_ONCE = 32  # so that their errors over the grid stay in the processor's cache


@dataclass(frozen=True)
class DecayBounds:
    """Where decays are sought, in months."""

    low: float
    high: float
    ordered: bool = False  # Svensson's second decay is shorter by `low` or more, as in De Pooter

    @classmethod
    def suiting(cls, maturity_months: Floats) -> "DecayBounds":
        """The curvature's hump may lie anywhere between the shortest and the longest maturity."""
        positive = maturity_months[maturity_months > 0]
        return cls(positive.min() / PEAK_PER_DECAY, positive.max() / PEAK_PER_DECAY)

    def regions(self, shape: Shape) -> Floats:
        """Rows of (low, high, ratio, gap, swapped), which `search_kernel` defines.

        There is one for each order in which the decays may lie: the first longer, or the second.
        """
        ratio, gap = 1.0, 0.0
        if shape.decays_must_differ:
            ratio, gap = (1.0, self.low) if self.ordered else (LEAST_RATIO, 0.0)
        # In the other order, the adjusted loading comes close to the first curvature's again.
        ordered = shape == ADJUSTED_SVENSSON or (self.ordered and shape.decays_must_differ)
        orders = (False,) if ordered or len(shape.decays) == 1 else (False, True)
        if (self.low + gap) * ratio >= self.high:
            raise ValueError(
                f"decay bounds of {self.low:g} to {self.high:g} months leave no room for "
                f"{shape.name}. Widen decay_bounds_months"
            )
        return np.array([(self.low, self.high, ratio, gap, swapped) for swapped in orders])


# The hump lies between one and five years.
DE_POOTER_BOUNDS = DecayBounds(6.69, 33.46, ordered=True)


@dataclass(frozen=True)
class Curves:
    """A curve for each date. One that could not be fitted is NaN, and has a reason."""

    shape: Shape
    factors: Floats  # (dates, factors), in percent
    decays: Floats  # (dates, decays), in months
    reasons: dict[int, str]  # by row number

    def yields(self, maturity_months: Floats) -> Floats:
        """The fitted yields, as (dates, maturities) in percent."""
        loadings = self.shape.loadings(maturity_months, self.decays)
        return np.einsum("tnk,tk->tn", loadings, self.factors)

    def rmse(self, observed: Floats, maturity_months: Floats) -> Floats:
        """Each date's root mean squared error over the quotes that it has, in percent."""
        squares = np.ma.masked_invalid(observed - self.yields(maturity_months)) ** 2
        return np.sqrt(squares.mean(axis=1).filled(np.nan))

    def forwards(self, maturity_months: Floats) -> Floats:
        """Instantaneous forward rates, shaped like `yields`, if the curves are of zero yields."""
        loadings = self.shape.forward_loadings(maturity_months, self.decays)
        return np.einsum("tnk,tk->tn", loadings, self.factors)


def fit_panel(
    yields: Floats,
    maturity_months: Floats,
    shape: Shape,
    decays: Sequence[float] | None = None,
    bounds: DecayBounds | None = None,
) -> Curves:
    """Minimises each date's sum of (y(tau) - loadings(tau, decays) factors)² over its quotes.

    `yields` is (dates, maturities) in percent, with NaN for a gap. The decays are `decays` if those
    are given, and otherwise each date's best within `bounds`. No date depends on another.
    """
    k = len(shape.factors)
    n_params = k if decays else k + len(shape.decays)
    fits = np.full((len(yields), k + len(shape.decays)), np.nan)
    reasons: dict[int, str] = {}
    for rows, quoted in gap_patterns(yields):
        tau = maturity_months[quoted]
        block = yields[np.ix_(rows, quoted)]
        try:
            if len(tau) < n_params:
                raise ValueError(f"{len(tau)} quotes cannot fit {n_params} parameters")
            if decays:
                fits[rows, :k] = fit_factors(block, shape.loadings(tau, np.array(decays)))
                fits[rows, k:] = decays
            else:
                regions = (bounds or DecayBounds.suiting(tau)).regions(shape)
                fits[rows] = _search(block, tau, shape, regions)
        except ValueError as error:
            reasons |= dict.fromkeys(rows.tolist(), str(error))
    return Curves(shape, fits[:, :k], fits[:, k:], reasons)


def check_decays(
    shape: Shape, decays: Sequence[float] | None, bounds: Sequence[float] | None
) -> None:
    """Raise a ValueError if a user's `decay_months` or `decay_bounds_months` cannot be used."""
    if decays is not None and bounds is not None:
        raise ValueError("set decay_months or decay_bounds_months, not both")
    if not all(0 < value < np.inf for value in (*(decays or ()), *(bounds or ()))):
        raise ValueError("decay_months and decay_bounds_months must be positive numbers of months")
    for name, values in (("decay_months", decays), ("decay_bounds_months", bounds)):
        # No curve bends within a month, and Diebold and Li's 0.0609 is the inverse of a time.
        if values and (max(values) < 1 or (values is decays and min(values) < 0.25)):
            rate = min(values)
            raise ValueError(
                f"{name} is a time in months, and {rate:g} looks like a rate. If it is a rate a "
                f"month, give {1 / rate:.2f}; if a rate a year, {12 / rate:.2f}"
            )
    if bounds is not None:
        if len(bounds) != 2 or bounds[0] >= bounds[1]:
            raise ValueError("decay_bounds_months must be [low, high], with low under high")
        DecayBounds(bounds[0], bounds[1]).regions(shape)
    if decays is not None:
        if len(decays) != len(shape.decays):
            wanted = "one number" if len(shape.decays) == 1 else "two numbers"
            raise ValueError(f"decay_months must be {wanted} for {shape.name}")
        if shape.decays_must_differ and max(decays) < 1.01 * min(decays):
            raise ValueError(f"the two decay_months of {shape.name} must differ")


def _search(yields: Floats, tau: Floats, shape: Shape, regions: Floats) -> Floats:
    """The best factors and then decays of each row of `yields`, which has no gaps.

    The loadings at each point of the grid are made orthonormal. A curve's squared error there is
    then its sum of squares less that of its projections on them, which is one matrix product.
    """
    from termvol.models.curves.search_kernel import grid_bases, refine

    terms = np.array(shape.terms)
    grid = GRID_TWO_DECAYS if len(shape.decays) == 2 else GRID_ONE_DECAY
    bases = grid_bases(terms, tau, regions, *grid)
    directions = np.ascontiguousarray(bases.reshape(-1, len(tau)).T)
    fits = []
    for first in range(0, len(yields), CURVES_AT_ONCE):
        block = np.ascontiguousarray(yields[first : first + CURVES_AT_ONCE])
        centred = block - block.mean(axis=1, keepdims=True)
        projections = (centred @ directions).reshape(len(block), len(bases), -1)
        explained = np.einsum("tkg,tkg->tg", projections, projections)
        errors = (centred**2).sum(axis=1, keepdims=True) - explained
        fits.append(refine(terms, tau, block, regions, errors.reshape(-1, len(regions), *grid)))
    return np.concatenate(fits)[:, : len(terms) + len(shape.decays)]
