"""The scores, tests and series that suit any kind of forecast. A kind picks those it wants."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from models.contract import Floats
from models.evaluation import multiple
from models.evaluation.densities import density_scores, uniformity_tests
from models.evaluation.diebold_mariano import diebold_mariano
from tasks.studies.backtest.contest import BENCHMARK, Contest, Labels, Results
from tasks.studies.backtest.periods import WHOLE
from warehouse.tables.results import QUANTILES

INTERVALS = {"coverage_50": (2, 3), "coverage_80": (1, 4), "coverage_90": (0, 5)}  # of QUANTILES
PIT_BINS = 10


def compare_with_benchmark(
    results: Results, labels: Labels, losses: pd.DataFrame, horizon: int, suffix: str = ""
) -> None:
    """`diebold_mariano` and `reality_check` for each model. `losses` is origins by models."""
    losses = _finite(losses)
    if BENCHMARK not in losses or not results.is_tested(labels):
        return
    rivals, benchmark = losses.drop(columns=BENCHMARK), losses[BENCHMARK].to_numpy()
    values = rivals.to_numpy()
    checks = multiple.pairwise_reality_checks(values, benchmark, results.bootstrap, horizon)
    for model, loss, check in zip(rivals.columns, values.T, checks, strict=True):
        verdict = diebold_mariano(loss, benchmark, horizon)
        results.test(labels, f"diebold_mariano{suffix}", model, BENCHMARK, verdict)
        results.test(labels, f"reality_check{suffix}", model, BENCHMARK, check)


def compare_all(
    results: Results, labels: Labels, losses: pd.DataFrame, horizon: int, suffix: str = ""
) -> None:
    """The tests of `compare_with_benchmark`, and those that allow for how many models were tried.

    `reality_check_all` and `spa` name no model; `mcs` and `mcs_semi_quadratic` no benchmark.
    """
    losses = _finite(losses)
    if losses.shape[1] < 2 or not results.is_tested(labels):
        return
    compare_with_benchmark(results, labels, losses, horizon, suffix)
    if BENCHMARK in losses:
        rivals, benchmark = losses.drop(columns=BENCHMARK).to_numpy(), losses[BENCHMARK].to_numpy()
        for name, test in (
            ("reality_check_all", multiple.reality_check),
            ("spa", multiple.superior_predictive_ability),
        ):
            verdict = test(rivals, benchmark, results.bootstrap, horizon)
            results.test(labels, name + suffix, None, BENCHMARK, verdict)
    statistics: dict[str, multiple.Statistic] = {
        "mcs": "range",
        "mcs_semi_quadratic": "semi_quadratic",
    }
    for name, statistic in statistics.items():
        verdicts = multiple.model_confidence_set(
            losses.to_numpy(), statistic, results.bootstrap, horizon
        )
        for model, verdict in zip(losses.columns, verdicts, strict=True):
            results.test(labels, name + suffix, model, None, verdict)


def score_densities(
    results: Results, cells: Sequence[Contest], scale: Callable[[Floats], Floats] = np.asarray
) -> None:
    """CRPS, log score, coverage and PIT of one horizon's contests, each and pooled.

    `scale` is applied to quantiles and actuals first: np.log suits variances. A model is scored
    only where it gave quantiles at every origin.
    """
    models = cells[0].mean.columns
    pooled: list[dict[str, Floats]] = []
    for contest in cells:
        quantiles = np.stack([contest.column(name) for name in QUANTILES], axis=-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            quantiles, actual = scale(quantiles), scale(contest.actual)
        quantiles[~np.isfinite(quantiles).all(axis=-1)] = np.nan
        scores = density_scores(quantiles, actual)
        values = {"crps": scores.crps, "log_score": scores.log_score, "pit": scores.pit}
        for metric, (low, high) in INTERVALS.items():
            inside = (quantiles[..., low] <= actual) & (actual <= quantiles[..., high])
            values[metric] = np.where(np.isnan(scores.pit), np.nan, inside)
        pooled.append(values)
        if not np.isnan(contest.maturity_months):
            _score_means(results, contest.labels, models, values)
        _test_uniformity(results, contest, scores.pit)

    labels = {**cells[0].labels, "maturity_months": None}
    values = {metric: np.concatenate([cell[metric] for cell in pooled]) for metric in pooled[0]}
    _score_means(results, labels, models, values)
    bins = np.minimum(np.floor(values["pit"] * PIT_BINS), PIT_BINS - 1)
    for number in range(PIT_BINS):
        shares = np.where(np.isnan(bins), np.nan, bins == number).mean(axis=0)
        results.score(labels, f"pit_{number + 1:02}", pd.Series(shares, models), len(bins))


def add_rolling(
    results: Results,
    labels: Labels,
    name: str,
    losses: pd.DataFrame,
    window: int,
    scale: Callable[[pd.DataFrame], pd.DataFrame] = lambda mean: mean,
) -> None:
    """The series `name` and `name`_ratio: `scale` of the mean loss over a trailing window.

    `losses` is targets by models, so that a value is dated when it could first be known.
    """
    if labels["period"] != WHOLE:
        return
    rolling = scale(losses.rolling(window).mean().clip(lower=0))
    series = {name: rolling}
    if BENCHMARK in rolling:
        benchmark = rolling[BENCHMARK]
        series[f"{name}_ratio"] = rolling.div(benchmark.where(benchmark > 0), axis=0)
    place = {key: labels[key] for key in ("variable", "horizon", "maturity_months")}
    for label, values in series.items():
        rows = values.rename_axis(index="date", columns="model").melt(ignore_index=False).dropna()
        results.add("series", rows.reset_index().assign(name=label, **place))


def _finite(losses: pd.DataFrame) -> pd.DataFrame:
    """Less any model with a loss that is not defined, such as QLIKE of a negative variance."""
    defined = np.isfinite(losses.to_numpy()).all(axis=0)
    return losses if defined.all() else losses.loc[:, defined]


def _score_means(
    results: Results, labels: Labels, models: pd.Index, values: dict[str, Floats]
) -> None:
    for metric, by_origin in values.items():
        score = results.score_with_ratio if metric == "crps" else results.score
        means = pd.Series(by_origin.mean(axis=0), models)
        score(labels, "pit_mean" if metric == "pit" else metric, means, len(by_origin))


def _test_uniformity(results: Results, contest: Contest, pit: Floats) -> None:
    if not results.is_tested(contest.labels):
        return
    scored = ~np.isnan(pit).any(axis=0)
    verdicts = uniformity_tests(pit[:, scored], contest.horizon)
    for model, verdict in zip(contest.mean.columns[scored], verdicts, strict=True):
        results.test(contest.labels, "pit_uniform", model, None, verdict)
