"""The forecasters of the Python API: frames in, frames out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from models.contract import Estimate, History, Model
from models.names import unknown_name
from models.yields.catalog import MODELS


@dataclass(frozen=True)
class Forecast:
    """Frames of percent, with a row per horizon and a column per maturity."""

    mean: pd.DataFrame
    sd: pd.DataFrame


@dataclass(frozen=True)
class Fit:
    parameters: pd.Series
    loglik: float | None
    converged: bool
    _estimate: Estimate = field(repr=False)
    _history: History = field(repr=False)

    def forecast(self, horizons: Sequence[int]) -> Forecast:
        """Forecasts from the last row of the yields, so many rows ahead."""
        if len(horizons) == 0 or any(h < 1 or h != int(h) for h in horizons):
            raise ValueError(f"horizons must be whole numbers from 1, not {list(horizons)}")
        index = pd.Index([int(horizon) for horizon in horizons], name="horizon")
        prediction = self._estimate.predict(self._history, index.tolist())
        columns = self._history.target.columns
        return Forecast(
            mean=pd.DataFrame(prediction.mean, index, columns),
            sd=pd.DataFrame(prediction.sd, index, columns, dtype=float),
        )


@dataclass(frozen=True)
class Forecaster:
    _model: Model

    def fit(self, yields: pd.DataFrame) -> Fit:
        """Fit on percent yields, with dates as the index and maturities in months as columns."""
        model, history = self._model, History(checked_yields(yields))
        if len(yields) < model.min_observations:
            raise ValueError(
                f"{model.name} needs {model.min_observations} dates, and there are {len(yields)}"
            )
        estimate = model.estimate(history)
        parameters = pd.Series(estimate.parameters, dtype=float)
        return Fit(parameters, estimate.loglik, estimate.converged, estimate, history)


def forecaster(name: str) -> Forecaster:
    """A yield model by the name that `termvol models` lists."""
    if name not in MODELS:
        raise ValueError(unknown_name("model", name, MODELS))
    return Forecaster(MODELS[name])


def checked_yields(yields: pd.DataFrame) -> pd.DataFrame:
    """The frame as floats in date order, or a ValueError that says what is wrong with it."""
    if not isinstance(yields, pd.DataFrame):
        raise ValueError("yields must be a DataFrame of dates by maturities in months")
    try:
        columns = pd.to_numeric(yields.columns)
        frame = yields.astype(float).set_axis(columns, axis=1).sort_index()
    except (TypeError, ValueError) as error:
        raise ValueError(f"yields and their columns (months) must be numbers: {error}") from None
    if not (frame.index.is_unique and frame.columns.is_unique):
        raise ValueError("a date or a maturity appears twice")
    if not (columns >= 0).all() or np.isinf(frame.to_numpy()).any():
        raise ValueError("maturities must be zero or more, and yields finite or NaN")
    if frame.isna().all(axis=None):
        raise ValueError("there are no yields")
    return frame
