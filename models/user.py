"""A user's own class as a model. It mirrors the Python API, and needs to import nothing of ours."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePath
from traceback import extract_tb
from typing import Any

import numpy as np
import pandas as pd

from termvol.models.attempt import TransientFitError
from termvol.models.contract import Estimate, Floats, History, Model, Parameters, Prediction

# These tell of the machine, and not of the data or the model.
_PASSING_ERRORS = (ImportError, MemoryError, OSError)
_NUMBERED = re.compile(
    r"(?:h(?:orizon)?\W?_?)?(?P<number>\d+(?:\.\d+)?)[ _-]?"
    r"(?:(?P<years>y|yrs?|years?)|m|mo|months?|d|days?)?"
)
MOST_LISTED = 12


@dataclass(frozen=True, kw_only=True)
class UserModel(Model):
    """`Class().fit(history, **inputs).forecast(horizons)`, afresh at every origin."""

    factory: Callable[[], Any] = field(repr=False)

    def configured(self, **settings: object) -> "UserModel":
        return self  # it cannot hold its parameters, so `refit_every` does not apply

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        with _as_failure_of("fit"):
            instance = self.factory()
            fitted = instance.fit(history.target.copy(), **history.inputs)
            if fitted is None:  # the instance has fitted itself
                fitted = instance
            reported = dict(getattr(fitted, "parameters", {}))
            parameters = {str(name): float(value) for name, value in reported.items()}

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            with _as_failure_of("forecast"):
                forecast = fitted.forecast(list(horizons))
            mean, sd = _mean_and_sd(forecast)
            mean = _aligned("mean", mean, horizons, history.target)
            if sd is None:
                return Prediction(mean)
            sd = _aligned("sd", sd, horizons, history.target)
            if (sd < 0).any() or np.isinf(sd).any():
                raise ValueError("the forecast's sd is negative or infinite")
            return Prediction.normal(mean, sd**2)

        return Estimate(parameters, predict, n_obs=len(history.target))


@contextmanager
def _as_failure_of(method: str) -> Iterator[None]:
    """Whatever a user's code raises is that fit's failure, not the study's."""
    try:
        yield
    except (Exception, SystemExit) as error:
        kind = TransientFitError if _is_transient(error) else ValueError
        raise kind(f"{method} raised {type(error).__name__}: {error}{_place_of(error)}") from error


def _place_of(error: BaseException) -> str:
    """Name the last line that ran in the model's own file, and not in a library that it called."""
    frames = [frame for frame in extract_tb(error.__traceback__) if frame.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" ({PurePath(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


def _is_transient(error: BaseException) -> bool:
    """Whether it, or an error that led to it, is one of the machine's."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    return any(isinstance(each, _PASSING_ERRORS) for each in chain)


def _mean_and_sd(forecast: Any) -> tuple[Any, Any]:
    """A forecast is a pair (mean, sd), an object with those attributes, or just the mean."""
    if isinstance(forecast, tuple) and len(forecast) == 2:
        return forecast
    # A frame or an array has a `mean` too, but there it is a method.
    if hasattr(forecast, "mean") and not callable(forecast.mean):
        return forecast.mean, getattr(forecast, "sd", None)
    return forecast, None


def _aligned(what: str, values: Any, horizons: Sequence[int], target: pd.DataFrame) -> Floats:
    """`values` as an array of (horizons, columns).

    A frame or a list of series is read by its labels, and anything else by position.
    """
    columns = target.columns
    if isinstance(values, list | tuple) and values and isinstance(values[0], pd.Series):
        values = pd.DataFrame(list(values)).reset_index(drop=True)
    if isinstance(values, pd.DataFrame):
        values = _by_maturity(what, _by_horizon(what, values, horizons, target), columns)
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


def _by_horizon(
    what: str, frame: pd.DataFrame, horizons: Sequence[int], target: pd.DataFrame
) -> pd.DataFrame:
    """Give the frame a row for each horizon. A row may be labelled by its target's date."""
    index, origin = frame.index, target.index[-1]
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        if not _is_curve(target.columns):  # the model cannot know the coming trading days
            return frame.sort_index()
        index = 12 * (index.year - origin.year) + index.month - origin.month
    if _is_unlabelled(index) and not set(horizons) <= set(index):
        return frame
    labels = pd.Index([_number_in(label) for label in index])
    if labels.hasnans and len(labels) == len(horizons) == 1:
        return frame
    if labels.hasnans or labels.has_duplicates or not labels.isin(horizons).any():
        raise ValueError(
            f"the forecast's {what} has the rows {_listed(frame.index)}. Label each by its "
            f"horizon, once: {_listed(horizons)}"
        )
    return frame.set_axis(labels).reindex(list(horizons))


def _by_maturity(what: str, frame: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    """Give the frame our columns. A variance has only one, which may have any name."""
    if _is_unlabelled(frame.columns) or not _is_curve(columns):
        return frame[columns] if columns.isin(frame.columns).all() else frame
    labels = pd.Index([_number_in(label) for label in frame.columns])
    if labels.hasnans and len(labels) == len(columns) == 1:
        return frame
    if labels.has_duplicates or not labels.isin(columns).all():
        raise ValueError(
            f"the forecast's {what} has the columns {_listed(frame.columns)}. Label each by its "
            f"maturity in months, once: {_listed([f'{months:g}' for months in columns])}"
        )
    return frame.set_axis(labels, axis=1).reindex(columns=columns)


def _is_curve(columns: pd.Index) -> bool:
    return pd.api.types.is_numeric_dtype(columns)


def _is_unlabelled(labels: pd.Index) -> bool:
    return labels.equals(pd.RangeIndex(len(labels)))


def _number_in(label: object) -> float:
    """Read 120, "120", "120m", "h=120" and "10Y" all as 120. Any other label is NaN."""
    found = _NUMBERED.fullmatch(str(label).strip().lower())
    return float(found["number"]) * (12 if found["years"] else 1) if found else np.nan


def _listed(labels: Iterable[object]) -> str:
    shown = [str(label) for label in labels]
    return ", ".join(shown if len(shown) <= MOST_LISTED else [*shown[: MOST_LISTED - 1], "…"])
