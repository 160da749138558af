"""The comparison of specifications on months that they were not fitted on, as rows."""

from collections.abc import Mapping

import pandas as pd

from models.attempt import attempt
from models.nonlinear_yields.out_of_sample import BENCHMARK, predict_held_out
from models.nonlinear_yields.short_rate import fit_short_rate
from models.nonlinear_yields.specifications import Thresholds
from tasks.studies.framework.results import Results


def compare(
    results: Results,
    sample: pd.DataFrame,
    fitted_months: int,
    thresholds: Mapping[float, Thresholds],
) -> None:
    """`sample` has the short rate first. Its GARCH too is fitted on the first months only."""
    rate = sample.iloc[:, 0].to_numpy()
    garch = attempt(fit_short_rate, rate[:fitted_months])
    if garch.value is None:
        results.warn(f"There is no out-of-sample comparison: {garch.error}.")
        return
    factors = garch.value.model.factors(rate)  # which the first month lacks
    later = sample.index[fitted_months:]

    for maturity in sample.columns[1:]:
        y = sample[maturity].to_numpy()[1:]
        held_out = predict_held_out(factors, y, fitted_months - 1, thresholds[maturity])
        for name, reason in held_out.failures.items():
            results.warn(f"{name} is not compared at {maturity:g} months: {reason}.")
        rows = results.about(variable="yield", maturity_months=maturity)
        for name, prediction in held_out.predictions.items():
            rows.about(model=name).series("prediction", pd.Series(prediction, later))
            rows.about(model=name).score("rmse", held_out.rmse(name), len(later))
        for name, verdict in held_out.tests().items():
            rows.about(model=name).test("diebold_mariano", verdict, BENCHMARK)
