"""One-step forecasts with the parameters held, their scores, and the conditional covariances."""

from collections.abc import Sequence
from functools import partial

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
from termvol.tasks.studies.backtest import scoring
from termvol.tasks.studies.backtest.comparison import BENCHMARK, Comparison, comparisons
from termvol.tasks.studies.backtest.rows import PREDICTED, predicted_columns
from termvol.tasks.studies.backtest.whole_set import add_ranking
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
    for of_all in comparisons(forecasts):
        results = results.about(horizon=of_all.horizon)
        for labels, comparison in of_all.by_maturity():
            of_rate = results.about(**labels)
            scoring.score_rmse(of_rate, comparison, "rmse")
            scoring.score(of_rate, comparison, "mae", np.abs(comparison.errors))
            for benchmark in comparison.models:
                if not MODELS[benchmark].is_nonlinear:
                    _add_tests(of_rate, comparison, benchmark, as_the_paper)
        scoring.score_rmse(results, of_all, "trace_rmse")
        add_ranking(results, of_all, of_all.errors**2, accuracy.trace_rmse)
        _add_tests(results, of_all, BENCHMARK, as_the_paper)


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


def _add_tests(
    results: Results, comparison: Comparison, benchmark: str, as_the_paper: bool
) -> None:
    """Test every model against the random walk, and the nonlinear ones against a linear one."""
    test = prewhitened_diebold_mariano if as_the_paper else partial(diebold_mariano, horizon=1)
    losses = np.abs(comparison.errors)
    for models, rivals, to_beat in scoring.paired_losses(comparison, losses, benchmark):
        for model, loss in zip(models, rivals.T, strict=True):
            if benchmark == BENCHMARK or MODELS[model].is_nonlinear:
                results.about(model=model).test("diebold_mariano", test(loss, to_beat), benchmark)
