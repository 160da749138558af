"""Backtests of monthly yield-curve forecasts (De Pooter 2007, chapter 5)."""

from itertools import groupby
from typing import ClassVar

import numpy as np
import pandas as pd

from models.backtest.timeline import Observations, Timeline
from models.yields.catalog import MODELS
from tasks.fields import Count, Positive, Several
from tasks.studies.base import Context
from tasks.studies.forecasting import scoring
from tasks.studies.forecasting.contest import Results, contests
from tasks.studies.forecasting.sample import Sample
from tasks.studies.forecasting.study import ForecastStudy
from tasks.studies.yield_panel import (
    list_maturities,
    month_ends,
    read_yields,
    require_maturities,
    select_sample,
)

ROLLING_MONTHS = 60


class YieldForecast(ForecastStudy):
    yields: str
    maturities: Several[Positive] | None = None
    forecast_maturities: Several[Positive] | None = None
    horizons: Several[Count] = (1, 3, 6, 12)

    input_kinds: ClassVar = {"yields": ("yields",)}
    known_models = MODELS
    default_models = ("rw", "ar", "var", "ns2-3-ar", "ns2-3-var")
    default_history = (120, 60, 36)
    period_name = "months"

    def variables(self, context: Context) -> list[str]:
        return ["yield"]

    def sample(self, context: Context, variable: str) -> Sample:
        monthly = month_ends(read_yields(context), context.end)
        curve = select_sample(monthly, self.maturities, self.start)
        wanted = self.forecast_maturities or list(curve.columns)
        target = require_maturities(monthly.loc[curve.index], wanted)
        timeline = Timeline(Observations(target), {"curve": Observations(curve)}, self.window)
        periods = len(target) + max(self.horizons)
        return Sample(
            variable,
            timeline,
            maturities=target.columns.to_numpy(dtype=float),
            actuals={h: target.shift(-h).to_numpy() for h in self.horizons},
            calendar=pd.date_range(target.index[0], periods=periods, freq="ME"),
            notes=(f"maturities {list_maturities(curve.columns)} months",),
        )

    def evaluate(self, sample: Sample, forecasts: pd.DataFrame, results: Results) -> None:
        for horizon, by_maturity in groupby(contests(forecasts), lambda contest: contest.horizon):
            cells = list(by_maturity)
            squares = []
            for contest in cells:
                errors, labels = contest.mean - contest.actual, contest.labels
                squares.append((errors**2).set_axis(contest.targets))
                results.score_with_ratio(labels, "rmse", np.sqrt(squares[-1].mean()), len(errors))
                results.score(labels, "mae", errors.abs().mean(), len(errors))
                results.score(labels, "bias", errors.mean(), len(errors))
                scoring.compare_with_benchmark(results, labels, squares[-1], horizon)
            scoring.score_densities(results, cells)

            labels = {**labels, "maturity_months": None}
            trace_rmse = np.sqrt(sum(square.mean() for square in squares))
            results.score_with_ratio(labels, "trace_rmse", trace_rmse, max(map(len, squares)))
            traces = pd.concat(squares).groupby(level=0).sum(min_count=len(squares)).dropna()
            scoring.compare_all(results, labels, traces, horizon)
            scoring.add_rolling(
                results, labels, "rolling_trace_rmse", traces, ROLLING_MONTHS, np.sqrt
            )


STUDY = YieldForecast
