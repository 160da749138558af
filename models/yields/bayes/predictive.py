"""Predictive densities by simulation: one pair of paths, with opposite shocks, for each draw.

Simulated arrays are (steps or horizons, 2, draws, series), where the 2 is the sign of the shocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from termvol.models.contract import QUANTILE_LEVELS, Flags, Floats, Model, Prediction
from termvol.models.macro.factors import LAGS, MacroFactors
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.regression import with_constant
from termvol.models.yields.bayes.conjugate import VAR_PRIOR_VARIANCE, NormalInverseWishart
from termvol.models.yields.panels import at_every_maturity

_SIGNS = np.array([1.0, -1.0])[:, None, None]


@dataclass(frozen=True, kw_only=True)
class Bayesian(Model):
    prior_months: int = 120  # priors are centred on so many, from the start of the sample
    draws: int = 1000

    def with_first_history(self, periods: int) -> Self:
        """Priors are centred on what was known at the first origin."""
        return replace(self, prior_months=periods)

    def posterior(self, y: Floats, x: Floats) -> NormalInverseWishart:
        """The posterior of a VAR y = x B + E. Both have a row for each month of the sample."""
        early = slice(self.prior_months)
        prior = NormalInverseWishart.centred_on(y[early], x[early], VAR_PRIOR_VARIANCE)
        return prior.updated(y, x)

    def macro_paths(
        self, fitted: MacroFactors, current: MacroFactors, steps: int, rng: np.random.Generator
    ) -> Floats:
        """Simulates the macro state (M[t], M[t-1], M[t-2]) onward from the last month of `current`.

        The coefficients of its VAR are drawn from their posterior given `fitted`.
        """
        paths = np.empty((steps, 2, self.draws, LAGS * fitted.count))
        if fitted.count:
            past = with_constant(lagged(fitted.values, range(1, LAGS + 1)))
            b, roots = self.posterior(fitted.values, past).draw(rng, self.draws)
            constant, on_lags = b[:, 0], b[:, 1:].mT
            state = np.broadcast_to(current.states[-1], paths.shape[1:])
            for step in range(steps):
                new = constant + matvec(on_lags, state) + _shocks(roots, rng)
                state = np.concatenate([new, state[..., : -fitted.count]], axis=-1)
                paths[step] = state
        return paths


def simulate(
    b: Floats, roots: Floats, last: Floats, macro: Floats, rng: np.random.Generator
) -> Floats:
    """Paths of x[t] = b'(1, x[t-1], X[t]) + roots e[t] from x[T] = `last`, for standard normal e.

    With k series, `b` is (draws, regressors, k) and `roots` is (draws, k, k). `macro` is from
    `macro_paths`, and sets the number of steps; X is the first of its series.
    """
    k = b.shape[-1]
    mu, phi, psi = b[:, 0], b[:, 1 : 1 + k].mT, b[:, 1 + k :].mT
    paths = [last]
    for state in macro:
        from_macro = matvec(psi, state[..., : psi.shape[-1]])
        paths.append(mu + matvec(phi, paths[-1]) + from_macro + _shocks(roots, rng))
    return np.array(paths[1:])


def at_horizons(paths: Floats, horizons: Sequence[int]) -> Floats:
    return paths[np.array(horizons) - 1]


def measurement_errors(
    sds: Floats, horizons: Sequence[int], draws: int, rng: np.random.Generator
) -> Floats:
    """Simulated errors of yields, given `sds` by maturity, or by draw and maturity."""
    return _SIGNS * sds * rng.standard_normal((len(horizons), 1, draws, sds.shape[-1]))


def summarise(yields: Floats, usable: Flags | None = None) -> Prediction:
    """The moments and quantiles of simulated yields, which are of the `usable` maturities."""
    horizons, maturities = len(yields), yields.shape[-1]
    draws = yields.reshape(horizons, -1, maturities).mT.copy()
    draws.sort()  # which is several times as quick as the partitions of np.quantile
    below, share = np.divmod(QUANTILE_LEVELS * (draws.shape[-1] - 1), 1)
    low, high = draws[..., below.astype(int)], draws[..., below.astype(int) + 1]
    quantiles = np.moveaxis(low + share * (high - low), -1, 0)
    if usable is None:
        usable = np.ones(maturities, dtype=bool)
    return Prediction(
        mean=at_every_maturity(draws.mean(axis=-1), usable),
        sd=at_every_maturity(draws.std(axis=-1), usable),
        quantiles=at_every_maturity(quantiles, usable),
    )


def matvec(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its vector. Leading axes broadcast."""
    return (matrices @ vectors[..., None])[..., 0]


def _shocks(roots: Floats, rng: np.random.Generator) -> Floats:
    """One step's shocks as (2, draws, k), with the covariance roots roots' in each draw."""
    return _SIGNS * matvec(roots, rng.standard_normal(roots.shape[:-1]))
