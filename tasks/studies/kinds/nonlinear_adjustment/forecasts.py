"""One-step forecasts with the parameters held, their scores, and the conditional covariances."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from termvol.models.evaluation import accuracy
from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.nonlinear_adjustment.accuracy import prewhitened_diebold_mariano
from termvol.models.nonlinear_adjustment.catalog import MODELS
from termvol.models.nonlinear_adjustment.fitted import ChangeSystem
from termvol.models.nonlinear_adjustment.one_step import OneStepMoments
from termvol.models.nonlinear_adjustment.regressors import RATES
from termvol.models.nonlinear_adjustment.three_rates import HeldFit, ThreeRates
from termvol.models.yields.outlandish import allowed_range
from termvol.tasks.studies.backtest.comparison import BENCHMARK, comparisons, shared_forecasts
from termvol.tasks.studies.backtest.rows import PREDICTED, predicted_columns
from termvol.tasks.studies.backtest.scoring import score_with_ratio
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import FORECASTS


def add_forecasts(results: Results, held: HeldFit, system: ChangeSystem) -> None:
    """From each of the fit's origins, a forecast of the next period."""
    data = held.data
    moments = OneStepMoments.of(system, data)
    targets = held.origins.index.intersection(moments.means.index)
    origins = pd.DatetimeIndex(held.origins[targets])
    rows = pd.DataFrame(predicted_columns(moments.prediction(targets)), columns=PREDICTED).assign(
        origin=origins.repeat(len(RATES)),
        target=targets.repeat(len(RATES)),
        maturity_months=np.tile(list(data.maturities.values()), len(targets)),
        actual=data.rates.loc[targets].to_numpy().ravel(),
        horizon=1,
        realtime=True,
    )
    # rw needs no lags, so it has a row even where the origin lacks a yield.
    rows = rows.replace([np.inf, -np.inf], np.nan).dropna(subset="mean")
    results.add(FORECASTS, rows)

    allowed = allowed_range(data.rates, 1).loc[rows["origin"]].set_axis(rows.index)
    outlandish = rows[(rows["mean"] < allowed["floor"]) | (rows["mean"] > allowed["ceiling"])]
    if len(outlandish):
        worst = outlandish.loc[outlandish["mean"].abs().idxmax()]
        results.warn(
            f"{results.labels['model']}: {len(outlandish):,} forecasts from the fit at "
            f"{data.origin:%Y-%m-%d} are outlandish, such as {worst['mean']:.1f}% for the "
            f"{worst['maturity_months']:g}-month yield, from {worst['origin']:%Y-%m-%d}."
        )


def warn_of_missing(results: Results, newest: HeldFit) -> None:
    """Say so if the newest period has no forecast."""
    if len(newest.origins) and newest.origins.iloc[-1] not in set(
        results.rows(FORECASTS)["origin"]
    ):
        results.warn("the newest period has no forecast: the last periods lack one of the yields.")


def add_scores(results: Results, held: Sequence[HeldFit], as_the_paper: bool) -> None:
    """Scores and tests of the forecasts collected so far: of each rate, then of all three.

    They go back as far as the fits had the newest one's maturities and frequency.
    """
    forecasts, newest = results.rows(FORECASTS), held[-1].data
    for fit in held:
        if (fit.data.maturities, fit.data.frequency) != (newest.maturities, newest.frequency):
            forecasts = forecasts[forecasts["origin"] >= fit.refit.next_date]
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


def add_covariances(results: Results, data: ThreeRates, system: ChangeSystem) -> None:
    """Each period's variances and correlations, unless the model holds them constant."""
    if not system.errors.a.any():
        return
    moments = OneStepMoments.of(system, data)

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
