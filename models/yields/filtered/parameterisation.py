"""A specification's parameters as a vector theta that is free of constraints, and back.

    ln decays = mixing (middle + half_range sin(angles))        so they stay within their bounds
    Q = L L'                                                    with L lower triangular
    h = error_sd² + LEAST_VARIANCE

mu, Phi and Psi are themselves, and `volatility` has the common shocks' part. So any theta gives
valid variances, and can bring one as near to zero as the data asks.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from termvol.models.contract import Floats
from termvol.models.curves.loadings import LEAST_RATIO
from termvol.models.yields.filtered.specification import (
    NaturalParameters,
    OneStepSpecification,
    YieldPanel,
)
from termvol.models.yields.filtered.volatility import ShockScore

LEAST_VARIANCE = 1e-10  # of a measurement error; without it, exact curves have no maximum
DECAY_BOUNDS_MONTHS = (1.0, 200.0)
RATIO_BOUNDS = (LEAST_RATIO, 50.0)  # of Svensson's first decay to his second


class ThetaBlocks(NamedTuple):
    """The consecutive parts of theta, each a vector. One that a specification lacks is empty."""

    angles: Floats  # one for each decay
    mu: Floats
    phi: Floats  # its free entries, row by row
    psi: Floats  # row by row
    root: Floats  # the free entries of L, row by row
    error_sd: Floats  # one for each maturity
    shocks: Floats


class NaturalScore(NamedTuple):
    """The derivatives of the log likelihood by the natural parameters, each in its shape."""

    log_decays: Floats
    mu: Floats
    phi: Floats
    psi: Floats
    q: Floats  # as if each of its entries were free
    h: Floats
    shocks: ShockScore | None


class Parameterisation:
    def __init__(self, specification: OneStepSpecification, panel: YieldPanel) -> None:
        shape = specification.shape
        k = len(shape.factors)
        self._k = k
        self._panel = panel
        self._volatility = specification.volatility
        self._has_mu = specification.dynamics != "rw"

        # The rows and the columns of the entries that are estimated.
        is_free = {"rw": np.zeros((k, k)), "ar": np.eye(k), "var": np.ones((k, k))}
        self._free_phi = np.nonzero(is_free[specification.dynamics])
        self._free_root = np.diag_indices(k) if specification.arbitrage_free else np.tril_indices(k)

        sizes = {
            "angles": len(shape.decays),
            "mu": k if self._has_mu else 0,
            "phi": len(self._free_phi[0]),
            "psi": k * panel.exogenous.shape[1],
            "root": len(self._free_root[0]),
            "error_sd": len(panel.maturity_months),
        }
        edges = [0, *accumulate(sizes.values()), None]  # the shocks take the rest
        self._slices = [slice(start, stop) for start, stop in pairwise(edges)]

        if shape.decays_must_differ:  # the second angle then sets the ratio of the two
            log_bounds = np.log([DECAY_BOUNDS_MONTHS, RATIO_BOUNDS])
            self._mixing = np.array([[1.0, 0], [1, -1]])
        else:
            log_bounds = np.log([DECAY_BOUNDS_MONTHS for _ in shape.decays])
            self._mixing = np.eye(len(shape.decays))
        self._middle = log_bounds.mean(axis=1)
        self._half_range = np.diff(log_bounds)[:, 0] / 2

    def unpack(self, theta: Floats) -> NaturalParameters:
        blocks = self._split(theta)
        phi = np.eye(self._k)
        phi[self._free_phi] = blocks.phi
        root = self._cholesky(blocks)
        return NaturalParameters(
            decays=np.exp(self._mixing @ (self._middle + self._half_range * np.sin(blocks.angles))),
            mu=blocks.mu if self._has_mu else np.zeros(self._k),
            phi=phi,
            psi=blocks.psi.reshape(self._k, -1),
            q=root @ root.T,
            h=blocks.error_sd**2 + LEAST_VARIANCE,
            shocks=self._volatility.unpack(blocks.shocks) if self._volatility else None,
        )

    def pack(self, values: NaturalParameters, margin: float = 0.0) -> Floats:
        """The inverse of `unpack`.

        On a bound the derivative by theta is zero, so a search that started there would stay. A
        margin, of 0.1 or so, moves such values off their bounds.
        """
        unmixed = np.linalg.solve(self._mixing, np.log(values.decays))
        sines = (unmixed - self._middle) / self._half_range
        jitter = (margin**3 + 1e-13) * np.trace(values.q) * np.eye(self._k)
        error_sd = np.sqrt(np.maximum(values.h - LEAST_VARIANCE, 0))
        shocks: Floats = np.empty(0)
        if self._volatility and values.shocks:
            shocks = self._volatility.pack(values.shocks, margin)
        blocks = ThetaBlocks(
            angles=np.arcsin(np.clip(sines, margin**2 - 1, 1 - margin**2)),
            mu=values.mu if self._has_mu else np.empty(0),
            phi=values.phi[self._free_phi],
            psi=values.psi.ravel(),
            root=np.linalg.cholesky(values.q + jitter)[self._free_root],
            error_sd=np.maximum(error_sd, margin * error_sd.mean()),
            shocks=shocks,
        )
        return np.concatenate(blocks)

    def score(self, theta: Floats, by: NaturalScore) -> Floats:
        """The derivatives by theta, from those by the natural parameters.

        Writing by.x for the derivative of the log likelihood by x:

            by.angles = (mixing' by.log_decays) half_range cos(angles),
            by.L = (by.Q + by.Q') L,
            by.error_sd = 2 error_sd by.h.
        """
        blocks = self._split(theta)
        by_shocks: Floats = np.empty(0)
        if self._volatility and by.shocks:
            by_shocks = self._volatility.score(blocks.shocks, self._panel.drivers, by.shocks)
        by_theta = ThetaBlocks(
            angles=by.log_decays @ self._mixing * self._half_range * np.cos(blocks.angles),
            mu=by.mu if self._has_mu else np.empty(0),
            phi=by.phi[self._free_phi],
            psi=by.psi.ravel(),
            root=((by.q + by.q.T) @ self._cholesky(blocks))[self._free_root],
            error_sd=2 * blocks.error_sd * by.h,
            shocks=by_shocks,
        )
        return np.concatenate(by_theta)

    def scales(self, theta: Floats) -> Floats:
        """For each element of theta, a step that is large but not absurd."""
        blocks = self._split(theta)
        factor_sd = np.abs(blocks.root).max()
        error_sd = np.abs(blocks.error_sd).mean() + 1e-5
        shocks: Floats = np.empty(0)
        if self._volatility:
            shocks = self._volatility.scales(blocks.shocks, self._panel.drivers)
        scales = ThetaBlocks(
            angles=np.full_like(blocks.angles, 0.1),
            mu=np.full_like(blocks.mu, 5 * factor_sd),
            phi=np.full_like(blocks.phi, 0.1),
            psi=np.full_like(blocks.psi, factor_sd),
            root=np.full_like(blocks.root, 0.2 * factor_sd),
            error_sd=np.full_like(blocks.error_sd, 2 * error_sd / np.sqrt(len(self._panel.yields))),
            shocks=shocks,
        )
        return np.concatenate(scales)

    def _split(self, theta: Floats) -> ThetaBlocks:
        return ThetaBlocks._make([theta[block] for block in self._slices])

    def _cholesky(self, blocks: ThetaBlocks) -> Floats:
        """L, of (k, k)."""
        root = np.zeros((self._k, self._k))
        root[self._free_root] = blocks.root
        return root
