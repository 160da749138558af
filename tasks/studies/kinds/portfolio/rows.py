"""A month of a simulation as rows of the result tables."""

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Ints
from termvol.models.portfolio.simulation import EQUAL_WEIGHT, Day, Simulation


def model_name(estimator: str | None, minutes: int | None) -> str:
    """What `scores`, `tests` and `series` call a strategy, such as realized-5."""
    return f"{estimator}-{minutes}" if estimator else EQUAL_WEIGHT


def return_rows(simulation: Simulation, days: list[Day]) -> pd.DataFrame:
    """The rows of portfolio_returns, for days that all have trades."""
    trades = [day.trades for day in days if day.trades]
    # Each is holdings by holding periods by days.
    values = {
        "return_pct": np.stack([t.returns for t in trades], axis=-1),
        "active_return_pct": np.stack([t.active_returns for t in trades], axis=-1),
        "turnover": np.stack([t.turnover for t in trades], axis=-1),
        "short_interest": np.stack([t.short_interest for t in trades], axis=-1),
    }
    holding, period, day = np.indices(values["return_pct"].shape).reshape(3, -1)
    labels = _labels(simulation, _dates(days)[day], holding, period)
    return pd.DataFrame(labels | {name: array.ravel() for name, array in values.items()})


def weight_rows(simulation: Simulation, days: list[Day]) -> pd.DataFrame:
    """The rows of portfolio_weights, for days that all have trades. A zero weight has no row."""
    weights = np.stack([day.trades.weights for day in days if day.trades], axis=2)
    return dated_weight_rows(simulation, weights, _dates(days), days[-1].session.symbols)


def dated_weight_rows(
    simulation: Simulation, weights: Floats, dates: pd.DatetimeIndex, symbols: np.ndarray
) -> pd.DataFrame:
    """`weights` is holdings by holding periods by dates by symbols."""
    holding, period, day, symbol = np.nonzero(weights)
    values = {
        "symbol": pd.Categorical.from_codes(symbol, symbols.tolist()),
        "weight": weights[holding, period, day, symbol],
    }
    return pd.DataFrame(_labels(simulation, dates[day], holding, period) | values)


def series_rows(days: list[Day]) -> pd.DataFrame:
    rows = []
    for day in days:
        for holding, name, value in day.figures:
            model = model_name(holding.estimator, holding.minutes)
            rows.append((model, holding.portfolio, day.session.date, name, value))
    return pd.DataFrame(rows, columns=["model", "variable", "date", "name", "value"])


def _dates(days: list[Day]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex([day.session.date for day in days])


def _labels(
    simulation: Simulation, dates: pd.DatetimeIndex, holding: Ints, period: Ints
) -> dict[str, object]:
    """The columns that say whose each row is, from its holding's and its period's positions."""
    holdings, rules = simulation.holdings, simulation.rules
    return {
        "portfolio": pd.Categorical([h.portfolio for h in holdings])[holding],
        "estimator": pd.Categorical([h.estimator for h in holdings])[holding],
        "minutes": pd.array([h.minutes for h in holdings], dtype="Int64")[holding],
        "holding_days": np.array(rules.holding_days)[period],
        "date": dates,
        "in_sample": np.array([rules.is_in_sample(h.portfolio) for h in holdings])[holding],
    }
