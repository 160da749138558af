"""A Nelson-Siegel curve for every date (De Pooter 2007, sections 5.3 and 5.6)."""

import time
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from models.backtest.timeline import Observations
from models.curves.fitting import Curves, DecayBounds, check_decays, fit_panel
from models.curves.loadings import SHAPES
from models.names import unknown_name
from models.yields.description import Description
from tasks.errors import UpdateError
from tasks.fields import Positive, Several
from tasks.runs.code_hash import code_hash
from tasks.studies.backtest.contest import Results
from tasks.studies.backtest.lineage import Lineage, Tables
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan, Study
from tasks.studies.inputs.yields import (
    Basis,
    list_maturities,
    month_ends,
    read_yields,
    require_maturities,
)
from warehouse.manifest import content_key
from warehouse.tables.inputs import YIELDS
from warehouse.tables.results import CURVES, FITS, SCORES, SERIES

VARIABLE = "yield"
SECONDS_PER_CURVE = 2e-4
NOT_ZEROS = 'zero_pct and forward_pct are null: these are not zero yields. Set basis = "zero"'


class CurveFit(Study):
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

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        return [
            (
                s.name,
                f"A curve for each date, with factors {', '.join(s.factors)}",
                s.reference,
            )
            for s in SHAPES.values()
        ]

    def plan(self, context: Context) -> Plan:
        panel = self._panel(context)
        names = self._shapes(int(panel.count(axis=1).max()))
        are_zeros = self.basis == "zero" or (
            context.read("yields", YIELDS, ["quote"]) == "zero"
        ).all(axis=None)
        notes = (
            f"{len(panel):,} dates from {panel.index[0]:%Y-%m-%d} to {panel.index[-1]:%Y-%m-%d}",
            f"maturities {list_maturities(panel.columns)} months",
            f"models {', '.join(names)}",
            *(() if are_zeros else (NOT_ZEROS,)),
        )
        seconds = len(panel) * SECONDS_PER_CURVE
        jobs = [
            Job(name, partial(self._fit, context, name, bool(are_zeros)), seconds) for name in names
        ]
        return Plan(jobs, Output(notes=notes))

    def finish(self, context: Context, output: Output) -> Output:
        fits, results = context.read_stored(FITS, output), Results()
        failed = fits[fits["status"] == "failed"]
        if len(failed) == len(fits):
            raise UpdateError(f"no date could be fitted: {failed['message'].iloc[-1]}.")
        warnings = tuple(
            f"{model}: {len(rows):,} dates have no curve, the last being "
            f"{rows['origin'].iloc[-1]:%Y-%m-%d}: {rows['message'].iloc[-1]}."
            for model, rows in failed.groupby("model")
        )
        for model, rows in context.read_stored(CURVES, output).groupby("model"):
            errors = rows.assign(error=rows["observed_pct"] - rows["fitted_pct"]).dropna(
                subset="error"
            )
            wide = errors.pivot(index="date", columns="maturity_months", values="error")
            description = Description(wide.index)
            description.add_errors("fit_error", wide.columns.to_numpy(), wide.to_numpy())
            labels = {"model": model, "variable": VARIABLE, "period": "all"}
            results.add("scores", pd.concat(description.scores).assign(**labels))
            overall = pd.Series({model: np.sqrt((errors["error"] ** 2).mean())})
            results.score(labels, "fit_error_rmse", overall, len(errors))
        scores = context.write(SCORES, results.tables(context.run.run_id)["scores"])
        return output.model_copy(update={"parts": (*output.parts, scores), "warnings": warnings})

    def _panel(self, context: Context) -> pd.DataFrame:
        panel = read_yields(context, self.basis)
        if self.frequency == "monthly":
            panel = month_ends(panel, context.end)
        if self.start:
            panel = panel.loc[pd.Timestamp(self.start) :]
        if self.maturities and len(panel):
            panel = require_maturities(panel, self.maturities)
        panel = panel.dropna(how="all").dropna(axis=1, how="all")
        if panel.empty:
            raise UpdateError("no yields lie between start and end.")
        return panel

    def _shapes(self, most_quotes: int) -> tuple[str, ...]:
        if self.models:
            return self.models
        if self.decay_months:
            return ("nelson-siegel",) if len(self.decay_months) == 1 else ("svensson",)
        return ("nelson-siegel", "svensson") if most_quotes >= 6 else ("nelson-siegel",)

    def _fit(self, context: Context, name: str, are_zeros: bool) -> Output:
        panel, outputs = self._panel(context), []
        settings = (name, self.decay_months, self.decay_bounds_months, are_zeros)
        identity = content_key(context.name, settings, code_hash(__name__))
        known, fit = Observations(panel), partial(self._fit_dates, name, panel, are_zeros)
        for year, dates in panel.index.groupby(panel.index.year).items():
            keys = {known.digest(date, date): date for date in dates}
            outputs.append(Lineage(context, f"{identity}-{year}", keys).complete(fit))
        return Output.merged(outputs)

    def _fit_dates(
        self, name: str, panel: pd.DataFrame, are_zeros: bool, dates: list[pd.Timestamp]
    ) -> Tables:
        began, panel = time.perf_counter(), panel.loc[dates]
        bounds = DecayBounds(*self.decay_bounds_months) if self.decay_bounds_months else None
        tau = panel.columns.to_numpy(dtype=float)
        curves = fit_panel(
            panel.to_numpy(dtype=float), tau, SHAPES[name], self.decay_months, bounds
        )
        messages = pd.Series(curves.reasons, dtype=object).reindex(range(len(panel)))
        fits = pd.DataFrame({"origin": panel.index, "message": messages}).assign(
            variable=VARIABLE,
            status=np.where(messages.isna(), "ok", "failed"),
            n_params=curves.factors.shape[1] + (0 if self.decay_months else curves.decays.shape[1]),
            n_obs=panel.count(axis=1).to_numpy(),
            seconds=(time.perf_counter() - began) / len(panel),
        )
        tables = {FITS.name: fits, **_curve_rows(panel, curves, are_zeros)}
        return {table: rows.assign(model=name) for table, rows in tables.items()}

    @field_validator("models")
    @classmethod
    def _shapes_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in SHAPES:
                raise ValueError(unknown_name("model", name, SHAPES))
        return names

    @field_validator("decay_months", mode="before")
    @classmethod
    def _one_decay_is_a_list(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else [value]

    @model_validator(mode="after")
    def _decays_suit_the_curves(self) -> Self:
        for name in self._shapes(most_quotes=6):
            check_decays(SHAPES[name], self.decay_months, self.decay_bounds_months)
        return self


def _curve_rows(panel: pd.DataFrame, curves: Curves, are_zeros: bool) -> dict[str, pd.DataFrame]:
    tau, shape = panel.columns.to_numpy(dtype=float), curves.shape
    fitted = curves.yields(tau)
    rows = pd.DataFrame(
        {
            "date": panel.index.repeat(len(tau)),
            "maturity_months": np.tile(tau, len(panel)),
            "observed_pct": panel.to_numpy().ravel(),
            "fitted_pct": fitted.ravel(),
        }
    )
    if are_zeros:
        rows = rows.assign(zero_pct=fitted.ravel(), forward_pct=curves.forwards(tau).ravel())
    description = Description(panel.index)
    paths = np.column_stack([curves.factors, curves.decays, curves.rmse(panel.to_numpy(), tau)])
    description.add_paths([*shape.factors, *shape.decays, "rmse_pct"], paths)
    # A gap between quotes is filled, but a curve is not to be trusted beyond them.
    inside = (panel.ffill(axis=1) + panel.bfill(axis=1)).notna().to_numpy() & ~np.isnan(fitted)
    rows = rows[inside.ravel()]
    return {CURVES.name: rows, SERIES.name: description.series[0].assign(variable=VARIABLE)}


STUDY = CurveFit
