"""The exponentially weighted mean of squared daily returns."""

from dataclasses import dataclass

from models.contract import Estimate, History, Model, Parameters
from models.volatility.daily_returns import ScaledForecast, returns_and_scale
from models.volatility.garch import Garch

DECAY = 0.94


@dataclass(frozen=True, kw_only=True)
class RiskMetrics(Model):
    """h[t+1] = 0.94 h[t] + 0.06 r[t]^2, with r in percent. Only the scale is estimated."""

    needs: tuple[str, ...] = ("returns",)
    seconds_per_fit = 0.0005

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        returns, scale = returns_and_scale(history)
        recursion = Garch(mu=0.0, omega=0.0, alpha=1 - DECAY, gamma=0.0, beta=DECAY)
        return Estimate(
            {"decay": DECAY, "scale": scale},
            ScaledForecast(recursion, scale),
            n_obs=len(returns),
            n_params=1,
        )


MODELS = (
    RiskMetrics(
        name="riskmetrics",
        description="Exponentially weighted squared daily returns, decay 0.94",
        reference="De Pooter (2007), chapter 3",
        min_observations=30,
    ),
)
