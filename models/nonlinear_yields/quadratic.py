"""Bond prices in the quadratic model of Ahn, Dittmar and Gallant, as in Kim's equations 4 to 6.

    r = delta0 + delta1'x + x'Phi x,    dx = (xi + theta x) dt + Sigma dZ,    ln P = A + B'x + x'Cx

Time is in years and rates are decimals. The prices of risk take kappa0 + kappa1 x off the drift.
"""

from dataclasses import dataclass

import numpy as np

from models.contract import Floats

EXPLODED = 1e8


@dataclass(frozen=True)
class QuadraticModel:
    delta0: float
    delta1: Floats
    phi: Floats
    xi: Floats
    theta: Floats
    sigma: Floats
    kappa0: Floats
    kappa1: Floats

    def loadings(self, years: Floats) -> tuple[Floats, Floats, Floats]:
        """A, B and C at increasing maturities, from their Riccati equations."""
        from scipy.integrate import solve_ivp  # slow to import

        n, s = len(self.xi), self.sigma @ self.sigma.T
        level, slope = self.xi - self.kappa0, self.theta - self.kappa1
        phi = (self.phi + self.phi.T) / 2

        def derivatives(_: float, state: Floats) -> Floats:
            if np.abs(state).max() > EXPLODED:
                raise ValueError("with these parameters, bond prices explode")
            b, c = state[1 : n + 1], state[n + 1 :].reshape(n, n)
            da = np.trace(s @ c) + b @ s @ b / 2 + b @ level - self.delta0
            db = 2 * c @ s @ b + slope.T @ b + 2 * c @ level - self.delta1
            dc = 2 * c @ s @ c + c @ slope + slope.T @ c - phi
            return np.concatenate([[da], db, dc.ravel()])

        zeros, span = np.zeros(1 + n + n * n), (0, years[-1])
        path = solve_ivp(derivatives, span, zeros, "LSODA", years, rtol=1e-10, atol=1e-13)
        if not path.success:
            raise ValueError(f"the pricing equations could not be solved: {path.message}")
        return path.y[0], path.y[1 : n + 1].T, path.y[n + 1 :].T.reshape(-1, n, n)

    def yields(self, years: Floats, state: Floats) -> Floats:
        a, b, c = self.loadings(years)
        return -(a + b @ state + c @ state @ state) / years
