"""Backtests of monthly yield-curve forecasts (De Pooter 2007, chapters 5 and 6; Lips 2012)."""

from itertools import groupby
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from models.backtest.timeline import Observations, Source, Timeline
from models.contract import Model
from models.yields.catalog import MODELS
from models.yields.combinations import COMBINATIONS, POOLS, Combination
from models.yields.two_step import TwoStep
from tasks.fields import Count, Positive, Several
from tasks.studies.backtest import scoring
from tasks.studies.backtest.contest import BENCHMARK, Results, contests
from tasks.studies.backtest.sample import Sample
from tasks.studies.backtest.study import ForecastStudy
from tasks.studies.framework.context import Context
from tasks.studies.inputs.macro import macro_sources, vix_source
from tasks.studies.inputs.yields import (
    Basis,
    list_maturities,
    month_ends,
    read_yields,
    require_maturities,
    select_sample,
)
from tasks.studies.kinds.yield_forecast.combining import combined_forecasts
from tasks.studies.kinds.yield_forecast.newest_fits import describe_newest_fits

ROLLING_MONTHS = 60
NEVER_MEMBERS = (*COMBINATIONS, "blend")


class YieldForecast(ForecastStudy):
    yields: str = Field(description="The yields dataset")
    macro: str | None = Field(None, description="The macro dataset, for models that need one")
    vix: str | None = Field(None, description="A daily dataset of VIX, for dns-garchx-vix")
    maturities: Several[Positive] | None = Field(
        None, description="The maturities to fit, in months. Default: the nearly complete ones"
    )
    forecast_maturities: Several[Positive] | None = Field(
        None, description="The maturities to forecast and score. Default: those that are fitted"
    )
    horizons: Several[Count] = Field((1, 3, 6, 12), description="Months ahead")
    members: Several[str] | None = Field(
        None, description="The models that combinations draw on, with rw. Default: the study's"
    )
    basis: Basis = "as_quoted"

    input_kinds: ClassVar = {"yields": ("yields",), "macro": ("macro",), "vix": ("daily",)}
    known_models = MODELS
    derived_models = COMBINATIONS
    default_models = ("rw", "ar", "ns2-3-ar", "ns2-3-var", "var-x", "blend")
    default_history = (120, 60, 36)
    period_name = "months"

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        combinations = [(c.name, c.description, c.reference) for c in COMBINATIONS.values()]
        return super().catalog() + combinations

    def variables(self, context: Context) -> list[str]:
        return ["yield"]

    def fitted_names(self) -> list[str]:
        return list(dict.fromkeys([*super().fitted_names(), *(self.members or ())]))

    def suits(self, model: Model, sample: Sample) -> bool:
        dates = sample.timeline.dates
        fitted = sample.timeline.inputs["curve"].known(dates[0], dates[-1]).shape[1]
        too_few = isinstance(model, TwoStep) and fitted < len(model.shape.factors)
        return super().suits(model, sample) and not too_few

    def sample(self, context: Context, variable: str) -> Sample:
        monthly = month_ends(read_yields(context, self.basis), context.end)
        curve = select_sample(monthly, self.maturities, self.start)
        notes = [f"maturities {list_maturities(curve.columns)} months"]
        wanted = sorted(self.forecast_maturities or curve.columns)
        target = monthly.loc[curve.index].reindex(columns=wanted)
        if unquoted := [maturity for maturity in wanted if target[maturity].isna().all()]:
            if unquoted == wanted:
                require_maturities(curve, wanted)
            notes.append(
                f"only curve models forecast the unquoted {list_maturities(unquoted)} months"
            )

        inputs: dict[str, Source] = {"curve": Observations(curve)}
        if self.macro:
            inputs |= (macro := macro_sources(context))
            if (first := macro["macro"].first_vintage) > curve.index[0]:
                notes.append(
                    f"macro data is not real-time before its first vintage, {first:%Y-%m-%d}"
                )
        if self.vix:
            inputs["vix"] = vix_source(context)
        periods = len(target) + max(self.horizons)
        return Sample(
            variable,
            Timeline(Observations(target), inputs, self.window),
            maturities=target.columns.to_numpy(dtype=float),
            actuals={h: target.shift(-h).to_numpy() for h in self.horizons},
            calendar=pd.date_range(target.index[0], periods=periods, freq="ME"),
            notes=tuple(notes),
        )

    def extend(
        self, context: Context, sample: Sample, forecasts: pd.DataFrame, results: Results
    ) -> pd.DataFrame:
        describe_newest_fits(self.backtests(context, sample), results)
        combined = combined_forecasts(sample, forecasts, self._pools(), results)
        return pd.concat([forecasts, *combined], ignore_index=True)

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

    def _pools(self) -> dict[Combination, list[str]]:
        names = [
            n for n in self.members or self.fitted_names() if n not in (BENCHMARK, *NEVER_MEMBERS)
        ]
        combinations = [COMBINATIONS[name] for name in self.models or () if name in COMBINATIONS]
        return {
            combination: [BENCHMARK, *(n for n in names if combination.takes(self.find_model(n)))]
            for combination in combinations
        }

    @field_validator("members")
    @classmethod
    def _members_are_models(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if combinations := [name for name in names if name in NEVER_MEMBERS]:
            raise ValueError(f"{combinations[0]} is a combination, so it cannot be a member of one")
        return cls._models_are_known(names)

    @model_validator(mode="after")
    def _combinations_have_members(self) -> Self:
        pools = self._pools()
        if self.members and not pools:
            raise ValueError('members is set, but models lists no combination, such as "fc-ew"')
        for combination, members in pools.items():
            if members == [BENCHMARK]:
                raise ValueError(
                    f"{combination.name} combines rw with the study's {POOLS[combination.pool]}, "
                    "and there are none. Add some to models or members"
                )
        return self


STUDY = YieldForecast
