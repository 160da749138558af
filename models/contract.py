"""What a forecasting model is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from termvol.models.attempt import FitSummary, status_of

Floats = NDArray[np.floating]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Parameters = Mapping[str, float]

QUANTILE_LEVELS = np.array([0.05, 0.10, 0.25, 0.75, 0.90, 0.95])


@dataclass(frozen=True)
class History:
    """Everything known at an origin, which is the last row of `target`."""

    target: pd.DataFrame  # what is forecast: a row per period, a column per maturity or measure
    inputs: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    seed: int = 0
    realtime: bool = True

    @property
    def values(self) -> Floats:
        """The target as an array of periods by columns."""
        return self.target.to_numpy(dtype=float)

    def column(self, name: str) -> Floats:
        """An input that has one value for each period of the target."""
        return self.inputs[name].to_numpy(dtype=float)[:, 0]


@dataclass(frozen=True)
class Histories:
    """The histories of many origins at once, as arrays. All of them begin in the same period.

    The arrays run to the last origin, so it is up to the model that a result at an origin uses no
    later row. A test holds every model that takes these to what it gives origin by origin.
    """

    values: Floats  # the target, as periods by columns
    ends: Ints  # the row of each origin, ascending
    inputs: Mapping[str, Floats]  # periods by columns
    coming: Mapping[str, Floats]  # of the schedules: origins by periods ahead by columns
    columns: Mapping[str, pd.Index]  # the labels of each input's, and under "" of the target's

    @classmethod
    def of(cls, history: History) -> Self:
        """One origin's. An input's rows beyond the target's are those of the coming periods."""
        n = len(history.target)
        arrays = {name: frame.to_numpy(dtype=float) for name, frame in history.inputs.items()}
        past = {name: array[:n] for name, array in arrays.items()}
        coming = {name: array[None, n:] for name, array in arrays.items()}
        columns = {name: frame.columns for name, frame in history.inputs.items()}
        columns[""] = history.target.columns
        return cls(history.values, np.array([n - 1]), past, coming, columns)

    def column(self, name: str) -> Floats:
        """An input that has one value for each period of the target."""
        return self.inputs[name][:, 0]


@dataclass(frozen=True)
class Prediction:
    """Arrays of horizon by column of the target. NaN is no forecast for that cell.

    A prediction from many origins has an axis for them before that of the horizons.
    """

    mean: Floats
    sd: Floats | None = None
    quantiles: Floats | None = None  # a leading axis for QUANTILE_LEVELS
    extras: Mapping[str, Floats] = field(default_factory=dict)  # stored in `series`, by name

    @classmethod
    def normal(cls, mean: Floats, variance: Floats) -> Self:
        sd = np.sqrt(variance)
        scores = ndtri(QUANTILE_LEVELS).reshape(-1, *[1] * np.ndim(mean))
        return cls(mean, sd, mean + scores * sd)

    def map(self, change: Callable[[Floats], Floats]) -> "Prediction":
        """The prediction with each of its arrays changed."""
        return Prediction(
            change(self.mean),
            None if self.sd is None else change(self.sd),
            None if self.quantiles is None else change(self.quantiles),
            {name: change(values) for name, values in self.extras.items()},
        )

    def at(self, origins: int | slice | Flags) -> "Prediction":
        """The part of a prediction from many origins that belongs to one, or to some."""
        return self.map(lambda values: values[..., origins, :, :])


class Deferred(Mapping[str, float]):
    """Values that take time to work out, and that not every caller wants."""

    def __init__(self, compute: Callable[[], Parameters]) -> None:
        self._compute = compute

    @cached_property
    def _values(self) -> Parameters:
        return self._compute()

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


@dataclass(frozen=True)
class Estimate:
    """A fitted model. `predict` may be given a later history: the parameters are then held."""

    parameters: Parameters
    predict: Callable[[History, Sequence[int]], Prediction]
    n_obs: int
    loglik: float | None = None
    converged: bool = True
    std_errors: Parameters = field(default_factory=dict)
    message: str | None = None
    n_params: int | None = None  # where `parameters` also lists what was not estimated
    # A quicker way to what `predict` gives on each of many later histories.
    predict_many: Callable[[Histories, Sequence[int]], Prediction] | None = None

    @property
    def summary(self) -> FitSummary:
        n_params = len(self.parameters) if self.n_params is None else self.n_params
        status = status_of(self.converged)
        return FitSummary(status, self.message, self.loglik, n_params, self.n_obs)


@dataclass(frozen=True)
class Estimates:
    """A model fitted anew at each of many origins, with its forecasts from them.

    Each array has a value for each origin. An origin with a forecast of NaN is then fitted on its
    own, which is the way to leave a failure or any other special case to `Model.estimate`.
    """

    parameters: Mapping[str, Floats]
    prediction: Prediction
    n_obs: Ints
    n_params: int
    std_errors: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A named model. Its fields are its settings, and so are part of its results' keys."""

    name: str
    description: str = field(repr=False)
    reference: str = field(repr=False)
    min_observations: int = field(repr=False)
    needs: tuple[str, ...] = ()  # inputs that it cannot do without
    uses: tuple[str, ...] = ()  # inputs that it reads where they are present
    refit_every: int = 1
    caveat: str | None = field(default=None, repr=False)  # for the notes of a study that runs it
    # If its constants were chosen on real data, the first origin that played no part in that.
    designed_until: date | None = field(default=None, repr=False)

    warm_starts: ClassVar[bool] = False  # whether `estimate` is given the previous parameters
    fits_constant_data: ClassVar[bool] = False  # whether a target that never moves will do
    # Whether a maturity may start late or have long gaps, and new ones may come between refits.
    takes_every_maturity: ClassVar[bool] = False
    # Whether it has `estimate_many` or its estimates have `predict_many`, as its refits call for.
    takes_many_origins: ClassVar[bool] = False

    @abstractmethod
    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        """Fit the model, or raise a ValueError that says why it cannot be fitted."""

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates | None:
        """What `estimate` and `predict` give at each origin, if the model has a quicker way."""
        return None

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.needs + self.uses

    @property
    def least_maturities(self) -> int:
        """How many maturities a curve must have for the model to be one of the defaults."""
        return 1

    def with_first_history(self, periods: int) -> Self:
        """The model for a backtest whose first origin has so many periods, as a prior may need."""
        return self

    def configured(self, **settings: object) -> Self:
        """A copy with those of `settings` that are set and that this model has."""
        known = self.__dataclass_fields__
        changes = {k: v for k, v in settings.items() if k in known and v is not None}
        return replace(self, **changes)  # type: ignore[arg-type]


def named(symbol: str, values: Floats, *axes: Sequence[str]) -> dict[str, float]:
    """An array as parameters such as phi[level,slope], with one list of labels for each axis."""
    return {
        f"{symbol}[{','.join(axis[i] for axis, i in zip(axes, index, strict=True))}]": float(value)
        for index, value in np.ndenumerate(values)
    }
