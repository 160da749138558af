"""Backtests of monthly yield-curve forecasts (De Pooter 2007, chapters 5 and 6; Lips 2012)."""

from itertools import groupby
from typing import ClassVar, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from models.backtest.timeline import Observations, Source, Timeline
from models.contract import Model
from models.evaluation.resampling import Resampling
from models.yields.catalog import MODELS
from models.yields.combinations import COMBINATIONS, POOLS, Combination
from tasks.fields import MonthsAhead, Positive, Several
from tasks.studies.backtest.comparison import BENCHMARK, Comparison
from tasks.studies.backtest.sample import Sample, require_room
from tasks.studies.backtest.study import ForecastStudy
from tasks.studies.framework.context import Context
from tasks.studies.framework.results import Results
from tasks.studies.framework.study import ModelEntry
from tasks.studies.inputs.macro import hindsight_warning, macro_sources, vix_source
from tasks.studies.inputs.yields import (
    Basis,
    list_maturities,
    month_ends,
    read_yields,
    require_maturities,
    select_sample,
)
from tasks.studies.kinds.yield_forecast.accuracy import score_curve, test_curve
from tasks.studies.kinds.yield_forecast.combining import combined_forecasts
from tasks.studies.kinds.yield_forecast.newest_fits import describe_newest_fits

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
    horizons: Several[MonthsAhead] = Field((1, 3, 6, 12), description="Months ahead")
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
    def catalog(cls) -> list[ModelEntry]:
        combinations = [
            ModelEntry(c.name, c.description, c.reference) for c in COMBINATIONS.values()
        ]
        return super().catalog() + combinations

    def variables(self, context: Context) -> list[str]:
        return ["yield"]

    def fitted_names(self) -> list[str]:
        return list(dict.fromkeys([*super().fitted_names(), *(self.members or ())]))

    def suits(self, model: Model, sample: Sample) -> bool:
        dates = sample.timeline.dates
        fitted = sample.timeline.inputs["curve"].known(dates[0], dates[-1]).shape[1]
        return super().suits(model, sample) and fitted >= model.least_maturities

    def sample(self, context: Context, variable: str) -> Sample:
        monthly = month_ends(read_yields(context, self.basis), context.end)
        curve = select_sample(monthly, self.maturities, self.start)
        notes = [f"maturities {list_maturities(curve.columns)} months"]
        wanted = sorted(self.forecast_maturities or curve.columns)
        target = monthly.loc[curve.index].reindex(columns=wanted)
        if unquoted := [maturity for maturity in wanted if target[maturity].isna().all()]:
            if unquoted == wanted:
                require_maturities(curve, wanted)  # raises, and lists those that there are
            notes.append(
                f"only curve models forecast the unquoted {list_maturities(unquoted)} months"
            )

        inputs: dict[str, Source] = {"curve": Observations(curve)}
        if self.macro:
            macro = macro_sources(context)
            inputs |= macro
            if (first := macro["macro"].first_vintage) > curve.index[0]:
                notes.append(
                    f"macro data is not real-time before its first vintage, {first:%Y-%m-%d}"
                )
        if self.vix:
            inputs["vix"] = vix_source(context)
        require_room(target.index[-1], max(self.horizons), max(self.horizons) * 365.2425 / 12)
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
        if not forecasts["realtime"].all() and (warning := hindsight_warning(context)):
            results.warn(warning)
        combined = combined_forecasts(sample, forecasts, self._pools(), results)
        return pd.concat([forecasts, *combined], ignore_index=True)

    def score(self, comparisons: list[Comparison], results: Results) -> None:
        for _, maturities in groupby(comparisons, lambda comparison: comparison.horizon):
            score_curve(results, list(maturities))

    def test(self, comparisons: list[Comparison], results: Results, resampling: Resampling) -> None:
        for _, maturities in groupby(comparisons, lambda comparison: comparison.horizon):
            test_curve(results, list(maturities), resampling)

    def _pools(self) -> dict[Combination, list[str]]:
        """The members of each combination that the study lists, the benchmark first."""
        listed = self.members or self.fitted_names()
        candidates = [name for name in listed if name not in (BENCHMARK, *NEVER_MEMBERS)]
        pools = {}
        for name in self.models or ():
            if combination := COMBINATIONS.get(name):
                taken = [each for each in candidates if combination.takes(self.find_model(each))]
                pools[combination] = [BENCHMARK, *taken]
        return pools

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
