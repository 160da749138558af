"""Fits a curve of the family to each row of a panel, with fixed decays or the best ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Floats
from models.curves.loadings import (
    ADJUSTED_SVENSSON,
    PEAK_PER_DECAY,
    Shape,
    fit_factors,
    quote_patterns,
)

LEAST_RATIO = 1.25  # between Svensson's decays, whose factors explode as the two meet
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
        """As the search kernel takes them."""
        ratio, gap = 1.0, 0.0
        if shape.decays_must_differ:
            ratio, gap = (1.0, self.low) if self.ordered else (LEAST_RATIO, 0.0)
        # In the other order, the adjusted loading comes close to the first curvature's again.
        ordered = shape == ADJUSTED_SVENSSON or (self.ordered and shape.decays_must_differ)
        orders = range(1 if ordered else len(shape.decays))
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
    """A row per date. One that could not be fitted is NaN, and has a reason."""

    shape: Shape
    factors: Floats
    decays: Floats
    reasons: dict[int, str]

    def yields(self, maturity_months: Floats) -> Floats:
        loadings = self.shape.loadings(maturity_months, self.decays)
        return np.einsum("tnk,tk->tn", loadings, self.factors)

    def rmse(self, observed: Floats, maturity_months: Floats) -> Floats:
        """Of each row, over its quotes."""
        squares = np.ma.masked_invalid(observed - self.yields(maturity_months)) ** 2
        return np.sqrt(squares.mean(axis=1).filled(np.nan))

    def forwards(self, maturity_months: Floats) -> Floats:
        loadings = self.shape.forward_loadings(maturity_months, self.decays)
        return np.einsum("tnk,tk->tn", loadings, self.factors)


def fit_panel(
    yields: Floats,
    maturity_months: Floats,
    shape: Shape,
    decays: Sequence[float] | None = None,
    bounds: DecayBounds | None = None,
) -> Curves:
    """Least squares, row by row, on the quotes that each has. No row depends on another."""
    k, searched = len(shape.factors), 0 if decays else len(shape.decays)
    fits = np.full((len(yields), k + len(shape.decays)), np.nan)
    reasons: dict[int, str] = {}
    for rows, quoted in quote_patterns(yields):
        tau, block = maturity_months[quoted], yields[np.ix_(rows, quoted)]
        try:
            if len(tau) < k + searched:
                raise ValueError(f"{len(tau)} quotes cannot fit {k + searched} parameters")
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
    from models.curves.search_kernel import grid_bases, refine

    terms = np.array(shape.terms)
    grid = GRID_TWO_DECAYS if len(shape.decays) == 2 else GRID_ONE_DECAY
    bases = grid_bases(terms, tau, regions, *grid)
    directions = np.ascontiguousarray(bases.reshape(-1, len(tau)).T)
    fits = []
    for first in range(0, len(yields), CURVES_AT_ONCE):
        block = np.ascontiguousarray(yields[first : first + CURVES_AT_ONCE])
        centred = block - block.mean(axis=1, keepdims=True)
        overlaps = (centred @ directions).reshape(len(block), len(bases), -1)
        explained = np.einsum("tkg,tkg->tg", overlaps, overlaps)
        errors = (centred**2).sum(axis=1, keepdims=True) - explained
        fits.append(refine(terms, tau, block, regions, errors.reshape(-1, len(regions), *grid)))
    return np.concatenate(fits)[:, : len(terms) + len(shape.decays)]
