"""The likelihood of a specification on a sample, as a function of free parameters theta.

theta holds angles for the decays, mu, Phi, Psi, the Cholesky factor of Q, the square roots of h,
and the common shocks' parameters. Any theta gives valid variances, zero among them.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from models.contract import Floats
from models.curves.fitting import LEAST_RATIO
from models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, fit_factors
from models.state_space.system import Filtered, System, run_filter, score
from models.yields.filtered.no_arbitrage import yield_adjustment
from models.yields.filtered.specification import Specification, Values

LEAST_VARIANCE = 1e-10  # of a measurement error; without it, exact curves have no maximum
DECAY_BOUNDS_MONTHS = (1.0, 200.0)
RATIO_BOUNDS = (LEAST_RATIO, 50.0)  # of Svensson's first decay to his second


@dataclass(frozen=True)
class Panel:
    """A row per month."""

    yields: Floats
    maturity_months: Floats
    exogenous: Floats  # z in the factors' equation
    drivers: Floats  # of the common variance in the month that follows


class YieldLikelihood:
    def __init__(self, specification: Specification, panel: Panel) -> None:
        self.specification, self.panel = specification, panel
        self.volatility = specification.volatility
        self.in_logs = bool(self.volatility and self.volatility.in_logs)
        shape, dynamics = specification.shape, specification.dynamics
        k = self.k = len(shape.factors)
        self.m = k + (self.volatility.count if self.volatility else 0)
        self._phi = np.nonzero(
            {"rw": np.zeros((k, k)), "ar": np.eye(k)}.get(dynamics, np.ones((k, k)))
        )
        self._root = np.diag_indices(k) if specification.arbitrage_free else np.tril_indices(k)
        sizes = (
            len(shape.decays),
            0 if dynamics == "rw" else k,
            len(self._phi[0]),
            k * panel.exogenous.shape[1],
            len(self._root[0]),
            len(panel.maturity_months),
        )
        self._slices = [slice(*ends) for ends in pairwise([0, *accumulate(sizes), None])]
        # Row t leads to month t + 1. Before the macro data begins, its factors are at their mean.
        self._next_exogenous = np.nan_to_num(np.roll(panel.exogenous, -1, axis=0))
        self._decay_of_factor = np.eye(len(shape.decays))[[decay for _, decay in shape.terms]]

        # log decays = mixing (middle + half sin(angle))
        apart = shape.decays_must_differ
        bounds = np.log([DECAY_BOUNDS_MONTHS, RATIO_BOUNDS if apart else DECAY_BOUNDS_MONTHS])
        bounds = bounds[: len(shape.decays)]
        self._middle, self._half = bounds.mean(axis=1), np.diff(bounds)[:, 0] / 2
        self._mixing = np.array([[1.0, 0], [1, -1]]) if apart else np.eye(len(bounds))

    def unpack(self, theta: Floats) -> Values:
        angles, mu, phi_entries, psi, _, sd, rest = (theta[part] for part in self._slices)
        phi, root = np.eye(self.k), self._cholesky(theta)
        phi[self._phi] = phi_entries
        return Values(
            decays=np.exp(self._mixing @ (self._middle + self._half * np.sin(angles))),
            mu=mu if len(mu) else np.zeros(self.k),
            phi=phi,
            psi=psi.reshape(self.k, -1),
            q=root @ root.T,
            h=sd**2 + LEAST_VARIANCE,
            shocks=self.volatility.unpack(rest) if self.volatility else None,
        )

    def pack(self, values: Values, margin: float = 0.0) -> Floats:
        """With a margin, what lies on a bound is moved off it, where its score would be zero."""
        sines = (np.linalg.solve(self._mixing, np.log(values.decays)) - self._middle) / self._half
        jitter = (margin**3 + 1e-13) * np.trace(values.q) * np.eye(self.k)
        sd = np.sqrt(np.maximum(values.h - LEAST_VARIANCE, 0))
        parts = [
            np.arcsin(np.clip(sines, margin**2 - 1, 1 - margin**2)),
            np.empty(0) if self.specification.dynamics == "rw" else values.mu,
            values.phi[self._phi],
            values.psi.ravel(),
            np.linalg.cholesky(values.q + jitter)[self._root],
            np.maximum(sd, margin * sd.mean()),
        ]
        if self.volatility and values.shocks:
            parts.append(self.volatility.pack(values.shocks, margin))
        return np.concatenate(parts)

    def scales(self, theta: Floats) -> Floats:
        _, _, _, _, root, sd, rest = (theta[part] for part in self._slices)
        shock, error = np.abs(root).max(), np.abs(sd).mean() + 1e-5
        by_part = (
            0.1,
            5 * shock,
            0.1,
            shock,
            0.2 * shock,
            2 * error / np.sqrt(len(self.panel.yields)),
        )
        parts = [
            np.full(len(theta[part]), size)
            for part, size in zip(self._slices, by_part, strict=False)
        ]
        if self.volatility:
            parts.append(self.volatility.scales(rest, self.panel.drivers))
        return np.concatenate(parts)

    def filter(self, values: Values) -> tuple[System, Filtered]:
        system = self.system(values, self._loadings(values)[0])
        return system, run_filter(self.panel.yields, system, self.in_logs)

    def logliks(self, theta: Floats) -> Floats:
        values = self.unpack(theta)
        if not self._is_defined(values):
            return np.full(len(self.panel.yields) - self.specification.burn_in, -np.inf)
        return self.filter(values)[1].logliks[self.specification.burn_in :]

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        values, burn_in = self.unpack(theta), self.specification.burn_in
        if not self._is_defined(values):
            return -np.inf, np.full_like(theta, np.nan)
        loadings, derivatives = self._loadings(values)
        system = self.system(values, loadings)
        filtered = run_filter(self.panel.yields, system, self.in_logs)
        by = score(self.panel.yields, system, filtered, burn_in, self.in_logs)
        value, gradient = (
            filtered.logliks[burn_in:].sum(),
            self._chain(theta, values, system, by, derivatives),
        )
        return (float(value) if np.isfinite(value + gradient.sum()) else -np.inf), gradient

    def system(self, values: Values, loadings: Floats) -> System:
        k, m, panel = self.k, self.m, self.panel
        z, c = np.zeros((len(loadings), m)), np.zeros((len(panel.yields), m))
        transition, q, a1 = np.zeros((m, m)), np.zeros((m, m)), np.zeros(m)
        z[:, :k], transition[:k, :k], q[:k, :k] = loadings, values.phi, values.q
        c[:, :k] = self.intercept(values) + self._next_exogenous @ values.psi.T
        d = self.adjustment(values, panel.maturity_months)
        if not self.specification.stationary:
            return System.homoskedastic(d, z, values.h, c, transition, q, *self._two_step_moments)
        a1[:k] = values.mu
        if not (self.volatility and values.shocks):
            p1 = _stationary_covariance(transition, q)
            return System.homoskedastic(d, z, values.h, c, transition, q, a1, p1)
        g = np.eye(m)[k:]
        if self.volatility.in_factors:
            g[:, :k] = values.shocks.loadings
        else:
            z[:, k:] = values.shocks.loadings.T
        omega, s1 = self.volatility.intercepts(values.shocks, panel.drivers)
        p1 = _stationary_covariance(transition, q + (g.T * s1) @ g)
        return System(d, z, values.h, c, transition, q, a1, p1, g, omega, values.shocks.weights, s1)

    def intercept(self, values: Values) -> Floats:
        return values.mu - values.phi @ values.mu if self.specification.stationary else values.mu

    def adjustment(self, values: Values, maturity_months: Floats) -> Floats:
        if not self.specification.arbitrage_free:
            return np.zeros(len(maturity_months))
        phi, q = np.diag(values.phi), np.diag(values.q)
        return yield_adjustment(maturity_months, values.decays, phi, q)[0]

    def _chain(
        self, theta: Floats, values: Values, system: System, by: System, derivatives: Floats
    ) -> Floats:
        """From the derivatives by the system's arrays to those by theta."""
        k, (angles, mu, _, _, _, sd, rest) = self.k, (theta[part] for part in self._slices)
        by_mu, by_phi, by_q = by.c[:, :k].sum(axis=0), by.transition[:k, :k], by.q[:k, :k]
        by_factor = (by.z[:, :k] * derivatives).sum(axis=0)
        by_log_decays = by_factor @ self._decay_of_factor
        by_shocks: Floats = np.empty(0)
        if self.specification.stationary:
            by_first_q = _stationary_covariance(system.transition.T, by.p1)
            through_p1 = 2 * by_first_q @ system.transition @ system.p1
            by_phi = by_phi + through_p1[:k, :k] - np.outer(by_mu, values.mu)
            by_mu = by_mu - values.phi.T @ by_mu + by.a1[:k]
            by_q = by_q + by_first_q[:k, :k]
            if self.volatility:
                along = system.g @ by_first_q
                by_g = by.g + 2 * system.s1[:, None] * along
                by_loadings = by_g[:, :k] if self.volatility.in_factors else by.z[:, k:].T
                by_s1 = by.s1 + (along * system.g).sum(axis=1)
                by_shocks = self.volatility.score(
                    rest, self.panel.drivers, by_loadings, by.w, by.omega, by_s1
                )
        if self.specification.arbitrage_free:
            _, d_decay, d_phi, d_q = yield_adjustment(
                self.panel.maturity_months, values.decays, np.diag(values.phi), np.diag(values.q)
            )
            by_log_decays = by_log_decays + by.d @ d_decay
            by_phi, by_q = by_phi + np.diag(by.d @ d_phi), by_q + np.diag(by.d @ d_q)
        parts = (
            by_log_decays @ self._mixing * self._half * np.cos(angles),
            by_mu[: len(mu)],
            by_phi[self._phi],
            (by.c[:, :k].T @ self._next_exogenous).ravel(),
            ((by_q + by_q.T) @ self._cholesky(theta))[self._root],
            2 * sd * by.h,
            by_shocks,
        )
        return np.concatenate(parts)

    def _cholesky(self, theta: Floats) -> Floats:
        root = np.zeros((self.k, self.k))
        root[self._root] = theta[self._slices[4]]
        return root

    def _loadings(self, values: Values) -> tuple[Floats, Floats]:
        shape = self.specification.shape
        return shape.loadings_and_derivatives(self.panel.maturity_months, values.decays)

    def _is_defined(self, values: Values) -> bool:
        """The stationary start needs stable factors; its density falls to zero at that edge."""
        if self.specification.arbitrage_free and np.diag(values.phi).min() <= 0:
            return False
        return not self.specification.stationary or spectral_radius(values.phi) < 1 - 1e-9

    @cached_property
    def _two_step_moments(self) -> tuple[Floats, Floats]:
        shape = self.specification.shape
        loadings = shape.loadings(self.panel.maturity_months, usual_decays(self.specification))
        factors = fit_factors(self.panel.yields, loadings)
        factors = factors[~np.isnan(factors[:, 0])]
        return factors.mean(axis=0), np.cov(factors.T)


def usual_decays(specification: Specification) -> Floats:
    """Diebold and Li's, and for a second curvature De Pooter's (2007, figure 5.1)."""
    shape = specification.shape
    second = 9.73 if len(shape.factors) > 3 else DIEBOLD_LI_DECAY_MONTHS
    return np.array([DIEBOLD_LI_DECAY_MONTHS, second][: len(shape.decays)])


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _stationary_covariance(transition: Floats, q: Floats) -> Floats:
    """P = T P T' + Q. SciPy's solver takes several times as long at this size."""
    size = q.size
    kronecker = (transition[:, None, :, None] * transition[None, :, None, :]).reshape(size, size)
    p = np.linalg.solve(np.eye(size) - kronecker, q.ravel()).reshape(q.shape)
    return (p + p.T) / 2
