"""The shadow-rate model of Wu and Xia (2016), monthly and in percent a year.

The shadow rate is s = delta0 + X1 + X2, and the short rate is max(bound, s). The factors follow
X[t+1] = mu + rho X[t] + Sigma e[t+1]. Bonds are priced as if their roots were q1, q2 and q2:

    b[n] = (q1ⁿ, q2ⁿ, n q2ⁿ⁻¹),                  B[n] = b[0] + ... + b[n-1]
    a[n] = delta0 - B[n]' Sigma Sigma' B[n] / 2400
    sigma[n]² = sum over j < n of b[j]' Sigma Sigma' b[j]

`kernel` has the forward rate that follows from these, and the filter.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from termvol.models.attempt import FitSummary, status_of
from termvol.models.contract import Floats, named
from termvol.models.curves.units import PERCENT_A_YEAR
from termvol.models.shadow_rate.forwards import MONTHS_AHEAD
from termvol.models.shadow_rate.kernel import STATES, extended_filter
from termvol.models.statistics.autoregression import fit_var
from termvol.models.statistics.cross_sections import fit_factors
from termvol.models.statistics.maximise import maximise

FIRST_COVARIANCE = np.diag([100, 100, 100 / 144])  # of X, about zero: the authors' choice
# q1 and q2 at the searches' starts: half-lives of 29 years and 2 years; 6 years and 10 months.
STARTING_ROOTS = ((0.998, 0.97), (0.99, 0.93))
LEAST_NOISE = 0.005  # percent; on a smooth curve the likelihood might otherwise have no maximum
FACTORS = ("x1", "x2", "x3")

_LOWER = np.tril_indices(STATES)
_UNITS = np.array([1, 1, 1 / 12])  # X3 is multiplied by a number of months


class Filtered(NamedTuple):
    """Each month's values, given the forward rates up to that month."""

    shadow_rate: Floats
    sd: Floats  # of the shadow rate, with the parameters taken as known
    logliks: Floats


@dataclass(frozen=True)
class ShadowModel:
    mu: Floats  # (3,)
    rho: Floats  # (3, 3)
    root: Floats  # Sigma, lower triangular
    q1: float
    q2: float
    delta0: float
    noise_sd: float

    @classmethod
    def from_vector(cls, theta: Floats) -> Self:
        """Any 22 numbers give a model with 0 < q1 < 1 and 0 < q2 < 1."""
        root = np.zeros((STATES, STATES))
        root[_LOWER] = theta[12:18]
        q1, q2 = expit(theta[18:20])
        noise_sd = LEAST_NOISE + np.exp(theta[21])
        return cls(
            theta[:3], theta[3:12].reshape(STATES, STATES), root, q1, q2, theta[20], noise_sd
        )

    @property
    def vector(self) -> Floats:
        roots = logit([self.q1, self.q2])
        rest = [self.delta0, np.log(self.noise_sd - LEAST_NOISE)]
        return np.concatenate([self.mu, self.rho.ravel(), self.root[_LOWER], roots, rest])

    @property
    def parameters(self) -> dict[str, float]:
        root = self.root * np.where(np.diag(self.root) < 0, -1, 1)  # a column's sign is free
        sigma = {
            f"sigma[{FACTORS[i]},{FACTORS[j]}]": root[i, j] for i, j in zip(*_LOWER, strict=True)
        }
        return {
            **named("mu", self.mu, FACTORS),
            **named("rho", self.rho, FACTORS, FACTORS),
            **sigma,
            "q1": self.q1,
            "q2": self.q2,
            "delta0": self.delta0,
            "noise_sd": self.noise_sd,
        }

    def filtered(self, forwards: Floats, bound: float) -> Filtered:
        """Filter the shadow rate from `forwards`: (months, MONTHS_AHEAD), with NaN for a gap."""
        b = _loadings(self.q1, self.q2)
        shocks = b @ self.root
        before = MONTHS_AHEAD - 1
        a = self.delta0 - (shocks.cumsum(axis=0)[before] ** 2).sum(axis=1) / (2 * PERCENT_A_YEAR)
        sigma = np.sqrt((shocks**2).sum(axis=1).cumsum()[before])

        months = len(forwards)
        x, p = np.zeros((months, STATES)), np.zeros((months, STATES, STATES))
        p[0] = FIRST_COVARIANCE
        logliks = np.zeros(months)
        observation = (float(bound), a, b[MONTHS_AHEAD], sigma, float(self.noise_sd**2))
        transition = (self.mu.copy(), self.rho.copy(), self.root @ self.root.T)
        # A fresh array in C's order, since numba compiles again for each other kind.
        data = np.array(forwards, dtype=float, order="C")
        extended_filter(data, *observation, *transition, x, p, logliks, np.zeros((5, STATES)))
        variance = p[:, 0, 0] + 2 * p[:, 0, 1] + p[:, 1, 1]
        return Filtered(self.delta0 + x[:, 0] + x[:, 1], np.sqrt(np.abs(variance)), logliks)


