"""Scores and tests of variance forecasts, as variances and as standard deviations."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from models.contract import Floats
from models.evaluation.diebold_mariano import diebold_mariano
from models.evaluation.efficiency import robust_regression, serial_correlation
from models.evaluation.losses import qlike, squared_error
from models.statistics.verdict import Verdict
from tasks.studies.backtest import scoring
from tasks.studies.backtest.contest import BENCHMARK, Contest, Results

ROLLING_DAYS = 250
SERIAL_ORDERS = (1, 5, 10)
MOST_PAIRED = 16  # models; with more, each is paired with the most accurate few only
LEADERS = 3


@dataclass(frozen=True)
class _Scale:
    suffix: str
    forecasts: pd.DataFrame  # origins by models
    actual: Floats  # one column
    losses: pd.DataFrame  # that pairwise tests compare
    pair_test: str


def score_accuracy(results: Results, contest: Contest) -> None:
    labels, horizon, n = contest.labels, contest.horizon, len(contest.mean)
    volatility = pd.DataFrame(
        contest.column("volatility"), contest.mean.index, contest.mean.columns
    )
    qlikes = pd.DataFrame(qlike(contest.mean, contest.actual))
    results.score_with_ratio(labels, "qlike", qlikes.mean(), n)
    scoring.compare_all(results, labels, qlikes, horizon)
    scoring.add_rolling(
        results, labels, "rolling_qlike", qlikes.set_axis(contest.targets), ROLLING_DAYS
    )
    scoring.score_densities(results, [contest], scale=np.log)

    root = np.sqrt(contest.actual)
    for scale in (
        _Scale("", contest.mean, contest.actual, qlikes, "pairwise"),
        _Scale("_sd", volatility, root, (volatility - root) ** 2, "pairwise_mse_sd"),
    ):
        squares = pd.DataFrame(squared_error(scale.forecasts, scale.actual))
        errors = scale.actual - scale.forecasts
        results.score_with_ratio(labels, f"mse{scale.suffix}", squares.mean(), n)
        results.score(labels, f"mae{scale.suffix}", errors.abs().mean(), n)
        results.score(labels, f"hmspe{scale.suffix}", ((errors / scale.actual) ** 2).mean(), n)
        results.score(labels, f"mean_error{scale.suffix}", errors.mean(), n)
        scoring.compare_all(results, labels, squares, horizon, f"_mse{scale.suffix}")
        _mincer_zarnowitz(results, contest, scale)
        if results.is_tested(labels):
            _compare_pairs(results, contest, scale)
    if horizon == 1 and results.is_tested(labels):
        for model, ratios in np.log(contest.actual / contest.mean).items():
            for order in SERIAL_ORDERS:
                verdict = serial_correlation(ratios.to_numpy(), np.ones((1, n)), order)
                results.test(labels, f"error_serial_correlation_{order}", model, None, verdict)


def _mincer_zarnowitz(results: Results, contest: Contest, scale: _Scale) -> None:
    """actual = b0 + b1 forecast, and the test that b0 = 0 and b1 = 1."""
    figures = {}
    for model, forecast in scale.forecasts.items():
        try:
            fit = robust_regression(
                scale.actual[:, 0], forecast.to_numpy(), horizon=contest.horizon
            )
            verdict = fit.wald([0, 1], [0, 1])
            figures[model] = [*fit.coefficients, *fit.std_errors, fit.r_squared]
        except ValueError as error:
            verdict = Verdict(message=f"no test: {error}")
        results.test(contest.labels, f"mincer_zarnowitz{scale.suffix}", model, None, verdict)
    names = ["mz_intercept", "mz_slope", "mz_intercept_error", "mz_slope_error", "r_squared"]
    for name, by_model in pd.DataFrame(figures, names, dtype=float).iterrows():
        results.score(contest.labels, f"{name}{scale.suffix}", by_model, len(scale.actual))


def _compare_pairs(results: Results, contest: Contest, scale: _Scale) -> None:
    """Diebold-Mariano, and whether the benchmark's forecast encompasses the model's."""
    ranked = scale.losses.mean().sort_values().index
    benchmarks = ranked if len(ranked) <= MOST_PAIRED else [*ranked[:LEADERS], BENCHMARK]
    losses = {model: column.to_numpy() for model, column in scale.losses.items()}
    forecasts = {model: column.to_numpy() for model, column in scale.forecasts.items()}
    joint_fit = {}
    for model, benchmark in permutations(ranked, 2):
        if benchmark not in benchmarks:
            continue
        verdict = diebold_mariano(losses[model], losses[benchmark], contest.horizon)
        results.test(contest.labels, scale.pair_test, model, benchmark, verdict)
        try:
            fit = robust_regression(
                scale.actual[:, 0], forecasts[benchmark], forecasts[model], horizon=contest.horizon
            )
            verdict = fit.wald([2], [0])
            if benchmark == ranked[0]:
                joint_fit[model] = fit.r_squared
        except ValueError as error:
            verdict = Verdict(message=f"no test: {error}")
        results.test(contest.labels, f"encompassing{scale.suffix}", model, benchmark, verdict)
    metric, by_model = f"r_squared_with_best{scale.suffix}", pd.Series(joint_fit, dtype=float)
    results.score(contest.labels, metric, by_model, len(scale.actual))
