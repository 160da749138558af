"""A Nelson-Siegel curve for every date (De Pooter 2007, sections 5.3 and 5.6)."""

from functools import partial
from typing import ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from termvol.models.curves.compounding import Compounding
from termvol.models.curves.fit_errors import fit_error_scores, pooled_rmse
from termvol.models.curves.fitting import check_decays
from termvol.models.curves.loadings import SHAPES
from termvol.models.description import Description
from termvol.models.names import require_known
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Positive, Several
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.descriptions import add_description
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.framework.walk import fit_each_date
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import (
    Basis,
    compounding_of,
    list_maturities,
    month_ends,
    read_yields,
    require_maturities,
)
from termvol.tasks.studies.kinds.curve_fit.curves import VARIABLE, CurveMethod, fit_dates
from termvol.warehouse.tables.inputs import YIELDS
from termvol.warehouse.tables.results import CURVES, FITS

SECONDS_PER_CURVE = 2e-4
SVENSSON_QUOTES = 6  # one for each of its factors and decays
NOT_ZEROS = 'zero_pct and forward_pct are null: these are not zero yields. Set basis = "zero"'


class CurveFitStudy(Study):
    yields: str = Field(description="The yields dataset")
    frequency: Literal["daily", "monthly"] = Field(
        "daily",
        description="daily fits every date of the dataset; monthly, each month's last quotes",
    )
    models: Several[str] | None = Field(
        None,
        description="The curves to fit. Default: nelson-siegel and svensson, less one that the "
        "maturities or `decay_months` do not suit",
    )
    maturities: Several[Positive] | None = Field(
        None, description="The maturities to fit, in months. Default: all that each date has"
    )
    decay_months: tuple[Positive, ...] | None = Field(
        None,
        description="A fixed decay, or two for a curve that has two. Default: each date's best",
    )
    decay_bounds_months: tuple[Positive, Positive] | None = Field(
        None,
        description="[low, high] for the search. Default: the curvature's hump lies between each "
        "date's shortest and longest maturity",
    )
    basis: Basis = "as_quoted"

    input_kinds: ClassVar = {"yields": ("yields",)}
    only_describes = True

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        return [
            ModelEntry(
                shape.name,
                f"A curve for each date, with factors {', '.join(shape.factors)}",
                shape.reference,
            )
            for shape in SHAPES.values()
        ]

    def plan(self, context: Context) -> Plan:
        panel = self._panel(context)
        names = self._shapes(most_quotes=int(panel.count(axis=1).max()))
        compounding = self._compounding(context)
        notes = [
            f"{len(panel):,} dates from {panel.index[0]:%Y-%m-%d} to {panel.index[-1]:%Y-%m-%d}",
            f"maturities {list_maturities(panel.columns)} months",
            f"models {', '.join(names)}",
        ]
        if compounding is None:
            notes.append(NOT_ZEROS)
        elif compounding != "continuous":
            notes.append(f"fitted_pct has {compounding} compounding, and zero_pct continuous")

        jobs = []
        for name in names:
            method = CurveMethod(name, self.decay_months, self.decay_bounds_months, compounding)
            work = partial(fit_each_date, context, panel, partial(fit_dates, method=method))
            jobs.append(Job(name, work, seconds=len(panel) * SECONDS_PER_CURVE))
        at_month_ends = panel.columns if self.frequency == "monthly" else ()
        warnings = yield_warnings(context, self.basis, at_month_ends)
        return Plan(jobs, StoredResults(notes=tuple(notes), warnings=warnings))

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        """Warn of the dates that have no curve, and score the errors of those that have."""
        fits = context.read_stored(FITS, stored, ["model", "origin", "status", "message"])
        failed = fits[fits["status"] == "failed"]
        if len(failed) == len(fits):
            raise UpdateError(f"no date could be fitted: {failed['message'].iloc[-1]}.")
        results = Results().about(variable=VARIABLE)
        for model, rows in failed.groupby("model"):
            last = rows.iloc[-1]
            results.warn(
                f"{model}: {len(rows):,} dates have no curve, the last being "
                f"{last['origin']:%Y-%m-%d}: {last['message']}."
            )

        columns = ["model", "date", "maturity_months", "observed_pct", "fitted_pct"]
        for model, rows in context.read_stored(CURVES, stored, columns).groupby("model"):
            quoted = rows.dropna(subset="observed_pct")
            quoted = quoted.assign(error=quoted["observed_pct"] - quoted["fitted_pct"])
            errors = quoted.pivot(index="date", columns="maturity_months", values="error")
            for scores in (fit_error_scores(errors), {"fit_error_rmse": pooled_rmse(errors)}):
                add_description(results, Description(model, scores=scores))
        return StoredResults.merged([stored, context.store(results)])

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        return check_stored(context, stored, yield_ranges(self._panel(context)))

    def _panel(self, context: Context) -> pd.DataFrame:
        """The yields to fit, by date and maturity."""
        panel = read_yields(context, self.basis)
        if self.frequency == "monthly":
            panel = month_ends(panel, context.end)
        panel = panel.loc[context.start :]
        if self.maturities and len(panel):
            panel = require_maturities(panel, self.maturities)
        panel = panel.dropna(how="all").dropna(axis=1, how="all")
        if panel.empty:
            raise UpdateError("no yields lie between start and end.")
        return panel

    def _compounding(self, context: Context) -> Compounding | None:
        """How the yields to fit are compounded, or None if they are not all zero yields."""
        if self.basis == "zero":
            return "continuous"
        quotes = context.read("yields", YIELDS, ["quote"])["quote"]
        compounding = compounding_of(context, "yields", quotes)
        return compounding if (quotes == "zero").all() else None

    def _shapes(self, most_quotes: int) -> tuple[str, ...]:
        """The curves to fit, when the fullest date has so many quotes."""
        if self.models:
            return self.models
        if self.decay_months:
            return ("nelson-siegel",) if len(self.decay_months) == 1 else ("svensson",)
        if most_quotes < SVENSSON_QUOTES:
            return ("nelson-siegel",)
        return ("nelson-siegel", "svensson")

    @field_validator("models")
    @classmethod
    def _shapes_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        require_known("model", names, SHAPES)
        return names

    @field_validator("decay_months", mode="before")
    @classmethod
    def _one_decay_is_a_list(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else [value]

    @model_validator(mode="after")
    def _decays_suit_the_curves(self) -> Self:
        for name in self._shapes(most_quotes=SVENSSON_QUOTES):
            check_decays(SHAPES[name], self.decay_months, self.decay_bounds_months)
        return self


STUDY = CurveFitStudy
