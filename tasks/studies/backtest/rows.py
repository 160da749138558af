"""A backtest's outcomes as rows of the result tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.backtest.driver import Outcome
from models.contract import QUANTILE_LEVELS, Floats, Prediction
from warehouse.tables.results import QUANTILES

assert list(QUANTILES.values()) == list(QUANTILE_LEVELS)


def outcome_tables(
    outcomes: Sequence[Outcome], horizons: Sequence[int], maturities: Floats
) -> dict[str, pd.DataFrame]:
    """Rows by table name, without the study, model, variable and run."""
    cells = pd.MultiIndex.from_product([horizons, maturities], names=["horizon", "maturity_months"])
    return {
        "fits": pd.DataFrame([_fit_row(outcome) for outcome in outcomes]),
        "parameters": _parameter_rows(outcomes),
        "forecasts": _forecast_rows(outcomes, cells.to_frame(index=False)),
        "series": _extra_rows(outcomes, cells.to_frame(index=False)),
    }


def _fit_row(outcome: Outcome) -> dict[str, object]:
    row = {
        "origin": outcome.step.origin,
        "status": outcome.status,
        "seconds": outcome.seconds,
        "message": outcome.message,
    }
    if estimate := outcome.estimate:
        n_params = len(estimate.parameters) if estimate.n_params is None else estimate.n_params
        row |= {"loglik": estimate.loglik, "n_params": n_params, "n_obs": estimate.n_obs}
    return row


def _parameter_rows(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    rows = [
        (outcome.step.origin, name, float(value), outcome.estimate.std_errors.get(name, np.nan))
        for outcome in outcomes
        if outcome.estimate
        for name, value in outcome.estimate.parameters.items()
        if np.isfinite(value)
    ]
    frame = pd.DataFrame(rows, columns=["origin", "name", "value", "std_error"])
    return frame.replace({"std_error": {np.inf: np.nan}})


def _forecast_rows(outcomes: Sequence[Outcome], cells: pd.DataFrame) -> pd.DataFrame:
    made = [(outcome, outcome.prediction) for outcome in outcomes if outcome.prediction]
    if not made:
        return pd.DataFrame()
    values = np.concatenate([_columns(prediction) for _, prediction in made])
    rows = _tiled(cells, len(made)).assign(
        origin=pd.DatetimeIndex([outcome.step.origin for outcome, _ in made]).repeat(len(cells)),
        realtime=np.repeat([outcome.realtime for outcome, _ in made], len(cells)),
        **dict(zip(["mean", "sd", *QUANTILES], values.T, strict=True)),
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


def _columns(prediction: Prediction) -> Floats:
    """The mean, the standard deviation and each quantile, with a row per horizon and maturity."""
    stacked = np.full((2 + len(QUANTILES), *prediction.mean.shape), np.nan)
    stacked[0] = prediction.mean
    if prediction.sd is not None:
        stacked[1] = prediction.sd
    if prediction.quantiles is not None:
        stacked[2:] = prediction.quantiles
    return stacked.reshape(len(stacked), -1).T


def _tiled(cells: pd.DataFrame, times: int) -> pd.DataFrame:
    return pd.DataFrame({name: np.tile(cells[name].to_numpy(), times) for name in cells})
