"""Nonlinear adjustment of three yields to their spreads (Lucchetti and Palomba 2008)."""

from datetime import date
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from models.names import unknown_name
from models.nonlinear_adjustment.catalog import MODELS
from models.nonlinear_adjustment.terms import LINEAR, RATES
from models.statistics.unit_roots import LEAST_PERIODS
from tasks.errors import UpdateError
from tasks.fields import PeriodEnd, Positive, Several
from tasks.runs.code_hash import code_hash
from tasks.studies.backtest.contest import BENCHMARK, Results
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan, Study, fit_warnings
from tasks.studies.inputs.yields import (
    Basis,
    list_maturities,
    month_ends,
    read_yields,
    select_sample,
    week_ends,
)
from tasks.studies.kinds.nonlinear_adjustment.estimation import (
    Estimated,
    Panel,
    estimate,
    integration_tests,
    stored,
)
from tasks.studies.kinds.nonlinear_adjustment.forecasts import forecast, score
from warehouse.manifest import content_key
from warehouse.tables.results import FITS, FORECASTS

PAPER_MATURITIES = (3, 24, 120)
# The weeks of Black Monday, and of and after the attack on the World Trade Center.
PAPER_DUMMIES = (date(1987, 10, 23), date(2001, 9, 14), date(2001, 9, 21))
HALF_A_YEAR = {"weekly": 26, "monthly": 6}
_OFFSETS = {"weekly": pd.offsets.Week(weekday=4), "monthly": pd.offsets.MonthEnd()}


