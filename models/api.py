"""The Python API: frames in, frames out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from termvol.models.contract import Estimate, Floats, History, Model, Prediction
from termvol.models.curves.api import warn_past
from termvol.models.curves.fitting import Curves, DecayBounds, check_decays, fit_panel
from termvol.models.curves.loadings import SHAPES
from termvol.models.frames import (
    MaturityUnit,
    Units,
    checked_input,
    checked_maturities,
    checked_yields,
    with_every_month,
)
from termvol.models.names import unknown_name
from termvol.models.yields.catalog import MODELS
from termvol.models.yields.combinations import COMBINATIONS


@dataclass(frozen=True)
class CurveFit:
    """Frames with a row per date. A date that could not be fitted is NaN, and is in `reasons`."""

    parameters: pd.DataFrame  # the factors in percent, and the decays in months
    fitted: pd.DataFrame
    rmse: pd.Series  # percent
    reasons: pd.Series
    _curves: Curves = field(repr=False)
    _longest_months: float = field(repr=False)  # that every fitted date has a quote at or past

    def yields(self, maturities: Sequence[float]) -> pd.DataFrame:
        """The fitted curves at any maturities, in months. It warns past the longest quote."""
        return self._frame(self._curves.yields, maturities)

    def forwards(self, maturities: Sequence[float]) -> pd.DataFrame:
        """Instantaneous forward rates, if what was fitted were zero yields."""
        return self._frame(self._curves.forwards, maturities)

    def _frame(self, at: Callable[[Floats], Floats], maturities: Sequence[float]) -> pd.DataFrame:
        months = checked_maturities(maturities)
        then = "a fitted shape can bend anywhere. discount_curve holds the forward rate flat there"
        warn_past(self._longest_months, months, then, frames=4)
        return pd.DataFrame(at(months), self.fitted.index, list(maturities))


def fit_curves(
    yields: pd.DataFrame,
    model: str = "nelson-siegel",
    *,
    decay_months: float | Sequence[float] | None = None,
    decay_bounds_months: Sequence[float] | None = None,
    units: Units | None = None,
    maturity_unit: MaturityUnit | None = None,
) -> CurveFit:
    """Fit each row of percent yields, whose columns are maturities in months.

    The decays are fixed, or else the best within the bounds. By default those let the curvature's
    hump lie anywhere between a date's shortest and longest maturity. Yields or maturities that look
    to be in another unit are refused, unless `units` or `maturity_unit` says which it is.
    """
    if model == "bootstrap":
        raise ValueError("the bootstrap of a date's yields is termvol.discount_curve")
    if model not in SHAPES:
        raise ValueError(unknown_name("model", str(model), SHAPES))
    shape = SHAPES[model]
    frame = checked_yields(yields, units, maturity_unit)
    decays, limits = _numbers(decay_months), _numbers(decay_bounds_months)
    check_decays(shape, decays, limits)
    bounds = DecayBounds(low=limits[0], high=limits[1]) if limits else None
    tau = frame.columns.to_numpy(dtype=float)
    curves = fit_panel(frame.to_numpy(), tau, shape, decays, bounds)
    failed = sorted(curves.reasons)
    reasons = pd.Series([curves.reasons[row] for row in failed], frame.index[failed], dtype=object)
    if len(failed) == len(frame):
        fullest = int(frame.count(axis=1).to_numpy().argmax())
        raise ValueError(f"no date can be fitted with {model}: {curves.reasons[fullest]}")
    fitted = pd.DataFrame(curves.yields(tau), frame.index, frame.columns)
    parameters = np.hstack([curves.factors, curves.decays])
    return CurveFit(
        parameters=pd.DataFrame(parameters, frame.index, [*shape.factors, *shape.decays]),
        fitted=fitted,
        rmse=np.sqrt(((frame - fitted) ** 2).mean(axis=1)),
        reasons=reasons,
        _curves=curves,
        _longest_months=(frame.notna() * tau).max(axis=1)[fitted.notna().any(axis=1)].min(),
    )


@dataclass(frozen=True)
class Forecast:
    """Frames with a row per horizon, and a column per maturity or one for a variance."""

    mean: pd.DataFrame
    sd: pd.DataFrame


@dataclass(frozen=True)
class Fit:
    """A yield model, fitted on the yields that it forecasts from."""

    parameters: pd.Series
    loglik: float | None  # None for a model that is not fitted by maximum likelihood
    converged: bool
    _estimate: Estimate = field(repr=False)
    _history: History = field(repr=False)

    @property
    def std_errors(self) -> pd.Series:
        """The standard error of each of `parameters`, or NaN where the model gives none."""
        return pd.Series(dict(self._estimate.std_errors), self.parameters.index, dtype=float)

    def forecast(self, horizons: Iterable[int]) -> Forecast:
        """Forecasts from the last row of the yields, so many months ahead, in percent."""
        index = checked_horizons(horizons)
        return self._forecast(index, self._estimate.predict(self._history, index.tolist()))

    def _forecast(self, index: pd.Index, prediction: Prediction) -> Forecast:
        columns = self._history.target.columns
        return Forecast(
            mean=pd.DataFrame(prediction.mean, index, columns),
            sd=pd.DataFrame(prediction.sd, index, columns, dtype=float),
        )


@dataclass(frozen=True)
class Forecaster:
    """A yield model that has yet to see data."""

    _model: Model

    def fit(
        self,
        yields: pd.DataFrame,
        *,
        macro: pd.DataFrame | None = None,
        vix: pd.Series | pd.DataFrame | None = None,
        units: Units | None = None,
        maturity_unit: MaturityUnit | None = None,
    ) -> Fit:
        """Fit on monthly percent yields, with dates as the index and months as the columns.

        `macro` is series in levels, dated by the period that they describe; `vix` is its closes.
        """
        model = self._model
        frame = with_every_month(checked_yields(yields, units, maturity_unit).sort_index(axis=1))
        if (dates := len(frame.dropna(how="all"))) < model.min_observations:
            raise ValueError(
                f"{model.name} needs {model.min_observations} dates, and there are {dates}"
            )
        is_constant = not (frame.std() > 1e-12).any()
        if is_constant and not model.fits_constant_data:
            raise ValueError(f"the yields are constant, so {model.name} cannot be fitted")
        given = {"macro": macro, "vix": vix}
        inputs = {role: checked_input(role, given[role], frame, model.name) for role in model.needs}
        history = History(frame, inputs)
        estimate = model.estimate(history)
        parameters = pd.Series(estimate.parameters, dtype=float)
        return Fit(parameters, estimate.loglik, estimate.converged, estimate, history)


def forecaster(name: str) -> Forecaster:
    """A yield model by the name that `termvol models` lists."""
    if name in COMBINATIONS:
        raise ValueError(f"{name} combines the models of a study, and runs only in one")
    if name not in MODELS:
        raise ValueError(unknown_name("model", str(name), MODELS))
    return Forecaster(MODELS[name])


def checked_horizons(horizons: Iterable[int]) -> pd.Index:
    steps = _numbers(horizons)
    if not steps or not all(step >= 1 and step.is_integer() for step in steps):
        raise ValueError(f"horizons must be whole numbers from 1, not {horizons!r}")
    return pd.Index([int(step) for step in steps], name="horizon")


def _numbers(values: float | Iterable[float] | None) -> list[float] | None:
    """One number or several, as a list."""
    if values is None:
        return None
    try:
        return [float(value) for value in (values if isinstance(values, Iterable) else [values])]
    except (TypeError, ValueError):
        raise ValueError(f"expected numbers, not {values!r}") from None
