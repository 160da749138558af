"""Predictive densities by simulation: one pair of paths, with opposite shocks, for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.contract import QUANTILE_LEVELS, Floats, Model, Prediction
from models.macro.factors import LAGS, MacroFactors
from models.statistics.autoregression import lagged
from models.statistics.regression import with_constant
from models.yields.bayes.conjugate import NormalInverseWishart

VAR_PRIOR_VARIANCE = 1.0
_SIGNS = np.array([1.0, -1.0])[:, None, None]


@dataclass(frozen=True, kw_only=True)
class Bayesian(Model):
    prior_months: int = 120  # priors are centred on so many, from the start of the sample
    draws: int = 1000

    seconds_per_fit = 0.05

    def with_first_history(self, periods: int) -> Self:
        """Priors are centred on what was known at the first origin."""
        return replace(self, prior_months=periods)

    def posterior(self, y: Floats, x: Floats) -> NormalInverseWishart:
        """Of a VAR's coefficients; `y` and `x` have a row for each month of the sample."""
        early = slice(self.prior_months)
        return NormalInverseWishart.centred_on(y[early], x[early], VAR_PRIOR_VARIANCE).updated(y, x)

    def macro_paths(
        self, fitted: MacroFactors, current: MacroFactors, steps: int, rng: np.random.Generator
    ) -> Floats:
        """The macro state (M[t], M[t-1], M[t-2]), by step, sign of the shocks, and draw."""
        paths = np.empty((steps, 2, self.draws, LAGS * fitted.count))
        if fitted.count:
            past = with_constant(lagged(fitted.values, range(1, LAGS + 1)))
            b, roots = self.posterior(fitted.values, past).draw(rng, self.draws)
            state = np.broadcast_to(current.states[-1], paths.shape[1:])
            for step in range(steps):
                new = b[:, 0] + times(b[:, 1:].mT, state) + shocks(roots, rng)
                state = paths[step] = np.concatenate([new, state[..., : -fitted.count]], axis=-1)
        return paths


def simulate(
    b: Floats, roots: Floats, last: Floats, macro: Floats, rng: np.random.Generator
) -> Floats:
    """x[t] = b'(1, x[t-1], X[t]) + roots e[t], by step, sign and draw. X starts the macro state."""
    k = b.shape[-1]
    mu, phi, psi = b[:, 0], b[:, 1 : 1 + k].mT, b[:, 1 + k :].mT
    paths = [last]
    for state in macro:
        drive = times(psi, state[..., : psi.shape[-1]])
        paths.append(mu + times(phi, paths[-1]) + drive + shocks(roots, rng))
    return np.array(paths[1:])


def at_horizons(paths: Floats, horizons: Sequence[int]) -> Floats:
    return paths[np.array(horizons) - 1]


def noise(sds: Floats, horizons: Sequence[int], draws: int, rng: np.random.Generator) -> Floats:
    """Measurement errors for yields by horizon, sign and draw."""
    return _SIGNS * sds * rng.standard_normal((len(horizons), 1, draws, sds.shape[-1]))


def summarise(yields: Floats, usable: np.ndarray | None = None) -> Prediction:
    """`yields` is by horizon, sign, draw and usable maturity."""
    draws = yields.reshape(len(yields), -1, yields.shape[-1])
    columns = np.ones(draws.shape[-1], dtype=bool) if usable is None else usable
    stacked = np.full((2 + len(QUANTILE_LEVELS), len(draws), len(columns)), np.nan)
    quantiles = np.quantile(draws, QUANTILE_LEVELS, axis=1)
    stacked[..., columns] = [draws.mean(axis=1), draws.std(axis=1), *quantiles]
    return Prediction(stacked[0], stacked[1], stacked[2:])


def times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def shocks(roots: Floats, rng: np.random.Generator) -> Floats:
    return _SIGNS * times(roots, rng.standard_normal(roots.shape[:-1]))
