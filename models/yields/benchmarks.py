"""The competitors of De Pooter (2007, section 5.7.2): random walk, AR, VAR on components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Estimate, History, Model, Parameters, Prediction, named
from models.macro.factors import MacroFactors, fit_macro_factors
from models.statistics.autoregression import Autoregression, fit_separate_ars
from models.statistics.regression import least_squares, with_constant
from models.yields.panels import (
    component_labels,
    maturity_labels,
    principal_directions,
    usable_columns,
    with_macro,
)

REFERENCE = "De Pooter (2007), section 5.7.2"


@dataclass(frozen=True, kw_only=True)
class RandomWalk(Model):
    """y[t] = y[t-1] + e[t], for each maturity."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        changes = np.ma.masked_invalid(np.diff(history.values, axis=0))
        variance = (changes**2).mean(axis=0).filled(np.nan)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            mean = np.tile(history.values[-1], (len(horizons), 1))
            return Prediction.normal(mean, np.outer(horizons, variance))

        labels = maturity_labels(history.target.columns)
        return Estimate(named("q", variance, labels), predict, n_obs=len(changes))


@dataclass(frozen=True, kw_only=True)
class SeparateAutoregressions(Model):
    """y[t] = mu + phi y[t-1] + psi X[t] + e[t], for each maturity. X is any macro factors."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = usable_columns(history.values, self.min_observations)
        macro = fit_macro_factors(history)
        dynamics = fit_separate_ars(history.values[:, usable], macro.regressors)
        labels = maturity_labels(history.target.columns[usable])
        parameters = dynamics.parameters(labels, diagonal=True, exogenous=macro.labels)
        return _iterated(dynamics, macro, usable, parameters)


@dataclass(frozen=True, kw_only=True)
class PrincipalComponentVar(Model):
    """Y[t] = mu + Phi F[t-1] + Psi X[t] + e[t], where F is three principal components of Y."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = usable_columns(history.values, self.min_observations)
        yields, macro = history.values[:, usable], fit_macro_factors(history)
        weights = principal_directions(yields[:-1])
        fit = least_squares(yields[1:], with_constant(yields[:-1] @ weights, macro.regressors[1:]))
        mu, phi, psi = np.split(fit.coefficients.T, [1, 1 + weights.shape[1]], axis=1)

        labels = maturity_labels(history.target.columns[usable])
        parameters = named("mu", mu[:, 0], labels)
        parameters |= named("phi", phi, labels, component_labels(weights.shape[1]))
        parameters |= named("psi", psi, labels, macro.labels)
        parameters |= named("q", np.diag(fit.covariance), labels)
        dynamics = Autoregression(mu[:, 0], phi @ weights.T, fit.covariance, psi)
        return _iterated(dynamics, macro, usable, parameters)


def _iterated(
    dynamics: Autoregression, macro: MacroFactors, usable: np.ndarray, parameters: dict[str, float]
) -> Estimate:
    def predict(history: History, horizons: Sequence[int]) -> Prediction:
        mean, variance = np.full((2, len(horizons), len(usable)), np.nan)
        last = history.values[-1, usable]
        mean[:, usable], covariances = macro.at(history).forecast(dynamics, last, horizons)
        variance[:, usable] = np.diagonal(covariances, axis1=1, axis2=2)
        return Prediction.normal(mean, variance)

    n_obs = len(macro.values) - 1
    return Estimate(parameters | macro.parameters(), predict, n_obs, n_params=len(parameters))


_AR = SeparateAutoregressions(
    name="ar", description="An AR(1) for each maturity", reference=REFERENCE, min_observations=12
)
_VAR = PrincipalComponentVar(
    name="var",
    description="Yields on their three lagged principal components",
    reference=REFERENCE,
    min_observations=24,
)
MODELS = (
    RandomWalk(
        name="rw", description="Random walk: no change", reference=REFERENCE, min_observations=2
    ),
    _AR,
    _VAR,
    with_macro(_AR),
    with_macro(_VAR),
)
