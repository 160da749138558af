"""Two-step Nelson-Siegel forecasts (De Pooter 2007, sections 5.4.1 to 5.4.3 and 6.3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.contract import Estimate, Floats, History, Model, Parameters, Prediction
from models.curves.fitting import DE_POOTER_BOUNDS, Curves, fit_panel
from models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, SHAPE_CODES, Shape
from models.macro.factors import fit_macro_factors
from models.statistics.autoregression import fit_separate_ars, fit_var
from models.yields.description import Description
from models.yields.panels import curve_of, maturities_of, with_macro


@dataclass(frozen=True, kw_only=True)
class TwoStep(Model):
    """Y[t] = X b[t] + e[t] by least squares each month, then b[t] = mu + Phi b[t-1] + v[t].

    Where the decays are estimated each month, forecasts use their medians.
    """

    shape: Shape
    diagonal: bool
    decay_months: float | None  # None: estimated
    uses: tuple[str, ...] = ("curve",)

    seconds_per_fit = 0.005

    @property
    def least_maturities(self) -> int:
        return len(self.shape.factors)

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        curves, macro = self._curves(curve_of(history)), fit_macro_factors(history)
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
            last = self._curves(curve_of(history).iloc[-1:]).factors[0]
            means, covariances = macro.at(history).forecast(dynamics, last, horizons)
            return Prediction.normal(*yield_moments(design, means, covariances, error_variance))

        if self.decay_months is None:
            parameters |= dict(zip(self.shape.decays, decays, strict=True))
        n_obs = len(curves.factors) - 1
        return Estimate(parameters | macro.parameters(), predict, n_obs, n_params=len(parameters))

    def describe(self, history: History, parameters: Parameters) -> Description:
        curve = curve_of(history)
        curves, tau = self._curves(curve), maturities_of(curve)
        description = Description(curve.index)
        description.add_paths(self.shape.factors, curves.factors)
        description.add_errors("fit_error", tau, curve.to_numpy() - curves.yields(tau))
        return description

    def _curves(self, curve: pd.DataFrame) -> Curves:
        decays = None if self.decay_months is None else [self.decay_months]
        yields, tau = curve.to_numpy(dtype=float), maturities_of(curve)
        curves = fit_panel(yields, tau, self.shape, decays, DE_POOTER_BOUNDS)
        if reason := curves.reasons.get(len(curve) - 1):
            raise ValueError(f"at the origin, {reason}")
        return curves


def yield_moments(
    design: Floats, means: Floats, covariances: Floats, error_variance: Floats
) -> tuple[Floats, Floats]:
    """Means and variances by horizon and maturity, from those of the factors."""
    variance = np.einsum("nk,hkl,nl->hn", design, covariances, design) + error_variance
    return means @ design.T, np.maximum(variance, 0)


def _variant(code: str, dynamics: str) -> TwoStep:
    shape, fixed = SHAPE_CODES[code.removesuffix("l")], code.isdigit()
    decay = "fixed" if fixed else "estimated"
    return TwoStep(
        name=f"ns2-{code}-{dynamics}",
        description=f"Two-step {shape.name} curve, {decay} decay, {dynamics.upper()}(1) factors",
        reference=f"De Pooter (2007), section 5.4.{1 if fixed else 2}",
        min_observations=24,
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
