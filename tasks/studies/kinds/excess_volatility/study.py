"""Whether the long rate moves more than expected short rates justify (Schotman 2001)."""

from collections.abc import Collection, Mapping
from functools import partial
from itertools import combinations
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from termvol.models.excess_volatility.present_value import PresentValue
from termvol.models.excess_volatility.systems import FORMS
from termvol.models.months import bridged, longest_run
from termvol.models.names import require_known
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, Draws, Several
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan
from termvol.tasks.studies.inputs.macro import latest_levels
from termvol.tasks.studies.inputs.monthly_study import MonthlyStudy, span
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import OF_YIELDS, monthly_yields, require_maturities
from termvol.tasks.studies.kinds.excess_volatility import bounds, systems

MODELS = {
    "a": "VAR of the two rates, both stationary",
    "b": "VAR of the rates, output, prices and money, all stationary",
    "c": "VAR of the two rates, with one unit root and a stationary spread",
    "d": "VAR of all five, with four unit roots and a stationary spread",
    "e": "VAR of all five, with three unit roots: velocity follows the short rate",
}
PAPER_MATURITIES = (3, 120)
LEAST_MONTHS = 48
REFERENCE = "Schotman (2001)"


class ExcessVolatility(MonthlyStudy):
    macro: str | None = Field(None, description="A macro dataset, for models b, d and e")
    maturities: Several[Count] | None = Field(
        None,
        description="The short and the long rate, in months; the long a multiple of the short. "
        "Default: the nearest to 3 and 120",
    )
    models: Several[str] | None = Field(
        None, description="Which of the VARs a to e to fit. Default: all that the inputs support"
    )
    output: str = Field("INDPRO", description="The macro series of real output, in levels")
    prices: str = Field("CPIAUCSL", description="The macro series of prices, in levels")
    money: str = Field("M1SL", description="The macro series of the money stock, in levels")
    lags: Count | None = Field(
        None, description="The order of every VAR. Default: 24 for a and c, and 12 for the others"
    )
    discount: float = Field(0.994, gt=0, le=1, description="The discount factor for a month")
    horizons: Several[Annotated[Count, Field(le=600)]] = Field(
        (1, 3, 6, 12, 24, 60, 120), description="The months ahead at which volatility is tested"
    )
    draws: Draws = Field(
        1500,
        description="How many random draws of each VAR's parameters to use, not counting "
        "explosive ones",
    )

    input_kinds: ClassVar = {"yields": OF_YIELDS, "macro": ("macro",)}
    optional_roles = ("macro",)
    only_describes = True

    def inputs_by_model(self) -> Mapping[str, Collection[str]]:
        names = self.models or [name for name in MODELS if self.macro or not FORMS[name].has_macro]
        return {name: ["macro"] * FORMS[name].has_macro for name in names}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        ex_post = {bounds.EX_POST: "The ex-post rational long rate, and its variance bounds"}
        return [ModelEntry(name, text, REFERENCE) for name, text in (MODELS | ex_post).items()]

    def plan(self, context: Context) -> Plan:
        rates = self.until_origin(self._rates(context), LEAST_MONTHS)
        short, long = map(int, rates.columns)
        present_value = PresentValue(short, long, self.discount)
        notes = [f"sample {span(rates)}, maturities {short} and {long} months"]
        warnings = []

        names = list(self.inputs_by_model())
        samples = dict.fromkeys(names, rates)
        if need_macro := [name for name in names if FORMS[name].has_macro]:
            try:
                with_macro = self._with_macro(context, rates)
            except UpdateError as error:
                if self.models:
                    raise
                warnings.append(f"Models b, d and e are left out: {error}")
                samples = {name: rates for name in names if name not in need_macro}
            else:
                notes.append(f"with macro series {span(with_macro)}")
                samples |= dict.fromkeys(need_macro, with_macro)

        jobs = [Job("bounds", partial(cached, context, bounds.without_a_var, rates, present_value))]
        for name, sample in samples.items():
            lags = self.lags or FORMS[name].paper_lags
            method = systems.VarSettings(name, lags, present_value, self.horizons, self.draws)
            jobs.append(Job(f"model {name}", partial(cached, context, systems.fit, sample, method)))
        notes.append(f"models {', '.join(samples)}")
        warnings += yield_warnings(context, self.basis, rates.columns)
        return Plan(jobs, StoredResults(notes=tuple(notes), warnings=tuple(warnings)))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        return check_stored(context, stored, yield_ranges(monthly_yields(context, self.basis)))

    def _rates(self, context: Context) -> pd.DataFrame:
        """The short and the long rate, in that order."""
        yields = monthly_yields(context, self.basis)
        if self.maturities:
            return require_maturities(yields, self.maturities)
        counts = yields.count()
        usable = [m for m in counts.index[counts >= counts.max() / 2] if m > 0 and m % 1 == 0]
        pairs = [(short, long) for short, long in combinations(usable, 2) if long % short == 0]
        if not pairs:
            raise UpdateError("it needs two maturities, the longer a multiple of the shorter.")
        return yields[list(min(pairs, key=_distance_from_the_paper))]

    def _with_macro(self, context: Context, rates: pd.DataFrame) -> pd.DataFrame:
        """The longest run of months with the rates and the logs of output, prices and money."""
        series = {"output": self.output, "prices": self.prices, "money": self.money}
        levels = latest_levels(context, series).reindex(rates.index)
        for name, values in levels.items():
            if (values <= 0).any():
                raise UpdateError(
                    f'macro series "{name}" is not always positive. Name one in levels.'
                )
        logs = pd.DataFrame(bridged(np.log(levels.to_numpy())), levels.index, levels.columns)
        run = longest_run(pd.concat([rates, logs], axis=1))
        if len(run) < LEAST_MONTHS:
            raise UpdateError(f"the macro series cover only {len(run)} of the months in a row.")
        return run

    @field_validator("models")
    @classmethod
    def _models_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        require_known("model", names, MODELS)
        return names

    @field_validator("maturities")
    @classmethod
    def _long_is_a_multiple_of_short(cls, months: tuple[int, ...]) -> tuple[int, ...]:
        if len(months) != 2 or max(months) % min(months):
            raise ValueError("give two, the longer a multiple of the shorter, such as [3, 120].")
        return months

    @model_validator(mode="after")
    def _macro_is_set(self) -> Self:
        for name in self.models or ():
            if FORMS[name].has_macro and not self.macro:
                raise ValueError(f'{name} needs macro. Set macro = "<dataset>".')
        return self


def _distance_from_the_paper(maturities: tuple[float, float]) -> float:
    return float(np.abs(np.log(np.divide(maturities, PAPER_MATURITIES))).sum())


STUDY = ExcessVolatility
