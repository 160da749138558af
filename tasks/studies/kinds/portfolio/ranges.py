"""What a portfolio's settings allow its weights and its returns."""

from functools import partial

import numpy as np
import pandas as pd

from termvol.models.plausibility.ranges import Range
from termvol.tasks.studies.framework.doubts import Ranges
from termvol.tasks.studies.kinds.portfolio.rows import model_name
from termvol.tasks.studies.kinds.portfolio.terms import PORTFOLIO_RETURN, WEIGHT

MOST_WEIGHT = 10.0  # times wealth
# A weight is capped at purchase, and then drifts with prices. Even one that is bought each day
# drifts while its symbol does not trade.
DRIFT_IN_A_DAY, DRIFT_WHILE_HELD = 1.5, 5.0
ROUNDING = 1e-6
ALL_WEALTH = 100.0  # percent


def portfolio_ranges(weight_cap: float | None, long_only: bool) -> Ranges:
    return {
        WEIGHT: partial(_of_weights, weight_cap or np.inf, long_only),
        PORTFOLIO_RETURN: lambda rows: Range(-ALL_WEALTH, ALL_WEALTH),
    }


def as_scores_name_them(rows: pd.DataFrame) -> pd.DataFrame:
    """Label the rows of a table of strategies with a model, a variable and a horizon."""
    strategies = zip(rows["estimator"].fillna(""), rows["minutes"].astype("Int64"), strict=True)
    return rows.drop(columns="minutes").assign(
        model=[model_name(*strategy) for strategy in strategies],
        variable=rows["portfolio"],
        horizon=rows["holding_days"],
        symbol=rows.get("variable"),
    )


def _of_weights(cap: float, long_only: bool, rows: pd.DataFrame) -> Range:
    drift = np.where(rows["holding_days"] == 1, DRIFT_IN_A_DAY, DRIFT_WHILE_HELD)
    most = np.minimum(drift * cap, MOST_WEIGHT)
    return Range(-ROUNDING if long_only else -most, most)
