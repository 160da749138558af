"""The scores, tests and series of one model at a time, on the cells that it has.

No model's result here depends on which others there are. A kind picks those that it wants.
`values` and `losses` are shaped like the arrays of the comparison.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Ints
from termvol.models.evaluation import accuracy
from termvol.models.evaluation.densities import (
    DensityScores,
    density_scores,
    pit_shares,
    uniformity_tests,
)
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.multiple import pairwise_reality_checks
from termvol.models.evaluation.resampling import Resampling
from termvol.tasks.studies.backtest.comparison import BENCHMARK, Comparison, against
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import QUANTILES

Summary = Callable[[Floats], Floats]


def score(
    results: Results,
    comparison: Comparison,
    metric: str,
    values: Floats,
    benchmarks: tuple[str, ...] = (),
    summary: Summary = accuracy.mean,
    count: Callable[[Floats], Ints] = accuracy.count_cells,
) -> None:
    """Add the metric, and as `metric`_ratio its ratio to a benchmark's on the cells of both."""
    models = comparison.models
    results.score_each(metric, models, summary(values), count(values))
    for benchmark in benchmarks:
        if benchmark in models:
            own, to_beat = accuracy.paired(values, models.index(benchmark))
            name = against(f"{metric}_ratio", benchmark)
            results.score_each(name, models, _ratio(summary(own), summary(to_beat)), count(own))


def score_rmse(
    results: Results,
    comparison: Comparison,
    metric: str,
    benchmarks: tuple[str, ...] = (BENCHMARK,),
) -> None:
    """Add the root of the sum of the maturities' mean squared errors. Its `n` counts origins."""
    squares, summary, count = comparison.errors**2, accuracy.trace_rmse, accuracy.count_origins
    score(results, comparison, metric, squares, benchmarks, summary, count)


def add_rolling(
    results: Results,
    comparison: Comparison,
    name: str,
    losses: Floats,
    window: int,
    power: float = 1,
) -> None:
    """Add the mean of each model's last losses, to a power, and its ratio to the benchmark's.

    They are dated by target, which is when a value could first be known.
    """
    models = pd.Index(comparison.models, name="model")

    def rolling(values: Floats) -> Floats:
        return accuracy.rolling_mean(values, window) ** power

    results.series(name, pd.DataFrame(rolling(losses), comparison.targets, models))
    if BENCHMARK in models:
        ratios = _ratio(*map(rolling, accuracy.paired(losses, models.get_loc(BENCHMARK))))
        results.series(f"{name}_ratio", pd.DataFrame(ratios, comparison.targets, models))


def compare_with_benchmark(
    results: Results,
    comparison: Comparison,
    losses: Floats,
    resampling: Resampling,
    suffix: str = "",
) -> None:
    """Add `diebold_mariano` and `reality_check` for each model. `suffix` ends their names."""
    horizon = comparison.horizon
    for models, rivals, benchmark in paired_losses(comparison, losses, BENCHMARK):
        checks = pairwise_reality_checks(rivals, benchmark, resampling, horizon)
        for model, loss, check in zip(models, rivals.T, checks, strict=True):
            rival = results.about(model=model)
            verdict = diebold_mariano(loss, benchmark, horizon, resampling)
            rival.test(f"diebold_mariano{suffix}", verdict, BENCHMARK)
            rival.test(f"reality_check{suffix}", check, BENCHMARK)


def compare_with(
    results: Results, comparison: Comparison, losses: Floats, resampling: Resampling, benchmark: str
) -> None:
    """Add each model's Diebold-Mariano test against another benchmark than the random walk."""
    for models, rivals, to_beat in paired_losses(comparison, losses, benchmark):
        for model, loss in zip(models, rivals.T, strict=True):
            verdict = diebold_mariano(loss, to_beat, comparison.horizon, resampling)
            name = against("diebold_mariano", benchmark)
            results.about(model=model).test(name, verdict, benchmark)


def paired_losses(
    comparison: Comparison, losses: Floats, benchmark: str
) -> Iterator[tuple[list[str], Floats, Floats]]:
    """Yield rivals that have the same cells, their losses by origin, and the benchmark's there."""
    models = comparison.models
    if benchmark not in models:
        return
    own, to_beat = map(
        accuracy.summed_over_maturities, accuracy.paired(losses, models.index(benchmark))
    )
    alike = defaultdict(list)
    for place, model in enumerate(models):
        if model != benchmark:
            alike[to_beat[:, place].tobytes()].append(place)
    for places in alike.values():
        if (made := ~np.isnan(to_beat[:, places[0]])).any():
            names = [models[place] for place in places]
            yield names, own[made][:, places], to_beat[made, places[0]]


def score_densities(results: Results, comparison: Comparison, in_logs: bool = False) -> None:
    """Add CRPS, log score, coverage and PIT of the forecasts that have quantiles.

    They are of each maturity, and of all pooled.
    """
    by_maturity = []
    for labels, of_maturity in comparison.by_maturity():
        by_maturity.append(_density_scores(of_maturity, in_logs))
        if not np.isnan(of_maturity.maturities[0]):
            _score_means(results.about(**labels), comparison, by_maturity[-1])

    pooled = DensityScores.pooled(by_maturity)
    _score_means(results, comparison, pooled)
    counts = accuracy.count_cells(pooled.pit)
    for tenth, shares in enumerate(pit_shares(pooled.pit), start=1):
        results.score_each(f"pit_{tenth:02}", comparison.models, shares, counts)


def test_calibration(results: Results, comparison: Comparison, in_logs: bool = False) -> None:
    """Add `pit_uniform` for each model that gave quantiles, from a comparison of one maturity."""
    pits = _density_scores(comparison, in_logs).pit
    for model in comparison.models:
        [pit] = comparison.series_of(pits, model)
        if len(pit):
            [verdict] = uniformity_tests(pit[:, None], comparison.horizon)
            results.about(model=model).test("pit_uniform", verdict)


def _ratio(values: Floats, to_beat: Floats) -> Floats:
    """Divide, where the benchmark has made any error."""
    with np.errstate(invalid="ignore", over="ignore"):
        return values / np.where(to_beat > 0, to_beat, np.nan)


def _density_scores(comparison: Comparison, in_logs: bool) -> DensityScores:
    """Score each forecast's quantiles. Many have none, and get NaN with no work."""
    quantiles = np.stack([comparison.columns[name] for name in QUANTILES], axis=-1)
    actual = comparison.actual
    if in_logs:
        with np.errstate(divide="ignore", invalid="ignore"):
            quantiles, actual = np.log(quantiles), np.log(actual)
    has_all = np.isfinite(quantiles).all(axis=-1)
    scores = density_scores(quantiles[has_all], actual[has_all])

    def of_every_cell(values: Floats) -> Floats:
        widened = np.full(has_all.shape, np.nan)
        widened[has_all] = values
        return widened

    return DensityScores(
        pit=of_every_cell(scores.pit),
        log_score=of_every_cell(scores.log_score),
        crps=of_every_cell(scores.crps),
        covered={percent: of_every_cell(hits) for percent, hits in scores.covered.items()},
    )


def _score_means(results: Results, comparison: Comparison, scores: DensityScores) -> None:
    score(results, comparison, "crps", scores.crps, (BENCHMARK,))
    by_metric = {"log_score": scores.log_score, "pit_mean": scores.pit}
    by_metric |= {f"coverage_{percent}": hits for percent, hits in scores.covered.items()}
    for metric, values in by_metric.items():
        score(results, comparison, metric, values)
