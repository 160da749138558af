"""Common shocks with a time-varying variance (Lips 2012, section 2.2), as free parameters.

    s[t+1] = gamma0 + gamma1 x² + psi x² 1[x < 0] + gamma2 s[t] + phi' z[t]
    ln s[t+1] = gamma1 x / √s + psi (|x| / √s - √(2/π)) + gamma2 ln s[t]

The loadings are free, so gamma0 is fixed to set the shock's scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from models.contract import Floats, Parameters, named

GAMMA0 = 1e-4
WEIGHT_NAMES = ("gamma1", "psi", "gamma2")

# (gamma1, psi, gamma2) from shares that are positive and sum to the persistence.
_FROM_SHARES = {
    "garch": np.array([[1.0, 0], [0, 0], [0, 1]]),
    "tgarch": np.array([[2.0, 0, 0], [-2, 2, 0], [0, 0, 1]]),
}


class Shocks(NamedTuple):
    """A row per shock."""

    loadings: Floats  # on each yield, or on each factor
    weights: Floats  # as in WEIGHT_NAMES
    phi: Floats  # on each driver z


@dataclass(frozen=True)
class Volatility:
    recursion: Literal["garch", "tgarch", "egarch"] = "garch"
    count: int = 1
    in_factors: bool = False
    drivers: tuple[str, ...] = ()

    @property
    def in_logs(self) -> bool:
        return self.recursion == "egarch"

    @property
    def gamma0(self) -> float:
        return 0.0 if self.in_logs else GAMMA0

    @property
    def free_weights(self) -> int:
        return 2 if self.recursion == "garch" else 3

    def unpack(self, theta: Floats) -> Shocks:
        loadings, x, phi = self._split(theta)
        if self.in_logs:
            return Shocks(loadings, np.column_stack([x[:, :2], np.tanh(x[:, 2])]), phi**2)
        shares = x**2 / (1 + (x**2).sum(axis=1, keepdims=True))
        return Shocks(loadings, shares @ _FROM_SHARES[self.recursion].T, phi**2)

    def pack(self, shocks: Shocks, margin: float) -> Floats:
        if self.in_logs:
            x = np.column_stack([shocks.weights[:, :2], np.arctanh(shocks.weights[:, 2])])
        else:
            shares = np.abs(shocks.weights @ np.linalg.pinv(_FROM_SHARES[self.recursion]).T)
            x = np.sqrt(shares / np.maximum(1 - shares.sum(axis=1, keepdims=True), 1e-12))
            x = np.maximum(x, margin)
        phi = np.maximum(np.sqrt(shocks.phi), margin * np.sqrt(GAMMA0))
        return np.hstack([shocks.loadings, x, phi]).ravel()

    def intercepts(self, shocks: Shocks, z: Floats) -> tuple[Floats, Floats]:
        """gamma0 + phi' z for each period, and the unconditional variance that s starts from."""
        omega = self.gamma0 + z @ shocks.phi.T
        if self.in_logs:
            return omega, np.ones(self.count)
        return omega, omega.mean(axis=0) / (1 - persistence(shocks.weights))

    def score(
        self,
        theta: Floats,
        z: Floats,
        by_loadings: Floats,
        by_weights: Floats,
        by_omega: Floats,
        by_s1: Floats,
    ) -> Floats:
        """The chain rule from the derivatives by loadings, weights, omega and the first s."""
        _, x, phi = self._split(theta)
        shocks = self.unpack(theta)
        if self.in_logs:
            by_x = by_weights * np.column_stack([np.ones((len(x), 2)), 1 / np.cosh(x[:, 2]) ** 2])
        else:
            total = 1 + (x**2).sum(axis=1, keepdims=True)  # is 1 / (1 - persistence)
            by_shares = by_weights @ _FROM_SHARES[self.recursion]
            by_x = 2 * x / total * (by_shares - (by_shares * x**2).sum(1, keepdims=True) / total)
            mean_omega = self.gamma0 + shocks.phi @ z.mean(axis=0)
            by_x += 2 * x * (by_s1 * mean_omega)[:, None]
            by_omega = by_omega + by_s1 * total[:, 0] / len(z)
        return np.hstack([by_loadings, by_x, 2 * phi * (by_omega.T @ z)]).ravel()

    def scales(self, theta: Floats, z: Floats) -> Floats:
        loadings, x, phi = self._split(theta)
        size = np.abs(loadings).max(axis=1, keepdims=True) + 1e-3
        for_phi = np.sqrt(GAMMA0 / (z.mean(axis=0) + 1e-12)) + np.abs(phi)
        return 0.3 * np.hstack([size * np.ones_like(loadings), 1 + np.abs(x), for_phi]).ravel()

    def upright(self, shocks: Shocks) -> Shocks:
        """The same model, signed so that a positive shock raises what it loads on, on average."""
        loadings, weights = shocks.loadings.copy(), shocks.weights.copy()
        for j in np.flatnonzero(loadings.sum(axis=1) < 0):
            gamma1, psi, _ = weights[j]
            loadings[j] *= -1
            weights[j, :2] = (-gamma1, psi) if self.in_logs else (gamma1 + psi, -psi)
        return Shocks(loadings, weights, shocks.phi)

    def expected_variances(
        self, shocks: Shocks, z: Floats, following: Floats, steps: int
    ) -> Floats:
        """E s[T+1], ..., E s[T+steps], with the drivers at their means."""
        if self.in_logs:
            return _egarch_path(shocks.weights[0], following[0], steps)[:, None]
        omega, path = self.gamma0 + shocks.phi @ z.mean(axis=0), [following]
        for _ in range(steps - 1):
            path.append(omega + persistence(shocks.weights) * path[-1])
        return np.array(path)

    def parameters(self, shocks: Shocks, labels: Sequence[str]) -> dict[str, float]:
        parameters: dict[str, float] = {}
        for suffix, loadings, weights, phi in zip(self.suffixes, *shocks, strict=True):
            parameters |= named(f"loading{suffix}", loadings, labels)
            for name, weight in zip(WEIGHT_NAMES, weights, strict=True):
                if name != "psi" or self.free_weights == 3:
                    parameters[name + suffix] = float(weight)
            parameters |= named(f"driver{suffix}", phi, self.drivers)
        return parameters

    def read(self, parameters: Parameters, labels: Sequence[str]) -> Shocks:
        ends = self.suffixes
        return Shocks(
            np.array([[parameters[f"loading{end}[{label}]"] for label in labels] for end in ends]),
            np.array([[parameters.get(name + end, 0.0) for name in WEIGHT_NAMES] for end in ends]),
            np.array([[parameters[f"driver{end}[{z}]"] for z in self.drivers] for end in ends]),
        )

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("", "_second")[: self.count]

    def _split(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        rows = theta.reshape(self.count, -1)
        phi = rows.shape[1] - len(self.drivers)
        x = phi - self.free_weights
        return rows[:, :x], rows[:, x:phi], rows[:, phi:]


def persistence(weights: Floats) -> Floats:
    return weights @ np.array([1, 0.5, 1])


def _egarch_path(weights: Floats, following: float, steps: int) -> Floats:
    """E s[T+1+i] = s[T+1]^(gamma2^i) times the product over j < i of E exp(gamma2^j news)."""
    gamma1, psi, gamma2 = weights
    powers = gamma2 ** np.arange(steps)
    up, down = powers * (psi + gamma1), powers * (psi - gamma1)
    news = np.exp(up**2 / 2) * ndtr(up) + np.exp(down**2 / 2) * ndtr(down)
    news *= np.exp(-powers * psi * np.sqrt(2 / np.pi))
    return following**powers * np.concatenate([[1.0], np.cumprod(news[:-1])])
