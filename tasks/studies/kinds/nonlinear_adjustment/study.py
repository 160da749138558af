"""Nonlinear adjustment of three yields to their spreads (Lucchetti and Palomba 2008)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from termvol.models.backtest.refits import Refit, calendar_refits
from termvol.models.names import require_known
from termvol.models.nonlinear_adjustment.catalog import MODELS
from termvol.models.nonlinear_adjustment.regressors import DUMMY, RATES
from termvol.models.nonlinear_adjustment.three_rates import HeldFit, ThreeRates
from termvol.models.statistics.orders import Criterion, best_order
from termvol.models.statistics.unit_roots import LEAST_PERIODS
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Inference, PeriodEnd, Positive, Several
from termvol.tasks.studies.backtest.comparison import BENCHMARK
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import (
    OF_YIELDS,
    Basis,
    list_maturities,
    month_ends,
    quoted_from,
    read_yields,
    select_sample,
    week_ends,
)
from termvol.tasks.studies.kinds.nonlinear_adjustment import estimation, forecasts, integration

PAPER_MATURITIES = (3, 24, 120)
# The weeks of Black Monday, and of and after the attack on the World Trade Center.
PAPER_DUMMIES = (date(1987, 10, 23), date(2001, 9, 14), date(2001, 9, 21))
REFERENCE = "Lucchetti and Palomba (2008)"
JOHANSEN_ORDER = 2
HALF_A_YEAR = {"weekly": 26, "monthly": 6}
# Of the data, where first_origin is not set. A refit of every model takes seconds.
FIRST_REFITS_MONTHS, REFIT_EVERY_MONTHS = (12, 36, 60), 60
_PERIOD_ENDS = {"weekly": week_ends, "monthly": month_ends}
_OFFSETS = {"weekly": pd.offsets.Week(weekday=4), "monthly": pd.offsets.MonthEnd()}


class NonlinearAdjustment(Study):
    yields: str = Field(description="The yields dataset, or a bond_curve study")
    maturities: Several[Positive] | None = Field(
        None, description="Three maturities, in months. Default: the nearest to 3, 24 and 120"
    )
    basis: Basis = "as_quoted"
    frequency: Literal["weekly", "monthly"] | None = Field(
        None,
        description="Whether to observe the yields weekly or monthly. Default: weekly, unless "
        "the data is monthly",
    )
    first_origin: PeriodEnd | None = Field(
        None,
        description="Where estimation ends and one-step forecasts begin. Default: tests and "
        "estimates use the whole sample, and forecasts come from refits along the way",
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
        description="How many past changes the nonlinear models use, and how many past levels "
        "the linear ones",
    )
    order_by: Criterion | None = Field(
        None,
        description="The criterion by which the order of a VAR in levels is chosen, up to lags. "
        "It then replaces lags, and the default of johansen_lags",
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
    inference: Inference = "cosine"
    adf_lags: int | None = Field(
        None,
        ge=0,
        strict=True,
        description="The lags that ADF tests down from, taken from before start where the data "
        "has them. Default: Schwert's rule, within the sample",
    )

    input_kinds: ClassVar = {"yields": OF_YIELDS}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.maturities and len(self.maturities) != len(RATES):
            raise ValueError("maturities takes three: a short, a medium and a long one.")
        require_known("model", self.models, MODELS)
        if (self.johansen_lags or JOHANSEN_ORDER) > self.lags + 1:
            raise ValueError("johansen_lags can be at most one more than lags.")
        if self.start and self.first_origin and self.first_origin < self.start:
            raise ValueError(f"first_origin ({self.first_origin}) is before start ({self.start}).")
        return self

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        return [ModelEntry(name, model.description, REFERENCE) for name, model in MODELS.items()]

    def plan(self, context: Context) -> Plan:
        yields = read_yields(context, self.basis)
        origin = pd.Timestamp(self.first_origin) if self.first_origin else None
        data = self._three_rates(context, yields, origin)
        frequency = data.frequency
        sample = data.sample
        if len(sample) < LEAST_PERIODS:
            raise UpdateError(
                f"it needs {LEAST_PERIODS} {frequency} periods in which all three yields and their "
                f"lags are known, and up to {data.origin:%Y-%m-%d} there are {len(sample)}."
            )
        dummies = ", ".join(term.removeprefix(DUMMY) for term in sample.dummies)
        notes = [
            f"maturities {list_maturities(list(data.maturities.values()))} months",
            f"{len(sample):,} {frequency} periods, {sample.terms.index[0]:%Y-%m-%d} to "
            f"{data.origin:%Y-%m-%d}",
            f"dummies at {dummies}" if dummies else "no dummy in the sample",
        ]
        kpss_lags = HALF_A_YEAR[frequency] if self.kpss_lags is None else self.kpss_lags
        order = self.johansen_lags or (data.lags if self.order_by else JOHANSEN_ORDER)
        if self.order_by:
            notes.append(f"{data.lags} lags by {self.order_by}")
        levels = _PERIOD_ENDS[frequency](yields, context.end)[list(data.maturities.values())]
        earlier = levels[levels.index < data.start].set_axis(list(RATES), axis=1)
        lags = integration.Lags(kpss_lags, order, self.adf_lags)
        tests = partial(cached, context, integration.add_tests, data.until_origin(), earlier, lags)

        if self.first_origin:
            held = [HeldFit(data, Refit(data.origin, data.rates.index[-1]))]
        elif held := list(self._refits(context, yields, data.origin)):
            notes.append(
                f"forecasts from {held[0].refit.date:%Y-%m-%d}, with parameters last fitted up "
                f"to {held[-1].data.origin:%Y-%m-%d}"
            )
        work = partial(self._fit_and_forecast, context, data, held)
        jobs = [
            Job("unit roots and cointegration", tests),
            Job("fits and forecasts", work, seconds=6 + 3 * len(held)),
        ]
        at_month_ends = data.maturities.values() if frequency == "monthly" else ()
        warnings = (
            *yield_warnings(context, self.basis, at_month_ends),
            *self._warnings(data, held),
        )
        return Plan(jobs, StoredResults(notes=tuple(notes), warnings=warnings))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        yields = read_yields(context, self.basis)
        origin = pd.Timestamp(self.first_origin) if self.first_origin else None
        frequency = self._three_rates(context, yields, origin).frequency
        return check_stored(
            context, stored, yield_ranges(_PERIOD_ENDS[frequency](yields, context.end))
        )

    def _warnings(self, data: ThreeRates, held: Sequence[HeldFit]) -> Iterator[str]:
        sample = data.sample
        left_out = len(data.terms.loc[sample.terms.index[0] : data.origin]) - len(sample)
        if left_out > 0:
            yield f"{left_out:,} periods are left out for gaps in the yields."
        if self.first_origin and pd.Timestamp(self.first_origin) >= data.rates.index[-1]:
            yield f"the yields end before first_origin, at {data.origin:%Y-%m-%d}."
        if not held:
            yield "there is no forecast, since no refit is due yet. Set first_origin to have some."
            return
        unseen = np.concatenate([fit.has_unseen_spreads() for fit in held])
        if unseen.sum() > len(unseen) / 10:
            yield (
                f"{unseen.sum():,} of {len(unseen):,} forecasts start from spreads unlike any in "
                "the estimation sample, where a cubic cannot be trusted."
            )

    def _refits(
        self, context: Context, yields: pd.DataFrame, last: pd.Timestamp
    ) -> Iterator[HeldFit]:
        """Those that the data of their time allowed, each with the defaults of that time."""
        first = quoted_from(yields, self.start).index[0]
        for refit in calendar_refits(first, last, FIRST_REFITS_MONTHS, REFIT_EVERY_MONTHS):
            try:
                data = self._three_rates(context, yields, refit.date)
            except UpdateError:
                continue
            if len(data.sample) >= LEAST_PERIODS:
                yield HeldFit(data, refit)

    def _three_rates(
        self, context: Context, yields: pd.DataFrame, origin: pd.Timestamp | None
    ) -> ThreeRates:
        """The chosen yields at the end of each period. No default looks beyond `origin`."""
        is_monthly = yields.loc[:origin].index.to_series().diff().median() > pd.Timedelta(days=10)
        frequency = self.frequency or ("monthly" if is_monthly else "weekly")
        if is_monthly and frequency == "weekly":
            raise UpdateError('the yields are not weekly or daily. Set frequency = "monthly".')
        periods = _PERIOD_ENDS[frequency](yields, context.end)
        offset = _OFFSETS[frequency]

        known = periods.loc[:origin]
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
        data = ThreeRates(
            rates, months, start, known.index[-1], self.lags, tuple(dummies), frequency
        )
        return self._with_chosen_order(data)

    def _with_chosen_order(self, data: ThreeRates) -> ThreeRates:
        if self.order_by is None:
            return data
        levels = data.until_origin().rates.iloc[1:]  # the lags of levels reach one period less far
        dummies = data.terms[data.sample.dummies].reindex(levels.index, fill_value=0)
        orders = range(max(1, (self.johansen_lags or 1) - 1), self.lags + 1)
        try:
            order = best_order(levels.to_numpy(), orders, self.order_by, dummies.to_numpy(float))
        except ValueError as error:
            raise UpdateError(f"order_by: {error}. Lower lags.") from None
        return replace(data, lags=order)

    def _fit_and_forecast(
        self, context: Context, data: ThreeRates, held: Sequence[HeldFit]
    ) -> StoredResults:
        """A fit is kept for as long as its sample stands, so a new week costs only the filter."""
        results = Results().about(variable="yield")
        pieces = []
        for model in dict.fromkeys([BENCHMARK, *self.models]):
            estimator, rows = MODELS[model].fit, results.about(model=model)
            fit = cached(context, estimation.estimate, model, estimator, data.until_origin())
            if system := estimation.system_from(context.read_arrays(fit)):
                forecasts.add_covariances(rows, data, system)
            pieces.append(fit)
            for each in held:
                if not self.first_origin:
                    fit = cached(
                        context, estimation.refit, model, estimator, each.data.until_origin()
                    )
                    pieces.append(fit)
                if system := estimation.system_from(context.read_arrays(fit)):
                    forecasts.add_forecasts(rows, each, system)
        if held:
            forecasts.warn_of_missing(results, held[-1])
            forecasts.add_scores(results, held, as_the_paper=self.inference == "paper")
        return StoredResults.merged([*pieces, context.store(results)])


def _nearest(available: pd.Index) -> list[float]:
    """Three different maturities, each the nearest in ratio to one of the paper's."""
    left = [maturity for maturity in available if maturity > 0]
    if len(left) < len(RATES):
        raise UpdateError(f"it needs three maturities, and the sample has {list_maturities(left)}.")
    chosen = []
    for wanted in PAPER_MATURITIES:
        chosen.append(min(left, key=lambda maturity: abs(np.log(maturity / wanted))))
        left.remove(chosen[-1])
    return sorted(chosen)


STUDY = NonlinearAdjustment
