"""Bond prices in the quadratic model of Ahn, Dittmar and Gallant, as in Kim's equations 4 to 6.

    r = delta0 + delta1'x + x'Phi x,    dx = (xi + theta x) dt + Sigma dZ,    ln P = A + B'x + x'Cx

Time is in years and rates are decimals. The prices of risk take kappa0 + kappa1 x off the drift.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from termvol.models.attempt import FitSummary
from termvol.models.contract import Floats

EXPLODED = 1e8


class PriceLoadings(NamedTuple):
    """A, B and C, each with a leading axis for the maturity."""

    a: Floats
    b: Floats
    c: Floats


@dataclass(frozen=True)
class QuadraticCurve:
    loadings: PriceLoadings
    yields_pct: Floats

    @property
    def summary(self) -> FitSummary:
        return FitSummary(message="priced from the given parameters")


@dataclass(frozen=True)
class QuadraticModel:
    """The parameters of a quadratic model of the term structure.

    With n factors, delta1, xi and kappa0 have n elements, and the matrices are n by n.
    """

    delta0: float
    delta1: Floats
    phi: Floats
    xi: Floats
    theta: Floats
    sigma: Floats
    kappa0: Floats
    kappa1: Floats

    def loadings(self, years: Floats) -> PriceLoadings:
        """A, B and C at increasing maturities, from their Riccati equations.

        With S = Sigma Sigma' and the risk-neutral drift m + K x, all start at zero, and by maturity

            dA = tr(S C) + B'S B / 2 + B'm - delta0
            dB = 2 C S B + K'B + 2 C m - delta1
            dC = 2 C S C + C K + K'C - Phi
        """
        from scipy.integrate import solve_ivp  # slow to import

        n = len(self.xi)
        s = self.sigma @ self.sigma.T
        m = self.xi - self.kappa0
        k = self.theta - self.kappa1
        phi = (self.phi + self.phi.T) / 2
        of_b, of_c = slice(1, n + 1), slice(n + 1, None)  # the solver's vector is A, B, C by rows

        def derivatives(_: float, packed: Floats) -> Floats:
            if np.abs(packed).max() > EXPLODED:
                raise ValueError("with these parameters, bond prices explode")
            b, c = packed[of_b], packed[of_c].reshape(n, n)
            da = np.trace(s @ c) + b @ s @ b / 2 + b @ m - self.delta0
            db = 2 * c @ s @ b + k.T @ b + 2 * c @ m - self.delta1
            dc = 2 * c @ s @ c + c @ k + k.T @ c - phi
            return np.concatenate([[da], db, dc.ravel()])

        start = np.zeros(1 + n + n * n)
        path = solve_ivp(derivatives, (0, years[-1]), start, "LSODA", years, rtol=1e-10, atol=1e-13)
        if not path.success:
            raise ValueError(f"the pricing equations could not be solved: {path.message}")
        return PriceLoadings(path.y[0], path.y[of_b].T, path.y[of_c].T.reshape(-1, n, n))

    def yields(self, years: Floats, state: Floats) -> Floats:
        """-ln P / maturity at the factors `state`, as decimals."""
        a, b, c = self.loadings(years)
        return -(a + b @ state + c @ state @ state) / years

    def curve(self, months: Floats, state: Floats) -> QuadraticCurve:
        """The loadings and the yields, with maturities in months and yields in percent."""
        years = months / 12
        return QuadraticCurve(self.loadings(years), 100 * self.yields(years, state))
