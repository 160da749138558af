"""Forecasts of the affine model of De Pooter (2007, equations 6A.25 and 6A.26)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Estimate, History, Model, Parameters, Prediction
from termvol.models.yields.affine.estimation import fit_affine
from termvol.models.yields.macro_form import with_macro
from termvol.models.yields.panels import at_every_maturity, yield_moments


@dataclass(frozen=True, kw_only=True)
class Affine(Model):
    """y[t] = a + b'f[t] + e[t], where no arbitrage ties a and b to the dynamics of the state f."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        fit = fit_affine(history, self.min_observations)
        a, b = fit.coefficients[:, 0], fit.coefficients[:, 1:]

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            macro = fit.macro.at(history)
            last = np.concatenate([fit.factors(history)[-1], macro.states[-1]])
            means, covariances = macro.joint(fit.dynamics).forecast(last, horizons)
            mean, variance = yield_moments(b, means, covariances, fit.error_variance)
            return Prediction.normal(
                at_every_maturity(mean + a, fit.usable), at_every_maturity(variance, fit.usable)
            )

        return fit.estimate(predict)


_ATSM = Affine(
    name="atsm",
    description="Gaussian affine model on three principal components",
    reference="De Pooter (2007), section 6.3.2",
    min_observations=36,
)
MODELS = (_ATSM, with_macro(_ATSM))
