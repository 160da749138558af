"""Scores and tests of yield forecasts at one horizon: by maturity, and for the whole curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from termvol.models.evaluation import accuracy
from termvol.models.evaluation.resampling import Resampling
from termvol.models.yields.catalog import MODELS
from termvol.tasks.studies.backtest import scoring
from termvol.tasks.studies.backtest.comparison import Comparison
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE, Results

ROLLING_MONTHS = 60


def score_curve(results: Results, maturities: Sequence[Comparison]) -> None:
    by_maturity = [comparison.errors for comparison in maturities]
    for comparison, errors in zip(maturities, by_maturity, strict=True):
        maturity = results.about(**comparison.labels)
        scoring.score_with_ratio(maturity, "rmse", accuracy.rmse(errors), len(errors))
        maturity.score_models("mae", accuracy.mae(errors), len(errors))
        maturity.score_models("bias", accuracy.bias(errors), len(errors))
    scoring.score_densities(results, maturities)

    curve = results.about(horizon=maturities[0].horizon)
    n = max(map(len, by_maturity))
    scoring.score_with_ratio(curve, "trace_rmse", accuracy.trace_rmse(by_maturity), n)
    if results.labels["period"] == WHOLE_SAMPLE:
        rolling = accuracy.rolling_mean_loss(_summed_squares(maturities), ROLLING_MONTHS)
        scoring.series_with_ratio(curve, "rolling_trace_rmse", np.sqrt(rolling))


def test_curve(results: Results, maturities: Sequence[Comparison], resampling: Resampling) -> None:
    horizon = maturities[0].horizon
    for comparison in maturities:
        maturity = results.about(**comparison.labels)
        scoring.compare_with_benchmark(maturity, comparison.errors**2, horizon, resampling)
        scoring.test_calibration(results, comparison)
    curve = results.about(horizon=horizon)
    losses = _summed_squares(maturities)
    scoring.compare_all(curve, losses, horizon, resampling)
    by_origin = losses.set_axis(losses.index - pd.offsets.MonthEnd(horizon))
    scoring.test_held_out(curve, by_origin, horizon, resampling, MODELS)


def _summed_squares(maturities: Sequence[Comparison]) -> pd.DataFrame:
    return accuracy.curve_losses([comparison.errors**2 for comparison in maturities])
