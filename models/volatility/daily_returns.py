"""Models that see only daily returns, scaled to the level of the measure that they forecast."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Estimate, Floats, History, Model, Parameters, Prediction

RISKMETRICS_DECAY = 0.94
BACKCAST_DAYS = 75
BOUNDARY_PERSISTENCE = 0.9999


@dataclass(frozen=True)
class Gjr:
    """s2[t+1] = omega + (alpha + gamma 1{e[t] < 0}) e[t]^2 + beta s2[t], with e = r - mu."""

    mu: float
    omega: float
    alpha: float
    gamma: float
    beta: float

    @property
    def persistence(self) -> float:
        return self.alpha + self.gamma / 2 + self.beta

    def next_variances(self, returns: Floats) -> Floats:
        """Element t is the variance of return t+1, given the returns up to t."""
        from scipy.signal import lfilter  # slow to import

        shocks = returns - self.mu
        news = self.omega + (self.alpha + self.gamma * (shocks < 0)) * shocks**2
        first = np.mean(shocks[:BACKCAST_DAYS] ** 2)
        return lfilter([1.0], [1.0, -self.beta], news, zi=[self.beta * first])[0]

    def mean_variances(self, returns: Floats, horizons: Sequence[int]) -> Floats:
        """The expected variance, averaged over the next h days, for each horizon h."""
        path = [self.next_variances(returns)[-1]]
        for _ in range(max(horizons) - 1):
            path.append(self.omega + self.persistence * path[-1])
        return np.array([np.mean(path[:horizon]) for horizon in horizons])


@dataclass(frozen=True, kw_only=True)
class RiskMetrics(Model):
    """s2[t+1] = 0.94 s2[t] + 0.06 r[t]^2."""

    needs: tuple[str, ...] = ("returns",)

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        returns, scale = _returns_and_scale(history)
        recursion = Gjr(0.0, 0.0, 1 - RISKMETRICS_DECAY, 0.0, RISKMETRICS_DECAY)
        return Estimate(
            {"decay": RISKMETRICS_DECAY, "scale": scale},
            _ScaledForecast(recursion, scale),
            n_obs=len(returns),
            n_params=1,
        )


@dataclass(frozen=True, kw_only=True)
class GjrGarch(Model):
    """GJR-GARCH(1,1) with a constant mean, by Gaussian quasi-likelihood."""

    needs: tuple[str, ...] = ("returns",)
    refit_every: int = 20
    seconds_per_fit = 0.03

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        from arch import arch_model  # slow to import

        returns, scale = _returns_and_scale(history)
        # The optimiser works on unit variance, so that x and 100x give the same answer.
        unit = returns.std()
        specification = arch_model(returns / unit, p=1, o=1, q=1, rescale=False)
        with warnings.catch_warnings(action="ignore"):
            fit = specification.fit(disp="off", show_warning=False)
            std_errors = fit.std_err
        to_input_unit = np.array([unit, unit**2, 1, 1, 1])
        parameters = fit.params * to_input_unit
        recursion = Gjr(*parameters)
        at_boundary = recursion.persistence > BOUNDARY_PERSISTENCE
        return Estimate(
            parameters.to_dict() | {"scale": scale},
            _ScaledForecast(recursion, scale),
            n_obs=len(returns),
            loglik=fit.loglikelihood - len(returns) * np.log(unit),
            converged=fit.convergence_flag == 0,
            std_errors=(std_errors * to_input_unit).to_dict(),
            message="persistence is at its bound of 1" if at_boundary else None,
            n_params=len(parameters),
        )


@dataclass(frozen=True)
class _ScaledForecast:
    recursion: Gjr
    scale: float

    def __call__(self, history: History, horizons: Sequence[int]) -> Prediction:
        returns = history.inputs["returns"].to_numpy(dtype=float)[:, 0]
        variances = self.recursion.mean_variances(returns[~np.isnan(returns)], horizons)
        return Prediction(self.scale * variances[:, None])


def _returns_and_scale(history: History) -> tuple[Floats, float]:
    """Past returns, and the measure's mean over that of their squares on the same days.

    A measure of the trading session leaves out the night, which a daily return includes.
    """
    returns = history.inputs["returns"].to_numpy(dtype=float)[:, 0]
    known = ~np.isnan(returns)
    if not known.any() or np.ptp(returns[known]) == 0:
        raise ValueError("the returns are constant")
    scale = history.values[known, 0].mean() / np.mean(returns[known] ** 2)
    return returns[known], float(scale)


MODELS = (
    RiskMetrics(
        name="riskmetrics",
        description="Exponentially weighted squared daily returns, decay 0.94",
        reference="De Pooter (2007), chapter 3",
        min_observations=30,
    ),
    GjrGarch(
        name="gjr-garch",
        description="GARCH(1,1) of daily returns with a leverage term",
        reference="Glosten, Jagannathan and Runkle (1993)",
        min_observations=100,
    ),
)
