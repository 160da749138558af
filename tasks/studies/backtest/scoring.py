"""The scores, tests and series that suit any kind of forecast. A kind picks those it wants.

`losses` always has a row for each forecast, in order of time, and a column for each model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Model
from termvol.models.evaluation import multiple
from termvol.models.evaluation.densities import (
    DensityScores,
    density_scores,
    pit_shares,
    uniformity_tests,
)
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.resampling import Resampling
from termvol.tasks.studies.backtest.comparison import BENCHMARK, Comparison, against
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import QUANTILES

ENOUGH_HELD_OUT = 60  # origins, for a test on them alone to have some power
_CONFIDENCE_SETS: dict[str, multiple.Statistic] = {
    "mcs": "range",
    "mcs_semi_quadratic": "semi_quadratic",
}


def score_with_ratio(results: Results, metric: str, by_model: pd.Series, n: int) -> None:
    """Add the metric, and as `metric`_ratio each model's value over the benchmark's."""
    _score_with_ratio(results, metric, by_model.index.tolist(), by_model.to_numpy(), n)


def series_with_ratio(results: Results, name: str, by_model: pd.DataFrame) -> None:
    """Add dates by models as a series, and as `name`_ratio each model's over the benchmark's."""
    by_model = by_model.rename_axis(columns="model")
    results.series(name, by_model)
    if BENCHMARK in by_model:
        benchmark = by_model[BENCHMARK]
        results.series(f"{name}_ratio", by_model.div(benchmark.where(benchmark > 0), axis=0))


def compare_with_benchmark(
    results: Results, losses: pd.DataFrame, horizon: int, resampling: Resampling, suffix: str = ""
) -> None:
    """Add `diebold_mariano` and `reality_check` for each model. `suffix` ends their names."""
    losses = _defined(losses)
    if BENCHMARK not in losses:
        return
    rivals, benchmark = losses.drop(columns=BENCHMARK), losses[BENCHMARK].to_numpy()
    values = rivals.to_numpy()
    checks = multiple.pairwise_reality_checks(values, benchmark, resampling, horizon)
    for model, loss, check in zip(rivals.columns, values.T, checks, strict=True):
        rival = results.about(model=model)
        verdict = diebold_mariano(loss, benchmark, horizon, resampling)
        rival.test(f"diebold_mariano{suffix}", verdict, BENCHMARK)
        rival.test(f"reality_check{suffix}", check, BENCHMARK)


def compare_all(
    results: Results, losses: pd.DataFrame, horizon: int, resampling: Resampling, suffix: str = ""
) -> None:
    """Test each model against the benchmark, and then all, allowing for how many were tried.

    `reality_check_all` and `spa` name no model; `mcs` and `mcs_semi_quadratic` no benchmark.
    """
    losses = _defined(losses)
    if losses.shape[1] < 2:
        return
    compare_with_benchmark(results, losses, horizon, resampling, suffix)
    if BENCHMARK in losses:
        rivals, benchmark = losses.drop(columns=BENCHMARK).to_numpy(), losses[BENCHMARK].to_numpy()
        for name, test in (
            ("reality_check_all", multiple.reality_check),
            ("spa", multiple.superior_predictive_ability),
        ):
            results.test(name + suffix, test(rivals, benchmark, resampling, horizon), BENCHMARK)
    for name, statistic in _CONFIDENCE_SETS.items():
        verdicts = multiple.model_confidence_set(losses.to_numpy(), statistic, resampling, horizon)
        for model, verdict in zip(losses.columns, verdicts, strict=True):
            results.about(model=model).test(name + suffix, verdict)


def test_held_out(
    results: Results,
    losses: pd.DataFrame,
    horizon: int,
    resampling: Resampling,
    models: Mapping[str, Model],
    benchmark: str = BENCHMARK,
) -> None:
    """Add `spa_held_out`, which is SPA with no credit for the years on which a model was designed.

    `losses` is indexed by origin. Those years are left out, or else the model is, if that would
    leave too few origins. The message says which. Another `benchmark` ends the test's name.
    """
    losses = _defined(losses)
    if benchmark not in losses or losses.shape[1] < 2:
        return
    designed = {
        name: pd.Timestamp(day)
        for name in losses
        if name in models and (day := models[name].designed_until)
        if (losses.index < pd.Timestamp(day)).any()
    }
    left_out = None
    if designed:
        names, until = " and ".join(designed), max(designed.values())
        later = losses[losses.index >= until]
        if len(later) >= ENOUGH_HELD_OUT or len(designed) == losses.shape[1] - 1:
            losses = later
            left_out = (
                f"origins before {until:%Y-%m} are left out, since {names} was designed on them"
            )
        else:
            losses = losses.drop(columns=list(designed))
            left_out = (
                f"{names} is left out, since it was designed on origins before {until:%Y-%m} "
                "and too few come later"
            )
    rivals, to_beat = losses.drop(columns=benchmark).to_numpy(), losses[benchmark].to_numpy()
    verdict = multiple.superior_predictive_ability(rivals, to_beat, resampling, horizon)
    message = "; ".join(filter(None, [verdict.message, left_out])) or None
    name = against("spa_held_out", benchmark)
    results.test(name, replace(verdict, message=message), benchmark)


def score_densities(
    results: Results, comparisons: Sequence[Comparison], in_logs: bool = False
) -> None:
    """Add CRPS, log score, coverage and PIT at one horizon, for each maturity and pooled.

    A model is scored only if it gave quantiles at every origin.
    """
    models = comparisons[0].models.tolist()
    by_maturity = [_density_scores(comparison, in_logs) for comparison in comparisons]
    for comparison, scores in zip(comparisons, by_maturity, strict=True):
        if not np.isnan(comparison.maturity_months):
            _score_means(results.about(**comparison.labels), models, scores)

    pooled = DensityScores.pooled(by_maturity)
    whole = results.about(horizon=comparisons[0].horizon, maturity_months=None)
    _score_means(whole, models, pooled)
    for tenth, shares in enumerate(pit_shares(pooled.pit), start=1):
        whole.score_each(f"pit_{tenth:02}", models, shares, len(pooled.pit))


def test_calibration(results: Results, comparison: Comparison, in_logs: bool = False) -> None:
    """Add `pit_uniform` for each model that gave quantiles at every origin."""
    pit = _density_scores(comparison, in_logs).pit
    scored = ~np.isnan(pit).any(axis=0)
    verdicts = uniformity_tests(pit[:, scored], comparison.horizon)
    for model, verdict in zip(comparison.models[scored], verdicts, strict=True):
        results.about(**comparison.labels).about(model=model).test("pit_uniform", verdict)


def _defined(losses: pd.DataFrame) -> pd.DataFrame:
    """Drop any model with a loss that is not defined, such as QLIKE of a negative variance."""
    defined = np.isfinite(losses.to_numpy()).all(axis=0)
    return losses if defined.all() else losses.loc[:, defined]


def _density_scores(comparison: Comparison, in_logs: bool) -> DensityScores:
    """Score each model's quantiles. Many models give none, and get NaN with no work."""
    quantiles = np.stack([comparison.columns[name] for name in QUANTILES], axis=-1)
    has_any = ~np.isnan(quantiles).all(axis=(0, 2))
    quantiles, actual = quantiles[:, has_any], comparison.actual
    if in_logs:
        with np.errstate(divide="ignore", invalid="ignore"):
            quantiles, actual = np.log(quantiles), np.log(actual)
    quantiles[~np.isfinite(quantiles).all(axis=-1)] = np.nan
    scores = density_scores(quantiles, actual)

    def of_every_model(values: Floats) -> Floats:
        widened = np.full(comparison.mean.shape, np.nan)
        widened[:, has_any] = values
        return widened

    return DensityScores(
        pit=of_every_model(scores.pit),
        log_score=of_every_model(scores.log_score),
        crps=of_every_model(scores.crps),
        covered={percent: of_every_model(hits) for percent, hits in scores.covered.items()},
    )


def _score_means(results: Results, models: list[str], scores: DensityScores) -> None:
    n = len(scores.pit)
    _score_with_ratio(results, "crps", models, scores.crps.mean(axis=0), n)
    by_metric = {"log_score": scores.log_score, "pit_mean": scores.pit}
    by_metric |= {f"coverage_{percent}": hits for percent, hits in scores.covered.items()}
    for metric, values in by_metric.items():
        results.score_each(metric, models, values.mean(axis=0), n)


def _score_with_ratio(
    results: Results, metric: str, models: list[str], values: Floats, n: int
) -> None:
    results.score_each(metric, models, values, n)
    if BENCHMARK in models and (to_beat := values[models.index(BENCHMARK)]) > 0:
        with np.errstate(invalid="ignore", over="ignore"):
            results.score_each(f"{metric}_ratio", models, values / to_beat, n)
