"""Common shocks with a time-varying variance (Lips 2012, section 2.2), as free parameters.

A shock x[t] ~ N(0, s[t]) is added to the yields, or to the factors, times its loadings. Then

    s[t+1] = gamma0 + gamma1 x² + psi x² 1[x < 0] + gamma2 s[t] + phi' z[t],    or for E-GARCH
    ln s[t+1] = gamma1 x / √s + psi (|x| / √s - √(2/π)) + gamma2 ln s[t],

where z is any outside drivers, as (months, drivers). These are Lips's equations 16, 20, 21 and 23,
whose h is s here. The loadings are free, so gamma0 is fixed to set the shock's scale.

For each shock, theta has its loadings, a vector r that gives its weights, and the root of phi.
GARCH's weights are linear in shares = r² / (1 + r'r), which sum to the persistence. So the variance
is positive and stationary. For E-GARCH, r is (gamma1, psi, artanh gamma2).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from termvol.models.contract import Floats, Parameters, named

GAMMA0 = 1e-4
WEIGHT_NAMES = ("gamma1", "psi", "gamma2")
GAMMA1, PSI, GAMMA2 = range(3)  # their columns

# The weights, by row, from the shares. T-GARCH's shares are half the response to a positive shock,
# half that to a negative one, and gamma2.
_FROM_SHARES = {
    "garch": np.array([[1.0, 0], [0, 0], [0, 1]]),
    "tgarch": np.array([[2.0, 0, 0], [-2, 2, 0], [0, 0, 1]]),
}


class Shocks(NamedTuple):
    """The parameters of the common shocks, with a row for each shock."""

    loadings: Floats  # (shocks, yields), or (shocks, factors)
    weights: Floats  # (shocks, 3), as in WEIGHT_NAMES
    phi: Floats  # (shocks, drivers)


class ShockScore(NamedTuple):
    """The derivatives of the log likelihood by what the filter is given of the shocks."""

    loadings: Floats
    weights: Floats
    omega: Floats  # (months, shocks)
    s1: Floats  # (shocks,)


@dataclass(frozen=True)
class Volatility:
    recursion: Literal["garch", "tgarch", "egarch"] = "garch"
    count: int = 1  # of shocks
    in_factors: bool = False  # whether they hit the factors, and not the yields' errors
    drivers: tuple[str, ...] = ()  # the names of z

    @property
    def in_logs(self) -> bool:
        return self.recursion == "egarch"

    @property
    def gamma0(self) -> float:
        return 0.0 if self.in_logs else GAMMA0

    @property
    def is_asymmetric(self) -> bool:
        """Whether psi is estimated."""
        return self.recursion != "garch"

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What ends the names of each shock's parameters and series."""
        return ("", "_second")[: self.count]

    def unpack(self, theta: Floats) -> Shocks:
        """The shocks' loadings and weights, from their part of theta."""
        loadings, r, root_phi = self._split(theta)
        if self.in_logs:
            weights = np.column_stack([r[:, :GAMMA2], np.tanh(r[:, GAMMA2])])
        else:
            shares = r**2 / (1 + (r**2).sum(axis=1, keepdims=True))
            weights = shares @ _FROM_SHARES[self.recursion].T
        return Shocks(loadings, weights, root_phi**2)

    def pack(self, shocks: Shocks, margin: float) -> Floats:
        """The inverse of `unpack`. A margin moves a share or a phi off its bound of zero."""
        weights = shocks.weights
        if self.in_logs:
            r = np.column_stack([weights[:, :GAMMA2], np.arctanh(weights[:, GAMMA2])])
        else:
            shares = np.abs(weights @ np.linalg.pinv(_FROM_SHARES[self.recursion]).T)
            r = np.sqrt(shares / np.maximum(1 - shares.sum(axis=1, keepdims=True), 1e-12))
            r = np.maximum(r, margin)
        root_phi = np.maximum(np.sqrt(shocks.phi), margin * np.sqrt(GAMMA0))
        return np.hstack([shocks.loadings, r, root_phi]).ravel()

    def intercepts(self, shocks: Shocks, z: Floats) -> tuple[Floats, Floats]:
        """omega[t] = gamma0 + phi' z[t], and the first variance s1.

        That is the unconditional variance, mean(omega) / (1 - persistence), or 1 for E-GARCH.
        """
        omega = self.gamma0 + z @ shocks.phi.T
        if self.in_logs:
            return omega, np.ones(self.count)
        return omega, omega.mean(axis=0) / (1 - persistence(shocks.weights))

    def score(self, theta: Floats, z: Floats, by: ShockScore) -> Floats:
        """The chain rule through `unpack` and `intercepts`, to the shocks' part of theta.

        For GARCH, let total = 1 + r'r, which is 1 / (1 - persistence). Since shares = r² / total
        and s1 = mean(omega) total:

            by.r = 2 r / total (by.shares - by.shares'r² / total) + 2 r by.s1 mean(omega),
            by.omega[t] += by.s1 total / months,
            by.root_phi = 2 root_phi sum_t by.omega[t] z[t].
        """
        _, r, root_phi = self._split(theta)
        by_omega = by.omega
        if self.in_logs:
            tanh_slope = 1 / np.cosh(r[:, GAMMA2]) ** 2
            by_r = by.weights * np.column_stack([np.ones((self.count, 2)), tanh_slope])
        else:
            total = 1 + (r**2).sum(axis=1, keepdims=True)
            by_shares = by.weights @ _FROM_SHARES[self.recursion]
            by_r = 2 * r / total * (by_shares - (by_shares * r**2).sum(1, keepdims=True) / total)
            mean_omega = self.gamma0 + root_phi**2 @ z.mean(axis=0)
            by_r += 2 * r * (by.s1 * mean_omega)[:, None]
            by_omega = by_omega + by.s1 * total[:, 0] / len(z)
        return np.hstack([by.loadings, by_r, 2 * root_phi * (by_omega.T @ z)]).ravel()

    def scales(self, theta: Floats, z: Floats) -> Floats:
        """For each element of the shocks' part of theta, a step that is large but not absurd."""
        loadings, r, root_phi = self._split(theta)
        largest = np.abs(loadings).max(axis=1, keepdims=True) + 1e-3
        for_phi = np.sqrt(GAMMA0 / (z.mean(axis=0) + 1e-12)) + np.abs(root_phi)
        return 0.3 * np.hstack([largest * np.ones_like(loadings), 1 + np.abs(r), for_phi]).ravel()

    def signed_positive(self, shocks: Shocks) -> Shocks:
        """The same model, signed so that a positive shock raises what it loads on, on average."""
        loadings, weights = shocks.loadings.copy(), shocks.weights.copy()
        for j in np.flatnonzero(loadings.sum(axis=1) < 0):
            gamma1, psi, _ = weights[j]
            loadings[j] *= -1
            if self.in_logs:
                weights[j, GAMMA1] = -gamma1
            else:  # the responses to good news and to bad change places
                weights[j, GAMMA1] = gamma1 + psi
                weights[j, PSI] = -psi
        return Shocks(loadings, weights, shocks.phi)

    def expected_variances(
        self, shocks: Shocks, z: Floats, following: Floats, steps: int
    ) -> Floats:
        """E s[T+1], ..., E s[T+steps] as (steps, shocks), given s[T+1] = `following`.

        For GARCH, E s[t+1] = omega + persistence E s[t], with the drivers at their means.
        """
        if self.in_logs:
            return _egarch_path(shocks.weights[0], following[0], steps)[:, None]
        omega = self.gamma0 + shocks.phi @ z.mean(axis=0)
        path = [following]
        for _ in range(steps - 1):
            path.append(omega + persistence(shocks.weights) * path[-1])
        return np.array(path)

    def parameters(self, shocks: Shocks, labels: Sequence[str]) -> dict[str, float]:
        """The estimated parameters, by name. `labels` names what the shocks load on."""
        parameters: dict[str, float] = {}
        for j, suffix in enumerate(self.suffixes):
            parameters |= named(f"loading{suffix}", shocks.loadings[j], labels)
            for name, weight in zip(WEIGHT_NAMES, shocks.weights[j], strict=True):
                if name != "psi" or self.is_asymmetric:
                    parameters[name + suffix] = float(weight)
            parameters |= named(f"driver{suffix}", shocks.phi[j], self.drivers)
        return parameters

    def read(self, parameters: Parameters, labels: Sequence[str]) -> Shocks:
        """The inverse of `parameters`."""
        loadings, weights, phi = [], [], []
        for suffix in self.suffixes:
            loadings.append([parameters[f"loading{suffix}[{label}]"] for label in labels])
            weights.append([parameters.get(name + suffix, 0.0) for name in WEIGHT_NAMES])
            phi.append([parameters[f"driver{suffix}[{name}]"] for name in self.drivers])
        return Shocks(np.array(loadings), np.array(weights), np.array(phi))

    def _split(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The loadings, r and the root of phi, each with a row for each shock."""
        rows = theta.reshape(self.count, -1)
        phi_starts = rows.shape[1] - len(self.drivers)
        r_starts = phi_starts - (3 if self.is_asymmetric else 2)
        return rows[:, :r_starts], rows[:, r_starts:phi_starts], rows[:, phi_starts:]


def persistence(weights: Floats) -> Floats:
    """gamma1 + psi / 2 + gamma2, of a recursion that is not in logs."""
    return weights @ np.array([1, 0.5, 1])


def _egarch_path(weights: Floats, following: float, steps: int) -> Floats:
    """E s[T+1+i] = s[T+1]^(gamma2^i) times the product over j < i of E exp(gamma2^j news).

    The news is gamma1 e + psi (|e| - √(2/π)) for a standard normal e. Each half of the line adds
    exp(b² / 2) Φ(b) to that expectation, where b is the exponent's slope in |e| there.
    """
    gamma1, psi, gamma2 = weights
    powers = gamma2 ** np.arange(steps)
    up, down = powers * (psi + gamma1), powers * (psi - gamma1)
    news = np.exp(up**2 / 2) * ndtr(up) + np.exp(down**2 / 2) * ndtr(down)
    news *= np.exp(-powers * psi * np.sqrt(2 / np.pi))
    return following**powers * np.concatenate([[1.0], np.cumprod(news[:-1])])
