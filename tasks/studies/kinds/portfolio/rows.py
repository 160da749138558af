"""A month of a simulation as rows of the result tables."""

import numpy as np
import pandas as pd

from models.portfolio.simulation import EQUAL_WEIGHT, Day, Holding, Simulation


def model_name(estimator: str | None, minutes: int | None) -> str:
    """What `scores`, `tests` and `series` call a strategy, such as realized-5."""
    return f"{estimator}-{minutes}" if estimator else EQUAL_WEIGHT


def return_rows(simulation: Simulation, days: list[Day]) -> pd.DataFrame:
    trades = [day.trades for day in days if day.trades]
    returns = np.stack([own.returns for own in trades], axis=-1)
    values = {
        "return_pct": returns,
        "active_return_pct": returns - [own.benchmark_return for own in trades],
        "turnover": np.stack([own.turnover for own in trades], axis=-1),
        "short_interest": np.stack(
            [np.maximum(-t.weights, 0).sum(axis=2) for t in trades], axis=-1
        ),
    }
    labels = _labels(simulation, days, *np.indices(returns.shape).reshape(3, -1))
    return pd.DataFrame(labels | {name: array.ravel() for name, array in values.items()})


def weight_rows(simulation: Simulation, days: list[Day]) -> pd.DataFrame:
    """A symbol that is not held has no row."""
    weights = np.stack([day.trades.weights for day in days if day.trades], axis=2)
    *place, symbol = np.nonzero(weights)
    symbols = pd.Categorical.from_codes(symbol, simulation.market.symbols.tolist())
    values = {"symbol": symbols, "weight": weights[*place, symbol]}
    return pd.DataFrame(_labels(simulation, days, *place) | values)


def series_rows(days: list[Day]) -> pd.DataFrame:
    def place(holding: Holding) -> tuple[str, str]:
        return model_name(holding.estimator, holding.minutes), holding.portfolio

    rows = [
        (*place(holding), day.session.date, name, value)
        for day in days
        for holding, name, value in day.figures
    ]
    return pd.DataFrame(rows, columns=["model", "variable", "date", "name", "value"])


def _labels(
    simulation: Simulation,
    days: list[Day],
    holding: np.ndarray,
    period: np.ndarray,
    day: np.ndarray,
) -> dict[str, object]:
    holdings, rules = simulation.holdings, simulation.rules
    return {
        "portfolio": pd.Categorical([h.portfolio for h in holdings])[holding],
        "estimator": pd.Categorical([h.estimator for h in holdings])[holding],
        "minutes": pd.array([h.minutes for h in holdings], dtype="Int64")[holding],
        "holding_days": np.array(rules.holding_days)[period],
        "date": pd.DatetimeIndex([own.session.date for own in days])[day],
        "in_sample": np.array([rules.is_in_sample(h.portfolio) for h in holdings])[holding],
    }