@dataclass(frozen=True)
class ShadowFit:
    theta: Floats
    summary: FitSummary

    @property
    def model(self) -> ShadowModel:
        return ShadowModel.from_vector(self.theta)


@dataclass(frozen=True)
class _Likelihood:
    forwards: Floats
    bound: float

    def logliks(self, theta: Floats) -> Floats:
        return ShadowModel.from_vector(theta).filtered(self.forwards, self.bound).logliks

    def value_and_score(self, theta: Floats) -> tuple[float, Floats]:
        """The score is by central differences."""
        value = self.logliks(theta).sum()
        if not np.isfinite(value):
            return -np.inf, np.zeros(len(theta))
        steps = 1e-5 * self.scales(theta)
        rises = [(self.logliks(theta + s) - self.logliks(theta - s)).sum() for s in np.diag(steps)]
        return value, np.array(rises) / (2 * steps)

    def scales(self, theta: Floats) -> Floats:
        rho = 0.05 * np.outer(_UNITS, 1 / _UNITS).ravel()
        return np.concatenate([0.5 * _UNITS, rho, 0.2 * _UNITS[_LOWER[0]], [1, 0.5, 5, 1]])


def estimate(forwards: Floats, bound: float) -> ShadowFit:
    """The highest maximum of the likelihood that is reached from STARTING_ROOTS."""
    likelihood = _Likelihood(forwards, bound)
    optima = [maximise(likelihood, _start(forwards, *roots).vector) for roots in STARTING_ROOTS]
    best = max(optima, key=lambda optimum: optimum.loglik)
    n_obs = int((~np.isnan(forwards)).any(axis=1).sum())
    summary = FitSummary(status_of(best.converged), None, best.loglik, len(best.theta), n_obs)
    return ShadowFit(best.theta, summary)


def _loadings(q1: float, q2: float) -> Floats:
    """b[n], as a row for each n from 0 to the last of MONTHS_AHEAD."""
    n = np.arange(MONTHS_AHEAD[-1] + 1.0)
    return np.column_stack([q1**n, q2**n, n * q2 ** (n - 1)])


def _start(forwards: Floats, q1: float, q2: float) -> ShadowModel:
    """Starting values, from the least-squares factors of a model with no bound or convexity."""
    b = _loadings(q1, q2)[MONTHS_AHEAD]
    delta0 = float(np.nanmax(forwards[:, 3:]))
    x = fit_factors(forwards - delta0, b)
    dynamics = fit_var(x)
    noise_sd = 2 * LEAST_NOISE + np.nanstd(forwards - delta0 - x @ b.T)
    root = np.linalg.cholesky(dynamics.q)
    return ShadowModel(dynamics.mu, dynamics.phi, root, q1, q2, delta0, noise_sd)
