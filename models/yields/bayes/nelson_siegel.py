"""The Bayesian one-step Nelson-Siegel model: its chains and forecasts. `gibbs` has the sampler."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Estimate, Floats, History, Parameters, Prediction, named
from termvol.models.curves.loadings import NELSON_SIEGEL
from termvol.models.macro.factors import fit_macro_factors
from termvol.models.statistics.autoregression import Autoregression
from termvol.models.yields.bayes.diagnostics import mixing
from termvol.models.yields.bayes.gibbs import (
    Draw,
    FactorLaw,
    K,
    KernelData,
    Sampler,
    draw_factors,
    loadings_at,
)
from termvol.models.yields.bayes.predictive import (
    Bayesian,
    at_horizons,
    matvec,
    measurement_errors,
    simulate,
    summarise,
)
from termvol.models.yields.macro_form import with_macro
from termvol.models.yields.panels import curve_of, maturities_of, maturity_labels

CHAIN_STARTS = (12.0, 22.0)  # the decay that each chain starts from
HIGHEST_R_HAT = 1.1
MOST_ROUNDS = 4  # of `draws` each, while the chains disagree


@dataclass(frozen=True, kw_only=True)
class BayesianNelsonSiegel(Bayesian):
    """y[t] = X(decay) f[t] + e[t], with VAR(1) factors f. Its parameters are posterior means."""

    burn_in: int = 150  # for each chain
    uses: tuple[str, ...] = ("curve",)

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        curve = curve_of(history)
        macro = fit_macro_factors(history)
        tau = maturities_of(curve)
        origin = curve.index[-1]
        sampler = Sampler(curve.to_numpy(dtype=float), tau, macro.regressors, self.prior_months)
        chains = self._chains(sampler, np.random.default_rng([history.seed, 1]))

        names = _parameter_names(maturity_labels(tau), macro.regressor_labels)
        by_chain = _parameter_values(chains)
        ess, r_hat = mixing(by_chain)
        pooled = by_chain.reshape(-1, len(names))
        # Forecasts take `self.draws` of them, evenly spaced through all the chains.
        kept = np.linspace(0, len(pooled) - 1, self.draws).round().astype(int)
        draws = Draw._make(field.reshape(len(pooled), *field.shape[2:])[kept] for field in chains)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng = np.random.default_rng(history.seed)
            current = macro.at(history)
            last = draws.last
            if history.target.index[-1] != origin:  # the draws are held; the factors move on
                data = KernelData.of(curve_of(history).to_numpy(dtype=float), current.regressors)
                last = np.array([_last_factors(data, tau, d, rng) for d in draws.unstacked()])
            macro_states = self.macro_paths(macro, current, max(horizons), rng)
            factors = at_horizons(simulate(draws.b, draws.root, last, macro_states, rng), horizons)
            wanted = maturities_of(history.target)
            sds = np.sqrt(draws.h @ [np.interp(wanted, tau, unit) for unit in np.eye(len(tau))])
            curves = matvec(loadings_at(wanted, draws.decay), factors)
            return summarise(curves + measurement_errors(sds, horizons, self.draws, rng))

        diagnostics = named("ess", ess, names) | named("r_hat", r_hat, names)
        return Estimate(
            dict(zip(names, pooled.mean(axis=0), strict=True)) | diagnostics,
            predict,
            n_obs=len(curve),
            converged=bool(r_hat.max() < HIGHEST_R_HAT),
            std_errors=dict(zip(names, pooled.std(axis=0), strict=True)),
            message=f"{len(pooled)} draws; ESS from {ess.min():.0f}, R-hat to {r_hat.max():.3f}",
            n_params=len(names),
        )

    def _chains(self, sampler: Sampler, rng: np.random.Generator) -> Draw:
        """Runs the chains on until they agree. Each field has the leading axes (chains, draws).

        A chain loses its burn-in, or its first fifth if that is more.
        """
        chains = [sampler.run(sampler.first(decay), self.burn_in, rng) for decay in CHAIN_STARTS]
        for _ in range(MOST_ROUNDS):
            for chain in chains:
                chain += sampler.run(chain[-1], self.draws // len(chains), rng)
            kept = [chain[max(self.burn_in, len(chain) // 5) :] for chain in chains]
            stacked = Draw.stacked(Draw.stacked(chain) for chain in kept)
            _, r_hat = mixing(_parameter_values(stacked))
            if r_hat.max() < HIGHEST_R_HAT:
                break
        return stacked


def _last_factors(data: KernelData, tau: Floats, draw: Draw, rng: np.random.Generator) -> Floats:
    """The last month of a path that is drawn with the parameters of `draw`."""
    loadings = loadings_at(tau, draw.decay)
    return draw_factors(data, loadings, draw.h, FactorLaw.of(draw, data), rng)[:, -1]


def _parameter_values(chains: Draw) -> Floats:
    """As (chains, draws, parameters), in the order of `_parameter_names`."""
    lower_q = (chains.root @ chains.root.mT)[..., *np.tril_indices(K)]
    parts = (chains.decay, chains.mu, chains.phi, lower_q, chains.psi, chains.h)
    return np.concatenate([part.reshape(*chains.decay.shape, -1) for part in parts], axis=-1)


def _parameter_names(maturities: Sequence[str], exogenous: Sequence[str]) -> list[str]:
    any_var = Autoregression(np.zeros(K), np.eye(K), np.eye(K), np.zeros((K, len(exogenous))))
    dynamics = any_var.parameters(NELSON_SIEGEL.factors, diagonal=False, exogenous=exogenous)
    return ["decay_months", *dynamics, *(f"h[{label}]" for label in maturities)]


_NS1 = BayesianNelsonSiegel(
    name="bayes-ns1",
    description="Bayesian one-step Nelson-Siegel, by Gibbs sampling",
    reference="De Pooter (2007), appendix 6A.3",
    min_observations=36,
)
MODELS = (_NS1, with_macro(_NS1))
