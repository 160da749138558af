"""Two-step Nelson-Siegel forecasts (De Pooter 2007, sections 5.4.1 to 5.4.3 and 6.3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.contract import Estimate, History, Model, Parameters, Prediction
from termvol.models.curves.fitting import DE_POOTER_BOUNDS, Curves, fit_panel
from termvol.models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, SHAPE_CODES, Shape
from termvol.models.macro.factors import fit_macro_factors
from termvol.models.statistics.autoregression import fit_separate_ars, fit_var
from termvol.models.yields.macro_form import with_macro
from termvol.models.yields.panels import curve_of, maturities_of, yield_moments

STARTS_ELSEWHERE = (
    "the origin's factors are joined to the median decays, as in the paper, so a forecast can "
    "start far from the origin's own curve (fits.message says how far)"
)


@dataclass(frozen=True, kw_only=True)
class TwoStep(Model):
    """A curve for each month and then an autoregression of its factors, both by least squares.

        y[t] = X(decays) b[t] + e[t],       b[t] = mu + Phi b[t-1] + Psi z[t] + v[t].

    y is the yields and b the factors, both in percent, and z is any macro factors.
    Where the decays are estimated each month, forecasts use their medians.
    """

    shape: Shape
    diagonal: bool  # whether Phi is, so that each factor has its own AR(1)
    decay_months: float | None  # None: estimated
    uses: tuple[str, ...] = ("curve",)

    @property
    def least_maturities(self) -> int:
        return len(self.shape.factors)

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        curves = self.fit_curves(curve_of(history))
        macro = fit_macro_factors(history)
        fit = fit_separate_ars if self.diagonal else fit_var
        dynamics = fit(curves.factors, macro.regressors)
        parameters = dynamics.parameters(self.shape.factors, self.diagonal, macro.labels)
        if self.diagonal:  # shocks to the factors offset each other; apart, they would be huge
            dynamics = dynamics.with_residual_covariance(curves.factors, macro.regressors)
        decays = np.nanmedian(curves.decays, axis=0)
        design = self.shape.loadings(maturities_of(history.target), decays)
        errors = np.ma.masked_invalid(history.values - curves.factors @ design.T)
        error_variance = (errors**2).mean(axis=0).filled(0.0)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            last = self.fit_curves(curve_of(history).iloc[-1:]).factors[0]
            means, covariances = macro.at(history).forecast(dynamics, last, horizons)
            return Prediction.normal(*yield_moments(design, means, covariances, error_variance))

        message = None
        if self.decay_months is None:
            parameters |= dict(zip(self.shape.decays, decays, strict=True))
            gap_bp = 100 * np.abs(errors[-1]).filled(0).max()
            message = (
                f"with the median decays, it starts up to {gap_bp:.0f} bp from the origin's curve"
            )
        return Estimate(
            parameters | macro.parameters(),
            predict,
            n_obs=len(curves.factors) - 1,
            message=message,
            n_params=len(parameters),
        )

    def fit_curves(self, yields: pd.DataFrame) -> Curves:
        """The first step, on months by maturities. The last month must have a curve."""
        decays = None if self.decay_months is None else [self.decay_months]
        values = yields.to_numpy(dtype=float)
        curves = fit_panel(values, maturities_of(yields), self.shape, decays, DE_POOTER_BOUNDS)
        if reason := curves.reasons.get(len(yields) - 1):
            raise ValueError(f"at the origin, {reason}")
        return curves


def _variant(code: str, dynamics: str) -> TwoStep:
    """A code that is only a number of factors has a fixed decay. With an l, lambda is estimated."""
    shape = SHAPE_CODES[code.removesuffix("l")]
    fixed = code.isdigit()
    decay = "fixed" if fixed else "estimated"
    return TwoStep(
        name=f"ns2-{code}-{dynamics}",
        description=f"Two-step {shape.name} curve, {decay} decay, {dynamics.upper()}(1) factors",
        reference=f"De Pooter (2007), section 5.4.{1 if fixed else 2}",
        min_observations=24,
        caveat=None if fixed else STARTS_ELSEWHERE,
        shape=shape,
        diagonal=dynamics == "ar",
        decay_months=DIEBOLD_LI_DECAY_MONTHS if fixed else None,
    )


MODELS = (
    *(
        _variant(code, dynamics)
        for code in ("2", "3", "4", "2l", "3l", "4l", "b", "s", "as")
        for dynamics in ("ar", "var")
    ),
    *(with_macro(_variant("3", dynamics)) for dynamics in ("ar", "var")),
)
