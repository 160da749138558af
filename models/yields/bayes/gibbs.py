"""A Gibbs sampler for the one-step Nelson-Siegel model (De Pooter 2007, appendix 6A.3).

    y[t] = X(decay) f[t] + e[t],                e ~ N(0, diag(h))
    f[t] = B'(1, f[t-1], z[t]) + root v[t],     v ~ N(0, I)

y is n yields and f three factors, both in percent, and z is any macro factors.

A sweep draws the factors by Carter and Kohn's smoother, the decay from a grid, and the VAR and the
measurement variances from conjugate conditionals. Given the factors, the decay can hardly move, and
a chain takes thousands of sweeps to forget its start. So it is drawn given three weighted averages
of each month's curve instead, the anchors u[t] = W X(decay) f[t], and the factors move with it.
The posterior is the same.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from models.contract import Floats
from models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, NELSON_SIEGEL
from models.state_space.system import StateSpace, sample_states
from models.statistics.autoregression import lagged
from models.statistics.cross_sections import fit_factors
from models.statistics.regression import with_constant
from models.yields.bayes.conjugate import PRIOR_DEGREES, VAR_PRIOR_VARIANCE, NormalInverseWishart

DECAY_EDGES = np.linspace(3.34, 33.45, 301)  # a uniform prior: the hump lies at 6 to 60 months
FIRST_STATE_VARIANCE = 100.0  # of each factor in the first month, whose mean is zero
K = len(NELSON_SIEGEL.factors)


class Draw(NamedTuple):
    """One draw of the parameters. With leading axes on every field, it is many."""

    decay: Floats  # (), in months
    b: Floats  # B, of (1 + K + macro regressors, K): a column for each factor's equation
    root: Floats  # (K, K), with Q = root root'
    h: Floats  # (n,)
    last: Floats  # (K,), the factors at the origin

    @property
    def mu(self) -> Floats:
        return self.b[..., 0, :]

    @property
    def phi(self) -> Floats:
        """(K, K), with a row for each equation."""
        return self.b[..., 1 : 1 + K, :].mT

    @property
    def psi(self) -> Floats:
        """(K, macro regressors)."""
        return self.b[..., 1 + K :, :].mT

    @classmethod
    def stacked(cls, draws: Iterable["Draw"]) -> "Draw":
        """Several draws as one, with a new leading axis."""
        return cls._make(np.array(field) for field in zip(*draws, strict=True))

    def unstacked(self) -> list["Draw"]:
        return [Draw._make(fields) for fields in zip(*self, strict=True)]


class Sampler:
    """The priors are centred on two-step estimates from the first `prior_months`.

    `yields` is (months, n), with NaN for a gap, and `exogenous` is z, with a row for each month.
    """

    def __init__(self, yields: Floats, tau: Floats, exogenous: Floats, prior_months: int) -> None:
        self.yields = yields
        self.tau = tau
        self.exogenous = np.nan_to_num(exogenous)
        self.quoted = (~np.isnan(yields)).astype(float)
        self.filled = np.nan_to_num(yields)

        usual_loadings = loadings_at(tau, np.array(DIEBOLD_LI_DECAY_MONTHS))
        factors = fit_factors(yields[:prior_months], usual_loadings)
        regressors = with_constant(lagged(factors, [1]), self.exogenous[:prior_months])
        self.prior = NormalInverseWishart.centred_on(factors, regressors, VAR_PRIOR_VARIANCE)
        squares = np.ma.masked_invalid(yields[:prior_months] - factors @ usual_loadings.T) ** 2
        self.prior_h = squares.mean(axis=0).filled(squares.mean()) + 1e-6

        # W, and for the middle of each cell of the grid: A = (W X)⁻¹, so that f = A u; the log
        # Jacobian of that change over all months; and G = X A with the products of its columns.
        self._anchoring = usual_loadings.T / self.prior_h
        loadings = loadings_at(tau, (DECAY_EDGES[1:] + DECAY_EDGES[:-1]) / 2)
        cells = len(loadings)
        self._to_factors = np.linalg.inv(self._anchoring @ loadings)
        self._log_jacobian = len(yields) * np.linalg.slogdet(self._to_factors).logabsdet
        g = loadings @ self._to_factors
        self._g = g.reshape(cells, -1)
        self._g_products = (g[..., None] * g[..., None, :]).reshape(cells, -1)

    def first(self, decay: float) -> Draw:
        """The start of a chain: this decay, and the priors' centres."""
        root = np.linalg.cholesky(self.prior.mean_covariance)
        return Draw(np.array(decay), self.prior.mean, root, self.prior_h, np.zeros(K))

    def run(self, draw: Draw, count: int, rng: np.random.Generator) -> list[Draw]:
        """The `count` draws that follow `draw`."""
        draws = []
        for _ in range(count):
            draw = self.sweep(draw, rng)
            draws.append(draw)
        return draws

    def sweep(self, draw: Draw, rng: np.random.Generator) -> Draw:
        factors = draw_factors(self.yields, self.tau, self.exogenous, draw, rng)
        decay, factors = self.draw_decay(factors, draw, rng)
        regressors = with_constant(factors[:-1], self.exogenous[1:])
        b, root = self.prior.updated(factors[1:], regressors).draw(rng, 1)
        errors = self.filled - self.quoted * (factors @ loadings_at(self.tau, decay).T)
        scale = PRIOR_DEGREES * self.prior_h + (errors**2).sum(axis=0)
        h = scale / rng.chisquare(PRIOR_DEGREES + self.quoted.sum(axis=0))
        return Draw(decay, b[0], root[0], h, factors[-1])

    def draw_decay(
        self, factors: Floats, draw: Draw, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Griddy Gibbs (Ritter and Tanner 1992): the new decay, and the factors that go with it."""
        anchors = factors @ (self._anchoring @ loadings_at(self.tau, draw.decay)).T
        log_density = self.log_decay_density(anchors, draw)
        cumulative = np.concatenate([[0], np.exp(log_density - log_density.max()).cumsum()])
        decay = np.array(np.interp(rng.random() * cumulative[-1], cumulative, DECAY_EDGES))
        return decay, anchors @ np.linalg.inv(self._anchoring @ loadings_at(self.tau, decay)).T

    def log_decay_density(self, anchors: Floats, draw: Draw) -> Floats:
        """The decay's log density in each cell, up to a constant, given anchors of (months, K).

            months ln |A| - (sum (y[t] - G u[t])² / h + sum v[t]'v[t] + f[1]'f[1] / 100) / 2

        The squares are expanded, so that the months enter only through cross products.
        """
        products = (anchors[:, :, None] * anchors[:, None, :]).reshape(len(anchors), -1)
        squares = self._g_products @ (self.quoted.T @ products / draw.h[:, None]).ravel()
        squares -= 2 * self._g @ (self.filled.T @ anchors / draw.h[:, None]).ravel()

        # v[t] = root⁻¹ (A u[t] - Phi A u[t-1] - mu - Psi z[t]) = weights (u[t], u[t-1], 1, z[t]).
        whiten = np.linalg.inv(draw.root)
        to_factors = self._to_factors
        data = np.column_stack([anchors[1:], anchors[:-1], with_constant(self.exogenous[1:])])
        weights = np.empty((len(to_factors), K, data.shape[1]))
        weights[..., :K] = whiten @ to_factors
        weights[..., K : 2 * K] = -whiten @ draw.phi @ to_factors
        weights[..., 2 * K :] = -whiten @ np.vstack([draw.mu, draw.psi.T]).T
        rows = weights.reshape(-1, data.shape[1])
        squares += (rows @ (data.T @ data) * rows).reshape(len(weights), -1).sum(axis=1)
        squares += ((to_factors @ anchors[0]) ** 2).sum(axis=1) / FIRST_STATE_VARIANCE
        return self._log_jacobian - squares / 2


def draw_factors(
    yields: Floats, tau: Floats, exogenous: Floats, draw: Draw, rng: np.random.Generator
) -> Floats:
    """One path of the factors, (months, K), given the parameters of `draw` and all the yields."""
    system = StateSpace.homoskedastic(
        d=np.zeros(len(tau)),
        z=loadings_at(tau, draw.decay),
        h=draw.h,
        c=draw.mu + np.roll(exogenous, -1, axis=0) @ draw.psi.T,
        transition=draw.phi,
        q=draw.root @ draw.root.T,
        a1=np.zeros(K),
        p1=FIRST_STATE_VARIANCE * np.eye(K),
    )
    return sample_states(yields, system, rng)


def loadings_at(tau: Floats, decay: Floats) -> Floats:
    """X as (..., n, K), for decays of any shape."""
    return NELSON_SIEGEL.loadings(tau, decay[..., None])
