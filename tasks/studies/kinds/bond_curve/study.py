"""A discount curve for every date, from the prices of bonds."""

from datetime import date
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from termvol.models.attempt import attempt
from termvol.models.bond_curve.day import MODELS, WRONG_PRICE
from termvol.models.names import listed, require_known
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Several
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.framework.walk import fit_each_date
from termvol.tasks.studies.inputs.curves import OutputMaturities, warn_of_dates_with_no_curve
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.kinds.bond_curve.fits import VARIABLE, BondMethod, fit_dates
from termvol.warehouse.parquet import Filters, read_in_pieces
from termvol.warehouse.tables.bonds import BOND_FITS, BONDS
from termvol.warehouse.tables.results import FITS, SERIES

SECONDS_PER_QUOTE = 4e-5
USUAL_MONTHS = (3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120, 180, 240, 360)
POOR_FIT_BP = 25


class BondCurveStudy(Study):
    bonds: str = Field(description="The bonds dataset")
    models: Several[str] = Field(
        ("kernel-ridge", "svensson"),
        description="The curves to fit. A study that names this one as its yields gets the zeros "
        "of the first",
    )
    output_maturities: OutputMaturities = Field(
        USUAL_MONTHS,
        description="The maturities to have rows for in `curves`, in months. A study that reads "
        "this one gets only these, as far as the bonds reach",
    )

    input_kinds: ClassVar = {"bonds": ("bonds",)}
    only_describes = True

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        return [ModelEntry(name, *about) for name, (_, *about) in MODELS.items()]

    def plan(self, context: Context) -> Plan:
        dates = context.read("bonds", BONDS, ["date"], _from_start(context))["date"]
        if dates.empty:
            raise UpdateError("no prices lie between start and end.")
        jobs = [
            Job(
                f"{model} {year}",
                partial(_fit_year, context, self._method(context, model), year),
                seconds=quotes * SECONDS_PER_QUOTE,
            )
            for model in self.models
            for year, quotes in dates.dt.year.value_counts().sort_index().items()
        ]
        notes = (
            f"{dates.nunique():,} dates from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
            if dates.nunique() > 1
            else f"prices of {dates.min():%Y-%m-%d}",
            f"models {', '.join(self.models)}",
        )
        return Plan(jobs, StoredResults(notes=notes))

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        """Say what could not be fitted or was left out, and score the newest date."""
        results = Results().about(variable=VARIABLE)
        fits = context.read_stored(FITS, stored, ["model", "origin", "status", "message"])
        warn_of_dates_with_no_curve(results, fits)
        _warn_of_wrong_prices(context, stored, results)
        _warn_of_poor_fits(context, stored, results)
        newest = _read_bonds(context, [("date", "==", fits["origin"].max().date())])
        [(_, _, day)] = self._method(context, self.models[0]).days(newest)
        results.note(f"{len(day.sample):,} of the newest date's {len(newest):,} bonds fitted")
        for model in self.models:
            errors = attempt(day.errors_when_left_out_bp, model).value
            if errors is not None and len(errors):
                rmse_pct = np.sqrt(np.mean(errors**2)) / 100
                results.about(model=model).score("leave_out_rmse", rmse_pct, len(errors))
        return StoredResults.merged([stored, context.store(results)])

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        """Hold each curve against the lowest, middle and highest yield of its date's bonds."""
        columns = ["date", "yield_pct", "left_out"]
        spans = []
        for piece in read_in_pieces(context.run.home, BOND_FITS, stored.parts, columns):
            rows = piece.to_pandas(date_as_object=False)
            by_date = rows[rows["left_out"].isna()].groupby("date")["yield_pct"]
            spans.append(by_date.agg(["min", "median", "max"]))
        return check_stored(
            context, stored, yield_ranges(pd.concat(spans).groupby(level=0).first())
        )

    def _method(self, context: Context, model: str) -> BondMethod:
        settings = context.inputs["bonds"].settings
        changes = (settings["coupons_per_year"], settings["settlement_days"])
        yields_name = context.name if model == self.models[0] else None
        return BondMethod(model, self.output_maturities, yields_name, *changes)

    @field_validator("models")
    @classmethod
    def _models_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        require_known("model", names, MODELS)
        return names


def _from_start(context: Context) -> Filters:
    return [("date", ">=", context.start.date())] if context.start else []


def _read_bonds(context: Context, filters: Filters) -> pd.DataFrame:
    rows = context.read("bonds", BONDS, BONDS.names[1:], [*filters, *_from_start(context)])
    return rows.sort_values(["date", "bond"]).set_index("date")


def _fit_year(context: Context, method: BondMethod, year: int) -> StoredResults:
    rows = _read_bonds(
        context, [("date", ">=", date(year, 1, 1)), ("date", "<=", date(year, 12, 31))]
    )
    return fit_each_date(context, rows, partial(fit_dates, method=method))


def _warn_of_wrong_prices(context: Context, stored: StoredResults, results: Results) -> None:
    is_wrong: Filters = [("left_out", ">=", WRONG_PRICE), ("left_out", "<", f"{WRONG_PRICE}~")]
    rows = context.read_stored(BOND_FITS, stored, ["date", "bond", "left_out"], is_wrong)
    rows = rows.drop_duplicates().sort_values(["date", "bond"], ascending=[False, True])
    if len(rows):
        cases = [f"{bond} on {day:%Y-%m-%d} ({why})" for day, bond, why in rows[:3].to_numpy()]
        more = f", and {len(rows) - 3:,} more prices" if len(rows) > 3 else ""
        results.warn(f"Left out of the fits (table bond_fits): {'; '.join(cases)}{more}.")


def _warn_of_poor_fits(context: Context, stored: StoredResults, results: Results) -> None:
    """Warn of dates that no model fits, whose bonds are then hardly of one curve."""
    rows = context.read_stored(SERIES, stored, ["date", "value"], [("name", "==", "rmse_pct")])
    best_bp = 100 * rows.groupby("date")["value"].min()
    if len(poor := best_bp[best_bp > POOR_FIT_BP]):
        days = listed([f"{day:%Y-%m-%d}" for day in poor.index[::-1]], 3)
        results.warn(
            f"No curve comes within {POOR_FIT_BP} bp of the bonds' yields on {days} (RMSE up to "
            f"{poor.max():.0f} bp). Check for several issuers, or indexed bonds with no type."
        )


STUDY = BondCurveStudy
