"""The fits of one curve to a run of dates, as rows.

A fit is given `quotes`: by date, the yields to fit under "observed", those that the dataset has
under "quoted", and under "code" how each of the latter is quoted.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from termvol.models.attempt import FitSummary, Status, attempt
from termvol.models.contract import Floats, Ints
from termvol.models.curves.discounting import DiscountCurves
from termvol.models.curves.fitting import DecayBounds, fit_panel
from termvol.models.curves.from_quotes import QUOTES, Conventions, Quoting, bootstrapped, of_shape
from termvol.models.curves.loadings import SHAPES
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.curves import curve_columns
from termvol.warehouse.tables.results import CURVES

VARIABLE = "yield"
BOOTSTRAP = "bootstrap"
NO_DISCOUNT_FACTOR = "its yields give no believable discount factor"


@dataclass(frozen=True)
class CurveMethod:
    """The settings that a fit depends on."""

    model: str
    conventions: Conventions
    is_of_zeros: bool  # the observed yields are continuous zeros, however they were quoted
    output_maturities: tuple[float, ...] = ()
    decay_months: tuple[float, ...] | None = None
    decay_bounds_months: tuple[float, float] | None = None

    def observed_quotings(self, quotes: pd.DataFrame) -> Iterator[tuple[Ints, Ints, Quoting]]:
        codes, conventions = quotes["code"], self.conventions
        if self.is_of_zeros:
            codes = pd.DataFrame(QUOTES.index("zero"), codes.index, codes.columns)
            conventions = replace(conventions, compounding="continuous")
        return conventions.quotings(codes.where(quotes["observed"].notna()))


def fit_shape(results: Results, quotes: pd.DataFrame, method: CurveMethod) -> None:
    """Fit a curve to each date. They are fitted as one batch, and share its time equally."""
    results = results.about(model=method.model, variable=VARIABLE)
    panel = quotes["observed"]
    observed = panel.to_numpy(dtype=float)
    tau = panel.columns.to_numpy(dtype=float)
    shape = SHAPES[method.model]
    bounds = DecayBounds(*method.decay_bounds_months) if method.decay_bounds_months else None
    batch = attempt(fit_panel, observed, tau, shape, method.decay_months, bounds)
    fits = batch.value

    n_params = len(shape.factors) + (0 if method.decay_months else len(shape.decays))
    for row, (day, count) in enumerate(panel.count(axis=1).items()):
        reason = batch.error if fits is None else fits.reasons.get(row)
        status: Status = "ok" if reason is None else "failed"
        summary = FitSummary(status, reason, n_params=n_params, n_obs=count)
        results.about(origin=day).record_fit(summary, batch.seconds / len(panel))
    if fits is None:
        return

    values = np.column_stack([fits.factors, fits.decays, fits.rmse(observed, tau)])
    for name, column in zip((*shape.factors, *shape.decays, "rmse_pct"), values.T, strict=True):
        results.series(name, pd.Series(column, panel.index))
    for rows, _, quoting in method.observed_quotings(quotes):
        if not len(rows := rows[~np.isnan(fits.factors[rows, 0])]):
            continue
        fitted = replace(fits, factors=fits.factors[rows], decays=fits.decays[rows])
        months, is_within = _maturities(panel.iloc[rows], method)
        yields = np.where(is_within, fitted.yields(months), np.nan)
        found = list(of_shape(fitted, quoting, shortest=months[is_within][0]))
        _add_rows(results, panel.iloc[rows], found, months, quoting, yields)


def fit_bootstrap(results: Results, quotes: pd.DataFrame, method: CurveMethod) -> None:
    """Pass a curve through each date's quotes."""
    results = results.about(model=BOOTSTRAP, variable=VARIABLE)
    panel, quoted = quotes["observed"], quotes["quoted"].to_numpy(dtype=float)
    reached = pd.Series(0.0, panel.index)
    began = time.perf_counter()
    for rows, columns, quoting in method.conventions.quotings(quotes["code"]):
        found = list(bootstrapped(quoted[np.ix_(rows, columns)], quoting))
        if method.is_of_zeros:
            zeros = np.full(len(columns), "zero")
            quoting = replace(quoting, quotes=zeros, compounding="continuous")
        months, _ = _maturities(quotes["quoted"].iloc[rows], method)
        months = months[months > 0]
        unfitted = np.full((len(rows), len(months)), np.nan)
        _add_rows(results, panel.iloc[rows], found, months, quoting, unfitted)
        for some, curves in found:
            reached.iloc[rows[some]] = curves.longest_months

    seconds = (time.perf_counter() - began) / len(panel)
    has_quote = ~np.isnan(quoted)
    longest = (has_quote * panel.columns.to_numpy(dtype=float)).max(axis=1)
    for day, end, wanted, count in zip(
        panel.index, reached, longest, has_quote.sum(axis=1).tolist(), strict=True
    ):
        summary = FitSummary(n_params=count, n_obs=count)
        if not wanted:
            summary = replace(summary, status="failed", message="its only quote is of maturity 0")
        elif not end:
            summary = replace(summary, status="failed", message=NO_DISCOUNT_FACTOR)
        elif end < wanted - 1e-6:
            message = f"{NO_DISCOUNT_FACTOR} past {end:g} months"
            summary = replace(summary, status="unconverged", message=message)
        results.about(origin=day).record_fit(summary, seconds)


def _maturities(panel: pd.DataFrame, method: CurveMethod) -> tuple[Floats, np.ndarray]:
    """List the maturities that these dates have rows for, and flag those between their quotes."""
    tau = panel.columns.to_numpy(dtype=float)
    quoted = tau[panel.notna().any().to_numpy()]
    months = np.union1d(tau[(tau >= quoted[0]) & (tau <= quoted[-1])], method.output_maturities)
    return months, (months >= quoted[0]) & (months <= quoted[-1])


def _add_rows(
    results: Results,
    panel: pd.DataFrame,
    found: list[tuple[Ints, DiscountCurves]],
    months: Floats,
    quoting: Quoting,
    fitted: Floats,
) -> None:
    """Add rows to `curves`. Where `fitted` is NaN, it is read off the discount curve."""
    quotes = quoting.at(months)
    observed = panel.reindex(columns=months).to_numpy(dtype=float)
    for rows, curves in found:
        implied = curves.as_quoted(months, quotes, quoting.compounding)
        yields = np.where(np.isnan(fitted[rows]), implied, fitted[rows])
        columns = curve_columns(curves, months, quotes, yields)
        dated = {
            "date": panel.index[rows].repeat(len(months)),
            "observed_pct": observed[rows].ravel(),
        }
        results.add(CURVES, pd.DataFrame(columns | dated))
