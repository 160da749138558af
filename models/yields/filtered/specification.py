"""Which state-space model is meant, and its parameters in natural units and by name.

    y[t] = X(decays) b[t] + e[t],               e ~ N(0, diag(h))
    b[t] = mu + Phi b[t-1] + Psi z[t] + v[t],   v ~ N(0, Q)

In a stationary model mu is the factors' mean, so that the intercept is (I - Phi) mu.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from models.contract import Floats, Parameters, named
from models.curves.loadings import NELSON_SIEGEL, Shape
from models.statistics.autoregression import named_lower
from models.yields.filtered.volatility import Shocks, Volatility


class Values(NamedTuple):
    decays: Floats
    mu: Floats
    phi: Floats
    psi: Floats
    q: Floats
    h: Floats
    shocks: Shocks | None = None


@dataclass(frozen=True)
class Specification:
    shape: Shape = NELSON_SIEGEL
    dynamics: Literal["rw", "ar", "var"] = "var"
    # True: the filter starts from the stationary distribution, and every month counts (Lips).
    # False: it starts from the two-step factors' moments, and a year is not counted (De Pooter).
    stationary: bool = True
    arbitrage_free: bool = False  # with independent factors
    volatility: Volatility | None = None

    @property
    def burn_in(self) -> int:
        return 0 if self.stationary else 12

    def loaded(self, maturities: Sequence[str]) -> Sequence[str]:
        """What a common shock loads on."""
        return self.shape.factors if self.volatility and self.volatility.in_factors else maturities

    def parameters(
        self, values: Values, maturities: Sequence[str], exogenous: Sequence[str]
    ) -> dict[str, float]:
        """Those that are estimated."""
        factors = self.shape.factors
        parameters = dict(zip(self.shape.decays, map(float, values.decays), strict=True))
        if self.dynamics != "rw":
            parameters |= named("mu", values.mu, factors)
        if self.dynamics == "ar":
            parameters |= named("phi", np.diag(values.phi), factors)
        elif self.dynamics == "var":
            parameters |= named("phi", values.phi, factors, factors)
        parameters |= named("psi", values.psi, factors, exogenous)
        if self.arbitrage_free:
            parameters |= named("q", np.diag(values.q), factors)
        else:
            parameters |= named_lower("q", values.q, factors)
        parameters |= named("h", values.h, maturities)
        if self.volatility and values.shocks:
            parameters |= self.volatility.parameters(values.shocks, self.loaded(maturities))
        return parameters

    def read(
        self, parameters: Parameters, maturities: Sequence[str], exogenous: Sequence[str]
    ) -> Values:
        """The inverse of `parameters`."""
        factors = self.shape.factors

        def matrix(symbol: str, columns: Sequence[str], diagonal: float = 0.0) -> Floats:
            def entry(row: str, column: str) -> float:
                own = parameters.get(f"{symbol}[{row}]", diagonal) if row == column else 0.0
                mirrored = parameters.get(f"{symbol}[{column},{row}]", own)
                return parameters.get(f"{symbol}[{row},{column}]", mirrored)

            return np.array([[entry(row, column) for column in columns] for row in factors])

        return Values(
            decays=np.array([parameters[name] for name in self.shape.decays]),
            mu=np.array([parameters.get(f"mu[{factor}]", 0.0) for factor in factors]),
            phi=matrix("phi", factors, diagonal=1.0),
            psi=matrix("psi", exogenous),
            q=matrix("q", factors),
            h=np.array([parameters[f"h[{maturity}]"] for maturity in maturities]),
            shocks=self.volatility.read(parameters, self.loaded(maturities))
            if self.volatility
            else None,
        )
