"""One-step forecasts with the parameters held, their scores, and the conditional covariances."""

from itertools import combinations

import numpy as np
import pandas as pd

from models.contract import Floats, Prediction
from models.nonlinear_adjustment.accuracy import prewhitened_diebold_mariano
from models.nonlinear_adjustment.catalog import MODELS
from models.nonlinear_adjustment.fitted import System
from models.nonlinear_adjustment.terms import RATES
from tasks.studies.backtest.contest import BENCHMARK, Results, contests, shared_forecasts
from tasks.studies.kinds.nonlinear_adjustment.estimation import VARIABLE, Panel
from warehouse.tables.results import QUANTILES


def forecast(results: Results, panel: Panel, model: str, system: System) -> None:
    changes, covariances = system.one_step(panel.rates.diff(), panel.terms)
    dates = changes.index
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    if system.errors.a.any():
        rows = _covariance_rows(panel, dates, covariances)
        results.add("series", rows.assign(model=model, variable=VARIABLE))

    ahead = dates > panel.origin
    targets = dates[ahead]
    means = (panel.rates.shift() + changes).loc[targets, list(RATES)].to_numpy()
    prediction = Prediction.normal(means, variances[ahead])
    assert prediction.sd is not None and prediction.quantiles is not None
    origins = panel.rates.index[panel.rates.index.get_indexer(targets) - 1]
    columns = {
        "origin": origins.repeat(len(RATES)),
        "target": targets.repeat(len(RATES)),
        "maturity_months": np.tile(list(panel.maturities.values()), len(targets)),
        "mean": means.ravel(),
        "sd": prediction.sd.ravel(),
        "actual": panel.rates.loc[targets].to_numpy().ravel(),
        **{name: q.ravel() for name, q in zip(QUANTILES, prediction.quantiles, strict=True)},
    }
    rows = pd.DataFrame(columns).replace([np.inf, -np.inf], np.nan)
    results.add("forecasts", rows.assign(model=model, variable=VARIABLE, horizon=1, realtime=True))


def _covariance_rows(panel: Panel, dates: pd.Index, covariances: Floats) -> pd.DataFrame:
    months = list(panel.maturities.values())
    pieces = [
        {
            "name": "conditional_variance",
            "maturity_months": months[i],
            "value": covariances[:, i, i],
        }
        for i in range(len(RATES))
    ]
    for i, j in combinations(range(len(RATES)), 2):
        if covariances[0, i, j]:  # single equations have none
            scale = np.sqrt(covariances[:, i, i] * covariances[:, j, j])
            name = f"conditional_correlation[{months[i]:g},{months[j]:g}]"
            pieces.append({"name": name, "value": covariances[:, i, j] / scale})
    rows = pd.concat(pd.DataFrame(piece | {"date": dates}) for piece in pieces)
    return rows[np.isfinite(rows["value"]) & (rows["date"] < panel.rates.index[-1])]


def score(results: Results) -> None:
    forecasts = results.rows("forecasts")
    if not forecasts["actual"].notna().any():
        return
    squares, absolutes = [], []
    for contest in contests(shared_forecasts(forecasts, results)):
        errors, labels = contest.mean - contest.actual, contest.labels
        squares.append((errors**2).mean())
        absolutes.append(errors.abs())
        results.score_with_ratio(labels, "rmse", np.sqrt(squares[-1]), len(errors))
        results.score(labels, "mae", errors.abs().mean(), len(errors))
        for model, benchmark in _pairs(list(errors.columns)):
            verdict = prewhitened_diebold_mariano(*errors[[model, benchmark]].abs().to_numpy().T)
            results.test(labels, "diebold_mariano", model, benchmark, verdict)
    if not squares:
        return
    labels = {**labels, "maturity_months": None}
    summed = pd.concat(absolutes).groupby(level=0).sum(min_count=len(absolutes)).dropna()
    results.score_with_ratio(labels, "trace_rmse", np.sqrt(sum(squares)), len(summed))
    for model, benchmark in _pairs(list(summed.columns)):
        if benchmark == BENCHMARK:
            verdict = prewhitened_diebold_mariano(*summed[[model, benchmark]].to_numpy().T)
            results.test(labels, "diebold_mariano", model, benchmark, verdict)


def _pairs(models: list[str]) -> list[tuple[str, str]]:
    """Each nonlinear model against each linear one, and every model against the random walk."""
    return [
        (model, benchmark)
        for model in models
        for benchmark in models
        if model != benchmark
        and not MODELS[benchmark].is_nonlinear
        and (MODELS[model].is_nonlinear or benchmark == BENCHMARK)
    ]
