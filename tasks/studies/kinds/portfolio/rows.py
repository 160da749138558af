"""A month of a simulation as rows of the result tables."""

import numpy as np
import pandas as pd

from models.contract import Ints
from models.portfolio.simulation import EQUAL_WEIGHT, Day, Simulation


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
    labels = _labels(simulation, days, holding, period, day)
    return pd.DataFrame(labels | {name: array.ravel() for name, array in values.items()})


def weight_rows(simulation: Simulation, days: list[Day]) -> pd.DataFrame:
    """The rows of portfolio_weights, for days that all have trades. A zero weight has no row."""
    weights = np.stack([day.trades.weights for day in days if day.trades], axis=2)
    holding, period, day, symbol = np.nonzero(weights)
    values = {
        "symbol": pd.Categorical.from_codes(symbol, simulation.market.symbols.tolist()),
        "weight": weights[holding, period, day, symbol],
    }
    return pd.DataFrame(_labels(simulation, days, holding, period, day) | values)


def series_rows(days: list[Day]) -> pd.DataFrame:
    rows = []
    for day in days:
        for holding, name, value in day.figures:
            model = model_name(holding.estimator, holding.minutes)
            rows.append((model, holding.portfolio, day.session.date, name, value))
    return pd.DataFrame(rows, columns=["model", "variable", "date", "name", "value"])


def _labels(
    simulation: Simulation, days: list[Day], holding: Ints, period: Ints, day: Ints
) -> dict[str, object]:
    """The columns that say whose each row is, from its holding's, period's and day's positions."""
    holdings, rules = simulation.holdings, simulation.rules
    return {
        "portfolio": pd.Categorical([h.portfolio for h in holdings])[holding],
        "estimator": pd.Categorical([h.estimator for h in holdings])[holding],
        "minutes": pd.array([h.minutes for h in holdings], dtype="Int64")[holding],
        "holding_days": np.array(rules.holding_days)[period],
        "date": pd.DatetimeIndex([each.session.date for each in days])[day],
        "in_sample": np.array([rules.is_in_sample(h.portfolio) for h in holdings])[holding],
    }
