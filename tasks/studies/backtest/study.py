"""A study that backtests models: which models, from which origin, and how the work is split."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import ClassVar, Self

import pandas as pd
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from models.backtest.driver import Backtest, Block
from models.contract import Model
from models.evaluation.multiple import Bootstrap
from models.names import unknown_name
from tasks.errors import UpdateError
from tasks.fields import Count, PeriodEnd, Several
from tasks.runs.code_hash import code_hash
from tasks.studies.backtest import blocks
from tasks.studies.backtest.contest import BENCHMARK, Results, shared_forecasts
from tasks.studies.backtest.periods import Span, by_period
from tasks.studies.backtest.sample import Sample
from tasks.studies.backtest.user_models import is_user_model, load_user_model, user_code_hash
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan, Study, fit_warnings
from warehouse.tables import TABLES
from warehouse.tables.results import FITS, FORECASTS

SECONDS_PER_JOB = 3.0  # long enough to hide a task's overhead, short enough to share out evenly
SECONDS_PER_HELD_FIT = 0.001


class ForecastStudy(Study):
    models: Several[str] | None = Field(
        None,
        description="Models by name, or your own as package.module:Class; `rw` always runs. "
        "Default: a short, quick list",
    )
    horizons: Several[Count]
    first_origin: PeriodEnd | None = Field(
        None, description="The first date to forecast from. Default: once there is enough to fit on"
    )
    refit_every: Count | None = Field(
        None, description="Origins between refits; parameters are held. Default: each model's own"
    )
    window: Count | None = Field(
        None, description="Periods in a rolling estimation window. Default: an expanding window"
    )
    subperiods: tuple[Span, ...] | None = Field(
        None,
        description="Spans of targets to score and test apart, each as [first, last]. "
        "Default: five-year spans are scored but not tested",
    )

    known_models: ClassVar[Mapping[str, Model]]
    default_models: ClassVar[tuple[str, ...]]
    # The periods to fit on before the default first origin: the first that leaves some to score.
    default_history: ClassVar[tuple[int, ...]]
    period_name: ClassVar[str]
    derived_models: ClassVar[Collection[str]] = ()  # whose forecasts `extend` makes
    block_length: ClassVar[int] = 12  # of the bootstrap behind the tests, on average

    _folder: Path = PrivateAttr(default_factory=Path.cwd)  # where a user's models are looked for

    @abstractmethod
    def variables(self, context: Context) -> list[str]: ...

    @abstractmethod
    def sample(self, context: Context, variable: str) -> Sample: ...

    @abstractmethod
    def evaluate(self, sample: Sample, forecasts: pd.DataFrame, results: Results) -> None:
        """Add the scores and tests of forecasts that have an actual and that all models share.

        It is called for the whole sample and for each sub-period, which the column `period` names.
        """

    def extend(
        self, context: Context, sample: Sample, forecasts: pd.DataFrame, results: Results
    ) -> pd.DataFrame:
        """Called once with all of a variable's forecasts; returns those to store and score.

        The place to derive forecasts, or to add series, scores and tests that need no contest.
        Float columns that it adds reach `evaluate`, and are not stored.
        """
        return forecasts

    def model_settings(self) -> dict[str, object]:
        """Settings that each model takes if it has a field of that name."""
        return {"refit_every": self.refit_every}

    def lacks(self, role: str) -> str:
        """How to provide an input that a model needs."""
        return f'Set {role} = "<dataset>".'

    def fitted_names(self) -> list[str]:
        """The models that the settings name and that the driver runs."""
        return [name for name in self.models or () if name not in self.derived_models]

    def suits(self, model: Model, sample: Sample) -> bool:
        """Whether the inputs can support a model of the default list."""
        return all(role in sample.timeline.inputs for role in model.needs)

    def find_model(self, name: str) -> Model:
        if is_user_model(name):
            return load_user_model(name, self._folder)
        return self.known_models[name].configured(**self.model_settings())

    def model_code(self, model: Model) -> str:
        own = user_code_hash(model.name, self._folder) if is_user_model(model.name) else ""
        return code_hash(type(model).__module__, blocks.__name__) + own

    def outside_code(self) -> str:
        names = filter(is_user_model, self.fitted_names())
        return "".join(user_code_hash(name, self._folder) for name in names)

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        return [(m.name, m.description, m.reference) for m in cls.known_models.values()]

    def plan(self, context: Context) -> Plan:
        jobs: list[Job] = []
        ready: list[Output] = []
        problems: list[str] = []
        variables = self.variables(context)
        for variable in variables:
            try:
                sample = self.sample(context, variable)
                backtests = self.backtests(context, sample)
            except UpdateError as error:
                problems.append(f"{variable}: {error}" if len(variables) > 1 else str(error))
                continue
            if not ready:
                ready.append(Output(notes=self._describe(sample, backtests, len(variables))))
            for backtest in backtests:
                store = blocks.BlockStore(context, sample, backtest)
                stored = {block: store.finished(block) for block in backtest.blocks()}
                ready += filter(None, stored.values())
                missing = [block for block, output in stored.items() if output is None]
                jobs += self._jobs(context, variable, backtest.model, missing)
        # One short history in a panel of symbols must not hold up the others.
        if len(problems) == len(variables):
            raise UpdateError(problems[0] if problems else "its input has no rows in the sample.")
        return Plan(jobs, Output.merged([*ready, Output(warnings=tuple(problems))]))

    def finish(self, context: Context, output: Output) -> Output:
        fits = context.read_stored(FITS, output)
        if (fits["status"] == "failed").all():
            raise UpdateError(f"every fit failed: {fits['message'].iloc[-1]}.")
        results = Results(Bootstrap(self.block_length), tests_subperiods=bool(self.subperiods))
        for table in ("fits", "parameters", "series"):
            results.add(table, context.read_stored(TABLES[table], output))
        results.warnings += fit_warnings(fits)
        for variable, forecasts in context.read_stored(FORECASTS, output).groupby("variable"):
            self._score(context, self.sample(context, variable), forecasts, results)
        parts = [
            context.write(TABLES[table], rows)
            for table, rows in results.tables(context.run.run_id).items()
        ]
        warnings = output.warnings + tuple(results.warnings)
        return output.model_copy(update={"parts": tuple(parts), "warnings": warnings})

    def backtests(self, context: Context, sample: Sample) -> list[Backtest]:
        models = self._models_for(sample)
        first = self._first_position(sample, max(models, key=lambda m: m.min_observations))
        name = repr((context.name, sample.variable))
        horizons = sorted(self.horizons)
        # Bayesian priors are centred on what was known at the first origin.
        models = [model.configured(prior_months=first + 1) for model in models]
        return [
            Backtest(model, sample.timeline, first, horizons, name, self.model_code(model))
            for model in models
        ]

    def _score(
        self, context: Context, sample: Sample, forecasts: pd.DataFrame, results: Results
    ) -> None:
        forecasts = self.extend(context, sample, sample.with_outcomes(forecasts), results)
        results.add("forecasts", forecasts.filter(FORECASTS.names))
        shared = shared_forecasts(forecasts, results)
        if shared.empty:
            results.warnings.append(f"{sample.variable}: no forecast has an actual to score yet.")
            return
        for period, rows in by_period(shared, self.subperiods):
            if rows.empty:
                results.warnings.append(f"{sample.variable}: no target to score lies in {period}.")
            else:
                self.evaluate(sample, rows.assign(period=period), results)

    def _models_for(self, sample: Sample) -> list[Model]:
        if self.models is None:
            dates = sample.timeline.target.frame.index
            first = dates.searchsorted(pd.Timestamp(self.first_origin or dates[-1]))
            periods = min(first + 1, self.window or len(dates))
            defaults = [self.find_model(name) for name in self.default_models]
            suitable = [model for model in defaults if self.suits(model, sample)]
            fed = [model for model in suitable if model.min_observations <= periods]
            return fed if len(fed) > 1 else suitable  # then the error names what is lacking
        # Every ratio and test is against the benchmark, so it runs whether or not it is listed.
        models = [
            self.find_model(name) for name in dict.fromkeys((BENCHMARK, *self.fitted_names()))
        ]
        for model in models:
            if absent := [role for role in model.needs if role not in sample.timeline.inputs]:
                raise UpdateError(f"{model.name} needs {absent[0]}. {self.lacks(absent[0])}")
        return models

    def _first_position(self, sample: Sample, hungriest: Model) -> int:
        dates, needed = sample.timeline.target.frame.index, hungriest.min_observations
        need = f"{hungriest.name} needs {needed} {self.period_name} of history"
        span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        if len(dates) < needed:
            raise UpdateError(f"{need}, and the sample has {len(dates)} ({span}).")
        if self.window and self.window < needed:
            raise UpdateError(f"{need}, and window is {self.window}.")
        if self.first_origin is None:
            roomy = (n for n in self.default_history if len(dates) >= 1.5 * n)
            return max(next(roomy, needed), needed) - 1
        position = int(dates.searchsorted(pd.Timestamp(self.first_origin)))
        if position == len(dates):
            raise UpdateError(f"first_origin is after the last observation; the sample is {span}.")
        if position + 1 < needed:
            raise UpdateError(
                f"{need}, and first_origin leaves {position + 1}. "
                f"Set it to {dates[needed - 1]:%Y-%m-%d} or later."
            )
        return position

    def _describe(self, sample: Sample, backtests: list[Backtest], count: int) -> tuple[str, ...]:
        dates = sample.timeline.dates
        names = [backtest.model.name for backtest in backtests]
        names += [name for name in self.models or () if name in self.derived_models]
        return (
            *sample.notes,
            (f"{count} symbols; for {sample.variable}, " if count > 1 else "")
            + f"sample {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, "
            f"first origin {dates[backtests[0].first_position]:%Y-%m-%d}",
            f"horizons {', '.join(map(str, sorted(self.horizons)))} {self.period_name}",
            f"models {', '.join(names)}",
        )

    def _jobs(
        self, context: Context, variable: str, model: Model, missing: list[Block]
    ) -> Iterator[Job]:
        group: list[Block] = []
        seconds = 0.0
        for block in missing:
            group.append(block)
            seconds += len(block) * model.seconds_per_fit
            seconds += sum(map(len, block)) * SECONDS_PER_HELD_FIT
            if seconds >= SECONDS_PER_JOB or block is missing[-1]:
                years = sorted({group[0][0][0].origin.year, block[-1][-1].origin.year})
                label = f"{model.name} on {variable}, {'-'.join(map(str, years))}"
                yield Job(label, partial(self._run, context, variable, model.name, group), seconds)
                group, seconds = [], 0.0

    def _run(self, context: Context, variable: str, model: str, group: list[Block]) -> Output:
        sample = self.sample(context, variable)
        backtest = next(b for b in self.backtests(context, sample) if b.model.name == model)
        store = blocks.BlockStore(context, sample, backtest)
        return Output.merged([store.compute(block) for block in group])

    @field_validator("models")
    @classmethod
    def _models_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = [*cls.known_models, *cls.derived_models]
        for name in names:
            if name not in known and not is_user_model(name):
                raise ValueError(unknown_name("model", name, known))
        return names

    @model_validator(mode="after")
    def _named_inputs_are_set(self, info: ValidationInfo) -> Self:
        self._folder = (info.context or {}).get("folder", self._folder)
        for name in self.fitted_names():
            for role in self.find_model(name).needs:
                if role in self.input_kinds and role not in self.input_names:
                    raise ValueError(f"{name} needs {role}. {self.lacks(role)}")
        return self
