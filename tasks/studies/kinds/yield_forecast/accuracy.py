"""Scores and tests of yield forecasts at one horizon: by maturity, and for the whole curve."""

import numpy as np

from termvol.models.evaluation import accuracy
from termvol.models.evaluation.resampling import Resampling
from termvol.models.yields.catalog import MODELS
from termvol.tasks.studies.backtest import scoring
from termvol.tasks.studies.backtest.comparison import BENCHMARK, Comparison
from termvol.tasks.studies.backtest.whole_set import SharedLosses, add_ranking
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE, Results

ROLLING_MONTHS = 60
FORWARD = "forward"  # the second benchmark: what the market prices


def score_curve(results: Results, curve: Comparison) -> None:
    for labels, comparison in curve.by_maturity():
        maturity, errors = results.about(**labels), comparison.errors
        scoring.score_rmse(maturity, comparison, "rmse")
        scoring.score(maturity, comparison, "mae", np.abs(errors))
        scoring.score(maturity, comparison, "bias", errors)
    scoring.score_densities(results, curve)
    scoring.score_rmse(results, curve, "trace_rmse", (BENCHMARK, FORWARD))
    if results.labels["period"] == WHOLE_SAMPLE:
        squares = curve.errors**2
        add_ranking(results, curve, squares, accuracy.trace_rmse)
        scoring.add_rolling(results, curve, "rolling_trace_rmse", squares, ROLLING_MONTHS, 0.5)


def test_curve(results: Results, curve: Comparison, resampling: Resampling) -> None:
    for labels, comparison in curve.by_maturity():
        maturity = results.about(**labels)
        scoring.compare_with_benchmark(maturity, comparison, comparison.errors**2, resampling)
        scoring.test_calibration(maturity, comparison)
    squares = curve.errors**2
    scoring.compare_with_benchmark(results, curve, squares, resampling)
    scoring.compare_with(results, curve, squares, resampling, FORWARD)
    shared = SharedLosses.of(curve, squares)
    shared.test_all(results, resampling)
    shared.held_out(MODELS).test_superiority(results, "spa_held_out", resampling)
