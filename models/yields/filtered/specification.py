"""Which state-space model is meant, and its parameters in natural units and by name.

    y[t] = X(decays) b[t] + e[t],               e ~ N(0, diag(h))
    b[t] = mu + Phi b[t-1] + Psi z[t] + v[t],   v ~ N(0, Q)

y is n yields and b is k factors, both in percent, X has the curve's loadings, and z is any macro
factors. In a stationary model mu is the factors' mean, so that the intercept is (I - Phi) mu.
A common shock, which `volatility` describes, is added to e or to v.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from termvol.models.contract import Floats, Parameters, named
from termvol.models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, NELSON_SIEGEL, Shape
from termvol.models.statistics.autoregression import named_lower
from termvol.models.yields.filtered.volatility import Shocks, Volatility

SECOND_CURVATURE_DECAY_MONTHS = 9.73  # De Pooter (2007), figure 5.1

Dynamics = Literal["rw", "ar", "var"]  # Phi is the identity, is diagonal, or is free


@dataclass(frozen=True)
class YieldPanel:
    """The sample that a model is fitted to."""

    yields: Floats  # (months, n), in percent, with NaN for a gap
    maturity_months: Floats  # (n,)
    exogenous: Floats  # z, of (months, macro regressors)
    drivers: Floats  # (months, drivers), of the common variance in the month that follows


class NaturalParameters(NamedTuple):
    """Every parameter of the equations above, including those that a specification fixes."""

    decays: Floats  # one or two, in months
    mu: Floats  # (k,)
    phi: Floats  # (k, k)
    psi: Floats  # (k, macro regressors)
    q: Floats  # (k, k)
    h: Floats  # (n,)
    shocks: Shocks | None = None


@dataclass(frozen=True)
class OneStepSpecification:
    shape: Shape = NELSON_SIEGEL
    dynamics: Dynamics = "var"
    # True: the filter starts from the stationary distribution, and every month counts (Lips).
    # False: it starts from the two-step factors' moments, and a year is not counted (De Pooter).
    stationary: bool = True
    arbitrage_free: bool = False  # with independent factors
    volatility: Volatility | None = None

    @property
    def burn_in(self) -> int:
        """The months at the start of the sample that the likelihood leaves out."""
        return 0 if self.stationary else 12

    @property
    def usual_decays(self) -> Floats:
        """Where the search starts: Diebold and Li's, and for a second curvature De Pooter's."""
        if len(self.shape.decays) == 1:
            return np.array([DIEBOLD_LI_DECAY_MONTHS])
        if "curvature2" in self.shape.factors:
            return np.array([DIEBOLD_LI_DECAY_MONTHS, SECOND_CURVATURE_DECAY_MONTHS])
        return np.array([DIEBOLD_LI_DECAY_MONTHS, DIEBOLD_LI_DECAY_MONTHS])

    def parameters(
        self, values: NaturalParameters, maturities: Sequence[str], exogenous: Sequence[str]
    ) -> dict[str, float]:
        """The values that are estimated, by name. `maturities` and `exogenous` label y and z."""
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
            parameters |= self.volatility.parameters(values.shocks, self._shocked(maturities))
        return parameters

    def read(
        self, parameters: Parameters, maturities: Sequence[str], exogenous: Sequence[str]
    ) -> NaturalParameters:
        """The inverse of `parameters`. With no name for them, mu is zero and Phi the identity."""
        factors = self.shape.factors

        def entry(symbol: str, row: str, column: str, diagonal: float) -> float:
            """A matrix is stored whole, as its lower triangle, as its diagonal, or not at all."""
            for name in (f"{symbol}[{row},{column}]", f"{symbol}[{column},{row}]"):
                if name in parameters:
                    return parameters[name]
            return parameters.get(f"{symbol}[{row}]", diagonal) if row == column else 0.0

        def matrix(symbol: str, columns: Sequence[str], diagonal: float = 0.0) -> Floats:
            return np.array(
                [[entry(symbol, row, column, diagonal) for column in columns] for row in factors]
            )

        shocks = None
        if self.volatility:
            shocks = self.volatility.read(parameters, self._shocked(maturities))
        return NaturalParameters(
            decays=np.array([parameters[name] for name in self.shape.decays]),
            mu=np.array([parameters.get(f"mu[{factor}]", 0.0) for factor in factors]),
            phi=matrix("phi", factors, diagonal=1.0),
            psi=matrix("psi", exogenous),
            q=matrix("q", factors),
            h=np.array([parameters[f"h[{maturity}]"] for maturity in maturities]),
            shocks=shocks,
        )

    def _shocked(self, maturities: Sequence[str]) -> Sequence[str]:
        """The labels of what a common shock loads on: the factors, or the yields."""
        return self.shape.factors if self.volatility and self.volatility.in_factors else maturities
