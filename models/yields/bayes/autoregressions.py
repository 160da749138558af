"""The Bayesian AR and VAR (De Pooter 2007, appendices 6A.1 and 6A.2), with exact posteriors.

Yields are in percent, and X is any macro factors. The parameters are the posterior's means, and
their standard errors its standard deviations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from termvol.models.contract import Estimate, Floats, History, Parameters, Prediction, named
from termvol.models.macro.factors import MacroFactors, fit_macro_factors
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.principal_components import component_labels, principal_directions
from termvol.models.statistics.regression import with_constant
from termvol.models.yields.bayes.conjugate import NormalInverseWishart
from termvol.models.yields.bayes.predictive import Bayesian, at_horizons, simulate, summarise
from termvol.models.yields.macro_form import with_macro
from termvol.models.yields.panels import COMPONENTS, maturity_labels, usable_columns

AR_PRIOR_VARIANCE = 0.01
LARGEST_PRIOR_ROOT = 0.99
MU, PHI = 0, 1  # the first two rows of an AR's coefficients


@dataclass(frozen=True, kw_only=True)
class BayesianAr(Bayesian):
    """y[t] = mu + phi y[t-1] + psi X[t] + e[t] for each maturity, with a normal-gamma prior."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = usable_columns(history.values, self.min_observations)
        macro = fit_macro_factors(history)
        posteriors = [self._ar_posterior(y[:, None], macro) for y in history.values[:, usable].T]

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng = np.random.default_rng(history.seed)
            macro_states = self.macro_paths(macro, macro.at(history), max(horizons), rng)
            paths = []
            for posterior, last in zip(posteriors, history.values[-1, usable], strict=True):
                b, roots = posterior.draw(rng, self.draws)
                paths.append(simulate(b, roots, np.array([last]), macro_states, rng))
            return summarise(at_horizons(np.concatenate(paths, axis=-1), horizons), usable)

        labels = maturity_labels(history.target.columns[usable])

        def by_name(b: Floats) -> dict[str, float]:
            """The coefficients by name, from a `b` that has a column for each maturity."""
            psi = named("psi", b[PHI + 1 :].T, labels, macro.labels)
            return named("mu", b[MU], labels) | named("phi", b[PHI], labels) | psi

        means = np.hstack([posterior.mean for posterior in posteriors])
        sds = np.hstack([posterior.coefficient_sds for posterior in posteriors])
        variances = np.array([posterior.mean_covariance.item() for posterior in posteriors])
        parameters = by_name(means) | named("q", variances, labels)
        return Estimate(parameters, predict, len(history.target) - 1, std_errors=by_name(sds))

    def _ar_posterior(self, y: Floats, macro: MacroFactors) -> NormalInverseWishart:
        """The posterior of an AR(1) of one maturity's yields, `y`, which is (months, 1)."""
        x = with_constant(lagged(y, [1]), macro.regressors)
        early = np.flatnonzero(~np.isnan(y[:, 0]))[: self.prior_months]
        prior = NormalInverseWishart.centred_on(y[early], x[early], AR_PRIOR_VARIANCE)
        # The prior keeps clear of a unit root, with the same forecast at the early mean.
        excess = max(prior.mean[PHI, 0] - LARGEST_PRIOR_ROOT, 0)
        mean = prior.mean.copy()
        mean[MU] += excess * y[early].mean()
        mean[PHI] -= excess
        return replace(prior, mean=mean).updated(y, x)


@dataclass(frozen=True, kw_only=True)
class BayesianVar(Bayesian):
    """Y[t] = mu + Phi F[t-1] + Psi X[t] + e[t], with a normal-inverse-Wishart prior.

    F is three principal components of the yields Y.
    """

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = usable_columns(history.values, self.min_observations)
        yields = history.values[:, usable]
        macro = fit_macro_factors(history)
        weights = principal_directions(yields[:-1], COMPONENTS)
        k = weights.shape[1]
        regressors = with_constant(lagged(yields @ weights, [1]), macro.regressors)
        posterior = self.posterior(yields, regressors)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng = np.random.default_rng(history.seed)
            macro_states = self.macro_paths(macro, macro.at(history), max(horizons), rng)
            b, roots = posterior.draw(rng, self.draws)
            mu, phi, psi = np.split(b, [1, 1 + k], axis=1)
            on_yields = np.concatenate([mu, weights @ phi, psi], axis=1)  # as F = Y weights
            paths = simulate(on_yields, roots, history.values[-1, usable], macro_states, rng)
            return summarise(at_horizons(paths, horizons), usable)

        labels = maturity_labels(history.target.columns[usable])

        def by_name(b: Floats) -> dict[str, float]:
            """The coefficients by name, from a `b` that has a column for each maturity."""
            mu, phi, psi = np.split(b, [1, 1 + k])
            return (
                named("mu", mu[0], labels)
                | named("phi", phi.T, labels, component_labels(k))
                | named("psi", psi.T, labels, macro.labels)
            )

        variances = np.diag(posterior.mean_covariance)
        parameters = by_name(posterior.mean) | named("q", variances, labels)
        errors = by_name(posterior.coefficient_sds)
        return Estimate(parameters, predict, len(yields) - 1, std_errors=errors)


_AR = BayesianAr(
    name="bayes-ar",
    description="Bayesian AR(1) for each maturity",
    reference="De Pooter (2007), appendix 6A.1",
    min_observations=36,
)
_VAR = BayesianVar(
    name="bayes-var",
    description="Bayesian regression of yields on their lagged components",
    reference="De Pooter (2007), appendix 6A.2",
    min_observations=36,
)
MODELS = (_AR, _VAR, with_macro(_AR), with_macro(_VAR))
