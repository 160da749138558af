"""What the estimation sample alone decides: the tests of integration, and each model's fit."""

import time
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay, QhullError

from models.attempt import FIT_ERRORS
from models.nonlinear_adjustment.bekk import Bekk
from models.nonlinear_adjustment.catalog import MODELS
from models.nonlinear_adjustment.fitted import Fit, System, coefficient_frame
from models.nonlinear_adjustment.johansen import Johansen
from models.nonlinear_adjustment.terms import LINEAR, RATES, Sample, regressors
from models.statistics.unit_roots import LEAST_PERIODS, unit_root_tests
from models.statistics.verdict import Verdict
from tasks.studies.backtest.contest import Results
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from warehouse.tables import TABLES

VARIABLE = "yield"
GRID_POINTS = 31
BAND_ERRORS = 1.96


@dataclass(frozen=True)
class Panel:
    """The three rates, with the periods before `start` that the lags need, and one period ahead."""

    rates: pd.DataFrame
    maturities: dict[str, float]  # by rate
    start: pd.Timestamp
    origin: pd.Timestamp  # the last period of the estimation sample
    lags: int
    dummies: tuple[pd.Timestamp, ...]

    @cached_property
    def terms(self) -> pd.DataFrame:
        return regressors(self.rates, self.lags, self.dummies).loc[self.start :]

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.rates, self.terms.loc[: self.origin], self.lags)

    @property
    def identity(self) -> tuple[object, ...]:
        known = int(pd.util.hash_pandas_object(self.rates.loc[: self.origin]).sum())
        return known, self.maturities, self.start, self.lags, self.dummies

    def has_seen(self, spreads: np.ndarray) -> np.ndarray:
        """Which pairs of spreads lie within the hull of the estimation sample's."""
        try:
            return Delaunay(self.sample.x(LINEAR)).find_simplex(spreads) >= 0
        except QhullError:
            return np.zeros(len(spreads), dtype=bool)

    def labels(self, rate: str | None = None) -> dict[str, object]:
        months = self.maturities[rate] if rate else None
        return {"variable": VARIABLE, "maturity_months": months, "period": "all"}


class Estimated(Output):
    """A fit's rows, and what it takes to forecast from it in a later run."""

    terms: tuple[str, ...] = ()
    matrices: tuple[list[list[float]], ...] = ()  # the coefficients, then the BEKK's

    @property
    def system(self) -> System:
        coefficients, *errors = map(np.array, self.matrices)
        return System(coefficient_frame(coefficients, list(self.terms)), Bekk(*errors))


def stored(context: Context, results: Results) -> Output:
    tables = results.tables(context.run.run_id)
    return Output(parts=tuple(context.write(TABLES[name], rows) for name, rows in tables.items()))


def integration_tests(context: Context, panel: Panel, kpss_lags: int, johansen_lags: int) -> Output:
    results = Results()
    levels = panel.rates.loc[panel.start : panel.origin].dropna()
    tested = [(panel.labels(rate), levels[rate]) for rate in RATES]
    for shorter, longer in combinations(RATES, 2):
        name = f"spread_{panel.maturities[longer]:g}_{panel.maturities[shorter]:g}"
        tested.append((panel.labels() | {"variable": name}, levels[longer] - levels[shorter]))
    for labels, series in tested:
        for test, verdict in unit_root_tests(series.to_numpy(), kpss_lags).items():
            results.test(labels, test, None, None, verdict)
    _test_cointegration(results, panel, johansen_lags)
    return stored(context, results)


def _test_cointegration(results: Results, panel: Panel, order: int) -> None:
    try:
        panel.sample.require(LEAST_PERIODS)
        johansen = Johansen.fit(panel.sample, order - 1)
        beta, errors = johansen.first_vector()
    except FIT_ERRORS as error:
        verdict = Verdict(message=f"no test: {error}")
        results.test(panel.labels() | {"variable": "rank_0"}, "johansen_trace", None, None, verdict)
        return
    for rank in range(len(RATES)):
        for test, verdict in johansen.rank_tests(rank).items():
            results.test(panel.labels() | {"variable": f"rank_{rank}"}, test, None, None, verdict)
    labels = panel.labels() | {"variable": "rank_1"}
    results.test(labels, "johansen_spreads", None, None, johansen.spreads_test())
    names = [f"beta[{name}]" for name in (*RATES, "constant")]
    vector = pd.DataFrame({"name": names, "value": beta, "std_error": errors})
    results.add(
        "parameters", vector.assign(model="johansen", variable=VARIABLE, origin=panel.origin)
    )


def estimate(context: Context, panel: Panel, model: str) -> Estimated:
    results, began = Results(), time.perf_counter()
    labels = {"model": model, "variable": VARIABLE, "origin": panel.origin}
    try:
        fit = MODELS[model].fit(panel.sample)
    except FIT_ERRORS as error:
        failure = {
            "status": "failed",
            "message": str(error),
            "seconds": time.perf_counter() - began,
        }
        results.add("fits", pd.DataFrame([labels | failure]))
        return Estimated(parts=stored(context, results).parts, fits_computed=1)

    outcome = {
        "status": "ok" if fit.converged else "unconverged",
        "loglik": fit.loglik,
        "n_params": fit.n_params,
        "n_obs": len(panel.sample),
        "seconds": time.perf_counter() - began,
        "message": fit.message,
    }
    results.add("fits", pd.DataFrame([labels | outcome]))
    values = [(name, *estimate) for name, estimate in fit.parameters.items()]
    results.add(
        "parameters", pd.DataFrame(values, columns=["name", "value", "std_error"]).assign(**labels)
    )
    for (test, rate), verdict in fit.tests.items():
        results.test(panel.labels(rate), test, model, None, verdict)
    for rate in fit.cubic_covariances:
        own = {"model": model, "maturity_months": panel.maturities[rate]}
        results.add("series", _history(panel, fit, rate).assign(variable=VARIABLE, **own))
        results.add("adjustment_surfaces", _surface(panel, fit, rate).assign(**own))

    system = fit.system
    matrices = (system.coefficients.to_numpy(), *vars(system.errors).values())
    return Estimated(
        parts=stored(context, results).parts,
        fits_computed=1,
        terms=tuple(system.coefficients.index),
        matrices=tuple(matrix.tolist() for matrix in matrices),
    )


def _history(panel: Panel, fit: Fit, rate: str) -> pd.DataFrame:
    values, errors = fit.adjustment(rate, *panel.sample.x(LINEAR).T)
    band = {"lower": values - BAND_ERRORS * errors, "upper": values + BAND_ERRORS * errors}
    return pd.DataFrame(
        {"date": panel.sample.terms.index, "name": "adjustment", "value": values, **band}
    )


def _surface(panel: Panel, fit: Fit, rate: str) -> pd.DataFrame:
    """Within the hull of the spreads that occurred: the cubic is a local approximation only."""
    spreads = panel.sample.x(LINEAR)
    axes = np.linspace(spreads.min(axis=0), spreads.max(axis=0), GRID_POINTS).round(6).T
    grid = np.array(np.meshgrid(*axes)).reshape(2, -1).T
    grid = grid[panel.has_seen(grid)]
    values, errors = fit.adjustment(rate, *grid.T)
    rows = pd.DataFrame(grid, columns=["medium_spread", "long_spread"])
    return rows.assign(value=values, std_error=errors)
