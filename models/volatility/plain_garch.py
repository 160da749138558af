"""GARCH(1,1) and GJR-GARCH(1,1) of daily returns."""

from dataclasses import dataclass

from termvol.models.contract import Estimate, History, Model, Parameters
from termvol.models.volatility.daily_returns import (
    ScaledForecast,
    require_movement,
    returns_and_scale,
)
from termvol.models.volatility.garch_fit import fit_garch


@dataclass(frozen=True, kw_only=True)
class PlainGarch(Model):
    """h[t] = omega + (alpha + gamma 1{e[t-1] < 0}) e[t-1]^2 + beta h[t-1], with e = r - mu.

    It is fitted by Gaussian quasi-likelihood to returns in percent. Without `leverage`, gamma is 0.
    """

    leverage: bool
    needs: tuple[str, ...] = ("returns",)
    refit_every: int = 20
    takes_many_origins = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        returns, scale = returns_and_scale(history)
        require_movement(returns)
        fit = fit_garch(returns, leverage=self.leverage)
        forecast = ScaledForecast(fit.model, scale)
        return Estimate(
            fit.parameters | {"scale": scale},
            forecast,
            n_obs=len(returns),
            loglik=fit.loglik,
            converged=fit.converged,
            std_errors=fit.std_errors,
            message=fit.model.boundary_message,
            n_params=len(fit.parameters),
            predict_many=forecast.from_many,
        )


MODELS = (
    PlainGarch(
        name="garch",
        description="GARCH(1,1) of daily returns",
        reference="Bollerslev (1986)",
        min_observations=100,
        leverage=False,
    ),
    PlainGarch(
        name="gjr-garch",
        description="GARCH(1,1) of daily returns with a leverage term",
        reference="Glosten, Jagannathan and Runkle (1993)",
        min_observations=100,
        leverage=True,
    ),
)
