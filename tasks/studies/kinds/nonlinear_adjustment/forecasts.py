"""One-step forecasts with the parameters held, their scores, and the conditional covariances."""

from itertools import permutations

import numpy as np
import pandas as pd

from models.evaluation import accuracy
from models.evaluation.diebold_mariano import diebold_mariano
from models.nonlinear_adjustment.accuracy import prewhitened_diebold_mariano
from models.nonlinear_adjustment.catalog import MODELS
from models.nonlinear_adjustment.fitted import ChangeSystem
from models.nonlinear_adjustment.one_step import OneStepMoments
from models.nonlinear_adjustment.regressors import RATES
from models.nonlinear_adjustment.three_rates import ThreeRates
from tasks.studies.backtest.comparison import BENCHMARK, comparisons, shared_forecasts
from tasks.studies.backtest.rows import PREDICTED, predicted_columns
from tasks.studies.backtest.scoring import score_with_ratio
from tasks.studies.framework.results import Results
from warehouse.tables.results import FORECASTS


def add_forecasts(results: Results, data: ThreeRates, system: ChangeSystem) -> None:
    """A forecast of each period after the origin, from the period before it."""
    moments = OneStepMoments.of(system, data)
    if system.errors.a.any():  # or else the covariance is constant
        _add_covariances(results, data, moments)

    periods = data.rates.index
    targets = moments.means.index[moments.means.index > data.origin]
    origins = periods[periods.get_indexer(targets) - 1]
    rows = pd.DataFrame(predicted_columns(moments.prediction(targets)), columns=PREDICTED).assign(
        origin=origins.repeat(len(RATES)),
        target=targets.repeat(len(RATES)),
        maturity_months=np.tile(list(data.maturities.values()), len(targets)),
        actual=data.rates.loc[targets].to_numpy().ravel(),
        horizon=1,
        realtime=True,
    )
    results.add(FORECASTS, rows.replace([np.inf, -np.inf], np.nan))


def add_scores(results: Results, as_the_paper: bool) -> None:
    """Scores and tests of the forecasts collected so far: of each rate, then of all three."""
    forecasts = results.rows(FORECASTS)
    if forecasts["actual"].isna().all():
        return
    by_rate = comparisons(shared_forecasts(forecasts, results))
    if not by_rate:
        return
    for comparison in by_rate:
        errors = comparison.errors
        of_rate = results.about(**comparison.labels)
        score_with_ratio(of_rate, "rmse", accuracy.rmse(errors), len(errors))
        of_rate.score_models("mae", accuracy.mae(errors), len(errors))
        for model, benchmark in permutations(comparison.models, 2):
            is_rival = MODELS[model].is_nonlinear and not MODELS[benchmark].is_nonlinear
            if is_rival or benchmark == BENCHMARK:
                _add_test(of_rate, errors.abs(), model, benchmark, as_the_paper)

    all_errors = [comparison.errors for comparison in by_rate]
    losses = accuracy.curve_losses([errors.abs() for errors in all_errors])
    of_all = results.about(horizon=1)
    score_with_ratio(of_all, "trace_rmse", accuracy.trace_rmse(all_errors), len(losses))
    if BENCHMARK in losses:
        for model in losses.columns.drop(BENCHMARK):
            _add_test(of_all, losses, model, BENCHMARK, as_the_paper)


def _add_covariances(results: Results, data: ThreeRates, moments: OneStepMoments) -> None:
    def observed(values: pd.Series) -> pd.Series:
        """Without the period ahead, or any in which the recursion has overflowed."""
        return values[np.isfinite(values) & (values.index < data.rates.index[-1])]

    for rate, months in data.maturities.items():
        variance = observed(moments.variances[rate])
        results.about(maturity_months=months).series("conditional_variance", variance)
    for (shorter, longer), correlation in moments.correlations().items():
        pair = f"{data.maturities[shorter]:g},{data.maturities[longer]:g}"
        results.series(f"conditional_correlation[{pair}]", observed(correlation))


def _add_test(
    results: Results, losses: pd.DataFrame, model: str, benchmark: str, as_the_paper: bool
) -> None:
    pair = losses[model].to_numpy(), losses[benchmark].to_numpy()
    verdict = prewhitened_diebold_mariano(*pair) if as_the_paper else diebold_mariano(*pair, 1)
    results.about(model=model).test("diebold_mariano", verdict, benchmark)
