"""The likelihood of a specification on a sample, and its exact gradient.

    theta  ->  natural parameters  ->  the arrays of a state-space system  ->  log likelihood

`parameterisation` takes the first step, `YieldLikelihood.system` the second and the Kalman filter
the third. The gradient goes back through the same three. Throughout, by.x or by_x is the derivative
of the log likelihood by x, and has the shape of x.
"""

from functools import cached_property

import numpy as np

from termvol.models.contract import Floats
from termvol.models.state_space.system import Filtered, StateSpace, run_filter, score
from termvol.models.statistics.cross_sections import fit_factors
from termvol.models.yields.filtered.no_arbitrage import Adjustment, yield_adjustment
from termvol.models.yields.filtered.parameterisation import NaturalScore, Parameterisation
from termvol.models.yields.filtered.specification import (
    NaturalParameters,
    OneStepSpecification,
    YieldPanel,
)
from termvol.models.yields.filtered.volatility import ShockScore, Volatility

LARGEST_ROOT = 1 - 1e-9  # of Phi, in a stationary model


class YieldLikelihood:
    """A `Likelihood` for `maximise`. The state has m elements: k factors, then any shocks."""

    def __init__(self, specification: OneStepSpecification, panel: YieldPanel) -> None:
        shape = specification.shape
        self.specification = specification
        self.panel = panel
        self.volatility = specification.volatility
        self.in_logs = bool(self.volatility and self.volatility.in_logs)
        self.k = len(shape.factors)
        self.m = self.k + (self.volatility.count if self.volatility else 0)
        self._parameterisation = Parameterisation(specification, panel)
        # Row t is z[t+1]. Before the macro data begins, its factors are at their mean of zero.
        self._next_exogenous = np.nan_to_num(np.roll(panel.exogenous, -1, axis=0))
        # (k, decays), with a one where a factor's loading uses that decay.
        self._uses_decay = np.eye(len(shape.decays))[[term.decay for term in shape.terms]]

    def unpack(self, theta: Floats) -> NaturalParameters:
        return self._parameterisation.unpack(theta)

    def pack(self, values: NaturalParameters, margin: float = 0.0) -> Floats:
        return self._parameterisation.pack(values, margin)

    def scales(self, theta: Floats) -> Floats:
        return self._parameterisation.scales(theta)

    def filter(self, values: NaturalParameters) -> tuple[StateSpace, Filtered]:
        loadings = self.specification.shape.loadings(self.panel.maturity_months, values.decays)
        system = self.system(values, loadings)
        return system, run_filter(self.panel.yields, system, self.in_logs)

    def logliks(self, theta: Floats) -> Floats:
        """The log likelihood of each month after the burn-in."""
        values = self.unpack(theta)
        burn_in = self.specification.burn_in
        if not self._is_defined(values):
            return np.full(len(self.panel.yields) - burn_in, -np.inf)
        _, filtered = self.filter(values)
        return filtered.logliks[burn_in:]

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        """The sum of `logliks`, or minus infinity where it is not defined, and its gradient."""
        values = self.unpack(theta)
        if not self._is_defined(values):
            return -np.inf, np.full_like(theta, np.nan)
        burn_in = self.specification.burn_in
        loadings, loading_derivatives = self.specification.shape.loadings_and_derivatives(
            self.panel.maturity_months, values.decays
        )
        system = self.system(values, loadings)
        filtered = run_filter(self.panel.yields, system, self.in_logs)
        loglik = filtered.logliks[burn_in:].sum()

        by_system = score(self.panel.yields, system, filtered, burn_in, self.in_logs)
        by_values = self._natural_score(values, system, by_system, loading_derivatives)
        gradient = self._parameterisation.score(theta, by_values)
        return (float(loglik) if np.isfinite(loglik + gradient.sum()) else -np.inf), gradient

    def system(self, values: NaturalParameters, loadings: Floats) -> StateSpace:
        """The model in state-space form, given the curve's loadings X, of (n, k).

            Z = (X, Gamma),     T = [[Phi, 0], [0, 0]],     c[t] = (intercept + Psi z[t+1], 0).

        Q is padded with zeros like T, and each row of g picks its shock's place in the state. The
        shocks' loadings Gamma stand in Z if they are on the yields, and in g if on the factors.

        A stationary model starts from a1 = (mu, 0) and the P1 that solves

            P1 = T P1 T' + V,       V = Q + sum_j s1[j] g[j] g[j]'.
        """
        k, m, panel = self.k, self.m, self.panel
        d = self.adjustment(values, panel.maturity_months)
        z = np.zeros((len(loadings), m))
        z[:, :k] = loadings
        c = np.zeros((len(panel.yields), m))
        c[:, :k] = self.intercept(values) + self._next_exogenous @ values.psi.T
        transition = np.zeros((m, m))
        transition[:k, :k] = values.phi
        q = np.zeros((m, m))
        q[:k, :k] = values.q

        if not (self.volatility and values.shocks):
            if self.specification.stationary:
                a1, p1 = values.mu, _stationary_covariance(transition, q)
            else:
                a1, p1 = self._two_step_moments
            return StateSpace.homoskedastic(
                d=d, z=z, h=values.h, c=c, transition=transition, q=q, a1=a1, p1=p1
            )

        g = np.eye(m)[k:]
        if self.volatility.in_factors:
            g[:, :k] = values.shocks.loadings
        else:
            z[:, k:] = values.shocks.loadings.T
        omega, s1 = self.volatility.intercepts(values.shocks, panel.drivers)
        a1 = np.zeros(m)
        a1[:k] = values.mu
        p1 = _stationary_covariance(transition, q + (g.T * s1) @ g)
        w = values.shocks.weights
        return StateSpace(d, z, values.h, c, transition, q, a1, p1, g, omega, w, s1)

    def intercept(self, values: NaturalParameters) -> Floats:
        """The constant in the factors' equation."""
        return values.mu - values.phi @ values.mu if self.specification.stationary else values.mu

    def adjustment(self, values: NaturalParameters, maturity_months: Floats) -> Floats:
        """The constant d in the yields, in percent. It is zero unless arbitrage is ruled out."""
        if not self.specification.arbitrage_free:
            return np.zeros(len(maturity_months))
        return _no_arbitrage(values, maturity_months).value

    def _natural_score(
        self,
        values: NaturalParameters,
        system: StateSpace,
        by: StateSpace,
        loading_derivatives: Floats,
    ) -> NaturalScore:
        """The chain rule through `system`: from its arrays back to the natural parameters.

        Phi, Q and h are blocks of those arrays. Of the rest, with X' the derivatives of the
        loadings by their log decays, (n, k):

            by.intercept = sum_t by.c[t],           by.Psi = sum_t by.c[t] z[t+1]',
            by.log_decay = sum of by.X X', over the maturities and the factors with that decay.

        In a stationary model the intercept is (I - Phi) mu, a1 is mu, and P1 = T P1 T' + V. The
        derivative by V solves the transposed equation, by.V = T' by.V T + by.P1. So

            by.mu = (I - Phi)' by.intercept + by.a1,
            by.Phi += 2 by.V T P1 - by.intercept mu',           by.Q += by.V.

        With no arbitrage, d depends on the decay and on the diagonals of Phi and Q. Each of them
        gains by.d times the derivative of d.
        """
        k = self.k
        by_intercept = by.c[:, :k].sum(axis=0)
        by_psi = by.c[:, :k].T @ self._next_exogenous
        by_log_decays = (by.z[:, :k] * loading_derivatives).sum(axis=0) @ self._uses_decay
        by_mu = by_intercept
        by_phi = by.transition[:k, :k]
        by_q = by.q[:k, :k]
        by_shocks = None

        if self.specification.stationary:
            by_v = _stationary_covariance(system.transition.T, by.p1)
            through_p1 = 2 * by_v @ system.transition @ system.p1
            by_mu = by_intercept - values.phi.T @ by_intercept + by.a1[:k]
            by_phi = by_phi + through_p1[:k, :k] - np.outer(by_intercept, values.mu)
            by_q = by_q + by_v[:k, :k]
            if self.volatility:
                by_shocks = self._shock_score(self.volatility, system, by, by_v)

        if self.specification.arbitrage_free:
            d = _no_arbitrage(values, self.panel.maturity_months)
            by_log_decays = by_log_decays + by.d @ d.by_log_decay
            by_phi = by_phi + np.diag(by.d @ d.by_phi)
            by_q = by_q + np.diag(by.d @ d.by_q)
        return NaturalScore(by_log_decays, by_mu, by_phi, by_psi, by_q, by.h, by_shocks)

    def _shock_score(
        self, volatility: Volatility, system: StateSpace, by: StateSpace, by_v: Floats
    ) -> ShockScore:
        """The common shocks' part of `_natural_score`. They enter P1 too, through V:

        by.g[j] += 2 s1[j] by.V g[j],       by.s1[j] += g[j]' by.V g[j].
        """
        g_by_v = system.g @ by_v
        by_g = by.g + 2 * system.s1[:, None] * g_by_v
        return ShockScore(
            loadings=by_g[:, : self.k] if volatility.in_factors else by.z[:, self.k :].T,
            weights=by.w,
            omega=by.omega,
            s1=by.s1 + (g_by_v * system.g).sum(axis=1),
        )

    def _is_defined(self, values: NaturalParameters) -> bool:
        """The stationary start needs stable factors; its density falls to zero at that edge."""
        if self.specification.arbitrage_free and np.diag(values.phi).min() <= 0:
            return False  # no diffusion has such a monthly autocorrelation
        return not self.specification.stationary or spectral_radius(values.phi) < LARGEST_ROOT

    @cached_property
    def _two_step_moments(self) -> tuple[Floats, Floats]:
        """The mean and the covariance of each month's least-squares factors."""
        decays = self.specification.usual_decays
        loadings = self.specification.shape.loadings(self.panel.maturity_months, decays)
        factors = fit_factors(self.panel.yields, loadings)
        factors = factors[~np.isnan(factors[:, 0])]
        return factors.mean(axis=0), np.cov(factors.T)


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _no_arbitrage(values: NaturalParameters, maturity_months: Floats) -> Adjustment:
    return yield_adjustment(maturity_months, values.decays, np.diag(values.phi), np.diag(values.q))


def _stationary_covariance(transition: Floats, q: Floats) -> Floats:
    """The P that solves P = T P T' + Q, from vec P = (I - T ⊗ T)⁻¹ vec Q.

    SciPy's solver takes several times as long at this size.
    """
    size = q.size
    kronecker = (transition[:, None, :, None] * transition[None, :, None, :]).reshape(size, size)
    p = np.linalg.solve(np.eye(size) - kronecker, q.ravel()).reshape(q.shape)
    return (p + p.T) / 2
