"""Fama and Bliss's (1987) unsmoothed curve: a flat forward rate from each maturity to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from termvol.models.attempt import FitSummary
from termvol.models.bond_curve.sample import BondCurve, Sample
from termvol.models.contract import Flags, Floats

NEIGHBOURS = 3  # on either side
MOST_OUTSIDE = 0.002  # 20 bp
OUTSIDE = "its yield is over 20 bp outside its neighbours'"
MOST_STEPS = 30


@dataclass
class FamaBliss(BondCurve):
    knots: Floats  # zero, and each maturity in years
    log_growth: Floats  # -ln P at each
    summary: FitSummary
    dropped: Mapping[int, str] = field(default_factory=dict)

    def zeros_and_forwards(self, years: Floats) -> tuple[Floats, Floats]:
        forwards = np.diff(self.log_growth) / np.diff(self.knots)
        span = (np.searchsorted(self.knots, years) - 1).clip(0, len(forwards) - 1)
        growth = self.log_growth[span] + forwards[span] * (years - self.knots[span])
        return growth / years, forwards[span]


def fit_fama_bliss(sample: Sample) -> FamaBliss:
    """Solve for each forward rate in turn, so that the yields of its bonds are right on average."""
    is_kept = is_among_its_neighbours(sample)
    sample = sample.only(is_kept)
    t, maturities = sample.times, sample.flows.maturity_years
    knots, knot_of_bond = np.unique(maturities, return_inverse=True)
    # The bonds of one maturity become one, each weighted by the inverse of its D P.
    shares = (knot_of_bond == np.arange(len(knots))[:, None]) / sample.price_per_yield
    payments, prices = shares @ sample.payments, shares @ sample.dirty
    discounts, growth, begins, done = np.zeros(len(t)), [0.0], 0.0, 0
    for knot, paid, price in zip(knots, payments, prices, strict=True):
        end = int(np.searchsorted(t, knot)) + 1
        spans, owed = t[done:end] - begins, price - paid[:done] @ discounts[:done]
        if owed <= 0:
            raise ValueError(f"the bond of {knot:.3g} years is worth less than its earlier coupons")
        forward = _forward(paid[done:end] * np.exp(-growth[-1]), spans, owed)
        discounts[done:end] = np.exp(-growth[-1] - forward * spans)
        growth.append(growth[-1] + forward * spans[-1])
        begins, done = knot, end
    summary = FitSummary(n_params=len(knots), n_obs=len(sample))
    dropped = dict.fromkeys(np.flatnonzero(~is_kept).tolist(), OUTSIDE)
    return FamaBliss(np.append(0, knots), np.array(growth), summary, dropped)


def is_among_its_neighbours(sample: Sample) -> Flags:
    """Flag the yields within 20 bp of the means of three shorter and three longer, or between."""
    order = np.argsort(sample.flows.maturity_years, kind="stable")
    rates, is_kept = sample.rates[order], np.ones(len(sample), dtype=bool)
    if len(rates) > 2 * NEIGHBOURS:
        means = np.convolve(rates, np.ones(NEIGHBOURS) / NEIGHBOURS, mode="valid")
        shorter, longer = means[: -NEIGHBOURS - 1], means[NEIGHBOURS + 1 :]
        inner = rates[NEIGHBOURS:-NEIGHBOURS]
        outside = np.maximum(
            np.minimum(shorter, longer) - inner, inner - np.maximum(shorter, longer)
        )
        is_kept[order[NEIGHBOURS:-NEIGHBOURS]] = outside <= MOST_OUTSIDE
    return is_kept


def _forward(values: Floats, spans: Floats, owed: float) -> float:
    """f in owed = Σ value exp(-f span), by Newton's method on the logarithm."""
    forward = 0.0
    for _ in range(MOST_STEPS):
        discounted = values * np.exp(-forward * spans)
        step = np.log(discounted.sum() / owed) * discounted.sum() / (discounted @ spans)
        forward += step
        if abs(step) < 1e-10:
            break
    return forward
