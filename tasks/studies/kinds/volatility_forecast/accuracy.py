"""Scores and tests of variance forecasts, as variances and as standard deviations."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from termvol.models.contract import Floats
from termvol.models.evaluation import efficiency
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.losses import qlike, squared_error
from termvol.models.evaluation.resampling import Resampling
from termvol.models.volatility.catalog import MODELS
from termvol.tasks.studies.backtest import scoring
from termvol.tasks.studies.backtest.comparison import BENCHMARK, HAR, Comparison
from termvol.tasks.studies.backtest.whole_set import SharedLosses, add_ranking, ranking
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE, Results

ROLLING_DAYS = 250
MOST_PAIRED = 16  # models; with more, each is paired with the most accurate few only
LEADERS = 3


@dataclass(frozen=True)
class _Scale:
    """One horizon's forecasts and actuals, as variances or as standard deviations."""

    suffix: str  # of the names of its scores and tests
    forecasts: Floats
    actual: Floats
    pair_losses: Floats  # what the test of each pair of models compares
    pair_test: str


def score_accuracy(results: Results, comparison: Comparison) -> None:
    qlikes = qlike(comparison.mean, comparison.actual)
    scoring.score(results, comparison, "qlike", qlikes, (BENCHMARK, HAR))
    scoring.score_densities(results, comparison, in_logs=True)
    if results.labels["period"] == WHOLE_SAMPLE:
        add_ranking(results, comparison, qlikes)
        scoring.add_rolling(results, comparison, "rolling_qlike", qlikes, ROLLING_DAYS)

    for scale in _scales(comparison):
        errors = scale.actual - scale.forecasts  # the chapter's sign, the reverse of `bias`
        scoring.score(results, comparison, f"mse{scale.suffix}", errors**2, (BENCHMARK,))
        for metric, values in {
            "mae": np.abs(errors),
            "hmspe": (errors / scale.actual) ** 2,
            "mean_error": errors,
        }.items():
            scoring.score(results, comparison, metric + scale.suffix, values)
        for model in comparison.models:
            actual, forecast = _outcomes(comparison, scale, model)
            regression = efficiency.mincer_zarnowitz(actual, forecast, comparison.horizon)
            for name, value in regression.figures.items():
                results.about(model=model).score(name + scale.suffix, value, len(actual))


def test_accuracy(results: Results, comparison: Comparison, resampling: Resampling) -> None:
    qlikes = qlike(comparison.mean, comparison.actual)
    scoring.compare_with_benchmark(results, comparison, qlikes, resampling)
    shared = SharedLosses.of(comparison, qlikes)
    shared.test_all(results, resampling)
    shared.held_out(MODELS).test_superiority(results, "spa_held_out", resampling)
    _compare_with_har(results, qlikes, shared, resampling)
    scoring.test_calibration(results, comparison, in_logs=True)
    scales = _scales(comparison)
    for scale in scales:
        squares, suffix = squared_error(scale.forecasts, scale.actual), f"_mse{scale.suffix}"
        scoring.compare_with_benchmark(results, comparison, squares, resampling, suffix)
        SharedLosses.of(comparison, squares).test_all(results, resampling, suffix)
        for model in comparison.models:
            actual, forecast = _outcomes(comparison, scale, model)
            verdict = efficiency.mincer_zarnowitz(actual, forecast, comparison.horizon).verdict
            results.about(model=model).test(f"mincer_zarnowitz{scale.suffix}", verdict)
        _compare_pairs(results, comparison, scale, resampling)
    if comparison.horizon == 1:
        for model in comparison.models:
            tests = efficiency.log_error_correlation(*_outcomes(comparison, scales[0], model))
            for order, verdict in tests.items():
                results.about(model=model).test(f"error_serial_correlation_{order}", verdict)


def _compare_with_har(
    results: Results, losses: Floats, shared: SharedLosses, resampling: Resampling
) -> None:
    scoring.compare_with(results, shared.comparison, losses, resampling, HAR)
    # The random walk is no contender, and its huge losses would only blunt the test.
    contenders = shared.without([BENCHMARK])
    contenders.test_superiority(results, "spa", resampling, HAR)
    contenders.held_out(MODELS).test_superiority(results, "spa_held_out", resampling, HAR)


def _scales(comparison: Comparison) -> list[_Scale]:
    variances, actual = comparison.mean, comparison.actual
    sd, actual_sd = comparison.columns["volatility"], np.sqrt(actual)
    return [
        _Scale("", variances, actual, qlike(variances, actual), "pairwise"),
        _Scale("_sd", sd, actual_sd, squared_error(sd, actual_sd), "pairwise_mse_sd"),
    ]


def _outcomes(comparison: Comparison, scale: _Scale, *models: str) -> list[Floats]:
    """Take the actuals, and then each model's forecasts, at the origins that they all have."""
    actual = comparison.series_of(scale.actual, *models)[0]
    return [actual, *comparison.series_of(scale.forecasts, *models)]


def _compare_pairs(
    results: Results, comparison: Comparison, scale: _Scale, resampling: Resampling
) -> None:
    """Diebold-Mariano, and whether the benchmark's forecast encompasses the model's."""
    horizon, ranked = comparison.horizon, ranking(comparison, scale.pair_losses)["model"].tolist()
    benchmarks = ranked if len(ranked) <= MOST_PAIRED else [*ranked[:LEADERS], BENCHMARK]
    for pair in combinations(comparison.models, 2):
        if not any(name in benchmarks for name in pair):
            continue
        actual, first, second = _outcomes(comparison, scale, *pair)
        if not len(actual):
            continue
        losses = dict(zip(pair, comparison.series_of(scale.pair_losses, *pair), strict=True))
        joints = efficiency.encompassing(actual, first, second, horizon)
        for (model, benchmark), joint in zip((pair, pair[::-1]), joints, strict=True):
            if benchmark not in benchmarks:
                continue
            rival = results.about(model=model)
            verdict = diebold_mariano(losses[model], losses[benchmark], horizon, resampling)
            rival.test(scale.pair_test, verdict, benchmark)
            rival.test(f"encompassing{scale.suffix}", joint.verdict, benchmark)
            if benchmark == ranked[0] and joint.figures:
                metric = f"r_squared_with_best{scale.suffix}"
                rival.score(metric, joint.figures["r_squared"], len(actual))
