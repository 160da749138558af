"""Two competitors in De Pooter (2007, section 5.7.2): an AR, and a VAR on principal components.

Yields are in percent, and X is any macro factors. Both are fitted by least squares, and forecast
by iterating their equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Estimate, Flags, History, Model, Parameters, Prediction, named
from termvol.models.macro.factors import MacroFactors, fit_macro_factors
from termvol.models.statistics.autoregression import Autoregression, fit_separate_ars
from termvol.models.statistics.principal_components import component_labels, principal_directions
from termvol.models.statistics.regression import least_squares, with_constant
from termvol.models.yields.macro_form import with_macro
from termvol.models.yields.panels import (
    COMPONENTS,
    at_every_maturity,
    maturity_labels,
    usable_columns,
)

REFERENCE = "De Pooter (2007), section 5.7.2"


@dataclass(frozen=True, kw_only=True)
class SeparateAutoregressions(Model):
    """y[t] = mu + phi y[t-1] + psi X[t] + e[t], for each maturity."""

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
        yields = history.values[:, usable]
        macro = fit_macro_factors(history)
        weights = principal_directions(yields[:-1], COMPONENTS)
        k = weights.shape[1]
        fit = least_squares(yields[1:], with_constant(yields[:-1] @ weights, macro.regressors[1:]))
        mu, phi, psi = np.split(fit.coefficients.T, [1, 1 + k], axis=1)

        labels = maturity_labels(history.target.columns[usable])
        parameters = named("mu", mu[:, 0], labels)
        parameters |= named("phi", phi, labels, component_labels(k))
        parameters |= named("psi", psi, labels, macro.labels)
        parameters |= named("q", np.diag(fit.covariance), labels)
        # F = Y weights, so this is a VAR of the yields themselves.
        dynamics = Autoregression(mu[:, 0], phi @ weights.T, fit.covariance, psi)
        return _iterated(dynamics, macro, usable, parameters)


def _iterated(
    dynamics: Autoregression, macro: MacroFactors, usable: Flags, parameters: dict[str, float]
) -> Estimate:
    """The estimate that forecasts the usable maturities by `dynamics`."""

    def predict(history: History, horizons: Sequence[int]) -> Prediction:
        last = history.values[-1, usable]
        means, covariances = macro.at(history).forecast(dynamics, last, horizons)
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        return Prediction.normal(
            at_every_maturity(means, usable), at_every_maturity(variances, usable)
        )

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
MODELS = (_AR, _VAR, with_macro(_AR), with_macro(_VAR))
