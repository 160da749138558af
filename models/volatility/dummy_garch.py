"""GARCH(1,1) of daily returns with calendar and announcement dummies in its variance equation."""

from dataclasses import dataclass, replace

import numpy as np

from termvol.models.contract import Estimate, History, Model, Parameters
from termvol.models.volatility.daily_returns import (
    ScaledForecast,
    require_movement,
    returns_and_scale,
)
from termvol.models.volatility.dummies import dummies, estimable
from termvol.models.volatility.garch_fit import fit_garch

SCHEDULES = ("calendar", "events")
# Dummies that were harmless in the sample can take a calmer day's variance to nothing. So no
# forecast is under this quantile of the fitted variances.
LEAST_FORECAST_QUANTILE = 0.01


@dataclass(frozen=True, kw_only=True)
class DummyGarch(Model):
    """h[t] = omega + delta'z[t] + (alpha + gamma 1{e[t-1] < 0}) e[t-1]^2 + beta h[t-1].

    e = r - mu is in percent, and z[t] has the dummies of day t. Without `leverage`, gamma is 0.
    """

    leverage: bool
    needs: tuple[str, ...] = ("returns", *SCHEDULES)
    refit_every: int = 20

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        returns, scale = returns_and_scale(history)
        require_movement(returns)
        names, values = dummies(history, SCHEDULES)
        has_return = ~np.isnan(history.column("returns"))
        past = values[: len(history.target)][has_return]
        kept = estimable(past)
        z = past[:, kept]
        fit = fit_garch(returns, z, self.leverage)

        garch = fit.model
        parameters = dict(fit.parameters)
        for column, delta in zip(kept, garch.delta, strict=True):
            parameters[f"delta[{names[column]}]"] = delta
        floor = float(np.quantile(garch.variances(returns, z), LEAST_FORECAST_QUANTILE))
        return Estimate(
            parameters | {"scale": scale},
            ScaledForecast(replace(garch, floor=floor), scale, SCHEDULES, kept),
            n_obs=len(returns),
            loglik=fit.loglik,
            converged=fit.converged,
            message=garch.boundary_message,
            n_params=len(parameters),
        )


MODELS = (
    DummyGarch(
        name="garch-da",
        description="GARCH(1,1) with calendar and announcement dummies",
        reference="De Pooter (2007), chapter 3",
        min_observations=250,
        leverage=False,
    ),
    DummyGarch(
        name="gjr-garch-da",
        description="GARCH(1,1) with a leverage term, and calendar and announcement dummies",
        reference="De Pooter (2007), chapter 3",
        min_observations=250,
        leverage=True,
    ),
)
