"""Backtests of daily variance forecasts (De Pooter 2007, chapter 3)."""

from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from models.backtest.timeline import Observations, Source, Timeline
from models.evaluation.multiple import Bootstrap
from models.names import unknown_name
from models.statistics.moving_averages import leading_mean
from models.volatility.catalog import MODELS
from tasks.calendars import days_searched, next_trading_days
from tasks.errors import UpdateError
from tasks.fields import Count, DaysAhead, PeriodStart, Several
from tasks.studies.backtest.comparison import Comparison
from tasks.studies.backtest.sample import Sample, require_room
from tasks.studies.backtest.study import ForecastStudy
from tasks.studies.framework.context import Context
from tasks.studies.framework.results import Results
from tasks.studies.inputs.daily import chosen_symbols, daily_fields
from tasks.studies.inputs.schedules import Schedules, default_events, recognised_calendar
from tasks.studies.kinds.volatility_forecast import diagnostics, risk
from tasks.studies.kinds.volatility_forecast.accuracy import score_accuracy, test_accuracy
from warehouse.tables.inputs import EVENTS
from warehouse.tables.results import SERIES

# The inputs that a model may need, and the daily field that each is.
FIELDS = {"returns": "return", "quarticity": "quarticity", "semivariance_down": "semivariance_down"}
_KEY = ["model", "origin", "horizon"]


