"""Backtests of monthly yield-curve forecasts (De Pooter 2007, chapters 5 and 6; Lips 2012)."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from termvol.models.backtest.driver import Backtest
from termvol.models.backtest.timeline import Observations, Source, Timeline
from termvol.models.contract import Floats, Model
from termvol.models.evaluation.resampling import Resampling
from termvol.models.months import last_of_month
from termvol.models.yield_forecast.any_day import BLEND, BlendFromAnyDay
from termvol.models.yields.catalog import MODELS
from termvol.models.yields.combinations import COMBINATIONS, POOLS, Combination
from termvol.models.yields.forwards import ForwardYield
from termvol.models.yields.in_sample import MACRO_FACTORS
from termvol.models.yields.ragged import RaggedTimeline
from termvol.tasks.fields import MonthsAhead, Positive, Several
from termvol.tasks.studies.backtest.comparison import BENCHMARK, DOUBTED, OPTIONAL, Comparison
from termvol.tasks.studies.backtest.sample import Sample, require_room
from termvol.tasks.studies.backtest.study import ForecastStudy
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_rows
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.study import ModelEntry, setting_of
from termvol.tasks.studies.inputs.macro import (
    hindsight_warning,
    macro_sources,
    uncoded_series_notes,
    vix_source,
)
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import (
    OF_YIELDS,
    Basis,
    list_maturities,
    month_ends,
    quoted_from,
    read_yields,
    require_maturities,
    select_sample,
)
from termvol.tasks.studies.kinds.yield_forecast.accuracy import score_curve, test_curve
from termvol.tasks.studies.kinds.yield_forecast.combining import combined_forecasts
from termvol.tasks.studies.kinds.yield_forecast.flags import (
    sample_ranges,
    warn_of_sampling,
    with_doubts,
)
from termvol.tasks.studies.kinds.yield_forecast.newest_fits import describe_newest_fits
from termvol.tasks.studies.kinds.yield_forecast.outlook import add_outlook
from termvol.tasks.studies.kinds.yield_forecast.outside import add_outside
from termvol.tasks.studies.kinds.yield_forecast.quotes import Quotes, conventions_on
from termvol.warehouse.tables.results import SERIES

NEVER_MEMBERS = (*COMBINATIONS, "blend")


class YieldForecast(ForecastStudy):
    yields: str = Field(description="The yields dataset, or a bond_curve study")
    macro: str | None = Field(None, description="The macro dataset, for models that need one")
    vix: str | None = Field(None, description="A daily dataset of VIX, for dns-garchx-vix")
    maturities: Several[Positive] | None = Field(
        None,
        description="The maturities to fit, in months. Default: those that were nearly complete at "
        "each origin",
    )
    forecast_maturities: Several[Positive] | None = Field(
        None,
        description="The maturities to forecast and score. Default: those that are fitted, and "
        "for rw, forward and blend, if maturities is not set either, all that are quoted",
    )
    horizons: Several[MonthsAhead] = Field((1, 3, 6, 12), description="Months ahead")
    members: Several[str] | None = Field(
        None, description="The models that combinations draw on, with rw. Default: the study's"
    )
    combine_outlandish: bool = Field(
        False,
        description="Let combinations take forecasts far outside what the history allows, as the "
        "papers do",
    )
    basis: Basis = "as_quoted"
    outside: Several[str] | None = Field(
        None,
        description="Datasets of outside forecasts to score, or a macro dataset of the Survey of "
        "Professional Forecasters",
    )

    input_kinds: ClassVar = {
        "yields": OF_YIELDS,
        "macro": ("macro",),
        "vix": ("daily",),
        "outside": ("outside_forecasts", "macro"),
    }
    optional_roles = ("macro", "vix", "outside")
    model_lists = ("models", "members")
    by_products: ClassVar = {MACRO_FACTORS: "macro"}
    known_models = MODELS
    derived_models = COMBINATIONS
    default_models = ("rw", "ar", "ns2-3-ar", "ns2-3-var", "var-x", "forward", "blend")
    target_role = "yields"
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
        timeline = sample.timeline
        # At any origin, so that later data cannot take a model's past forecasts away.
        fitted = (_fitted_maturities(timeline, row) for row in range(len(timeline.dates)))
        has_curve = any(len(maturities) >= model.least_maturities for maturities in fitted)
        return has_curve and super().suits(model, sample)

    def sample(self, context: Context, variable: str) -> Sample:
        quotes = Quotes.read(context, self.basis)
        target, curve = self._target_and_curve(month_ends(quotes.yields, context.end))
        notes = []
        if unquoted := [maturity for maturity in target if target[maturity].isna().all()]:
            notes.append(
                f"only curve models forecast the unquoted {list_maturities(unquoted)} months"
            )
        codes = last_of_month(quotes.codes).reindex_like(curve)
        inputs: dict[str, Source] = {"curve": Observations(curve), "quotes": Observations(codes)}
        if self.macro:
            macro = macro_sources(context)
            inputs |= macro
            notes += uncoded_series_notes(context)
            if (first := macro["macro"].first_vintage) > curve.index[0]:
                notes.append(
                    f"macro data is not real-time before its first vintage, {first:%Y-%m-%d}"
                )
        if self.vix:
            inputs["vix"] = vix_source(context)
        require_room(target.index[-1], max(self.horizons), max(self.horizons) * 365.2425 / 12)
        periods = len(target) + max(self.horizons)
        timeline = self._timeline(Observations(target), inputs)
        fitted = list_maturities(_fitted_maturities(timeline, len(target) - 1))
        when = "" if self.maturities else ", as chosen at the newest origin"
        return Sample(
            variable,
            timeline,
            maturities=target.columns.to_numpy(dtype=float),
            actuals={h: target.shift(-h).to_numpy() for h in self.horizons},
            calendar=pd.date_range(target.index[0], periods=periods, freq="ME"),
            notes=(f"maturities {fitted} months{when}", *notes),
        )

    def backtests(self, context: Context, sample: Sample) -> list[Backtest]:
        conventions = asdict(conventions_on(context, self.basis))
        return [
            replace(each, model=each.model.configured(**conventions))
            if isinstance(each.model, ForwardYield)
            else each
            for each in super().backtests(context, sample)
        ]

    def extend(
        self, context: Context, sample: Sample, forecasts: pd.DataFrame, results: Results
    ) -> pd.DataFrame:
        describe_newest_fits(self.backtests(context, sample), results)
        if not forecasts["realtime"].all() and (warning := hindsight_warning(context)):
            results.warn(warning)
        warn_of_sampling(sample, read_yields(context).index, results)
        used = sorted({*sample.maturities, *(self.maturities or ())})
        for warning in yield_warnings(context, self.basis, used):
            results.warn(warning)
        ranges = sample_ranges(sample)
        check_rows(results, ranges, {SERIES: results.rows(SERIES)})
        self._add_outlook(context, results, has_blend=(forecasts["model"] == BLEND.name).any())
        forecasts = with_doubts(forecasts, ranges, results)
        barred = (forecasts[DOUBTED] == 1) & (not self.combine_outlandish)
        candidates = forecasts.assign(barred=barred)
        if combined := combined_forecasts(sample, candidates, self._pools(), results):
            checked = with_doubts(pd.concat(combined, ignore_index=True), ranges, results)
            forecasts = pd.concat([forecasts, checked], ignore_index=True)
        return forecasts.assign(**{OPTIONAL: _is_optional(sample, forecasts)})

    def observed(
        self, context: Context, variables: Sequence[str]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        if "yield" in variables:
            yield "yield", month_ends(read_yields(context, self.basis), context.end)

    def outcomes(self, observed: pd.Series, horizon: int) -> pd.Series:
        return observed.shift(-horizon, freq="ME")

    def score(self, comparison: Comparison, results: Results) -> None:
        score_curve(results, comparison)

    def test(self, comparison: Comparison, results: Results, resampling: Resampling) -> None:
        test_curve(results, comparison, resampling)

    def _find_inputs(self) -> dict[str, Collection[str]]:
        """A combination reads what its members do: without one it would be another forecast."""
        inputs = super()._find_inputs()
        for combination, members in self._pools().items():
            inputs[combination.name] = {role for name in members for role in inputs.get(name, ())}
        return inputs

    def _add_outlook(self, context: Context, results: Results, has_blend: bool) -> None:
        def timeline_of(monthly: pd.DataFrame) -> Timeline:
            target, curve = map(Observations, self._target_and_curve(monthly))
            return self._timeline(target, {"curve": curve})

        quotes = Quotes.read(context, self.basis)
        blend = BlendFromAnyDay(quotes.yields, timeline_of, quotes.turn_of)
        add_outlook(results, quotes, blend, sorted(self.horizons), has_blend)
        roles = (role for role in context.inputs if setting_of(role) == "outside")
        add_outside(context, results, {r: self.input_names[r] for r in roles}, quotes, blend)

    def _target_and_curve(self, monthly: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Select the yields to forecast, and those to fit on."""
        monthly = quoted_from(monthly, self.start)
        curve = select_sample(monthly, self.maturities, self.start) if self.maturities else monthly
        wanted = sorted(self.forecast_maturities or curve.columns)
        target = monthly.loc[curve.index].reindex(columns=wanted)
        if target.isna().all(axis=None):
            require_maturities(curve, wanted)  # raises, and lists those that there are
        target = target.loc[target.first_valid_index() :]
        return target, curve.loc[target.index]

    def _timeline(self, target: Observations, inputs: Mapping[str, Source]) -> Timeline:
        if self.maturities:
            return Timeline(target, inputs, self.window)
        return RaggedTimeline(
            target,
            inputs,
            self.window,
            start_is_set=self.start is not None,
            target_is_set=self.forecast_maturities is not None,
        )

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

    def check_models(self) -> None:
        super().check_models()
        pools = self._pools()
        if self.members and not pools:
            raise ValueError('members is set, but models lists no combination, such as "fc-ew"')
        for combination, members in pools.items():
            if members == [BENCHMARK]:
                raise ValueError(
                    f"{combination.name} combines rw with the study's {POOLS[combination.pool]}, "
                    "and there are none. Add some to models or members"
                )


def _fitted_maturities(timeline: Timeline, position: int) -> Sequence[float]:
    if isinstance(timeline, RaggedTimeline):
        return timeline.panel_at(position).maturities
    first = timeline.dates[0]
    return list(timeline.inputs["curve"].known(first, first).columns)


def _is_optional(sample: Sample, forecasts: pd.DataFrame) -> Floats:
    """1 for each forecast of a maturity that is too ragged for most models to be given it."""
    timeline = sample.timeline
    if not isinstance(timeline, RaggedTimeline) or timeline.target_is_set:
        return np.zeros(len(forecasts))
    positions, of_row = np.unique(
        sample.calendar.get_indexer(forecasts["origin"]), return_inverse=True
    )
    panels = (timeline.panel_at(position) for position in positions.tolist())
    is_fitted = np.array([np.isin(sample.maturities, panel.maturities) for panel in panels])
    return 1.0 - is_fitted[of_row, sample.maturities.searchsorted(forecasts["maturity_months"])]


STUDY = YieldForecast
