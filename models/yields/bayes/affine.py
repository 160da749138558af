"""The Bayesian affine model, by a normal approximation (De Pooter 2007, appendix 6A.4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Estimate, History, Parameters, Prediction
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.regression import least_squares, with_constant
from termvol.models.yields.affine.estimation import fit_affine
from termvol.models.yields.bayes.predictive import (
    Bayesian,
    at_horizons,
    matvec,
    measurement_errors,
    simulate,
    summarise,
)
from termvol.models.yields.macro_form import with_macro


@dataclass(frozen=True, kw_only=True)
class BayesianAffine(Bayesian):
    """y[t] = a + b'f[t] + e[t], with each step's coefficients normal around their estimates.

    Those of the factors' VAR have the least-squares covariance Q ⊗ (x'x)⁻¹, and (a, b) have that
    of the delta method. The variances are held at their estimates.
    """

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        fit = fit_affine(history, self.min_observations)
        factors = fit.factors(history)
        var = least_squares(factors, with_constant(lagged(factors, [1]), fit.macro.regressors))
        row_root = np.linalg.cholesky(np.linalg.inv(var.regressors.T @ var.regressors))
        q_root = np.linalg.cholesky(var.covariance)
        coefficient_root = fit.coefficient_root()

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng = np.random.default_rng(history.seed)
            macro_states = self.macro_paths(fit.macro, fit.macro.at(history), max(horizons), rng)
            normals = rng.standard_normal((self.draws, *var.coefficients.shape))
            var_draws = var.coefficients + row_root @ normals @ q_root.T
            roots = np.broadcast_to(q_root, (self.draws, *q_root.shape))
            paths = simulate(var_draws, roots, fit.factors(history)[-1], macro_states, rng)
            states = at_horizons(np.concatenate([paths, macro_states], axis=-1), horizons)

            normals = rng.standard_normal((self.draws, coefficient_root.shape[1]))
            deviations = (normals @ coefficient_root.T).reshape(-1, *fit.coefficients.shape)
            coefficients = fit.coefficients + deviations
            a, b = coefficients[..., 0], coefficients[..., 1:]
            errors = measurement_errors(np.sqrt(fit.error_variance), horizons, self.draws, rng)
            return summarise(a + matvec(b, states) + errors, fit.usable)

        return fit.estimate(predict)


_ATSM = BayesianAffine(
    name="bayes-atsm",
    description="Bayesian affine model, by a normal approximation",
    reference="De Pooter (2007), appendix 6A.4",
    min_observations=36,
)
MODELS = (_ATSM, with_macro(_ATSM))
