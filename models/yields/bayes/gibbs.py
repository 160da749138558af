"""The one-step Nelson-Siegel model by Gibbs sampling (De Pooter 2007, appendix 6A.3).

A sweep draws the factors by Carter and Kohn's smoother, their VAR and the measurement variances
from conjugate conditionals, and the decay from a grid. Given the factors, the decay can hardly
move, and a chain takes thousands of sweeps to forget its start. So it is drawn given three weighted
averages of each month's curve instead, and the factors move with it. The posterior is the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.contract import Estimate, Floats, History, Parameters, Prediction, named
from models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, NELSON_SIEGEL, fit_factors
from models.macro.factors import fit_macro_factors
from models.state_space.system import System, sample_states
from models.statistics.autoregression import Autoregression, lagged
from models.statistics.regression import with_constant
from models.yields.bayes.conjugate import PRIOR_DEGREES, NormalInverseWishart
from models.yields.bayes.diagnostics import mixing
from models.yields.bayes.predictive import (
    VAR_PRIOR_VARIANCE,
    Bayesian,
    at_horizons,
    noise,
    simulate,
    summarise,
    times,
)
from models.yields.panels import curve_of, maturities_of, maturity_labels, with_macro

DECAY_EDGES = np.linspace(3.34, 33.45, 301)  # a uniform prior: the hump lies at 6 to 60 months
CHAIN_STARTS = (12.0, 22.0)  # the decay that each chain starts from
FIRST_STATE_VARIANCE = 100.0
HIGHEST_R_HAT = 1.1
MOST_ROUNDS = 4  # of `draws` each, while the chains disagree


class Draw(NamedTuple):
    """With leading axes, many draws."""

    decay: Floats
    b: Floats  # of the factors' VAR: the constant, the lags and X, with a column per factor
    root: Floats  # of its covariance
    h: Floats
    last: Floats  # the factors at the origin


class Sampler:
    def __init__(self, yields: Floats, tau: Floats, exogenous: Floats, prior_months: int) -> None:
        self.yields, self.tau, self.exogenous = yields, tau, np.nan_to_num(exogenous)
        self.quoted, self.filled = (~np.isnan(yields)).astype(float), np.nan_to_num(yields)
        design = _design(tau, np.array(DIEBOLD_LI_DECAY_MONTHS))
        factors = fit_factors(yields[:prior_months], design)
        regressors = with_constant(lagged(factors, [1]), self.exogenous[:prior_months])
        self.prior = NormalInverseWishart.centred_on(factors, regressors, VAR_PRIOR_VARIANCE)
        squares = np.ma.masked_invalid(yields[:prior_months] - factors @ design.T) ** 2
        self.prior_h = squares.mean(axis=0).filled(squares.mean()) + 1e-6

        # The decay is drawn with the anchors u = W X(decay) b held, rather than the factors b.
        self._anchoring = design.T / self.prior_h
        loadings = _design(tau, (DECAY_EDGES[1:] + DECAY_EDGES[:-1]) / 2)
        self._to_factors = np.linalg.inv(self._anchoring @ loadings)
        self._log_jacobian = len(yields) * np.linalg.slogdet(self._to_factors)[1]
        on_anchors = loadings @ self._to_factors
        self._linear = on_anchors.reshape(len(loadings), -1)
        self._quadratic = (on_anchors[..., None] * on_anchors[..., None, :]).reshape(
            len(loadings), -1
        )

    def first(self, decay: float) -> Draw:
        root = np.linalg.cholesky(self.prior.mean_covariance)
        return Draw(np.array(decay), self.prior.mean, root, self.prior_h, np.zeros(3))

    def sweep(self, draw: Draw, rng: np.random.Generator) -> Draw:
        factors = draw_factors(self.yields, self.tau, self.exogenous, draw, rng)
        decay, factors = self.draw_decay(factors, draw, rng)
        regressors = with_constant(factors[:-1], self.exogenous[1:])
        b, root = self.prior.updated(factors[1:], regressors).draw(rng, 1)
        errors = self.filled - self.quoted * (factors @ _design(self.tau, decay).T)
        scale = PRIOR_DEGREES * self.prior_h + (errors**2).sum(axis=0)
        h = scale / rng.chisquare(PRIOR_DEGREES + self.quoted.sum(axis=0))
        return Draw(decay, b[0], root[0], h, factors[-1])

    def draw_decay(
        self, factors: Floats, draw: Draw, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Griddy Gibbs (Ritter and Tanner 1992): the new decay, and the factors that go with it."""
        anchors = factors @ (self._anchoring @ _design(self.tau, draw.decay)).T
        log_density = self.log_decay_density(anchors, draw)
        cumulative = np.concatenate([[0], np.exp(log_density - log_density.max()).cumsum()])
        decay = np.array(np.interp(rng.random() * cumulative[-1], cumulative, DECAY_EDGES))
        return decay, anchors @ np.linalg.inv(self._anchoring @ _design(self.tau, decay)).T

    def log_decay_density(self, anchors: Floats, draw: Draw) -> Floats:
        """Over the grid, up to a constant. The months enter only through cross products."""
        products = (anchors[:, :, None] * anchors[:, None, :]).reshape(len(anchors), -1)
        squares = self._quadratic @ (self.quoted.T @ products / draw.h[:, None]).ravel()
        squares -= 2 * self._linear @ (self.filled.T @ anchors / draw.h[:, None]).ravel()

        # The standardised shock to the factors is weights (u[t], u[t-1], 1, X[t]).
        whiten, to_factors = np.linalg.inv(draw.root), self._to_factors
        data = np.column_stack([anchors[1:], anchors[:-1], with_constant(self.exogenous[1:])])
        weights = np.empty((len(to_factors), 3, data.shape[1]))
        weights[..., :3] = whiten @ to_factors
        weights[..., 3:6] = -whiten @ draw.b[1:4].T @ to_factors
        weights[..., 6:] = -whiten @ np.delete(draw.b, [1, 2, 3], axis=0).T
        rows = weights.reshape(-1, data.shape[1])
        squares += (rows @ (data.T @ data) * rows).reshape(len(weights), -1).sum(axis=1)
        squares += ((to_factors @ anchors[0]) ** 2).sum(axis=1) / FIRST_STATE_VARIANCE
        return self._log_jacobian - squares / 2

    def run(self, draw: Draw, count: int, rng: np.random.Generator) -> list[Draw]:
        return [draw := self.sweep(draw, rng) for _ in range(count)]


