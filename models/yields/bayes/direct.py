"""The Bayesian models whose posteriors can be drawn from directly: AR, VAR and affine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.contract import Estimate, Floats, History, Parameters, Prediction, named
from models.macro.factors import MacroFactors, fit_macro_factors
from models.statistics.autoregression import lagged
from models.statistics.regression import least_squares, with_constant
from models.yields.affine.two_step import fit_affine
from models.yields.bayes.conjugate import NormalInverseWishart
from models.yields.bayes.predictive import Bayesian, at_horizons, noise, simulate, summarise, times
from models.yields.panels import (
    component_labels,
    maturity_labels,
    principal_directions,
    usable_columns,
    with_macro,
)

AR_PRIOR_VARIANCE = 0.01
LARGEST_PRIOR_ROOT = 0.99


@dataclass(frozen=True, kw_only=True)
class BayesianAr(Bayesian):
    """y[t] = mu + phi y[t-1] + psi X[t] + e[t] for each maturity, with a normal-gamma prior."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = usable_columns(history.values, self.min_observations)
        macro = fit_macro_factors(history)
        posteriors = [self._own_posterior(y[:, None], macro) for y in history.values[:, usable].T]

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng = np.random.default_rng(history.seed)
            states = self.macro_paths(macro, macro.at(history), max(horizons), rng)
            paths = [
                simulate(*posterior.draw(rng, self.draws), np.array([last]), states, rng)
                for posterior, last in zip(posteriors, history.values[-1, usable], strict=True)
            ]
            return summarise(at_horizons(np.concatenate(paths, axis=-1), horizons), usable)

        labels = maturity_labels(history.target.columns[usable])
        means = np.hstack([posterior.mean for posterior in posteriors])
        sds = np.hstack([posterior.coefficient_sds for posterior in posteriors])
        variances = np.array([posterior.mean_covariance[0, 0] for posterior in posteriors])
        parameters = _coefficients(means, labels, None, macro) | named("q", variances, labels)
        errors = _coefficients(sds, labels, None, macro)
        return Estimate(parameters, predict, len(history.target) - 1, std_errors=errors)

    def _own_posterior(self, y: Floats, macro: MacroFactors) -> NormalInverseWishart:
        x = with_constant(lagged(y, [1]), macro.regressors)
        early = np.flatnonzero(~np.isnan(y[:, 0]))[: self.prior_months]
        prior = NormalInverseWishart.centred_on(y[early], x[early], AR_PRIOR_VARIANCE)
        # The prior keeps clear of a unit root, with the same forecast at the early mean.
        excess = max(prior.mean[1, 0] - LARGEST_PRIOR_ROOT, 0)
        mean = prior.mean.copy()
        mean[:2, 0] += excess * np.array([y[early].mean(), -1])
        return replace(prior, mean=mean).updated(y, x)


@dataclass(frozen=True, kw_only=True)
class BayesianVar(Bayesian):
    """Y[t] = mu + Phi F[t-1] + Psi X[t] + e[t], with a normal-inverse-Wishart prior."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = usable_columns(history.values, self.min_observations)
        yields, macro = history.values[:, usable], fit_macro_factors(history)
        weights = principal_directions(yields[:-1])
        k = weights.shape[1]
        posterior = self.posterior(
            yields, with_constant(lagged(yields @ weights, [1]), macro.regressors)
        )

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng = np.random.default_rng(history.seed)
            states = self.macro_paths(macro, macro.at(history), max(horizons), rng)
            b, roots = posterior.draw(rng, self.draws)
            on_yields = np.concatenate([b[:, :1], weights @ b[:, 1 : 1 + k], b[:, 1 + k :]], axis=1)
            paths = simulate(on_yields, roots, history.values[-1, usable], states, rng)
            return summarise(at_horizons(paths, horizons), usable)

        labels = (maturity_labels(history.target.columns[usable]), component_labels(k), macro)
        parameters = _coefficients(posterior.mean, *labels)
        parameters |= named("q", np.diag(posterior.mean_covariance), labels[0])
        errors = _coefficients(posterior.coefficient_sds, *labels)
        return Estimate(parameters, predict, len(yields) - 1, std_errors=errors)


@dataclass(frozen=True, kw_only=True)
class BayesianAffine(Bayesian):
    """The affine model, with each step's coefficients normal around their estimates."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        fit = fit_affine(history, self.min_observations)
        factors = fit.factors(history)
        var = least_squares(factors, with_constant(lagged(factors, [1]), fit.macro.regressors))
        rows = np.linalg.cholesky(np.linalg.inv(var.regressors.T @ var.regressors))
        root = np.linalg.cholesky(var.covariance)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng = np.random.default_rng(history.seed)
            states = self.macro_paths(fit.macro, fit.macro.at(history), max(horizons), rng)
            errors = rows @ rng.standard_normal((self.draws, *var.coefficients.shape)) @ root.T
            roots = np.broadcast_to(root, (self.draws, *root.shape))
            paths = simulate(
                var.coefficients + errors, roots, fit.factors(history)[-1], states, rng
            )
            state = at_horizons(np.concatenate([paths, states], axis=-1), horizons)

            normals = rng.standard_normal((self.draws, fit.coefficient_root.shape[1]))
            ab = fit.coefficients + (normals @ fit.coefficient_root.T).reshape(
                -1, *fit.coefficients.shape
            )
            errors = noise(np.sqrt(fit.error_variance), horizons, self.draws, rng)
            return summarise(ab[..., 0] + times(ab[..., 1:], state) + errors, fit.usable)

        return fit.estimate(predict)


def _coefficients(
    b: Floats, equations: Sequence[str], lags: Sequence[str] | None, macro: MacroFactors
) -> dict[str, float]:
    """`b` has a column per equation: its constant, its `lags` or else its own lag, and X."""
    k = len(lags) if lags else 1
    phi = named("phi", b[1 : 1 + k].T, equations, lags) if lags else named("phi", b[1], equations)
    return named("mu", b[0], equations) | phi | named("psi", b[1 + k :].T, equations, macro.labels)


_PLAIN = tuple(
    kind(
        name=f"bayes-{name}",
        description=f"Bayesian {what}",
        reference=f"De Pooter (2007), appendix 6A.{section}",
        min_observations=36,
    )
    for kind, name, what, section in (
        (BayesianAr, "ar", "AR(1) for each maturity", 1),
        (BayesianVar, "var", "regression of yields on their lagged components", 2),
        (BayesianAffine, "atsm", "affine model, by a normal approximation", 4),
    )
)
MODELS = (*_PLAIN, *map(with_macro, _PLAIN))
