"""The exponentially weighted mean of squared daily returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import (
    Estimate,
    Estimates,
    Histories,
    History,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.volatility.daily_returns import (
    ScaledForecast,
    counts_and_scales,
    returns_and_scale,
)
from termvol.models.volatility.garch import Garch

DECAY = 0.94
_RECURSION = Garch(mu=0.0, omega=0.0, alpha=1 - DECAY, gamma=0.0, beta=DECAY)


@dataclass(frozen=True, kw_only=True)
class RiskMetrics(Model):
    """h[t+1] = 0.94 h[t] + 0.06 r[t]^2, with r in percent. Only the scale is estimated."""

    needs: tuple[str, ...] = ("returns",)
    takes_many_origins = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        returns, scale = returns_and_scale(history)
        forecast = ScaledForecast(_RECURSION, scale)
        return Estimate(
            {"decay": DECAY, "scale": scale},
            forecast,
            n_obs=len(returns),
            n_params=1,
            predict_many=forecast.from_many,
        )

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates:
        counts, scales = counts_and_scales(histories)
        unscaled = ScaledForecast(_RECURSION, 1.0).from_many(histories, horizons).mean
        parameters = {"decay": np.full(len(scales), DECAY), "scale": scales}
        return Estimates(parameters, Prediction(scales[:, None, None] * unscaled), counts, 1)


MODELS = (
    RiskMetrics(
        name="riskmetrics",
        description="Exponentially weighted squared daily returns, decay 0.94",
        reference="De Pooter (2007), chapter 3",
        min_observations=30,
    ),
)
