"""Models that see only daily returns, scaled to the level of the measure that they forecast."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from models.contract import Estimate, Floats, History, Model, Parameters, Prediction
from models.volatility.garch import BOUNDARY_PERSISTENCE, Garch, fit_garch
from models.volatility.schedule import dummies, estimable

RISKMETRICS_DECAY = 0.94
SCHEDULES = ("calendar", "events")
LEAST_FORECAST_QUANTILE = 0.01


@dataclass(frozen=True, kw_only=True)
class RiskMetrics(Model):
    """s2[t+1] = 0.94 s2[t] + 0.06 r[t]^2."""

    needs: tuple[str, ...] = ("returns",)
    seconds_per_fit = 0.0005

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        returns, scale = _returns_and_scale(history)
        recursion = Garch(0.0, 0.0, 1 - RISKMETRICS_DECAY, 0.0, RISKMETRICS_DECAY)
        return Estimate(
            {"decay": RISKMETRICS_DECAY, "scale": scale},
            _ScaledForecast(recursion, scale),
            n_obs=len(returns),
            n_params=1,
        )


@dataclass(frozen=True, kw_only=True)
class PlainGarch(Model):
    """GARCH(1,1) or GJR-GARCH(1,1) with a constant mean, by Gaussian quasi-likelihood."""

    leverage: bool
    needs: tuple[str, ...] = ("returns",)
    refit_every: int = 20
    seconds_per_fit = 0.03

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        from arch import arch_model  # slow to import

        returns, scale = _returns_and_scale(history)
        # The optimiser works on unit variance, so that x and 100x give the same answer.
        unit = returns.std()
        specification = arch_model(returns / unit, p=1, o=int(self.leverage), q=1, rescale=False)
        with warnings.catch_warnings(action="ignore"):
            fit = specification.fit(disp="off", show_warning=False)
            std_errors = fit.std_err
        to_input_unit = np.array([unit, unit**2, 1, 1, 1])[: len(fit.params)]
        p = (fit.params * to_input_unit).to_dict()
        recursion = Garch(p["mu"], p["omega"], p["alpha[1]"], p.get("gamma[1]", 0), p["beta[1]"])
        return Estimate(
            p | {"scale": scale},
            _ScaledForecast(recursion, scale),
            n_obs=len(returns),
            loglik=fit.loglikelihood - len(returns) * np.log(unit),
            converged=fit.convergence_flag == 0,
            std_errors=(std_errors * to_input_unit).to_dict(),
            message=_boundary_message(recursion),
            n_params=len(p),
        )


@dataclass(frozen=True, kw_only=True)
class DummyGarch(Model):
    """The same with calendar and announcement dummies in the variance equation."""

    leverage: bool
    needs: tuple[str, ...] = ("returns", *SCHEDULES)
    refit_every: int = 20
    seconds_per_fit = 0.05

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        returns, scale = _returns_and_scale(history)
        names, values = dummies(history, SCHEDULES)
        past = values[: len(history.target)][~np.isnan(history.column("returns"))]
        kept = estimable(past)
        fit = fit_garch(returns, past[:, kept], self.leverage)
        g = fit.model
        parameters = {"mu": g.mu, "omega": g.omega, "alpha[1]": g.alpha, "beta[1]": g.beta}
        parameters |= {"gamma[1]": g.gamma} if self.leverage else {}
        parameters |= {f"delta[{names[i]}]": delta for i, delta in zip(kept, g.delta, strict=True)}
        # Dummies that were harmless in the sample can take a calmer day's variance to nothing.
        floor = np.quantile(g.variances(returns, past[:, kept]), LEAST_FORECAST_QUANTILE)
        return Estimate(
            parameters | {"scale": scale},
            _ScaledForecast(replace(g, floor=float(floor)), scale, kept),
            n_obs=len(returns),
            loglik=fit.loglik,
            converged=fit.converged,
            message=_boundary_message(g),
            n_params=len(parameters),
        )


@dataclass(frozen=True)
class _ScaledForecast:
    recursion: Garch
    scale: float
    dummies: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))

    def __call__(self, history: History, horizons: Sequence[int]) -> Prediction:
        returns, days = history.column("returns"), max(horizons)
        z = dummies(history, SCHEDULES)[1][:, self.dummies] if len(self.dummies) else None
        path = self.recursion.variances(returns, z, days)[-days:]
        means = np.cumsum(path) / np.arange(1, days + 1)
        return Prediction(self.scale * means[np.array(horizons) - 1, None])


def _boundary_message(recursion: Garch) -> str | None:
    at_boundary = recursion.persistence > BOUNDARY_PERSISTENCE
    return "persistence is at its bound of 1" if at_boundary else None


def _returns_and_scale(history: History) -> tuple[Floats, float]:
    """Past returns, and the measure's mean over that of their squares on the same days.

    A measure of the trading session leaves out the night, which a daily return includes.
    """
    returns = history.column("returns")
    known = ~np.isnan(returns)
    if known.mean() < 0.5:
        raise ValueError("the returns are missing on most days")
    if np.ptp(returns[known]) == 0:
        raise ValueError("the returns are constant")
    scale = history.values[known, 0].mean() / np.mean(returns[known] ** 2)
    return returns[known], float(scale)


_CHAPTER = "De Pooter (2007), chapter 3"
MODELS = (
    RiskMetrics(
        name="riskmetrics",
        description="Exponentially weighted squared daily returns, decay 0.94",
        reference=_CHAPTER,
        min_observations=30,
    ),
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
    DummyGarch(
        name="garch-da",
        description="GARCH(1,1) with calendar and announcement dummies",
        reference=_CHAPTER,
        min_observations=250,
        leverage=False,
    ),
    DummyGarch(
        name="gjr-garch-da",
        description="GARCH(1,1) with a leverage term, and calendar and announcement dummies",
        reference=_CHAPTER,
        min_observations=250,
        leverage=True,
    ),
)
