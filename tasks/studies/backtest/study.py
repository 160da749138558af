"""A study that backtests models: which models, from which origin, and how the work is split."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar, Self

import pandas as pd
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from termvol.models.backtest.driver import Backtest
from termvol.models.contract import Model
from termvol.models.evaluation.resampling import ROTATIONS, Bootstrap, Resampling
from termvol.models.names import unknown_name
from termvol.tasks.errors import UpdateError, UserModelError
from termvol.tasks.fields import Count, Inference, PeriodEnd, Several
from termvol.tasks.studies.backtest import costs
from termvol.tasks.studies.backtest.comparison import BENCHMARK, Comparison, comparisons
from termvol.tasks.studies.backtest.kept import KeptBacktests
from termvol.tasks.studies.backtest.origins import Origins
from termvol.tasks.studies.backtest.periods import Span, by_period
from termvol.tasks.studies.backtest.sample import Sample
from termvol.tasks.studies.backtest.user_models import (
    CodeVersion,
    is_user_model,
    load_user_model,
    require_user_module,
    user_code_version,
)
from termvol.tasks.studies.backtest.variable import (
    MissingBlocks,
    VariableBacktests,
    shared_in_process,
)
from termvol.tasks.studies.framework.buffered_writer import BufferedWriter
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.kept import Reconcile
from termvol.tasks.studies.framework.results import WHOLE_SAMPLE, Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Batch, Job, ModelEntry, Plan, Study, fit_warnings
from termvol.warehouse.parquet import read_arrow
from termvol.warehouse.tables.results import FITS, FORECASTS, PARAMETERS, SERIES

# With no more variables than this, slow models' years are shared out too, to keep every core busy.
FEW_VARIABLES = 32


class ForecastStudy(Study):
    """A kind gives its models, its samples, and its scores and tests. The rest is done here."""

    models: Several[str] | None = Field(
        None,
        description="Models by name, or your own as package.module:Class; `rw` always runs. "
        "Default: a short, quick list",
    )
    horizons: Several[Count]
    first_origin: PeriodEnd | None = Field(
        None,
        description="The first date to forecast from. Default: for each model, once it has enough "
        "to fit on",
    )
    refit_every: Count | None = Field(
        None,
        description="How many origins pass from one estimation to the next. The parameters are "
        "held in between. Default: each model's own",
    )
    window: Count | None = Field(
        None,
        description="How many of the latest months or days each fit uses. Default: all since start",
    )
    subperiods: tuple[Span, ...] | None = Field(
        None,
        description="Spans of targets to score and test apart, each as [first, last]. "
        "Default: five-year spans are scored but not tested",
    )
    inference: Inference = "cosine"

    known_models: ClassVar[Mapping[str, Model]]
    default_models: ClassVar[tuple[str, ...]]
    target_role: ClassVar[str]  # the setting that names the input to forecast
    period_name: ClassVar[str]
    periods_per_year: ClassVar[int] = 12  # roughly; only decides how work is split
    derived_models: ClassVar[Collection[str]] = ()  # whose forecasts `extend` makes
    forecasts_are_positive: ClassVar[bool] = False  # so that any other is a failed fit
    block_length: ClassVar[int] = 12  # of the papers' bootstrap, on average

    _folder: Path = PrivateAttr(default_factory=Path.cwd)  # where a user's models are looked for
    _user_code: dict[str, CodeVersion] = PrivateAttr(default_factory=dict)  # by model
    # What each model reads, once a worker has found it, since the flow must import no user's code.
    _inputs: Mapping[str, Collection[str]] = PrivateAttr(default_factory=dict)
    _left_out: Collection[str] = PrivateAttr(default=())  # of the default list

    @abstractmethod
    def variables(self, context: Context) -> list[str]:
        """List what is forecast, each on its own: the yield curve, or every symbol."""

    @abstractmethod
    def sample(self, context: Context, variable: str) -> Sample:
        """Read the variable's data. Raises an UpdateError if it will not do."""

    @abstractmethod
    def observed(
        self, context: Context, variables: Sequence[str]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        """Read each of these variables that the input has, as periods by maturities.

        Issued forecasts are judged by it, so no setting that only selects may narrow it.
        """

    @abstractmethod
    def outcomes(self, observed: pd.Series, horizon: int) -> pd.Series:
        """Give what a forecast from each period of one column of `observed` aimed at."""

    @abstractmethod
    def score(self, comparison: Comparison, results: Results) -> None:
        """Add the scores at one horizon, over the whole sample or over one sub-period."""

    @abstractmethod
    def test(self, comparison: Comparison, results: Results, resampling: Resampling) -> None:
        """Add the tests at one horizon, over the whole sample or a sub-period that is set."""

    def extend(
        self, context: Context, sample: Sample, forecasts: pd.DataFrame, results: Results
    ) -> pd.DataFrame:
        """Take all of a variable's forecasts, and return those to store and score.

        This is the place to check and to derive forecasts, and to add rows that compare no models.
        Float columns that it adds reach the comparisons, and are not stored.
        """
        return forecasts

    def contexts_for(self, context: Context, batches: Sequence[Sequence[str]]) -> list[Context]:
        """Make a context for each batch of variables, whose inputs need have only its rows."""
        return [context] * len(batches)

    def advice_for_missing(self, role: str) -> str:
        """Say how to provide an input that a model needs."""
        return f'Set {role} = "<dataset>".'

    def fitted_names(self) -> list[str]:
        """List the models that the settings name, less those that are derived from others."""
        return [name for name in self.models or () if name not in self.derived_models]

    def suits(self, model: Model, sample: Sample) -> bool:
        """Say whether the inputs can support a model of the default list."""
        return all(role in sample.timeline.inputs for role in model.needs)

    def find_model(self, name: str) -> Model:
        if is_user_model(name):
            return load_user_model(name, self._folder, self._code_version(name))
        return self.known_models[name].configured(refit_every=self.refit_every)

    def inputs_by_model(self) -> Mapping[str, Collection[str]]:
        return self._inputs or self._find_inputs()

    def without(self, roles: Collection[str]) -> Self:
        study = super().without(roles)
        study._left_out = self.models_reading(roles)
        return study

    def reconciler(self, context: Context, fresh: StoredResults) -> Reconcile:
        return KeptBacktests(context, fresh).reconcile

    def check_models(self) -> None:
        """Raise a ValueError if the settings do not suit the models that they name."""
        for name in self.fitted_names():
            for role in self.find_model(name).needs:
                if role in self.input_kinds and role not in self.input_names:
                    raise ValueError(f"{name} needs {role}. {self.advice_for_missing(role)}")

    def user_models(self) -> list[str]:
        return list(filter(is_user_model, self.fitted_names()))

    def with_user_models_imported(self) -> Self:
        try:
            self.check_models()
        except ValueError as error:
            raise UserModelError(str(error)) from error
        self._inputs = self.inputs_by_model()
        return self

    def user_code_hash(self) -> str:
        return "".join(self._code_version(name).hash for name in self.user_models())

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        return [ModelEntry(m.name, m.description, m.reference) for m in cls.known_models.values()]

    def plan(self, context: Context) -> Plan:
        """Split the variables into batches, which are each fitted, scored and validated apart.

        A batch of one slow variable has jobs, which share its fits among the workers. Any other
        fits its variables itself. The first variable that will do stands for all in the notes, and
        in the guess of the time.
        """
        variables = self.variables(context)
        first = self._first_usable(context, variables)
        notes = self._describe(first.sample, first.backtests, len(variables))
        to_fit = sum(map(costs.seconds_to_fit, first.backtests))
        to_score = costs.SECONDS_TO_SCORE_A_VARIABLE
        to_score += sum(map(costs.seconds_to_score, first.backtests))
        is_slow = to_fit > costs.SECONDS_PER_BATCH
        has_fit_jobs = len(variables) == 1 or (is_slow and len(variables) <= FEW_VARIABLES)

        size = 1 if has_fit_jobs else costs.variables_per_batch(len(variables), to_fit + to_score)
        groups = [variables[start : start + size] for start in range(0, len(variables), size)]
        batches = []
        for group, of_group in zip(groups, self.contexts_for(context, groups), strict=True):
            label = " to ".join(dict.fromkeys([group[0], group[-1]]))
            finish = partial(self._finish_batch, of_group, group, has_fit_jobs)
            if has_fit_jobs:
                batches.append(Batch(label, finish, *self._fit_jobs(of_group, group[0])))
            else:
                batches.append(Batch(label, finish))
        return Plan(jobs=[], stored=StoredResults(notes=notes), batches=batches)

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        """Put the warnings of failed fits before those of the batches."""
        of_fits = StoredResults(warnings=tuple(fit_warnings(context, stored)))
        return StoredResults.merged([of_fits, stored])

    def backtests(self, context: Context, sample: Sample) -> list[Backtest]:
        models = self._default_models(sample) if self.models is None else self._named_models(sample)
        firsts = self._origins(sample).first_positions(sample.timeline.target.frame.index, models)
        return [
            Backtest(
                model.with_first_history(first + 1),
                sample.timeline,
                first,
                sorted(self.horizons),
                name=repr((context.name, sample.variable)),
                code=self._code_version(model.name).hash if is_user_model(model.name) else "",
                is_positive=self.forecasts_are_positive,
            )
            for model, first in zip(models, firsts, strict=True)
        ]

    def _find_inputs(self) -> dict[str, Collection[str]]:
        names = self.default_models if self.models is None else self.fitted_names()
        return {name: self.find_model(name).inputs for name in names}

    def _backtests_of(self, context: Context, variable: str) -> VariableBacktests:
        """Prepare every model's backtest on a variable. Raises an UpdateError if it will not do."""

        def prepare() -> VariableBacktests:
            sample = self.sample(context, variable)
            return VariableBacktests(
                context, sample, self.backtests(context, sample), self.periods_per_year
            )

        return shared_in_process(context, variable, prepare)

    def _first_usable(self, context: Context, variables: Sequence[str]) -> VariableBacktests:
        """Find the first variable that will do, since one short history must not stop a panel."""
        problems = []
        for variable in variables:
            try:
                return self._backtests_of(context, variable)
            except UpdateError as error:
                problems.append(f"{variable}: {error}" if len(variables) > 1 else str(error))
        raise UpdateError(problems[0] if problems else "its input has no rows in the sample.")

    def _fit_jobs(self, context: Context, variable: str) -> tuple[list[Job], StoredResults]:
        """List the jobs that fit what the cache lacks of a variable, with what the cache has."""
        try:
            stored, missing = self._backtests_of(context, variable).cached_and_missing()
        except UpdateError:
            return [], StoredResults()  # its batch says why
        fit = partial(self._fit, context, variable)
        return [Job(work.label, partial(fit, work), work.seconds) for work in missing], stored

    def _fit(self, context: Context, variable: str, work: MissingBlocks) -> StoredResults:
        # A user's model may import as it fits, so it is found again to see that it is the same.
        confirm = partial(self.find_model, work.model)
        return self._backtests_of(context, variable).fit(work.model, work.spans, confirm)

    def _fit_here(self, context: Context, variable: str) -> StoredResults:
        jobs, cached = self._fit_jobs(context, variable)
        return StoredResults.merged([cached, *(job.work() for job in jobs)])

    def _finish_batch(
        self, context: Context, variables: Sequence[str], has_fit_jobs: bool, of_jobs: StoredResults
    ) -> StoredResults:
        """Score the batch's variables, and write one file for each table in place of the blocks.

        A batch with jobs is of one variable, which they have fitted. Any other is fitted here.
        """
        writer, pieces = BufferedWriter(context), []
        for variable in variables:
            try:
                of_variable = self._backtests_of(context, variable)
            except UserModelError:
                raise
            except UpdateError as error:
                pieces.append(StoredResults(warnings=(f"{variable}: {error}",)))
                continue
            fitted = of_jobs if has_fit_jobs else self._fit_here(context, variable)
            writer.add(self._evaluate(context, of_variable, fitted))
            pieces.append(fitted.model_copy(update={"parts": ()}))
        return StoredResults.merged([*pieces, writer.close()])

    def _origins(self, sample: Sample) -> Origins:
        """Take a `first_origin` before the sample as none, since it keeps out no origin."""
        is_before = self.first_origin and pd.Timestamp(self.first_origin) < sample.timeline.dates[0]
        return Origins(None if is_before else self.first_origin, self.window, self.period_name)

    @property
    def _resampling(self) -> Resampling:
        return Bootstrap(self.block_length) if self.inference == "paper" else ROTATIONS

    def _code_version(self, name: str) -> CodeVersion:
        """Hash a user's model once, as the run begins, so that all its keys name the same code."""
        if name not in self._user_code:
            self._user_code[name] = user_code_version(name, self._folder)
        return self._user_code[name]

    def _evaluate(
        self, context: Context, of_variable: VariableBacktests, fitted: StoredResults
    ) -> Results:
        """Collect a variable's rows from its stored blocks, and add actuals, scores and tests."""
        # In one order, whichever of them were reused and whichever job ended first.
        blocks = StoredResults(
            parts=tuple(sorted(fitted.parts, key=lambda part: str(part.partition)))
        )
        sample = of_variable.sample
        results = Results().about(variable=sample.variable)
        for table in (FITS, PARAMETERS, SERIES):
            results.start_with(table, read_arrow(context.run.home, table, blocks.parts))
        if blocks.rows_of(FORECASTS.name):
            forecasts = sample.with_actuals(context.read_stored(FORECASTS, blocks))
            forecasts = self.extend(context, sample, forecasts, results)
            self._score_and_test(of_variable, forecasts, results)
        return results

    def _score_and_test(
        self, of_variable: VariableBacktests, forecasts: pd.DataFrame, results: Results
    ) -> None:
        sample = of_variable.sample
        # A derived forecast is this run's, and a fitted one that of the run that fitted it.
        run_ids = forecasts["run_id"].fillna(of_variable.context.run.run_id)
        rows = forecasts.filter(FORECASTS.names).drop(columns="study")
        results.add(FORECASTS, rows.assign(run_id=run_ids))
        if not (compared := comparisons(forecasts)):
            results.warn(f"{sample.variable}: no forecast has an actual to score yet.")
            return
        for period, of_period in by_period(compared, self.subperiods):
            if not of_period:
                results.warn(f"{sample.variable}: no target to score lies in {period}.")
            for comparison in of_period:
                labelled = results.about(period=period, horizon=comparison.horizon)
                self.score(comparison, labelled)
                if period == WHOLE_SAMPLE or self.subperiods:
                    self.test(comparison, labelled, self._resampling)

    def _default_models(self, sample: Sample) -> list[Model]:
        defaults = [self.find_model(name) for name in self.default_models]
        suitable = [model for model in defaults if self.suits(model, sample)]
        history = self._origins(sample).longest_history(sample.timeline.target.frame.index)
        with_enough_history = [model for model in suitable if model.min_observations <= history]
        # With no rival to the benchmark left, keep them all, so that the error says what is needed.
        models = with_enough_history if len(with_enough_history) > 1 else suitable
        return [model for model in models if model.name not in self._left_out]

    def _named_models(self, sample: Sample) -> list[Model]:
        # Every ratio and test is against the benchmark, so it runs whether or not it is listed.
        names = dict.fromkeys((BENCHMARK, *self.fitted_names()))
        models = [self.find_model(name) for name in names]
        for model in models:
            if absent := [role for role in model.needs if role not in sample.timeline.inputs]:
                raise UpdateError(
                    f"{model.name} needs {absent[0]}. {self.advice_for_missing(absent[0])}"
                )
        return models

    def _describe(
        self, sample: Sample, backtests: Sequence[Backtest], count: int
    ) -> tuple[str, ...]:
        dates = sample.timeline.dates
        names = [backtest.model.name for backtest in backtests]
        names += [name for name in self.models or () if name in self.derived_models]
        caveats = defaultdict(list)
        for model in (backtest.model for backtest in backtests):
            if model.caveat:
                caveats[model.caveat].append(model.name)
        firsts = [backtest.first_position for backtest in backtests[1:] or backtests]
        later = f", and {dates[max(firsts)]:%Y-%m-%d} for the last model" * (len(set(firsts)) > 1)
        return (
            *sample.notes,
            (f"{count} symbols; for {sample.variable}, " if count > 1 else "")
            + f"sample {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, "
            f"first origin {dates[min(firsts)]:%Y-%m-%d}{later}",
            f"horizons {', '.join(map(str, sorted(self.horizons)))} {self.period_name}",
            f"models {', '.join(names)}",
            *(f"in {', '.join(models)}, {caveat}" for caveat, models in caveats.items()),
        )

    @field_validator("models")
    @classmethod
    def _models_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = [*cls.known_models, *cls.derived_models]
        for name in names:
            if name not in known and not is_user_model(name):
                raise ValueError(unknown_name("model", name, known))
        return names

    @model_validator(mode="after")
    def _models_suit_the_settings(self, info: ValidationInfo) -> Self:
        """Check termvol's models. A worker checks a user's, since this must run no user's code."""
        self._folder = (info.context or {}).get("folder", self._folder)
        for name in self.user_models():
            require_user_module(name, self._folder)
        if not self.user_models():
            self.check_models()
        return self