class VolatilityForecast(ForecastStudy):
    realized: str = Field(description="A realized study, or a daily dataset")
    measure: str = Field("rv", description="The variance to forecast: a measure, or a field")
    minutes: Count = Field(5, description="The sampling interval to take from a realized study")
    events: str | None = Field(None, description="A dataset of announcement days")
    announcements: Several[str] | None = Field(
        None, description="The events that get dummies. Default: jobs, ppi, cpi and fomc"
    )
    symbols: Several[str] | None = Field(None, description="The symbols to forecast. Default: all")
    horizons: Several[DaysAhead] = Field((1, 5, 20), description="Trading days to average over")
    first_origin: PeriodStart | None = Field(
        None,
        description="The first day to forecast from; a month means its first. "
        "Default: once there is enough to fit on",
    )
    min_coverage: float = Field(
        0.5, ge=0, le=1, description="Days with less of their session covered are left out"
    )
    var_level: float = Field(
        0.99, gt=0.5, lt=1, description="The confidence of value at risk and expected shortfall"
    )

    input_kinds: ClassVar = {"realized": ("realized", "daily"), "events": ("events",)}
    known_models = MODELS
    default_models = ("rw", "har", "riskmetrics", "gjr-garch", "blend")
    default_history = (250, 100)
    period_name = "days"
    block_length = 20

    def lacks(self, role: str) -> str:
        if role == "returns":
            return f'Give "{self.realized}" a close or a return field.'
        if role in FIELDS:
            return f'Give "{self.realized}" a {role} field, or compute it from bars.'
        return super().lacks(role)

    def variables(self, context: Context) -> list[str]:
        return chosen_symbols(context, "realized", self.symbols)

    def sample(self, context: Context, variable: str) -> Sample:
        fields, notes = self._usable_days(context, variable)
        days, ahead = pd.DatetimeIndex(fields.index), max(self.horizons)
        calendar = context.inputs["realized"].settings.get("calendar") or recognised_calendar(days)
        require_room(days[-1], ahead, days_searched(calendar, ahead + 1))
        schedules = Schedules(days, calendar, ahead)
        inputs: dict[str, Source] = {
            role: Observations(fields[[name]]) for role, name in FIELDS.items() if name in fields
        }
        inputs["calendar"] = schedules.calendar()
        if half_days := schedules.half_days():
            inputs["half_days"] = half_days
        if self.events:
            rows = context.read("events", EVENTS)
            inputs["events"] = schedules.events(rows, self._announcements(rows))
        values = fields[self.measure].to_numpy()
        return Sample(
            variable,
            Timeline(Observations(fields[[self.measure]]), inputs, self.window),
            maturities=np.array([np.nan]),
            actuals={h: leading_mean(values, h)[:, None] for h in self.horizons},
            calendar=days.append(next_trading_days(calendar, days[-1], ahead)),
            notes=(*notes, f"coming days by {calendar or 'weekdays alone, with no calendar set'}"),
        )

    def extend(
        self, context: Context, sample: Sample, forecasts: pd.DataFrame, results: Results
    ) -> pd.DataFrame:
        """Add what the evaluation needs beside each forecast: its volatility, and the risk."""
        for name in forecasts["model"].unique():
            diagnostics.add_residual_tests(results, sample, self.find_model(name))
        forecasts = forecasts.assign(volatility=_volatilities(forecasts, results, sample.variable))
        source = sample.timeline.inputs.get("returns")
        if not isinstance(source, Observations):
            return forecasts
        returns = source.frame["return"]
        diagnostics.add_news_impact(results, sample, returns)
        if 1 not in self.horizons:
            return forecasts
        one_day = risk.with_risk(sample, forecasts, returns)
        risk.add_risk_series(results, one_day, 1 - self.var_level)
        return pd.concat([one_day, forecasts[forecasts["horizon"] > 1]], ignore_index=True)

    def score(self, comparisons: list[Comparison], results: Results) -> None:
        for comparison in comparisons:
            at_horizon = results.about(**comparison.labels)
            score_accuracy(at_horizon, comparison)
            risk.score_risk(at_horizon, comparison, 1 - self.var_level)

    def test(self, comparisons: list[Comparison], results: Results, bootstrap: Bootstrap) -> None:
        for comparison in comparisons:
            at_horizon = results.about(**comparison.labels)
            test_accuracy(at_horizon, comparison, bootstrap)
            risk.test_risk(at_horizon, comparison, 1 - self.var_level)

    def _usable_days(self, context: Context, symbol: str) -> tuple[pd.DataFrame, list[str]]:
        fields = daily_fields(context, "realized", symbol, self.minutes)
        if self.measure not in fields:
            raise UpdateError(unknown_name("measure", self.measure, fields.columns))
        fields = fields.loc[context.start :]
        # A variance of zero is a day with no data, not a calm one.
        usable = fields[self.measure] > 0
        if not usable.any():
            raise UpdateError(f"no day between start and end has a positive {self.measure}.")
        if "coverage" in fields:
            usable &= ~(fields["coverage"] < self.min_coverage)
            if not usable.any():
                raise UpdateError(f"no day's coverage reaches min_coverage = {self.min_coverage}.")
        left_out = int((~usable & fields[self.measure].notna()).sum())
        note = f"{left_out:,} days of {symbol} left out, for no variance or too few bars"
        return fields[usable].dropna(axis=1, how="all"), [note] if left_out else []

    def _announcements(self, rows: pd.DataFrame) -> list[str]:
        found = sorted(rows["event"].unique())
        for name in self.announcements or ():
            if name not in found:
                raise UpdateError(unknown_name("announcement", name, found))
        names = list(self.announcements or default_events(rows))
        if not names:
            raise UpdateError(f'"{self.events}" has no scheduled event.')
        return names


def _volatilities(forecasts: pd.DataFrame, results: Results, variable: str) -> np.ndarray:
    """Each model's own forecast of the standard deviation, or else the root of its variance."""
    roots = np.sqrt(forecasts["mean"].to_numpy())
    series = results.rows(SERIES)
    given = series[(series["variable"] == variable) & (series["name"] == "volatility")]
    if given.empty:
        return roots
    given = given.rename(columns={"date": "origin"}).astype({"horizon": int})[[*_KEY, "value"]]
    values = forecasts[_KEY].merge(given, how="left", on=_KEY)["value"].to_numpy()
    return np.where(np.isnan(values), roots, values)


STUDY = VolatilityForecast