class NonlinearAdjustment(Study):
    yields: str = Field(description="The yields dataset")
    maturities: Several[Positive] | None = Field(
        None, description="Three maturities, in months. Default: the nearest to 3, 24 and 120"
    )
    basis: Basis = "as_quoted"
    frequency: Literal["weekly", "monthly"] | None = Field(
        None, description="Of the observations. Default: weekly, unless the data is monthly"
    )
    first_origin: PeriodEnd | None = Field(
        None,
        description="Where estimation ends and one-step forecasts begin. Default: the last period",
    )
    models: Several[str] = Field(
        tuple(name for name in MODELS if name != "nech-restricted"),
        description="The models to fit; rw is always among them",
    )
    lags: int = Field(
        6,
        ge=1,
        le=26,
        strict=True,
        description="Of changes in the nonlinear models; of levels in the linear",
    )
    johansen_lags: int | None = Field(
        None, ge=1, strict=True, description="The order of the VAR in Johansen's tests. Default: 2"
    )
    kpss_lags: int | None = Field(
        None, ge=0, strict=True, description="The window of the KPSS test. Default: half a year"
    )
    dummies: tuple[PeriodEnd, ...] = Field(
        PAPER_DUMMIES,
        description="Days whose periods each get a dummy, if they lie in the estimation sample",
    )

    input_kinds: ClassVar = {"yields": ("yields",)}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.maturities and len(self.maturities) != len(RATES):
            raise ValueError("maturities takes three: a short, a medium and a long one.")
        if unknown := [name for name in self.models if name not in MODELS]:
            raise ValueError(unknown_name("model", unknown[0], MODELS))
        if (self.johansen_lags or 2) > self.lags + 1:
            raise ValueError("johansen_lags can be at most one more than lags.")
        if self.start and self.first_origin and self.first_origin < self.start:
            raise ValueError(f"first_origin ({self.first_origin}) is before start ({self.start}).")
        return self

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        return [
            (name, entry.description, "Lucchetti and Palomba (2008)")
            for name, entry in MODELS.items()
        ]

    def plan(self, context: Context) -> Plan:
        panel, frequency = self._panel(context)
        sample = panel.sample
        if len(sample) < LEAST_PERIODS:
            raise UpdateError(
                f"it needs {LEAST_PERIODS} {frequency} periods in which all three yields and their "
                f"lags are known, and up to {panel.origin:%Y-%m-%d} there are {len(sample)}."
            )
        dummies = ", ".join(term.partition(":")[2] for term in sample.dummies)
        notes = (
            f"maturities {list_maturities(list(panel.maturities.values()))} months",
            f"{len(sample):,} {frequency} periods, {sample.terms.index[0]:%Y-%m-%d} to "
            f"{panel.origin:%Y-%m-%d}",
            f"dummies at {dummies}" if dummies else "no dummy in the sample",
        )
        left_out = len(panel.terms.loc[sample.terms.index[0] : panel.origin]) - len(sample)
        warnings = [f"{left_out:,} periods are left out for gaps in the yields."] * (left_out > 0)
        if self.first_origin and pd.Timestamp(self.first_origin) >= panel.rates.index[-1]:
            warnings.append(f"the yields end before first_origin, at {panel.origin:%Y-%m-%d}.")
        ahead = panel.terms.loc[panel.terms.index > panel.origin, LINEAR].dropna().to_numpy()
        if (unseen := (~panel.has_seen(ahead)).sum()) > len(ahead) / 10:
            warnings.append(
                f"{unseen:,} of {len(ahead):,} forecasts start from spreads unlike any in the "
                "estimation sample, where a cubic cannot be trusted."
            )
        kpss_lags = HALF_A_YEAR[frequency] if self.kpss_lags is None else self.kpss_lags
        jobs = [
            Job("unit roots and cointegration", partial(self._test, context, panel, kpss_lags)),
            Job("fits and forecasts", partial(self._fit_and_forecast, context, panel), seconds=6),
        ]
        return Plan(jobs, Output(notes=notes, warnings=tuple(warnings)))

    def finish(self, context: Context, output: Output) -> Output:
        fits = context.read_stored(FITS, output)
        warnings = [*output.warnings, *fit_warnings(fits)]
        if context.read_stored(FORECASTS, output).empty:
            warnings.append("there is no forecast: the last periods lack one of the yields.")
        return output.model_copy(update={"warnings": tuple(warnings)})

    def _panel(self, context: Context) -> tuple[Panel, str]:
        yields = read_yields(context, self.basis)
        is_monthly = yields.index.to_series().diff().median() > pd.Timedelta(days=10)
        frequency = self.frequency or ("monthly" if is_monthly else "weekly")
        if is_monthly and frequency == "weekly":
            raise UpdateError('the yields are not weekly or daily. Set frequency = "monthly".')
        periods = (week_ends if frequency == "weekly" else month_ends)(yields, context.end)
        offset = _OFFSETS[frequency]

        # The defaults must not depend on what comes after the estimation sample.
        known = periods.loc[: pd.Timestamp(self.first_origin)] if self.first_origin else periods
        maturities = self.maturities or _nearest(select_sample(known, None, self.start).columns)
        chosen = select_sample(known, maturities, self.start).dropna()
        if chosen.empty:
            raise UpdateError("the three yields are never quoted together in the sample.")
        start = chosen.index[0]
        dates = pd.date_range(
            start - (self.lags + 1) * offset, periods.index[-1] + offset, freq=offset
        )
        rates = periods[chosen.columns].reindex(dates).set_axis(list(RATES), axis=1)
        dummies = sorted({offset.rollforward(pd.Timestamp(day)) for day in self.dummies})
        months = dict(zip(RATES, map(float, chosen.columns), strict=True))
        return Panel(rates, months, start, known.index[-1], self.lags, tuple(dummies)), frequency

    def _test(self, context: Context, panel: Panel, kpss_lags: int) -> Output:
        lags = (kpss_lags, self.johansen_lags or 2)
        key = content_key(context.name, panel.identity, lags, code_hash(__name__))
        return context.once(key, partial(integration_tests, context, panel, *lags))

    def _fit_and_forecast(self, context: Context, panel: Panel) -> Output:
        """A fit is kept for as long as its sample stands, so a new week costs only the filter."""
        results, outputs = Results(), []
        for model in dict.fromkeys([BENCHMARK, *self.models]):
            key = "jobs/" + content_key(context.name, panel.identity, model, code_hash(__name__))
            if fit := context.run.recall(key, Estimated):
                fit = fit.model_copy(update={"fits_computed": 0, "fits_reused": 1})
            else:
                fit = context.run.remember(key, estimate(context, panel, model))
            outputs.append(fit)
            if fit.terms:
                forecast(results, panel, model, fit.system)
        score(results)
        warnings = Output(warnings=tuple(results.warnings))
        return Output.merged([*outputs, stored(context, results), warnings])


def _nearest(available: pd.Index) -> list[float]:
    left = [maturity for maturity in available if maturity > 0]
    if len(left) < len(RATES):
        raise UpdateError(f"it needs three maturities, and the sample has {list_maturities(left)}.")
    chosen = []
    for wanted in PAPER_MATURITIES:
        chosen.append(min(left, key=lambda maturity: abs(np.log(maturity / wanted))))
        left.remove(chosen[-1])
    return sorted(chosen)


STUDY = NonlinearAdjustment
