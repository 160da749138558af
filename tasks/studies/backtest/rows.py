"""A backtest's outcomes as rows of the result tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.backtest.driver import Outcome
from models.contract import QUANTILE_LEVELS, Floats, Prediction
from tasks.studies.framework.results import Results
from warehouse.tables.results import FORECASTS, QUANTILES, SERIES

assert list(QUANTILES.values()) == list(QUANTILE_LEVELS)

# The columns of `forecasts` that a prediction fills.
PREDICTED = ["mean", "sd", *QUANTILES]


def add_outcomes(
    results: Results, outcomes: Sequence[Outcome], horizons: Sequence[int], maturities: Floats
) -> None:
    """Rows of `fits`, `parameters`, `forecasts` and `series`."""
    for outcome in outcomes:
        at_origin = results.about(origin=outcome.step.origin)
        at_origin.record_fit(outcome.summary, outcome.seconds)
        if outcome.estimate:
            at_origin.parameters(outcome.estimate.parameters, outcome.estimate.std_errors)

    cells = pd.MultiIndex.from_product([horizons, maturities], names=["horizon", "maturity_months"])
    results.add(FORECASTS, _forecast_rows(outcomes, cells.to_frame(index=False)))
    results.add(SERIES, _extra_rows(outcomes, cells.to_frame(index=False)))


def predicted_columns(prediction: Prediction) -> Floats:
    """A column for each of `PREDICTED`, and a row for each cell of the prediction's mean."""
    stacked = np.full((len(PREDICTED), *prediction.mean.shape), np.nan)
    stacked[0] = prediction.mean
    if prediction.sd is not None:
        stacked[1] = prediction.sd
    if prediction.quantiles is not None:
        stacked[2:] = prediction.quantiles
    return stacked.reshape(len(PREDICTED), -1).T


def _forecast_rows(outcomes: Sequence[Outcome], cells: pd.DataFrame) -> pd.DataFrame:
    made = [(outcome, outcome.prediction) for outcome in outcomes if outcome.prediction]
    if not made:
        return pd.DataFrame()
    values = np.concatenate([predicted_columns(prediction) for _, prediction in made])
    rows = _tiled(cells, len(made)).assign(
        origin=pd.DatetimeIndex([outcome.step.origin for outcome, _ in made]).repeat(len(cells)),
        realtime=np.repeat([outcome.realtime for outcome, _ in made], len(cells)),
        **dict(zip(PREDICTED, values.T, strict=True)),
    )
    return rows.dropna(subset="mean")


def _extra_rows(outcomes: Sequence[Outcome], cells: pd.DataFrame) -> pd.DataFrame:
    extras = [
        (outcome.step.origin, name, values.ravel())
        for outcome in outcomes
        if outcome.prediction
        for name, values in outcome.prediction.extras.items()
    ]
    if not extras:
        return pd.DataFrame()
    origins, names, values = zip(*extras, strict=True)
    rows = _tiled(cells, len(extras)).assign(
        date=pd.DatetimeIndex(origins).repeat(len(cells)),
        name=np.repeat(names, len(cells)),
        value=np.concatenate(values),
    )
    return rows.dropna(subset="value")


def _tiled(cells: pd.DataFrame, times: int) -> pd.DataFrame:
    return pd.DataFrame({name: np.tile(cells[name].to_numpy(), times) for name in cells})
