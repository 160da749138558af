"""Whether the long rate moves more than expected short rates justify (Schotman 2001)."""

from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from models.excess_volatility.present_value import PresentValue
from models.excess_volatility.systems import WITH_MACRO
from models.months import longest_run
from models.names import unknown_name
from tasks.errors import UpdateError
from tasks.fields import Count, Several
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan
from tasks.studies.inputs.monthly_study import Findings, MonthlyStudy, span
from tasks.studies.inputs.yields import require_maturities
from tasks.studies.kinds.excess_volatility import schotman
from warehouse.tables.inputs import MACRO

MODELS = {
    "a": "VAR of the two rates, both stationary",
    "b": "VAR of the rates, output, prices and money, all stationary",
    "c": "VAR of the two rates, with one unit root and a stationary spread",
    "d": "VAR of all five, with four unit roots and a stationary spread",
    "e": "VAR of all five, with three unit roots: velocity follows the short rate",
}
PAPER_MATURITIES = (3, 120)
LEAST_MONTHS = 48
LONGEST_HOLE = 3  # months that are bridged inside a macro series


class ExcessVolatility(MonthlyStudy):
    macro: str | None = Field(None, description="A macro dataset, for models b, d and e")
    maturities: Several[Count] | None = Field(
        None,
        description="The short and the long rate, in months; the long a multiple of the short. "
        "Default: the nearest to 3 and 120",
    )
    models: Several[str] | None = Field(
        None, description="Of a to e. Default: all that the inputs support"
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
    draws: int = Field(1500, ge=100, strict=True, description="Stable draws of each VAR")

    input_kinds: ClassVar = {"yields": ("yields",), "macro": ("macro",)}

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        bounds = {schotman.EX_POST: "The ex-post rational long rate, and its variance bounds"}
        return [(name, text, "Schotman (2001)") for name, text in (MODELS | bounds).items()]

    def plan(self, context: Context) -> Plan:
        rates = self.until_origin(self._rates(context), LEAST_MONTHS)
        short, long = map(int, rates.columns)
        value = PresentValue(short, long, self.discount)
        names = list(self.models or (m for m in MODELS if self.macro or m not in WITH_MACRO))
        notes, warnings = [f"sample {span(rates)}, maturities {short} and {long} months"], []
        everything = rates
        if set(names) & set(WITH_MACRO):
            try:
                everything = self._with_macro(context, rates)
                notes.append(f"with macro series {span(everything)}")
            except UpdateError as error:
                if self.models:
                    raise
                warnings.append(f"Models b, d and e are left out: {error}")
                names = [name for name in names if name not in WITH_MACRO]

        works = {"bounds": (rates, partial(self._bounds, rates, value))}
        for name in names:
            data = everything if name in WITH_MACRO else rates
            works[f"model {name}"] = data, partial(self._system, name, data, value)
        jobs = [
            Job(label, partial(self.stored, context, label, [data], work))
            for label, (data, work) in works.items()
        ]
        notes.append(f"models {', '.join(names)}")
        return Plan(jobs, Output(notes=tuple(notes), warnings=tuple(warnings)))

    def _rates(self, context: Context) -> pd.DataFrame:
        yields = self.month_ends(context)
        if self.maturities:
            return require_maturities(yields, self.maturities)
        often = [m for m in yields if yields[m].count() >= yields.count().max() / 2 and m % 1 == 0]
        pairs = [(m, n) for m in often for n in often if 0 < m < n and n % m == 0]
        if not pairs:
            raise UpdateError("it needs two maturities, the longer a multiple of the shorter.")
        nearest = min(
            pairs, key=lambda pair: np.abs(np.log(np.divide(pair, PAPER_MATURITIES))).sum()
        )
        return yields[list(nearest)]

    def _with_macro(self, context: Context, rates: pd.DataFrame) -> pd.DataFrame:
        """The logs of the latest vintage. The study looks back, so `end` hides no revision."""
        as_of = context.run.as_of and pd.Timestamp(context.run.as_of)
        known, names = replace(context, end=as_of), [self.output, self.prices, self.money]
        found = known.read("macro", MACRO, ["series"])["series"].unique()
        for setting, name in zip(("output", "prices", "money"), names, strict=True):
            if name not in found:
                problem = unknown_name("macro series", name, sorted(found))
                raise UpdateError(f'{problem} Set {setting} = "<series>".')
        rows = known.read("macro", MACRO, filters=[("series", "in", names)])
        rows = rows[
            rows["known_until"].isna() | (rows["known_until"] > (as_of or pd.Timestamp.max))
        ]
        levels = rows.pivot(index="date", columns="series", values="value").reindex(columns=names)
        levels = levels.resample("ME").mean().reindex(rates.index)
        if (levels <= 0).any(axis=None):
            name = levels.columns[(levels <= 0).any()][0]
            raise UpdateError(f'macro series "{name}" is not always positive. Name one in levels.')
        logs = np.log(levels).interpolate(limit=LONGEST_HOLE, limit_area="inside")
        run = longest_run(pd.concat([rates, logs], axis=1))
        if len(run) < LEAST_MONTHS:
            raise UpdateError(f"the macro series cover only {len(run)} of the months in a row.")
        return run

    def _bounds(self, rates: pd.DataFrame, value: PresentValue) -> Findings:
        findings = Findings(rates.index[-1])
        schotman.unit_roots(findings, rates)
        schotman.variance_bounds(findings, rates, value)
        return findings

    def _system(self, name: str, data: pd.DataFrame, value: PresentValue) -> Findings:
        findings, lags = Findings(data.index[-1]), self.lags or (12 if name in WITH_MACRO else 24)
        schotman.system_findings(
            findings, name, data.to_numpy(), lags, value, self.horizons, self.draws
        )
        return findings

    @field_validator("models")
    @classmethod
    def _models_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in MODELS:
                raise ValueError(unknown_name("model", name, MODELS))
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
            if name in WITH_MACRO and not self.macro:
                raise ValueError(f'{name} needs macro. Set macro = "<dataset>".')
        return self


STUDY = ExcessVolatility
