"""Portfolios from realized covariance, by sampling interval (De Pooter 2007, chapter 4)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from models.names import unknown_name
from models.portfolio.performance import TRADING_DAYS
from models.portfolio.simulation import EQUAL_WEIGHT, Simulation
from models.portfolio.strategy import ACTIVE, DAILY_MINUTES, Rules
from tasks.errors import UpdateError
from tasks.fields import Count, Positive, Several
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan, Study
from tasks.studies.inputs.bars import GridReader, Month, bar_months, listed
from tasks.studies.kinds.portfolio.chain import Chain
from tasks.studies.kinds.portfolio.scoring import score_portfolios
from warehouse.parquet import read_frame
from warehouse.tables import TABLES
from warehouse.tables.portfolio import PORTFOLIO_RETURNS
from warehouse.tables.results import SERIES

ESTIMATORS = {
    "realized": "The sum of cross-products of intraday and overnight returns",
    "subsampled": "Realized covariance, averaged over every way to lay the intervals",
    "two_scale": "Subsampled covariance, less the noise that the finest interval shows",
    "lead_lag": "Realized covariance with Bartlett-weighted leads and lags",
    "shrinkage": "Realized covariance whose forecast has its correlations shrunk to their mean",
}
PORTFOLIOS = ("min_variance", "target_return", *ACTIVE, EQUAL_WEIGHT)
DECAY_METHODS = ("likelihood", "performance", "in_sample")
CHAPTER_MINUTES = (1, 2, 3, 5, 10, 15, 30, 65, 130)
BURN_INS = (122, 60, 20, 5)  # the first that leaves half as many days again
TRAINING_DAYS = {"likelihood": 20, "performance": 250}
SESSIONS_A_MONTH = 21
FLAGS = {
    "repaired": "a day's two-scale matrix was no covariance and was repaired",
    "regularised": "the forecast was near singular and had its diagonal raised",
    "off_target": "the target could not be met and the nearest return stood in",
}


class Portfolio(Study):
    bars: str = Field(description="The dataset of bars")
    symbols: Several[str] | None = Field(None, description="What may be held. Default: all")
    benchmark: str | None = Field(
        None, description="A symbol of the bars to track. It is not held itself"
    )
    minutes: Several[Annotated[Count, Field(le=DAILY_MINUTES)]] | None = Field(
        None,
        description="Sampling intervals. Daily returns (390) are always added. "
        "Default: 1, 2, 3, 5, 10, 15, 30, 65 and 130, where the bars allow",
    )
    estimators: Several[str] = Field(tuple(ESTIMATORS), description="Of a day's covariance")
    portfolios: Several[str] | None = Field(
        None, description="Default: all, less the two that need a benchmark if none is set"
    )
    holding_days: Several[Annotated[Count, Field(le=TRADING_DAYS)]] = Field(
        (1, 5, 21), description="How long each day's new portfolio is held"
    )
    decay: float | Literal["likelihood", "performance", "in_sample"] = Field(
        "likelihood",
        description="The weight on yesterday's forecast, between 0 and 1; or how to choose it: by "
        "likelihood or performance on the past, or by likelihood on the whole sample",
    )
    burn_in: Count | None = Field(
        None,
        description="The daily returns that a symbol needs before it is held. "
        "Default: 122, or 60, 20 or 5 in a short sample",
    )
    training_days: Count | None = Field(
        None,
        description="Days after the burn-in on which the decay is 0.97, before one is chosen. "
        "Default: 20 for likelihood, 250 for performance",
    )
    expected_returns: Literal["past", "in_sample"] = Field(
        "past", description="Mean returns of the days so far, or of all the days that are scored"
    )
    target_return: float = Field(10.0, description="Of target_return, in percent a year")
    target_active_return: float = Field(
        1.0, description="Of target_active_return, in percent a year over the benchmark"
    )
    long_only: bool = Field(False, description="Whether to forbid short positions")
    lags: Count = Field(1, description="The leads and lags of lead_lag")
    costs: Several[Positive] = Field(
        (2.0, 10.0, 20.0),
        description="Costs to score, as the percent a year that a daily turnover of 1 takes",
    )
    max_weights: Count = Field(
        3_000_000,
        description="About how many daily weights to keep. Older months keep their last day's",
    )

    input_kinds: ClassVar = {"bars": ("bars",)}

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        chapter = "De Pooter (2007), chapter 4"
        return [
            (name, description, "Ledoit and Wolf (2004)" if name == "shrinkage" else chapter)
            for name, description in ESTIMATORS.items()
        ]

    def plan(self, context: Context) -> Plan:
        months = bar_months(context, pd.Timestamp(self.start) if self.start else None)
        bars = self._survey(context, months)
        rules = self._rules(bars)
        asked = [m for m in sorted(self.minutes or CHAPTER_MINUTES) if m != DAILY_MINUTES]
        minutes = [m for m in asked if m % bars.bar_minutes == 0]
        warnings = self._in_sample_warnings()
        if self.minutes and minutes != asked:
            unfit = ", ".join(str(m) for m in asked if m not in minutes)
            problem = (
                f"minutes = {unfit} cannot be sampled from bars of {bars.bar_minutes} minutes."
            )
            if not minutes:
                raise UpdateError(problem)
            warnings.append(problem)

        intervals = {name: list(minutes) for name in self.estimators}
        if "two_scale" in intervals:  # it needs a second, finer scale
            intervals["two_scale"] = [m for m in minutes if m > bars.bar_minutes]
        intervals["realized"] = [*intervals.get("realized", ()), DAILY_MINUTES]
        strategies = sum(map(len, intervals.values())) * len(rules.portfolios) + 1
        per_month = strategies * len(rules.holding_days) * bars.symbols * SESSIONS_A_MONTH
        detailed = max(self.max_weights // per_month, 1)
        jobs = [
            Job(
                f"portfolios by {estimator}",
                partial(self._run, context, months, rules, estimator, own, detailed),
                seconds=len(own) * bars.sessions * (0.001 + (bars.symbols / 1500) ** 2),
            )
            for estimator, own in intervals.items()
            if own
        ]
        notes = [
            f"{bars.symbols} symbols, burn-in {rules.burn_in} days, decay {self.decay}",
            f"sampled every {', '.join(map(str, [*minutes, DAILY_MINUTES]))} minutes",
        ]
        if detailed < len(months):
            notes.append(f"daily weights are kept for the last {detailed} months (max_weights)")
        return Plan(jobs, Output(notes=tuple(notes), warnings=tuple(warnings)))

    def finish(self, context: Context, output: Output) -> Output:
        returns = context.read_stored(PORTFOLIO_RETURNS, output)
        if returns.empty:
            raise UpdateError(
                "no day is left after the burn-in. Lower burn_in, or give it more days of bars."
            )
        results = score_portfolios(returns, self.costs)
        tables = results.tables(context.run.run_id)
        scored = [context.write(TABLES[table], rows) for table, rows in tables.items()]
        wanted = [("name", "in", list(FLAGS))]
        flags = read_frame(context.run.home, SERIES, output.parts, ["name", "date"], wanted)
        notes = [
            f"held from {returns['date'].min():%Y-%m-%d} to {returns['date'].max():%Y-%m-%d}",
            *(
                f"on {dates.nunique():,} days {FLAGS[name]} (series {name})"
                for name, dates in flags.groupby("name")["date"]
            ),
        ]
        update = {
            "parts": (*output.parts, *scored),
            "notes": (*output.notes, *notes),
            "warnings": tuple(dict.fromkeys(output.warnings)),
        }
        return output.model_copy(update=update)

    @property
    def _wanted(self) -> tuple[str, ...] | None:
        return self.symbols and tuple(sorted({*self.symbols, *filter(None, [self.benchmark])}))

    @property
    def _portfolios(self) -> tuple[str, ...]:
        return self.portfolios or tuple(p for p in PORTFOLIOS if self.benchmark or p not in ACTIVE)

    def _survey(self, context: Context, months: list[Month]) -> "_Bars":
        """The bar length is the first month's, so that later bars cannot change earlier results."""
        reader = GridReader(context, self._wanted)
        found = reader.symbols(months)
        if not found:
            raise UpdateError("no session of bars lies between start and end.")
        for symbol in (*(self.symbols or ()), *filter(None, [self.benchmark])):
            if symbol not in found:
                raise UpdateError(unknown_name("symbol", symbol, found))
        held = set(self.symbols or found) - {self.benchmark}
        if len(held) < 2:
            raise UpdateError(f"a portfolio needs two symbols to hold, and there is {len(held)}.")
        first, last = (reader.first_with_bars(order) for order in (months, months[::-1]))
        if first is None or last is None:
            raise UpdateError("no session of bars lies between start and end.")
        dates = [g.dates[1:][g.by_symbol(g.present)[:, 1:].any(axis=0)] for g in (first, last)]
        sessions = sum(len(m.sessions().iloc[1:].loc[dates[0][0] : dates[1][-1]]) for m in months)
        return _Bars(len(held), sessions, int(first.bar_minutes.max()))

    def _rules(self, bars: "_Bars") -> Rules:
        method = "likelihood" if self.decay == "in_sample" else self.decay
        roomy = (days for days in BURN_INS if bars.sessions >= 1.5 * days)
        targets = {name: getattr(self, name) for name in ("target_return", "target_active_return")}
        return Rules(
            portfolios=tuple(name for name in self._portfolios if name != EQUAL_WEIGHT),
            holding_days=tuple(sorted(self.holding_days)),
            bar_minutes=bars.bar_minutes,
            burn_in=self.burn_in or next(roomy, BURN_INS[-1]),
            decay=method,
            training_days=self.training_days or TRAINING_DAYS.get(str(method), 0),
            targets={name: percent / TRADING_DAYS for name, percent in targets.items()},
            benchmark=self.benchmark,
            long_only=self.long_only,
            lags=self.lags,
        )

    def _in_sample_warnings(self) -> list[str]:
        chosen = [
            name for name in ("decay", "expected_returns") if getattr(self, name) == "in_sample"
        ]
        return [
            f'{name} = "in_sample" looks ahead. Results that use it are marked in_sample.'
            for name in chosen
        ]

    def _run(
        self,
        context: Context,
        months: list[Month],
        rules: Rules,
        estimator: str,
        minutes: list[int],
        detailed_months: int,
    ) -> Output:
        def chain(rules: Rules, minutes: list[int], equal_weight: bool = False) -> Chain:
            new = partial(Simulation, rules, estimator, minutes, equal_weight)
            return Chain(context, months, self._wanted, new, detailed_months)

        keeps: tuple[str, ...] = ()
        if "in_sample" in (self.decay, self.expected_returns):
            searched = minutes if self.decay == "in_sample" else []
            whole, records = chain(replace(rules, portfolios=()), searched).run()
            keeps = Output.merged(records).keeps
            rules = replace(
                rules,
                known_decays={own.minutes: own.likeliest_decay() for own in whole.strategies},
                known_means=whole.means_while_held()
                if self.expected_returns == "in_sample"
                else {},
            )
        equal_weight = estimator == "realized" and EQUAL_WEIGHT in self._portfolios
        _, outputs = chain(rules, minutes, equal_weight).run()

        warnings = []
        if days := [day for output in outputs for day in output.passed_over]:
            warnings.append(
                f"Days that most symbols lack or have not finished are left out: {listed(days)}."
            )
        if splits := [split for output in outputs for split in output.splits]:
            warnings.append(f"Likely splits are kept out of returns: {listed(splits)}.")
        return Output.merged([*outputs, Output(keeps=keeps, warnings=tuple(warnings))])

    @field_validator("estimators", "portfolios")
    @classmethod
    def _names_are_known(cls, names: tuple[str, ...], info: Any) -> tuple[str, ...]:
        known = tuple(ESTIMATORS) if info.field_name == "estimators" else PORTFOLIOS
        for name in names:
            if name not in known:
                raise ValueError(unknown_name(info.field_name.removesuffix("s"), name, known))
        return names

    @field_validator("decay", mode="before")
    @classmethod
    def _decay_is_a_share_or_a_method(cls, value: object) -> object:
        if isinstance(value, str):
            if value not in DECAY_METHODS:
                raise ValueError(unknown_name("way to choose the decay", value, DECAY_METHODS))
        elif not (isinstance(value, float) and 0 < value < 1):
            raise ValueError(f"{value} is not between 0 and 1. A usual decay is 0.97.")
        return value

    @model_validator(mode="after")
    def _tracking_has_a_benchmark(self) -> Self:
        for name in self.portfolios or ():
            if name in ACTIVE and not self.benchmark:
                raise ValueError(f'{name} needs a benchmark. Set benchmark = "<symbol>".')
        return self


@dataclass(frozen=True)
class _Bars:
    symbols: int  # that may be held
    sessions: int
    bar_minutes: int


STUDY = Portfolio
