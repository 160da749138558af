"""Portfolios from realized covariance, by sampling interval (De Pooter 2007, chapter 4)."""

import math
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from termvol.models.names import require_known, unknown_name
from termvol.models.portfolio.estimators import DAILY_ESTIMATOR, DAILY_MINUTES, ESTIMATORS
from termvol.models.portfolio.simulation import EQUAL_WEIGHT, Simulation
from termvol.models.portfolio.strategy import ACTIVE, Rules
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, Positive, Several
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.returns import add_findings, with_adjustment_messages
from termvol.tasks.studies.kinds.portfolio.flags import warn_of_flags
from termvol.tasks.studies.kinds.portfolio.months import SimulationSettings
from termvol.tasks.studies.kinds.portfolio.ranges import as_scores_name_them, portfolio_ranges
from termvol.tasks.studies.kinds.portfolio.running import InSample, run_estimator
from termvol.tasks.studies.kinds.portfolio.scores import score_portfolios
from termvol.tasks.studies.kinds.portfolio.survey import (
    Survey,
    survey_bars,
    survey_daily,
    year_of,
)
from termvol.warehouse.tables.portfolio import PORTFOLIO_RETURNS

PORTFOLIOS = ("min_variance", "target_return", *ACTIVE, EQUAL_WEIGHT)
DECAY_METHODS = ("likelihood", "performance", "in_sample")
CHAPTER_MINUTES = (1, 2, 3, 5, 10, 15, 30, 65, 130)
LONGEST_HOLDING_DAYS = 252
TRAINING_DAYS = {"likelihood": 20, "performance": 250}
SESSIONS_A_MONTH = 21


