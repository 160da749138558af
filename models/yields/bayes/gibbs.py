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

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from termvol.models.contract import Floats
from termvol.models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, NELSON_SIEGEL
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.cross_sections import fit_factors
from termvol.models.statistics.regression import with_constant
from termvol.models.yields.bayes.conjugate import (
    PRIOR_DEGREES,
    VAR_PRIOR_VARIANCE,
    NormalInverseWishart,
)

DECAY_EDGES = np.linspace(3.34, 33.45, 301)  # a uniform prior: the hump lies at 6 to 60 months
FIRST_STATE_VARIANCE = 100.0  # of each factor in the first month, whose mean is zero
K = len(NELSON_SIEGEL.factors)

_FIRST_PRECISION = np.eye(K) / FIRST_STATE_VARIANCE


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


class KernelData(NamedTuple):
    """The data as the kernels take it, with the months last."""

    filled: Floats  # y, of (n, months), with zero for a gap
    quoted: Floats  # zero for a gap, and one for a quote
    exogenous: Floats  # z, which is zero before the macro data begins

    @classmethod
    def of(cls, yields: Floats, exogenous: Floats) -> "KernelData":
        """Convert arrays with a row for each month, and NaN for a gap."""
        arrays = np.nan_to_num(yields), ~np.isnan(yields), np.nan_to_num(exogenous)
        return cls._make(map(_first_axis_last, arrays))


class FactorLaw(NamedTuple):
    """The density of the factors' path before any yield is seen, in the terms of the smoother."""

    first: Floats
    b: Floats
    later: Floats
    onward: Floats
    link: Floats

    @classmethod
    def of(cls, draw: Draw, data: KernelData) -> "FactorLaw":
        from termvol.models.yields.bayes.sweep_kernel import factor_law  # numba is slow to import

        return cls(_FIRST_PRECISION, *factor_law(draw.b, draw.root, data.exogenous))


class Sampler:
    """The priors are centred on two-step estimates from the first `prior_months`.

    `yields` is (months, n), with NaN for a gap, and `exogenous` is z, with a row for each month.
    """

    def __init__(self, yields: Floats, tau: Floats, exogenous: Floats, prior_months: int) -> None:
        self.tau = np.array(tau)  # numba would compile again for an array that is read-only
        self.data = KernelData.of(yields, exogenous)

        usual_loadings = loadings_at(tau, np.array(DIEBOLD_LI_DECAY_MONTHS))
        factors = fit_factors(yields[:prior_months], usual_loadings)
        regressors = with_constant(lagged(factors, [1]), self.data.exogenous.T[:prior_months])
        self.prior = NormalInverseWishart.centred_on(factors, regressors, VAR_PRIOR_VARIANCE)
        squares = np.ma.masked_invalid(yields[:prior_months] - factors @ usual_loadings.T) ** 2
        self.prior_h = squares.mean(axis=0).filled(squares.mean()) + 1e-6

        # With this W the anchors are the factors at the usual decay, by weighted least squares.
        # Any mixture of its rows gives the same chain, but loses more digits.
        weights = usual_loadings.T / self.prior_h
        self.anchoring = np.linalg.solve(weights @ usual_loadings, weights)

        # For the middle of each cell of the grid: A = (W X)⁻¹, so that f = A u; the log Jacobian of
        # that change over all months; and G = X A.
        loadings = loadings_at(tau, (DECAY_EDGES[1:] + DECAY_EDGES[:-1]) / 2)
        to_factors = np.linalg.inv(self.anchoring @ loadings)
        self._log_jacobian = len(yields) * np.linalg.slogdet(to_factors).logabsdet
        self._grid = _first_axis_last(to_factors), _first_axis_last(loadings @ to_factors)

    def first(self, decay: float) -> Draw:
        """The start of a chain: this decay, and the priors' centres."""
        root = np.linalg.cholesky(self.prior.mean_covariance)
        b = np.ascontiguousarray(self.prior.mean)
        return Draw(np.array(decay), b, root, self.prior_h, np.zeros(K))

    def run(self, draw: Draw, count: int, rng: np.random.Generator) -> list[Draw]:
        """The `count` draws that follow `draw`."""
        from termvol.models.yields.bayes.sweep_kernel import draw_decay, draw_var, squared_errors

        data, w, prior_products = self.data, self.anchoring, self.prior.products
        var_degrees = self.prior.degrees + data.filled.shape[1] - 1
        h_degrees = PRIOR_DEGREES + data.quoted.sum(axis=1)
        if np.ptp(h_degrees) == 0:  # NumPy takes longer to check an array than to draw from it
            h_degrees = h_degrees[0]
        h_scale = PRIOR_DEGREES * self.prior_h
        loadings = loadings_at(self.tau, draw.decay)
        draws = []
        for _ in range(count):
            law = FactorLaw.of(draw, data)
            factors = draw_factors(data, loadings, draw.h, law, rng)

            # Griddy Gibbs (Ritter and Tanner 1992). The factors move with the decay.
            anchors = w @ loadings @ factors
            density = self.log_decay_density(anchors, law, draw.h)
            decay, loadings, factors = draw_decay(
                density, DECAY_EDGES, rng.random(), self.tau, w, anchors
            )

            bartlett = rng.standard_normal((K, K))
            for i in range(K):
                bartlett[i, i] = math.sqrt(rng.chisquare(var_degrees - i))
            normals = rng.standard_normal(draw.b.shape)
            b, root = draw_var(prior_products, factors, data.exogenous, bartlett, normals)

            squares = squared_errors(data.filled, data.quoted, loadings, factors)
            h = (h_scale + squares) / rng.chisquare(h_degrees, len(squares))
            draw = Draw(np.array(decay), b, root, h, factors[:, -1].copy())
            draws.append(draw)
        if not all(np.isfinite(field).all() for field in draw):  # a NaN stays in the chain
            raise ValueError("the sampler reached a covariance that is not positive definite")
        return draws

    def log_decay_density(self, anchors: Floats, law: FactorLaw, h: Floats) -> Floats:
        """The decay's log density in each cell, up to a constant, given anchors of (K, months).

        It is  months ln |A| - (sum (y[t] - G u[t])² / h + sum v[t]'v[t] + f[1]'f[1] / 100) / 2.
        """
        from termvol.models.yields.bayes.decay_kernel import squares_by_cell

        filled, quoted, _ = self.data
        arguments: list[Any] = [*self._grid, filled, quoted, h, anchors, *law]
        return self._log_jacobian - squares_by_cell(*arguments) / 2


def draw_factors(
    data: KernelData, loadings: Floats, h: Floats, law: FactorLaw, rng: np.random.Generator
) -> Floats:
    """One path of the factors, (K, months), given the parameters and all the yields."""
    from termvol.models.state_space.smoother import draw_states

    normals = rng.standard_normal((data.filled.shape[1], K))
    arguments: list[Any] = [(0,) * K, data.filled, data.quoted, loadings, h, *law, normals]
    return draw_states(*arguments)


def loadings_at(tau: Floats, decay: Floats) -> Floats:
    """X as (..., n, K), for decays of any shape."""
    return NELSON_SIEGEL.loadings(tau, decay[..., None])


def _first_axis_last(array: np.ndarray) -> Floats:
    return np.array(np.moveaxis(array, 0, -1), dtype=float, order="C")
