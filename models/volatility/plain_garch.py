"""GARCH(1,1) and GJR-GARCH(1,1) of daily returns, estimated by arch."""

import warnings
from dataclasses import dataclass

import numpy as np

from models.contract import Estimate, History, Model, Parameters
from models.volatility.daily_returns import ScaledForecast, returns_and_scale
from models.volatility.garch import Garch


@dataclass(frozen=True, kw_only=True)
class PlainGarch(Model):
    """h[t] = omega + (alpha + gamma 1{e[t-1] < 0}) e[t-1]^2 + beta h[t-1], with e = r - mu.

    It is fitted by Gaussian quasi-likelihood to returns in percent. Without `leverage`, gamma is 0.
    """

    leverage: bool
    needs: tuple[str, ...] = ("returns",)
    refit_every: int = 20
    seconds_per_fit = 0.03

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        from arch import arch_model  # slow to import

        returns, scale = returns_and_scale(history)
        # The optimiser works on unit variance, so that x and 100x give the same answer.
        unit = returns.std()
        specification = arch_model(returns / unit, p=1, o=int(self.leverage), q=1, rescale=False)
        with warnings.catch_warnings(action="ignore"):
            fit = specification.fit(disp="off", show_warning=False)
            std_errors = fit.std_err
        units = {"mu": unit, "omega": unit**2}  # the other parameters have none
        to_input_unit = np.array([units.get(name, 1) for name in fit.params.index])
        parameters = (fit.params * to_input_unit).to_dict()
        recursion = Garch(
            mu=parameters["mu"],
            omega=parameters["omega"],
            alpha=parameters["alpha[1]"],
            gamma=parameters.get("gamma[1]", 0),
            beta=parameters["beta[1]"],
        )
        return Estimate(
            parameters | {"scale": scale},
            ScaledForecast(recursion, scale),
            n_obs=len(returns),
            loglik=fit.loglikelihood - len(returns) * np.log(unit),
            converged=fit.convergence_flag == 0,
            std_errors=(std_errors * to_input_unit).to_dict(),
            message=recursion.boundary_message,
            n_params=len(parameters),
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
