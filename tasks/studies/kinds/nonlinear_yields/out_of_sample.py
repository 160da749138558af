"""The comparison of specifications on months that they were not fitted on, as rows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from termvol.models.attempt import attempt
from termvol.models.nonlinear_yields.out_of_sample import (
    BENCHMARK,
    HeldOutPredictions,
    predict_held_out,
)
from termvol.models.nonlinear_yields.short_rate import fit_short_rate
from termvol.models.nonlinear_yields.specifications import Thresholds
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.monthly_study import span


class Fold(NamedTuple):
    """Unbroken months by maturities, the short rate first: those to fit on, and the next ones."""

    fitted: pd.DataFrame
    later: pd.DataFrame


def compare(
    results: Results, folds: Sequence[Fold], thresholds: Mapping[float, Thresholds]
) -> None:
    """Each fold's predictions, and their scores and tests over all the folds together."""
    by_maturity: dict[float, list[HeldOutPredictions]] = defaultdict(list)
    for fold in folds:
        for maturity, held_out in _predict(results, fold, thresholds):
            by_maturity[maturity].append(held_out)
    for maturity, parts in by_maturity.items():
        rows = results.about(variable="yield", maturity_months=maturity)
        held_out = HeldOutPredictions.joined(parts)
        for name in held_out.predictions:
            rows.about(model=name).score("rmse", held_out.rmse(name), len(held_out.actual))
        for name, verdict in held_out.tests().items():
            rows.about(model=name).test("diebold_mariano", verdict, BENCHMARK)


def _predict(
    results: Results, fold: Fold, thresholds: Mapping[float, Thresholds]
) -> Iterator[tuple[float, HeldOutPredictions]]:
    """The short rate's GARCH too is fitted on the fold's first months only."""
    sample, fitted_months = pd.concat(fold), len(fold.fitted)
    rate = sample.iloc[:, 0].to_numpy()
    garch = attempt(fit_short_rate, rate[:fitted_months])
    if garch.value is None:
        results.warn(f"There is no out-of-sample comparison for {span(fold.later)}: {garch.error}.")
        return
    if not garch.value.converged:
        results.warn(f"The GARCH behind the predictions for {span(fold.later)} did not converge.")
    factors = garch.value.model.factors(rate)  # which the first month lacks

    for maturity in sample.columns[1:]:
        y = sample[maturity].to_numpy()[1:]
        held_out = predict_held_out(factors, y, fitted_months - 1, thresholds[maturity])
        for name, reason in held_out.failures.items():
            results.warn(f"{name} is not compared at {maturity:g} months: {reason}.")
        rows = results.about(variable="yield", maturity_months=maturity)
        for name, prediction in held_out.predictions.items():
            rows.about(model=name).series("prediction", pd.Series(prediction, fold.later.index))
        yield maturity, held_out