class Portfolio(Study):
    bars: str | None = Field(None, description="The dataset of bars. Give this or daily")
    daily: str | None = Field(None, description="A dataset of daily prices, in place of bars")
    symbols: Several[str] | None = Field(None, description="What may be held. Default: all")
    benchmark: str | None = Field(
        None, description="A symbol of the same prices to track. It is not held itself"
    )
    minutes: Several[Annotated[Count, Field(le=DAILY_MINUTES)]] | None = Field(
        None,
        description="Sampling intervals. Daily returns (390) are always added. "
        "Default: 1, 2, 3, 5, 10, 15, 30, 65 and 130, where the bars allow; or else one "
        "and two bars",
    )
    estimators: Several[str] | None = Field(
        None,
        description="The estimators of a day's covariance. Default: all. Daily prices allow "
        "only realized, which is their default, and shrinkage",
    )
    portfolios: Several[str] | None = Field(
        None,
        description="The portfolios to build. Default: all, less the two that need a benchmark "
        "if none is set",
    )
    holding_days: Several[Annotated[Count, Field(le=LONGEST_HOLDING_DAYS)]] = Field(
        (1, 5, 21), description="How long each day's new portfolio is held"
    )
    decay: float | Literal["likelihood", "performance", "in_sample"] = Field(
        "likelihood",
        description="The weight on yesterday's forecast, between 0 and 1; or how to choose it: by "
        "likelihood or performance on the past, or by likelihood on the whole sample",
    )
    burn_in: Count = Field(
        20,
        description="The daily returns that a symbol needs before it is held. The chapter has 122",
    )
    training_days: Count | None = Field(
        None,
        description="Days after the burn-in on which the decay is 0.97, before one is chosen. "
        "Default: 20 for likelihood, 250 for performance",
    )
    expected_returns: Literal["past", "in_sample"] = Field(
        "past",
        description="past takes the mean returns of the days so far. in_sample takes those of "
        "all the days that are scored, with hindsight",
    )
    target_return: float = Field(
        10.0, description="The expected return of the portfolio target_return, in percent a year"
    )
    target_active_return: float = Field(
        1.0,
        description="The expected return of the portfolio target_active_return, in percent a "
        "year over the benchmark",
    )
    long_only: bool = Field(False, description="Whether to forbid short positions")
    weight_cap: Positive | None = Field(
        None,
        description="The largest absolute weight at purchase, as a share of wealth: 0.1 is 10%",
    )
    lags: Count = Field(
        1,
        description="How many intervals before and after each return the estimator lead_lag "
        "takes in",
    )
    costs: Several[Positive] = Field(
        (2.0, 10.0, 20.0),
        description="The trading costs to score, each as the percent a year that a daily "
        "turnover of 1 takes. 10 is about 4 basis points of the amount traded",
    )
    max_weights: Count = Field(
        3_000_000,
        description="About how many daily weights to keep. Older months keep their last day's",
    )

    input_kinds: ClassVar = {"bars": ("bars",), "daily": ("daily",)}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        return [
            ModelEntry(name, estimator.description, estimator.reference)
            for name, estimator in ESTIMATORS.items()
        ]

    def plan(self, context: Context) -> Plan:
        survey = (survey_bars if self.bars else survey_daily)(context, self.symbols, self.benchmark)
        if self.weight_cap and self.weight_cap * survey.n_symbols < 1 - 1e-9:
            raise UpdateError(
                f"{survey.n_symbols} weights of at most weight_cap = {self.weight_cap:g} cannot "
                f"sum to 1. Raise it to at least 1/{survey.n_symbols}, or hold more symbols."
            )
        rules = self._rules(survey, year_of(context, self.burn_in))
        minutes, interval_warnings = self._intraday_minutes(survey)
        intervals = self._intervals_by_estimator(minutes, survey)
        strategies = sum(map(len, intervals.values()))
        detailed_months = self._detailed_months(strategies, rules, survey)
        in_sample = InSample(self.decay == "in_sample", self.expected_returns == "in_sample")

        jobs = []
        for estimator, sampled in intervals.items():
            is_base = estimator == DAILY_ESTIMATOR
            has_equal_weight = is_base and EQUAL_WEIGHT in self._portfolios
            simulation = Simulation(rules, estimator, sampled, has_equal_weight)
            settings = SimulationSettings(survey.symbols_read, simulation, records_findings=is_base)
            work = partial(
                run_estimator,
                context,
                survey.months,
                settings,
                in_sample,
                detailed_months,
                survey.calendar,
            )
            sessions = len(survey.months) * SESSIONS_A_MONTH
            seconds = len(sampled) * sessions * (0.001 + (survey.n_symbols / 1500) ** 2)
            jobs.append(Job(f"portfolios by {estimator}", work, seconds))

        results = Results()
        add_findings(results, survey.findings)
        results.note(
            f"{survey.n_symbols} symbols, burn-in {rules.burn_in} days, decay {self.decay}"
        )
        if self.bars:
            results.note(f"sampled every {', '.join(map(str, [*minutes, DAILY_MINUTES]))} minutes")
        if detailed_months < len(survey.months):
            results.note(
                f"daily weights are kept for the last {detailed_months} months (max_weights)"
            )
        warnings = (*self._in_sample_warnings(), *survey.warnings, *interval_warnings)
        return Plan(jobs, context.store(results).with_messages(warnings=warnings))

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        returns = context.read_stored(PORTFOLIO_RETURNS, stored)
        if returns.empty:
            raise UpdateError(
                "no day is left after the burn-in. Lower burn_in, or give it more days of prices."
            )
        results = Results()
        year = year_of(context, self.burn_in)
        score_portfolios(results, returns, self.costs, year)
        days = returns["date"]
        results.note(f"held from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}")
        results.note(f"{year} trading days to a year")
        warn_of_flags(results, context, stored)
        return with_adjustment_messages(
            context, StoredResults.merged([stored, context.store(results)])
        )

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        ranges = portfolio_ranges(self.weight_cap, self.long_only)
        return check_stored(context, stored, ranges, as_scores_name_them)

    @property
    def _portfolios(self) -> tuple[str, ...]:
        return self.portfolios or tuple(p for p in PORTFOLIOS if self.benchmark or p not in ACTIVE)

    def _rules(self, survey: Survey, year: int) -> Rules:
        decay = "likelihood" if self.decay == "in_sample" else self.decay
        return Rules(
            portfolios=tuple(name for name in self._portfolios if name != EQUAL_WEIGHT),
            holding_days=tuple(sorted(self.holding_days)),
            bar_minutes=survey.bar_minutes,
            burn_in=self.burn_in,
            decay=decay,
            training_days=self.training_days or TRAINING_DAYS.get(str(decay), 0),
            targets={
                "target_return": self.target_return / year,
                "target_active_return": self.target_active_return / year,
            },
            benchmark=self.benchmark,
            long_only=self.long_only,
            weight_cap=self.weight_cap or math.inf,
            lags=self.lags,
        )

    def _intraday_minutes(self, survey: Survey) -> tuple[list[int], list[str]]:
        """The intervals that are whole numbers of bars, and a warning if any is missing."""
        if self.daily:
            return [], []
        length = survey.bar_minutes
        asked = [m for m in sorted(self.minutes or CHAPTER_MINUTES) if m != DAILY_MINUTES]
        possible = [m for m in asked if m % length == 0]
        if not self.minutes:
            possible = possible or [m for m in (length, 2 * length) if m < DAILY_MINUTES]
            too_long = f"Bars of {length} minutes allow no intraday strategy."
            return possible, [] if possible else [too_long]
        if possible == asked:
            return possible, []
        others = ", ".join(str(m) for m in asked if m not in possible)
        problem = f"minutes = {others} cannot be sampled from bars of {length} minutes."
        if not possible:
            raise UpdateError(problem)
        return possible, [problem]

    def _intervals_by_estimator(
        self, minutes: list[int], survey: Survey
    ) -> dict[str, tuple[int, ...]]:
        """The intervals of each estimator that has any. Daily returns are always among them."""
        if self.daily:
            return dict.fromkeys((DAILY_ESTIMATOR, *(self.estimators or ())), (DAILY_MINUTES,))
        over_one_bar = [m for m in minutes if m > survey.bar_minutes]
        intervals = {
            name: tuple(over_one_bar if ESTIMATORS[name].needs_finer_scale else minutes)
            for name in self.estimators or ESTIMATORS
        }
        intervals[DAILY_ESTIMATOR] = (*intervals.get(DAILY_ESTIMATOR, ()), DAILY_MINUTES)
        return {name: sampled for name, sampled in intervals.items() if sampled}

    def _detailed_months(self, strategies: int, rules: Rules, survey: Survey) -> int:
        """How many months of every day's weights fit in max_weights rows, and at least one."""
        holdings = strategies * len(rules.portfolios) + 1  # the one is equal weights
        rows_a_month = holdings * len(rules.holding_days) * survey.n_symbols * SESSIONS_A_MONTH
        return max(self.max_weights // rows_a_month, 1)

    def _in_sample_warnings(self) -> list[str]:
        settings = {"decay": self.decay, "expected_returns": self.expected_returns}
        return [
            f'{name} = "in_sample" looks ahead. Results that use it are marked in_sample.'
            for name, value in settings.items()
            if value == "in_sample"
        ]

    @field_validator("estimators", "portfolios")
    @classmethod
    def _names_are_known(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        what = "estimator" if info.field_name == "estimators" else "portfolio"
        known = tuple(ESTIMATORS) if what == "estimator" else PORTFOLIOS
        require_known(what, names, known)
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
    def _has_prices_that_suit(self) -> Self:
        if (self.bars is None) == (self.daily is None):
            raise ValueError('give either bars = "<dataset>" or daily = "<dataset>".')
        if self.daily and set(self.minutes or ()) - {DAILY_MINUTES}:
            raise ValueError("minutes needs bars: daily prices have no intraday returns.")
        for name in self.estimators or ():
            if self.daily and not ESTIMATORS[name].suits_daily_returns:
                raise ValueError(f"{name} needs bars: daily prices have no intraday returns.")
        return self

    @model_validator(mode="after")
    def _tracking_has_a_benchmark(self) -> Self:
        for name in self.portfolios or ():
            if name in ACTIVE and not self.benchmark:
                raise ValueError(f'{name} needs a benchmark. Set benchmark = "<symbol>".')
        return self


STUDY = Portfolio
