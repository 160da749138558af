"""The fits of one curve to a run of dates, as rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.attempt import FitSummary, Status, attempt
from termvol.models.curves.compounding import Compounding, continuous_forwards, continuous_zeros
from termvol.models.curves.fitting import Curves, DecayBounds, fit_panel
from termvol.models.curves.loadings import SHAPES
from termvol.tasks.studies.framework.results import Results
from termvol.warehouse.tables.results import CURVES

VARIABLE = "yield"


@dataclass(frozen=True)
class CurveMethod:
    """The settings that a fit depends on."""

    model: str
    decay_months: tuple[float, ...] | None
    decay_bounds_months: tuple[float, float] | None
    compounding: Compounding | None  # None unless they are zeros, which alone give forward rates


def fit_dates(results: Results, panel: pd.DataFrame, method: CurveMethod) -> None:
    """Fit a curve to each date. They are fitted as one batch, and share its time equally."""
    results = results.about(model=method.model, variable=VARIABLE)
    observed = panel.to_numpy(dtype=float)
    tau = panel.columns.to_numpy(dtype=float)
    shape = SHAPES[method.model]
    bounds = DecayBounds(*method.decay_bounds_months) if method.decay_bounds_months else None
    batch = attempt(fit_panel, observed, tau, shape, method.decay_months, bounds)
    curves = batch.value

    n_params = len(shape.factors) + (0 if method.decay_months else len(shape.decays))
    for row, (day, quotes) in enumerate(panel.count(axis=1).items()):
        reason = batch.error if curves is None else curves.reasons.get(row)
        status: Status = "ok" if reason is None else "failed"
        summary = FitSummary(status, reason, n_params=n_params, n_obs=quotes)
        results.about(origin=day).record_fit(summary, batch.seconds / len(panel))
    if curves is None:
        return

    results.add(CURVES, _curve_rows(panel, curves, method.compounding))
    values = np.column_stack([curves.factors, curves.decays, curves.rmse(observed, tau)])
    for name, column in zip((*shape.factors, *shape.decays, "rmse_pct"), values.T, strict=True):
        results.series(name, pd.Series(column, panel.index))


def _curve_rows(
    panel: pd.DataFrame, curves: Curves, compounding: Compounding | None
) -> pd.DataFrame:
    """Rows of `curves`. A gap between quotes is filled, but a curve is not trusted beyond them."""
    tau = panel.columns.to_numpy(dtype=float)
    fitted = curves.yields(tau)
    rows = pd.DataFrame(
        {
            "date": panel.index.repeat(len(tau)),
            "maturity_months": np.tile(tau, len(panel)),
            "observed_pct": panel.to_numpy().ravel(),
            "fitted_pct": fitted.ravel(),
        }
    )
    if compounding:
        rows["zero_pct"] = continuous_zeros(fitted, compounding).ravel()
        rows["forward_pct"] = continuous_forwards(fitted, curves.forwards(tau), compounding).ravel()
    within_quotes = panel.ffill(axis=1).notna() & panel.bfill(axis=1).notna()
    return rows[(within_quotes.to_numpy() & ~np.isnan(fitted)).ravel()]