def draw_factors(
    yields: Floats, tau: Floats, exogenous: Floats, draw: Draw, rng: np.random.Generator
) -> Floats:
    c = draw.b[0] + np.roll(exogenous, -1, axis=0) @ draw.b[4:]
    dynamics = (c, draw.b[1:4].T, draw.root @ draw.root.T)
    first = (np.zeros(3), FIRST_STATE_VARIANCE * np.eye(3))
    system = System.homoskedastic(
        np.zeros(len(tau)), _design(tau, draw.decay), draw.h, *dynamics, *first
    )
    return sample_states(yields, system, rng)


@dataclass(frozen=True, kw_only=True)
class BayesianNelsonSiegel(Bayesian):
    burn_in: int = 150  # for each chain
    uses: tuple[str, ...] = ("curve",)

    seconds_per_fit = 0.7

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        curve, macro = curve_of(history), fit_macro_factors(history)
        tau, origin = maturities_of(curve), curve.index[-1]
        sampler = Sampler(curve.to_numpy(dtype=float), tau, macro.regressors, self.prior_months)
        chains = self._chains(sampler, np.random.default_rng([history.seed, 1]))
        ess, r_hat = mixing(_flat(chains))
        names = _names(maturity_labels(tau), macro.labels)
        flat = _flat(chains).reshape(-1, len(names))
        kept = np.linspace(0, len(flat) - 1, self.draws).round().astype(int)
        draws = Draw(*(field.reshape(len(flat), *field.shape[2:])[kept] for field in chains))

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            rng, current = np.random.default_rng(history.seed), macro.at(history)
            last = draws.last
            if history.target.index[-1] != origin:  # the draws are held; the factors move on
                data = (
                    curve_of(history).to_numpy(dtype=float),
                    tau,
                    np.nan_to_num(current.regressors),
                )
                last = np.array(
                    [draw_factors(*data, Draw(*d), rng)[-1] for d in zip(*draws, strict=True)]
                )
            states = self.macro_paths(macro, current, max(horizons), rng)
            factors = at_horizons(simulate(draws.b, draws.root, last, states, rng), horizons)
            wanted = maturities_of(history.target)
            sds = np.sqrt([np.interp(wanted, tau, h) for h in draws.h])
            curves = times(_design(wanted, draws.decay), factors)
            return summarise(curves + noise(sds, horizons, self.draws, rng))

        converged = bool(r_hat.max() < HIGHEST_R_HAT)
        diagnostics = named("ess", ess, names) | named("r_hat", r_hat, names)
        return Estimate(
            dict(zip(names, flat.mean(axis=0), strict=True)) | diagnostics,
            predict,
            n_obs=len(curve),
            converged=converged,
            std_errors=dict(zip(names, flat.std(axis=0), strict=True)),
            message=f"{len(flat)} draws; ESS from {ess.min():.0f}, R-hat to {r_hat.max():.3f}",
            n_params=len(names),
        )

    def _chains(self, sampler: Sampler, rng: np.random.Generator) -> Draw:
        """Fields by chain and draw, run on until the chains agree."""
        chains = [sampler.run(sampler.first(decay), self.burn_in, rng) for decay in CHAIN_STARTS]
        for _ in range(MOST_ROUNDS):
            for chain in chains:
                chain += sampler.run(chain[-1], self.draws // len(chains), rng)
            kept = [chain[max(self.burn_in, len(chain) // 5) :] for chain in chains]
            fields = (np.array([[draw[i] for draw in chain] for chain in kept]) for i in range(5))
            stacked = Draw(*fields)
            if mixing(_flat(stacked))[1].max() < HIGHEST_R_HAT:
                break
        return stacked


def _design(tau: Floats, decay: Floats) -> Floats:
    return NELSON_SIEGEL.loadings(tau, decay[..., None])


def _flat(chains: Draw) -> Floats:
    """By chain, draw and parameter, in the order of `_names`."""
    b, q = chains.b.mT, (chains.root @ chains.root.mT)[..., *np.tril_indices(3)]
    parts = (chains.decay, b[..., 0], b[..., 1:4], q, b[..., 4:], chains.h)
    return np.concatenate([part.reshape(*chains.decay.shape, -1) for part in parts], axis=-1)


def _names(maturities: Sequence[str], macro_labels: Sequence[str]) -> list[str]:
    psi = np.zeros((3, len(macro_labels) * 2 // 3))
    blank = Autoregression(np.zeros(3), np.eye(3), np.eye(3), psi)
    dynamics = blank.parameters(NELSON_SIEGEL.factors, diagonal=False, exogenous=macro_labels)
    return ["decay_months", *dynamics, *(f"h[{label}]" for label in maturities)]


_NS1 = BayesianNelsonSiegel(
    name="bayes-ns1",
    description="Bayesian one-step Nelson-Siegel, by Gibbs sampling",
    reference="De Pooter (2007), appendix 6A.3",
    min_observations=36,
)
MODELS = (_NS1, with_macro(_NS1))
