"""One model's fit as rows, and as the arrays that a later run forecasts from."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from termvol.models.attempt import FIT_ERRORS
from termvol.models.nonlinear_adjustment.bekk import Bekk
from termvol.models.nonlinear_adjustment.fitted import (
    AdjustmentFit,
    ChangeSystem,
    coefficient_frame,
)
from termvol.models.nonlinear_adjustment.regressors import LINEAR, EstimationSample, TooFewPeriods
from termvol.models.nonlinear_adjustment.spreads import grid_within_hull
from termvol.models.nonlinear_adjustment.three_rates import ThreeRates
from termvol.tasks.runs.cache import Arrays
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.nonlinear_adjustment import ADJUSTMENT_SURFACES

BAND_ERRORS = 1.96  # standard errors on each side of a 95% band


def estimate(
    results: Results,
    model: str,
    estimator: Callable[[EstimationSample], AdjustmentFit],
    data: ThreeRates,
) -> None:
    results = results.about(model=model, variable="yield", origin=data.origin)
    fit = results.fit(estimator, data.sample)
    if fit is None:
        return
    estimates = fit.parameters
    results.parameters(
        {name: each.value for name, each in estimates.items()},
        {name: each.std_error for name, each in estimates.items()},
    )
    for (test, rate), verdict in fit.tests.items():
        months = data.maturities[rate] if rate else None
        results.about(maturity_months=months).test(test, verdict)
    if fit.has_cubic:
        _add_adjustment(results, fit, data)
    _keep_system(results, fit)


def refit(
    results: Results,
    model: str,
    estimator: Callable[[EstimationSample], AdjustmentFit],
    data: ThreeRates,
) -> None:
    """A fit that only serves forecasts. A model begins once the sample is long enough for it."""
    try:
        fit = estimator(data.sample)
    except TooFewPeriods:
        return
    except FIT_ERRORS as error:
        results.warn(f"{model} has no forecasts from its refit at {data.origin:%Y-%m-%d}: {error}.")
        return
    if not fit.converged:
        results.warn(f"{model} did not converge in its refit at {data.origin:%Y-%m-%d}.")
    _keep_system(results, fit)


def _keep_system(results: Results, fit: AdjustmentFit) -> None:
    coefficients, errors = fit.system.coefficients, fit.system.errors
    results.arrays.update(
        terms=coefficients.index.to_numpy(dtype=str),
        coefficients=coefficients.to_numpy(dtype=float),
        errors=np.stack([errors.c, errors.a, errors.b, errors.first]),
    )


def system_from(arrays: Arrays) -> ChangeSystem | None:
    """Rebuild a fit from the arrays that `estimate` or `refit` left. A failed fit left none."""
    if not arrays:
        return None
    coefficients = coefficient_frame(arrays["coefficients"], arrays["terms"].tolist())
    return ChangeSystem(coefficients, Bekk(*arrays["errors"]))


def _add_adjustment(results: Results, fit: AdjustmentFit, data: ThreeRates) -> None:
    """Each rate's cubic: at the spreads of each period, and on a grid over those spreads."""
    spreads = data.sample.x(LINEAR)
    grid = grid_within_hull(spreads)
    for rate, months in data.maturities.items():
        of_rate = results.about(maturity_months=months)
        values, errors = fit.adjustment(rate, *spreads.T)
        history = pd.Series(values, data.sample.terms.index)
        margin = BAND_ERRORS * errors
        of_rate.series("adjustment", history, history - margin, history + margin)

        values, errors = fit.adjustment(rate, *grid.T)
        surface = pd.DataFrame(grid, columns=["medium_spread", "long_spread"])
        of_rate.add(ADJUSTMENT_SURFACES, surface.assign(value=values, std_error=errors))
