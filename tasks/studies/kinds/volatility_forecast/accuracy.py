"""Scores and tests of variance forecasts, as variances and as standard deviations."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.evaluation import accuracy, efficiency
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.losses import qlike, squared_error
from termvol.models.evaluation.multiple import superior_predictive_ability
from termvol.models.evaluation.resampling import Resampling
from termvol.models.volatility.catalog import MODELS
from termvol.tasks.studies.backtest import scoring
from termvol.tasks.studies.backtest.comparison import BENCHMARK, HAR, Comparison
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE, Results

ROLLING_DAYS = 250
MOST_PAIRED = 16  # models; with more, each is paired with the most accurate few only
LEADERS = 3


@dataclass(frozen=True)
class _Scale:
    """One horizon's forecasts and actuals, as variances or as standard deviations."""

    suffix: str  # of the names of its scores and tests
    forecasts: pd.DataFrame  # origins by models
    actual: Floats  # one column
    pair_losses: pd.DataFrame  # what the test of each pair of models compares
    pair_test: str


def score_accuracy(results: Results, comparison: Comparison) -> None:
    n = len(comparison.mean)
    qlikes = _qlikes(comparison)
    scoring.score_with_ratio(results, "qlike", qlikes.mean(), n)
    if HAR in qlikes:
        results.score_models("qlike_ratio_har", qlikes.mean() / qlikes[HAR].mean(), n)
    scoring.score_densities(results, [comparison], in_logs=True)
    if results.labels["period"] == WHOLE_SAMPLE:
        # Dated by target, which is when a value could first be known.
        rolling = accuracy.rolling_mean_loss(qlikes.set_axis(comparison.targets), ROLLING_DAYS)
        scoring.series_with_ratio(results, "rolling_qlike", rolling)

    for scale in _scales(comparison):
        errors = scale.actual - scale.forecasts  # the chapter's sign, the reverse of `bias`
        scoring.score_with_ratio(results, f"mse{scale.suffix}", accuracy.mse(errors), n)
        results.score_models(f"mae{scale.suffix}", accuracy.mae(errors), n)
        results.score_models(f"hmspe{scale.suffix}", accuracy.hmspe(errors, scale.actual), n)
        results.score_models(f"mean_error{scale.suffix}", errors.mean(), n)
        for model, regression in _mincer_zarnowitz(scale, comparison.horizon).items():
            for name, value in regression.figures.items():
                results.about(model=model).score(f"{name}{scale.suffix}", value, n)


def test_accuracy(results: Results, comparison: Comparison, resampling: Resampling) -> None:
    horizon, qlikes = comparison.horizon, _qlikes(comparison)
    scoring.compare_all(results, qlikes, horizon, resampling)
    scoring.test_held_out(results, qlikes, horizon, resampling, MODELS)
    _compare_with_har(results, qlikes, horizon, resampling)
    scoring.test_calibration(results, comparison, in_logs=True)
    for scale in _scales(comparison):
        squares = pd.DataFrame(squared_error(scale.forecasts, scale.actual))
        scoring.compare_all(results, squares, horizon, resampling, f"_mse{scale.suffix}")
        for model, regression in _mincer_zarnowitz(scale, horizon).items():
            results.about(model=model).test(f"mincer_zarnowitz{scale.suffix}", regression.verdict)
        _compare_pairs(results, scale, horizon, resampling)
    if horizon == 1:
        for model, forecast in comparison.mean.items():
            tests = efficiency.log_error_correlation(comparison.actual[:, 0], forecast.to_numpy())
            for order, verdict in tests.items():
                results.about(model=model).test(f"error_serial_correlation_{order}", verdict)


def _compare_with_har(
    results: Results, losses: pd.DataFrame, horizon: int, resampling: Resampling
) -> None:
    losses = losses.loc[:, np.isfinite(losses).all()]
    if HAR not in losses:
        return
    rivals, har = losses.drop(columns=HAR), losses[HAR].to_numpy()
    for model, loss in rivals.items():
        verdict = diebold_mariano(loss.to_numpy(), har, horizon, resampling)
        results.about(model=model).test("diebold_mariano_har", verdict, HAR)
    # The random walk is no contender, and its huge losses would only blunt the test.
    contenders = rivals.drop(columns=BENCHMARK, errors="ignore")
    if contenders.size:
        verdict = superior_predictive_ability(contenders.to_numpy(), har, resampling, horizon)
        results.test("spa_har", verdict, HAR)
        scoring.test_held_out(results, losses[[*contenders, HAR]], horizon, resampling, MODELS, HAR)


def _qlikes(comparison: Comparison) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):  # a negative variance has no QLIKE
        return comparison.frame(qlike(comparison.columns["mean"], comparison.actual))


def _scales(comparison: Comparison) -> list[_Scale]:
    forecast_sd = comparison.frame(comparison.columns["volatility"])
    actual_sd = np.sqrt(comparison.actual)
    squares = comparison.frame(squared_error(comparison.columns["volatility"], actual_sd))
    return [
        _Scale("", comparison.mean, comparison.actual, _qlikes(comparison), "pairwise"),
        _Scale("_sd", forecast_sd, actual_sd, squares, "pairwise_mse_sd"),
    ]


def _mincer_zarnowitz(scale: _Scale, horizon: int) -> dict[str, efficiency.RegressionTest]:
    return {
        model: efficiency.mincer_zarnowitz(scale.actual[:, 0], forecast.to_numpy(), horizon)
        for model, forecast in scale.forecasts.items()
    }


def _compare_pairs(results: Results, scale: _Scale, horizon: int, resampling: Resampling) -> None:
    """Diebold-Mariano, and whether the benchmark's forecast encompasses the model's."""
    ranked = scale.pair_losses.mean().sort_values().index
    benchmarks = ranked if len(ranked) <= MOST_PAIRED else [*ranked[:LEADERS], BENCHMARK]
    losses = {model: column.to_numpy() for model, column in scale.pair_losses.items()}
    forecasts = {model: column.to_numpy() for model, column in scale.forecasts.items()}
    actual = scale.actual[:, 0]
    for pair in combinations(ranked, 2):
        if not any(name in benchmarks for name in pair):
            continue
        first, second = (forecasts[name] for name in pair)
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
