"""Zero yields split into expected short rates and a premium (Adrian, Crump and Moench 2013)."""

import time
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from models.backtest.driver import FIT_ERRORS
from models.backtest.timeline import Observations
from models.term_premium.acm import LONGEST_MONTHS, decompose, monthly_grid, smoothed
from models.yields.description import Description
from tasks.errors import UpdateError
from tasks.fields import Count, PeriodEnd, Several
from tasks.runs.code_hash import code_hash
from tasks.studies.backtest.contest import Results
from tasks.studies.backtest.lineage import Lineage, Tables
from tasks.studies.backtest.study import fit_warnings
from tasks.studies.framework.study import Context, Job, Output, Plan, Study
from tasks.studies.inputs.yields import list_maturities, month_ends, read_yields
from warehouse.manifest import content_key
from warehouse.tables.results import FITS

VARIABLE = "yield"
LEAST_MONTHS = 60
USUAL_HISTORY = 120
REFERENCE = "Adrian, Crump and Moench (2013)"


class TermPremium(Study):
    yields: str = Field(description="The yields dataset; par and discount quotes become zeros")
    models: Several[Literal["acm", "acm-realtime"]] = Field(
        ("acm", "acm-realtime"),
        description="acm is estimated on the whole sample; acm-realtime at each month, on its past",
    )
    maturities: Several[Count] | None = Field(
        None, description="The maturities to store, in months. Default: each whole year to ten"
    )
    factors: int = Field(5, ge=1, le=8, strict=True, description="Principal components of yields")
    smooth: bool = Field(
        True,
        description="Smooth each curve first, which keeps the estimates stable on noisy yields. "
        "false is the authors' method, for the Fed's curve",
    )
    first_origin: PeriodEnd | None = Field(
        None, description="The first month of acm-realtime. Default: ten years into the sample"
    )
    basis: Literal["zero"] = Field("zero", description="Always zero: only zero yields can be split")

    input_kinds: ClassVar = {"yields": ("yields",)}

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        return [
            ("acm", "Term premium, estimated on the whole sample", REFERENCE),
            ("acm-realtime", "Term premium, as it could be estimated at each date", REFERENCE),
        ]

    def plan(self, context: Context) -> Plan:
        grid = self._grid(context)
        notes = [
            f"sample {grid.index[0]:%Y-%m-%d} to {grid.index[-1]:%Y-%m-%d}",
            f"maturities {list_maturities(self._stored(grid))} months",
        ]
        if "acm-realtime" in self.models:
            notes.append(f"acm-realtime from {self._origins(grid)[0]:%Y-%m-%d}")
        jobs = [Job(model, partial(self._run, context, model)) for model in self.models]
        return Plan(jobs, Output(notes=tuple(notes)))

    def finish(self, context: Context, output: Output) -> Output:
        fits = context.read_own(FITS, output)
        if (fits["status"] == "failed").all():
            raise UpdateError(f"every fit failed: {fits['message'].iloc[-1]}.")
        return output.model_copy(update={"warnings": tuple(fit_warnings(fits))})

    def _zeros(self, context: Context) -> pd.DataFrame:
        zeros = month_ends(read_yields(context, "zero"), context.end)
        zeros = zeros.loc[pd.Timestamp(self.start) :] if self.start else zeros
        zeros = zeros.dropna(axis=1, how="all")
        if zeros.empty:
            raise UpdateError("no complete month of yields lies between start and end.")
        return zeros

    def _grid(self, context: Context) -> pd.DataFrame:
        """Month-end zeros at every month of maturity."""
        zeros = self._zeros(context)
        longest = max(min(LONGEST_MONTHS, int(zeros.columns.max())), *self.maturities or (0,))
        if not 60 <= longest <= zeros.columns.max():
            raise UpdateError(
                f"the longest yield is of {zeros.columns.max():g} months, "
                f"and one of {max(longest, 60)} is needed."
            )
        within = zeros.loc[:, : zeros.columns[zeros.columns >= longest][0]]
        values = monthly_grid(within.to_numpy(), within.columns.to_numpy(dtype=float), longest)
        values = smoothed(values, self.factors) if self.smooth else values
        grid = pd.DataFrame(values, zeros.index, range(1, longest + 1))
        if (complete := grid[1].count()) < LEAST_MONTHS:
            raise UpdateError(
                f"{LEAST_MONTHS} months with four or more maturities are needed, "
                f"and the sample has {complete}."
            )
        return grid.loc[grid.first_valid_index() : grid.last_valid_index()]

    def _stored(self, grid: pd.DataFrame) -> list[int]:
        return sorted(self.maturities or range(12, len(grid.columns) + 1, 12))

    def _origins(self, grid: pd.DataFrame) -> pd.DatetimeIndex:
        dates = grid.dropna().index
        if self.first_origin is None:
            return dates[(USUAL_HISTORY if len(dates) >= USUAL_HISTORY else LEAST_MONTHS) - 1 :]
        position = dates.searchsorted(pd.Timestamp(self.first_origin))
        if not LEAST_MONTHS - 1 <= position < len(dates):
            span = f"{dates[LEAST_MONTHS - 1]:%Y-%m} and {dates[-1]:%Y-%m}"
            raise UpdateError(f"first_origin must lie between {span}.")
        return dates[position:]

    def _run(self, context: Context, model: str) -> Output:
        grid, outputs = self._grid(context), []
        origins = grid.index[-1:] if model == "acm" else self._origins(grid)
        settings = (model, self.factors, self.maturities, self.smooth, len(grid.columns))
        identity = content_key(context.name, settings, code_hash(__name__))
        known, fit = (
            Observations(self._zeros(context)),
            partial(self._estimate, context, model, grid),
        )
        for year, dates in origins.groupby(origins.year).items():
            keys = {known.digest(grid.index[0], date): date for date in dates}
            outputs.append(Lineage(context, f"{identity}-{year}", keys).complete(fit))
        return Output.merged(outputs)

    def _estimate(
        self, context: Context, model: str, grid: pd.DataFrame, origins: list[pd.Timestamp]
    ) -> Tables:
        results, stored, fits = Results(), np.array(self._stored(grid)), []
        labels = {"model": model, "variable": VARIABLE}
        for origin in origins:
            fit: dict[str, object]
            began, past = time.perf_counter(), grid.loc[:origin]
            try:
                split = decompose(past.to_numpy(), self.factors)
            except FIT_ERRORS as error:
                fit = {"status": "failed", "message": str(error)}
            else:
                fit = {"status": "ok", "n_params": len(split.parameters), "n_obs": split.n_obs}
                description, months = (
                    Description(past.index),
                    slice(0 if model == "acm" else -1, None),
                )
                for name, values in (
                    ("term_premium", split.premium),
                    ("risk_neutral_yield", split.risk_neutral),
                    ("fitted_yield", split.fitted),
                ):
                    description.add_surface(name, stored, values[months, stored - 1])
                results.add("series", pd.concat(description.series).assign(**labels))
                parameters = pd.DataFrame(split.parameters.items(), columns=["name", "value"])
                results.add("parameters", parameters.assign(origin=origin, **labels))
            fits.append({**labels, **fit, "origin": origin, "seconds": time.perf_counter() - began})
        results.add("fits", pd.DataFrame(fits))
        return results.tables(context.run.run_id)


STUDY = TermPremium
