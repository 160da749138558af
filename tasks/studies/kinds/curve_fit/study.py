"""A curve for every date: through its quotes, or of the Nelson-Siegel family (De Pooter 2007)."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from termvol.models.curves.compounding import compounded_zeros
from termvol.models.curves.fit_errors import fit_error_scores, pooled_rmse
from termvol.models.curves.fitting import check_decays
from termvol.models.curves.from_quotes import QUOTES, Conventions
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
from termvol.tasks.studies.inputs.curves import (
    OutputMaturities,
    read_quotes,
    warn_of_dates_with_no_curve,
)
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import (
    OF_YIELDS,
    Basis,
    list_maturities,
    month_ends,
    read_yields,
    require_maturities,
    zeros_of,
)
from termvol.tasks.studies.kinds.curve_fit.curves import (
    BOOTSTRAP,
    VARIABLE,
    CurveMethod,
    fit_bootstrap,
    fit_shape,
)
from termvol.warehouse.tables.results import CURVES, FITS

SECONDS_PER_CURVE = 2e-4
ROUNDING_PCT = 1e-10  # a smaller error is none, and has no autocorrelation
SVENSSON_QUOTES = 6  # one for each of its factors and decays


class CurveFitStudy(Study):
    yields: str = Field(description="The yields dataset, or a bond_curve study")
    frequency: Literal["daily", "monthly"] = Field(
        "daily",
        description="daily fits every date of the dataset; monthly, each month's last quotes",
    )
    models: Several[str] | None = Field(
        None,
        description="The curves to fit. Default: bootstrap, nelson-siegel and svensson, less one "
        "that the maturities or `decay_months` do not suit",
    )
    maturities: Several[Positive] | None = Field(
        None, description="The maturities to fit, in months. Default: all that each date has"
    )
    output_maturities: OutputMaturities | None = Field(
        None, description="Further maturities to have rows for in `curves`, in months"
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

    input_kinds: ClassVar = {"yields": OF_YIELDS}
    only_describes = True

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        exact = ModelEntry(
            BOOTSTRAP,
            "The curve that reprices every quote, with smooth forward rates between them",
            "Hagan and West (2006)",
        )
        return [exact] + [
            ModelEntry(
                shape.name,
                f"A curve for each date, with factors {', '.join(shape.factors)}",
                shape.reference,
            )
            for shape in SHAPES.values()
        ]

    def plan(self, context: Context) -> Plan:
        panel = self._panel(context)
        quotes, conventions = self._quotes(context, panel)
        names = self._names(most_quotes=int(panel.count(axis=1).max()))
        notes = [
            f"{len(panel):,} dates from {panel.index[0]:%Y-%m-%d} to {panel.index[-1]:%Y-%m-%d}",
            f"maturities {list_maturities(panel.columns)} months",
            f"models {', '.join(names)}",
        ]
        is_of_zeros = self.basis == "zero"
        if conventions.compounding != "continuous" and not is_of_zeros:
            compounding = conventions.compounding
            notes.append(f"fitted_pct has {compounding} compounding, and zero_pct continuous")

        jobs = []
        for name in names:
            method = CurveMethod(name, conventions, is_of_zeros, self.output_maturities or ())
            fit = partial(fit_bootstrap, method=method)
            if name != BOOTSTRAP:
                decays = self.model_dump(include={"decay_months", "decay_bounds_months"})
                fit = partial(fit_shape, method=replace(method, **decays))
            work = partial(fit_each_date, context, quotes, fit)
            jobs.append(Job(name, work, seconds=len(panel) * SECONDS_PER_CURVE))
        at_month_ends = panel.columns if self.frequency == "monthly" else ()
        warnings = yield_warnings(context, self.basis, at_month_ends)
        return Plan(jobs, StoredResults(notes=tuple(notes), warnings=warnings))

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        """Warn of the dates that have no curve, and score the errors of those that have."""
        fits = context.read_stored(FITS, stored, ["model", "origin", "status", "message"])
        results = Results().about(variable=VARIABLE)
        warn_of_dates_with_no_curve(results, fits)

        columns = ["model", "date", "maturity_months", "observed_pct", "fitted_pct", "extrapolated"]
        for model, rows in context.read_stored(CURVES, stored, columns).groupby("model"):
            quoted = rows.dropna(subset="observed_pct")
            if model != BOOTSTRAP:  # whose fit is unconverged on such a date
                _warn_of_curves_that_end_early(results, str(model), quoted)
            error = quoted["observed_pct"] - quoted["fitted_pct"]
            quoted = quoted.assign(error=error.mask(error.abs() < ROUNDING_PCT, 0))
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

    def _quotes(self, context: Context, panel: pd.DataFrame) -> tuple[pd.DataFrame, Conventions]:
        """Put beside the yields to fit those that the dataset has, and how they are quoted."""
        quoted, codes, conventions = read_quotes(context)
        if self.frequency == "monthly":
            quoted, codes = month_ends(quoted, context.end), month_ends(codes, context.end)
        if not self.maturities:  # a quote that has no zero on any date still shapes the others
            has_quote = quoted.reindex(panel.index).notna().any()
            panel = panel.reindex(columns=panel.columns.union(quoted.columns[has_quote]))
        quoted, codes = quoted.reindex_like(panel), codes.reindex_like(panel)
        if self.basis == "zero":
            # Zeros that came from other maturities or days than these are repriced as zeros.
            zeros = zeros_of(quoted, codes, conventions.coupons, conventions.compounding)
            is_apart = ~np.isclose(zeros, panel, rtol=0, atol=ROUNDING_PCT, equal_nan=True)
            dates = panel.index[is_apart.any(axis=1)]
            quoted.loc[dates] = compounded_zeros(
                panel.loc[dates].to_numpy(), conventions.compounding
            )
            codes.loc[dates] = QUOTES.index("zero")
        columns = {"observed": panel, "quoted": quoted, "code": codes.where(quoted.notna())}
        return pd.concat(columns, axis=1), conventions

    def _names(self, most_quotes: int) -> tuple[str, ...]:
        """The curves to fit, when the fullest date has so many quotes."""
        if self.models:
            return self.models
        if self.decay_months:
            return BOOTSTRAP, "nelson-siegel" if len(self.decay_months) == 1 else "svensson"
        if most_quotes < SVENSSON_QUOTES:
            return BOOTSTRAP, "nelson-siegel"
        return BOOTSTRAP, "nelson-siegel", "svensson"

    @field_validator("models")
    @classmethod
    def _shapes_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        require_known("model", names, [BOOTSTRAP, *SHAPES])
        return names

    @field_validator("decay_months", mode="before")
    @classmethod
    def _one_decay_is_a_list(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else [value]

    @model_validator(mode="after")
    def _decays_suit_the_curves(self) -> Self:
        for name in filter(SHAPES.get, self._names(most_quotes=SVENSSON_QUOTES)):
            check_decays(SHAPES[name], self.decay_months, self.decay_bounds_months)
        return self


def _warn_of_curves_that_end_early(results: Results, model: str, quoted: pd.DataFrame) -> None:
    beyond = quoted[quoted["extrapolated"]].groupby("date")["maturity_months"].min()
    if len(beyond):
        results.warn(
            f"{model}: on {len(beyond):,} dates the fitted yields give no believable discount "
            f"factor at the longest quotes, the last being {beyond.index[-1]:%Y-%m-%d}, from "
            f"{beyond.iloc[-1]:g} months. Those rows are extrapolated, and have no carry."
        )


STUDY = CurveFitStudy
