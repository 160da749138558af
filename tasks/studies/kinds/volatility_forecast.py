"""Backtests of daily variance forecasts (De Pooter 2007, chapter 3)."""

from typing import ClassVar

import numpy as np
import pandas as pd

from models.backtest.timeline import Observations, Timeline
from models.evaluation.losses import qlike, squared_error
from models.names import unknown_name
from models.volatility.catalog import MODELS
from models.volatility.har import leading_mean
from tasks.calendars import next_trading_days
from tasks.errors import UpdateError
from tasks.fields import Count, PeriodStart, Several
from tasks.studies.base import Context
from tasks.studies.forecasting.contest import Results, contests
from tasks.studies.forecasting.sample import Sample
from tasks.studies.forecasting.study import ForecastStudy
from warehouse.tables.inputs import DAILY
from warehouse.tables.results import REALIZED


class VolatilityForecast(ForecastStudy):
    realized: str
    measure: str = "rv"
    minutes: Count = 5
    horizons: Several[Count] = (1, 5, 20)
    first_origin: PeriodStart | None = None  # a month means its first trading day

    input_kinds: ClassVar = {"realized": ("realized", "daily")}
    known_models = MODELS
    default_models = ("rw", "har", "riskmetrics", "gjr-garch")
    default_history = (1000, 500, 250, 100)
    period_name = "days"

    def lacks(self, role: str) -> str:
        return f'Give "{self.realized}" a close or a return field.'

    def variables(self, context: Context) -> list[str]:
        table = DAILY if context.inputs["realized"].kind == "daily" else REALIZED
        return sorted(context.read("realized", table, ["symbol"])["symbol"].unique())

    def sample(self, context: Context, variable: str) -> Sample:
        fields = self._fields(context, variable)
        if self.measure not in fields:
            raise UpdateError(unknown_name("measure", self.measure, fields.columns))
        # A variance of zero is a day with no data, not a calm one.
        measure = fields.loc[fields[self.measure] > 0, [self.measure]]
        measure = measure.loc[pd.Timestamp(self.start) :] if self.start else measure
        if measure.empty:
            raise UpdateError(f"no day between start and end has a positive {self.measure}.")

        inputs = {}
        if "return" not in fields and "close" in fields:
            fields["return"] = 100 * np.log(fields["close"].dropna()).diff()
        if "return" in fields:
            inputs["returns"] = Observations(fields.loc[measure.index, ["return"]])
        calendar = context.inputs["realized"].settings.get("calendar")
        ahead = next_trading_days(calendar, measure.index[-1], max(self.horizons))
        values = measure.to_numpy()[:, 0]
        return Sample(
            variable,
            Timeline(Observations(measure), inputs, self.window),
            maturities=np.array([np.nan]),
            actuals={h: leading_mean(values, h)[:, None] for h in self.horizons},
            calendar=measure.index.append(ahead),
        )

    def evaluate(self, sample: Sample, forecasts: pd.DataFrame, results: Results) -> None:
        for contest in contests(forecasts):
            for metric, loss, test in (
                ("qlike", qlike, "diebold_mariano"),
                ("mse", squared_error, "diebold_mariano_mse"),
            ):
                losses = pd.DataFrame(loss(contest.mean, contest.actual))
                results.score_with_ratio(contest.labels, metric, losses.mean(), len(losses))
                results.test_against_benchmark(contest.labels, test, losses, contest.horizon)

    def _fields(self, context: Context, symbol: str) -> pd.DataFrame:
        """Days by fields, from a daily dataset or a realized study alike."""
        source = context.inputs["realized"]
        if source.kind == "daily":
            rows = context.read("realized", DAILY, filters=[("symbol", "==", symbol)])
            return rows.pivot(index="date", columns="field", values="value")
        if self.minutes not in source.settings["minutes"]:
            raise UpdateError(f'minutes = {self.minutes} is not among those of "{self.realized}".')
        filters = [("symbol", "==", symbol), ("minutes", "==", self.minutes)]
        rows = context.read("realized", REALIZED, filters=filters)
        return rows.pivot(index="date", columns="measure", values="value")


STUDY = VolatilityForecast
