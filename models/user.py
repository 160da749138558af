"""A user's own class as a model. It mirrors the Python API, and needs to import nothing of ours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from models.contract import Estimate, Floats, History, Model, Parameters, Prediction


@dataclass(frozen=True, kw_only=True)
class UserModel(Model):
    """`Class().fit(history, **inputs).forecast(horizons)`, afresh at every origin."""

    factory: Callable[[], Any] = field(repr=False)

    seconds_per_fit = 0.05

    def configured(self, **settings: object) -> "UserModel":
        return self  # it cannot hold its parameters, so `refit_every` does not apply

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        def fit() -> tuple[Any, dict[str, float]]:
            instance = self.factory()
            fitted = instance.fit(history.target.copy(), **history.inputs)
            fitted = instance if fitted is None else fitted
            parameters = dict(getattr(fitted, "parameters", {}))
            return fitted, {str(name): float(value) for name, value in parameters.items()}

        fitted, parameters = _guarded("fit", fit)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            forecast = _guarded("forecast", lambda: fitted.forecast(list(horizons)))
            mean, sd = _mean_and_sd(forecast)
            mean = _aligned("mean", mean, horizons, history.target.columns)
            if sd is None:
                return Prediction(mean)
            sd = _aligned("sd", sd, horizons, history.target.columns)
            if (sd < 0).any() or np.isinf(sd).any():
                raise ValueError("the forecast's sd is negative or infinite")
            return Prediction.normal(mean, sd**2)

        return Estimate(parameters, predict, n_obs=len(history.target))


def _guarded(method: str, call: Callable[[], Any]) -> Any:
    """Whatever a user's code raises is that fit's failure, not the study's."""
    try:
        return call()
    except (Exception, SystemExit) as error:
        raise ValueError(f"{method} raised {type(error).__name__}: {error}") from error


def _mean_and_sd(forecast: Any) -> tuple[Any, Any]:
    if isinstance(forecast, tuple) and len(forecast) == 2:
        return forecast
    if callable(getattr(forecast, "mean", print)):  # a frame, an array or a list
        return forecast, None
    return forecast.mean, getattr(forecast, "sd", None)


def _aligned(what: str, values: Any, horizons: Sequence[int], columns: pd.Index) -> Floats:
    """A frame is read by its labels where it has ours, and anything else by position."""
    if isinstance(values, pd.DataFrame):
        if set(horizons) <= set(values.index):
            values = values.loc[list(horizons)]
        if values.columns.isin(columns).all():
            values = values.reindex(columns=columns)
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"the forecast's {what} is not a table of numbers") from None
    if array.shape != (len(horizons), len(columns)):
        raise ValueError(
            f"the forecast's {what} has shape {array.shape}, where {len(horizons)} horizons "
            f"by {len(columns)} columns are needed"
        )
    return array
