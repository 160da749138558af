"""Backtests of daily variance forecasts (De Pooter 2007, chapter 3)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.backtest.timeline import Observations, Source, Timeline
from termvol.models.contract import Model
from termvol.models.evaluation.resampling import Resampling
from termvol.models.names import listed
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.statistics.moving_averages import leading_mean
from termvol.models.statistics.orders import Criterion
from termvol.models.volatility.catalog import MODELS
from termvol.tasks.calendars import days_searched, next_trading_days
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, DaysAhead, PeriodStart, Several
from termvol.tasks.studies.backtest.comparison import DOUBTED, Comparison
from termvol.tasks.studies.backtest.sample import Sample, require_room
from termvol.tasks.studies.backtest.study import ForecastStudy
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_rows
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Plan
from termvol.tasks.studies.inputs.daily import (
    RANGE_VARIANCE,
    chosen_symbols,
    daily_series,
    each_symbol,
    split_by_symbols,
    symbols,
)
from termvol.tasks.studies.inputs.implied import implied_source
from termvol.tasks.studies.inputs.returns import add_findings, with_adjustment_messages
from termvol.tasks.studies.inputs.schedules import SampleSchedules, Schedules
from termvol.tasks.studies.kinds.volatility_forecast import diagnostics, risk
from termvol.tasks.studies.kinds.volatility_forecast.accuracy import score_accuracy, test_accuracy
from termvol.tasks.studies.kinds.volatility_forecast.common import Common, PanelContext
from termvol.tasks.studies.kinds.volatility_forecast.fallbacks import fallback_warnings
from termvol.tasks.studies.kinds.volatility_forecast.ranges import variance_ranges
from termvol.tasks.studies.kinds.volatility_forecast.sample import (
    DEFAULT_MEASURES,
    LIKE_A_VARIANCE,
    VarianceSample,
    chosen_measure,
    early_ends,
)
from termvol.warehouse.tables.results import FORECASTS, SERIES

# The inputs that a model may need, and the daily field that each is.
FIELDS = {"returns": "return", "quarticity": "quarticity", "semivariance_down": "semivariance_down"}
NEEDS = (*FIELDS, "implied", "events", "calendar", "half_days")  # all that a model may ask for
_KEY = ["model", "origin", "horizon"]


class VolatilityForecast(ForecastStudy):
    realized: str = Field(description="A realized study, or a daily dataset")
    measure: str | None = Field(
        None,
        description="The variance to forecast: a measure, or a field. Default: rv; without it "
        "range_variance, from open, high, low and close; or else squared_return",
    )
    minutes: Count = Field(5, description="The sampling interval to take from a realized study")
    events: str | None = Field(None, description="A dataset of announcement days")
    announcements: Several[str] | None = Field(
        None,
        description="The events that get dummies. Default: jobs, ppi, cpi and fomc, and those "
        "that belong to symbols",
    )
    implied: str | None = Field(
        None,
        description="A daily dataset of implied volatility, such as VIX, with one series for all "
        "symbols or one for each. It is in percent a year, unless its units say decimal",
    )
    symbols: Several[str] | None = Field(None, description="The symbols to forecast. Default: all")
    horizons: Several[DaysAhead] = Field(
        (1, 5, 20), description="How many coming trading days each forecast is the mean of"
    )
    first_origin: PeriodStart | None = Field(
        None,
        description="The first day to forecast from; a month means its first. "
        "Default: once there is enough to fit on",
    )
    min_coverage: float = Field(
        0.5,
        ge=0,
        le=1,
        description="A day is left out if its bars cover less than this share of its session",
    )
    order_by: Criterion | None = Field(
        None,
        description="The criterion that chooses 1 to 5 lags for the ARFI models, at each refit. "
        "Default: the chapter's 2",
    )
    var_level: float = Field(
        0.99, gt=0.5, lt=1, description="The confidence of value at risk and expected shortfall"
    )
    var_method: risk.Method = Field(
        "historical",
        description="The distribution behind value at risk. historical takes that of the "
        "model's last 500 standardised returns, and normal is the chapter's",
    )

    input_kinds: ClassVar = {
        "realized": ("realized", "daily"),
        "events": ("events",),
        "implied": ("daily",),
    }
    optional_roles = ("events", "implied")
    known_models = MODELS
    default_models = ("rw", "har", "riskmetrics", "gjr-garch", "blend")
    target_role = "realized"
    period_name = "days"
    periods_per_year = 252
    forecasts_are_positive = True
    block_length = 20

    def advice_for_missing(self, role: str) -> str:
        if role == "returns":
            return f'Give "{self.realized}" a close or a return field.'
        if role in FIELDS:
            return f'Give "{self.realized}" a {role} field, or compute it from bars.'
        if role in NEEDS:
            return super().advice_for_missing(role)
        return (
            f"A variance model can have {', '.join(NEEDS)}. For VIX or other implied volatility, "
            'write needs = ("implied",), and set implied = "<dataset>".'
        )

    def check_models(self) -> None:
        super().check_models()
        for name in self.fitted_names():
            for role in self.find_model(name).needs:
                if role not in NEEDS:
                    raise ValueError(f"{name} needs {role}. {self.advice_for_missing(role)}")

    def find_model(self, name: str) -> Model:
        return super().find_model(name).configured(order_by=self.order_by)

    def variables(self, context: Context) -> list[str]:
        return chosen_symbols(context, "realized", self.symbols)

    def plan(self, context: Context) -> Plan:
        context = self._with_common(context)
        plan, common = super().plan(context), context.common
        return replace(plan, stored=plan.stored.with_messages(common.notes, common.warnings))

    def contexts_for(self, context: Context, batches: Sequence[Sequence[str]]) -> list[Context]:
        contexts = split_by_symbols(context, "realized", batches, self.minutes)
        if not self.implied or self._with_common(context).common.implied_for_all:
            return contexts
        of_implied = split_by_symbols(context, "implied", batches)
        return [
            replace(each, inputs={**each.inputs, "implied": other.inputs["implied"]})
            for each, other in zip(contexts, of_implied, strict=True)
        ]

    def sample(self, context: Context, variable: str) -> VarianceSample:
        series = daily_series(context, "realized", variable, self.minutes)
        measure = chosen_measure(series.fields, self.measure)
        all_days = series.fields.loc[context.start :]
        usable = self._is_usable(all_days, measure)
        left_out = all_days.index[~usable & all_days[measure].notna()]
        fields = all_days[usable].dropna(axis=1, how="all")
        days, ahead = pd.DatetimeIndex(fields.index), max(self.horizons)
        schedules = self._schedules(context, days)
        calendar = schedules.newest_calendar
        inputs: dict[str, Source] = {
            role: Observations(fields[[name]]) for role, name in FIELDS.items() if name in fields
        }
        inputs["calendar"] = schedules.of(Schedules.calendar)
        inputs["half_days"] = schedules.of(Schedules.half_days)
        common = self._with_common(context).common
        if common.events:
            inputs |= common.events.inputs(variable, days, schedules)
        if self.implied:
            inputs["implied"] = implied_source(context, common.implied_for_all or variable, days)
        values = fields[measure].to_numpy()
        is_from_prices = self.measure is None and measure != DEFAULT_MEASURES[0]
        others = (n for n in fields if LIKE_A_VARIANCE.search(n) and n not in DEFAULT_MEASURES)
        return VarianceSample(
            variable,
            Timeline(Observations(fields[[measure]]), inputs, self.window),
            maturities=np.array([np.nan]),
            actuals={h: leading_mean(values, h)[:, None] for h in self.horizons},
            calendar=days.append(next_trading_days(calendar, days[-1], ahead)),
            notes=(f"coming days by {calendar or 'weekdays alone, with no calendar set'}",),
            returns=all_days.get("return", pd.Series(np.nan, days)),
            exchange=calendar,
            findings=[
                *series.findings,
                *(PriceFinding(variable, day, Reason.NO_VARIANCE) for day in left_out),
            ],
            passed_over=list(others) if is_from_prices else [],
            measure_from_prices=measure if is_from_prices else None,
            early_ends=early_ends(variable, all_days, measure),
        )

    def extend(
        self, context: Context, sample: Sample, forecasts: pd.DataFrame, results: Results
    ) -> pd.DataFrame:
        """Add each forecast's volatility, backtest the risk, and check both."""
        assert isinstance(sample, VarianceSample)
        series = results.rows(SERIES)[["model", "horizon", "date", "name", "value"]]
        volatilities = _volatilities(forecasts, series)
        add_findings(results, sample.findings)
        if sample.measure_from_prices:
            lacking = "rv" if sample.measure_from_prices == RANGE_VARIANCE else "rv or range"
            results.note(f"measure {sample.measure_from_prices} where there is no {lacking}")
        for warning in sample.early_ends:
            results.warn(warning)
        if sample.passed_over:
            results.warn(
                "The variance is taken from prices, though the data has "
                f"{listed(sample.passed_over)}. Set measure to forecast one of those."
            )
        for name in forecasts["model"].unique():
            diagnostics.add_residual_tests(results, sample, self.find_model(name))
        diagnostics.add_descriptives(results, sample)
        source = sample.timeline.inputs.get("returns")
        if isinstance(source, Observations):
            diagnostics.add_news_impact(results, sample, source.frame["return"])
            tail = 1 - self.var_level
            supported = risk.supported(sample, forecasts, self.var_method, results)
            at_risk = risk.days_at_risk(sample, supported, tail, self.var_method)
            if len(at_risk):
                series = pd.concat([series, risk.add_risk_series(results, at_risk)])
                risk.backtest_risk(results, at_risk, tail, self.subperiods)
        tables = {FORECASTS: forecasts, SERIES: series}
        doubted = check_rows(results, variance_ranges(sample), tables).get("forecasts.mean")
        is_doubted = forecasts.index.isin(() if doubted is None else doubted.index)
        return forecasts.assign(volatility=volatilities, **{DOUBTED: is_doubted.astype(float)})

    def observed(
        self, context: Context, variables: Sequence[str]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        found = sorted({*variables} & {*symbols(context, "realized")})
        for symbol, of_symbol in each_symbol(context, "realized", found, self.minutes):
            with suppress(UpdateError):  # one symbol must not stop a panel
                yield symbol, self._usable_variances(of_symbol, symbol).to_frame(np.nan)

    def outcomes(self, observed: pd.Series, horizon: int) -> pd.Series:
        return pd.Series(leading_mean(observed.to_numpy(), horizon), observed.index)

    def score(self, comparison: Comparison, results: Results) -> None:
        score_accuracy(results, comparison)

    def test(self, comparison: Comparison, results: Results, resampling: Resampling) -> None:
        test_accuracy(results, comparison, resampling)

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        stored = super().finish(context, stored)
        warnings = fallback_warnings(context, stored)
        return with_adjustment_messages(context, stored.with_messages(warnings=warnings))

    def _is_usable(self, fields: pd.DataFrame, measure: str) -> pd.Series:
        # A variance of zero is a day with no data, not a calm one.
        usable = fields[measure] > 0
        if not usable.any():
            raise UpdateError(f"no day between start and end has a positive {measure}.")
        if "coverage" in fields:
            usable &= ~(fields["coverage"] < self.min_coverage)
            if not usable.any():
                raise UpdateError(f"no day's coverage reaches min_coverage = {self.min_coverage}.")
        return usable

    def _with_common(self, context: Context) -> PanelContext:
        if isinstance(context, PanelContext):
            return context
        common = Common()
        if self.events:
            studied = self.variables(context)
            common.add_events(context, studied, self.announcements, self.minutes, self._variances)
        if self.implied:
            common.add_implied(context, self.variables(context))
        return PanelContext(**vars(context), common=common)

    def _variances(self, context: Context, symbol: str) -> tuple[pd.Series, SampleSchedules]:
        variances = self._usable_variances(context, symbol)
        return variances, self._schedules(context, pd.DatetimeIndex(variances.index))

    def _usable_variances(self, context: Context, symbol: str) -> pd.Series:
        fields = daily_series(context, "realized", symbol, self.minutes).fields
        measure = chosen_measure(fields, self.measure)
        fields = fields.loc[context.start :]
        return fields.loc[self._is_usable(fields, measure), measure]

    def _schedules(self, context: Context, days: pd.DatetimeIndex) -> SampleSchedules:
        stated, ahead = context.inputs["realized"].settings.get("calendar"), max(self.horizons)
        schedules = SampleSchedules(days, stated, ahead)
        require_room(days[-1], ahead, days_searched(schedules.newest_calendar, ahead + 1))
        return schedules


def _volatilities(forecasts: pd.DataFrame, series: pd.DataFrame) -> np.ndarray:
    """Each model's own forecast of the standard deviation, or else the root of its variance."""
    roots = np.sqrt(forecasts["mean"].to_numpy())
    given = series[series["name"] == "volatility"]
    if given.empty:
        return roots
    given = given.rename(columns={"date": "origin"}).astype({"horizon": int})[[*_KEY, "value"]]
    values = forecasts[_KEY].merge(given, how="left", on=_KEY)["value"].to_numpy()
    return np.where(np.isnan(values), roots, values)


STUDY = VolatilityForecast
