"""Two-step Nelson-Siegel forecasts (De Pooter 2007, section 5.4.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.autoregression import fit_separate_ars, fit_var
from models.contract import Estimate, Floats, History, Model, Parameters, Prediction
from models.curves.loadings import DIEBOLD_LI_DECAY_MONTHS, FACTOR_NAMES, fit_factors, loadings


@dataclass(frozen=True, kw_only=True)
class TwoStep(Model):
    """Y[t] = X b[t] + e[t] by least squares each month, then b[t] = mu + Phi b[t-1] + v[t]."""

    factors: int
    diagonal: bool
    decay_months: float = DIEBOLD_LI_DECAY_MONTHS
    uses: tuple[str, ...] = ("curve",)

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        factors = self._factors(history, slice(None))
        dynamics = fit_separate_ars(factors) if self.diagonal else fit_var(factors)
        design = self._design(history.target)
        errors = np.ma.masked_invalid(history.values - factors @ design.T)
        error_variance = (errors**2).mean(axis=0).filled(0.0)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            last = self._factors(history, slice(-1, None))[0]
            means, covariances = dynamics.forecast(last, horizons)
            factor_variance = np.einsum("nk,hkl,nl->hn", design, covariances, design)
            return Prediction.normal(means @ design.T, factor_variance + error_variance)

        parameters = dynamics.parameters(FACTOR_NAMES[: self.factors], self.diagonal)
        return Estimate(parameters, predict, n_obs=len(factors) - 1)

    def _design(self, yields: pd.DataFrame) -> Floats:
        return loadings(yields.columns.to_numpy(dtype=float), self.decay_months, self.factors)

    def _factors(self, history: History, months: slice) -> Floats:
        curve = history.inputs.get("curve", history.target)
        factors = fit_factors(curve.to_numpy(dtype=float)[months], self._design(curve))
        if np.isnan(factors[-1]).any():
            quotes = curve.iloc[-1].count()
            raise ValueError(f"{self.factors} factors need as many quotes; the origin has {quotes}")
        return factors


MODELS = tuple(
    TwoStep(
        name=f"ns2-{factors}-{dynamics}",
        description=f"Two-step Nelson-Siegel, {factors} factors, fixed decay, {dynamics.upper()}",
        reference="De Pooter (2007), section 5.4.1",
        min_observations=24,
        factors=factors,
        diagonal=dynamics == "ar",
    )
    for factors in (2, 3, 4)
    for dynamics in ("ar", "var")
)
