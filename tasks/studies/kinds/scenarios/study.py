"""Joint monthly paths of the whole curve from the newest origin, through any given figures."""

import re
from datetime import date
from functools import partial
from typing import Annotated, Any, ClassVar

import pandas as pd
from pydantic import Field, field_validator

from termvol.hashing import content_hash
from termvol.models.scenarios.paths import LEAST_MONTHS, Cell
from termvol.models.yields.catalog import MODELS
from termvol.models.yields.ragged import USUAL_MATURITIES, nearly_complete_panel
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Count, Positive, Several
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import (
    OF_YIELDS,
    Basis,
    list_maturities,
    monthly_yields,
    quoted_from,
)
from termvol.tasks.studies.kinds.scenarios.simulation import MODEL, Request, add_paths

MOST_MONTHS = 120
MOST_ROWS = 20_000_000
MOST_MATURITIES = 40  # a finer grid is thinned to the usual maturities
MONTHS_TESTED = 12  # the horizons at which the paths' coverage has been measured
EXAMPLE = '{ "2027-06" = { 3 = 2.0, 120 = 3.5 } }'


class Scenarios(Study):
    yields: str = Field(description="The yields dataset, or a bond_curve study")
    paths: Count = Field(1000, description="How many paths to draw")
    months: Annotated[Count, Field(le=MOST_MONTHS)] = Field(12, description="The paths' length")
    given: dict[str, dict[float, Annotated[float, Field(strict=True)]]] | None = Field(
        None,
        description="Yields that every path passes through, in percent, by month and by maturity "
        f"in months, as {EXAMPLE}",
    )
    maturities: Several[Positive] | None = Field(
        None,
        description="The maturities to store, in months. Default: those quoted at the origin, "
        "with a year of history",
    )
    basis: Basis = "as_quoted"

    input_kinds: ClassVar = {"yields": OF_YIELDS}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        description = "Paths that have blend's intervals, and move together as its past errors did"
        return [ModelEntry(MODEL, description, "termvol's own")]

    def plan(self, context: Context) -> Plan:
        yields = quoted_from(monthly_yields(context, self.basis), self.start)
        yields = yields.loc[: yields.last_valid_index()]
        origin, history = yields.index[-1], int(yields.notna().any(axis=1).sum())
        if history < LEAST_MONTHS:
            raise UpdateError(f"it needs {LEAST_MONTHS} months of yields, and has {history}.")

        # These are the maturities that a yield_forecast study gives `blend` by default.
        all_months = yields.columns.to_numpy(dtype=float)
        panel = nearly_complete_panel(yields.notna().to_numpy(), all_months, bool(self.start))
        yields = yields.loc[:, yields.count() >= MODELS[MODEL].min_observations]
        core = tuple(maturity for maturity in panel.maturities if maturity in yields.columns)
        maturities = self._maturities(yields)
        if (rows := self.paths * self.months * len(maturities)) > MOST_ROWS:
            raise UpdateError(
                f"{rows:,} rows are too many: the most is {MOST_ROWS:,}. "
                "Set fewer paths, months or maturities."
            )

        seed = int(content_hash(context.name, MODEL, origin.date())[:8], 16)
        given = self._given_cells(origin)
        request = Request(core or maturities, maturities, self.months, self.paths, given, seed)
        notes = [
            f"{self.paths:,} paths of {self.months} months from {origin:%Y-%m-%d}",
            f"maturities {list_maturities(maturities)} months",
        ]
        if given:
            notes.append(f"through {len(given)} given {'figures' if len(given) > 1 else 'figure'}")
        warnings = yield_warnings(context, self.basis, sorted({*core, *maturities}))
        ready = StoredResults(notes=tuple(notes), warnings=warnings + self._warnings(yields, core))
        return Plan([Job(MODEL, partial(cached, context, add_paths, yields, request))], ready)

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        given = tuple(value for month in (self.given or {}).values() for value in month.values())
        ranges = yield_ranges(monthly_yields(context, self.basis), given)
        return check_stored(context, stored, ranges, lambda rows: rows.assign(model=MODEL))

    def _maturities(self, yields: pd.DataFrame) -> tuple[float, ...]:
        """Those that get paths, which include all that `given` names."""
        quoted = yields.iloc[-1].dropna().index.tolist()
        origin = f"{yields.index[-1]:%Y-%m}"
        if not quoted:
            raise UpdateError(f"no maturity that is quoted in {origin} has a year of history.")
        given = {maturity for figures in (self.given or {}).values() for maturity in figures}
        for setting, named in (("maturities", set(self.maturities or ())), ("given", given)):
            if unknown := sorted(named.difference(quoted)):
                raise UpdateError(
                    f"{setting} names {list_maturities(unknown)} months. The maturities that are "
                    f"quoted in {origin}, with a year of history, are {list_maturities(quoted)}."
                )
        usual = [maturity for maturity in quoted if maturity in USUAL_MATURITIES]
        default = usual if usual and len(quoted) > MOST_MATURITIES else quoted
        return tuple(sorted(given.union(self.maturities or default)))

    def _given_cells(self, origin: pd.Timestamp) -> dict[Cell, float]:
        cells: dict[Cell, float] = {}
        # The farthest comes first, so that the remedy for it covers the others.
        for month, figures in sorted((self.given or {}).items(), reverse=True):
            ahead = 12 * (int(month[:4]) - origin.year) + int(month[5:]) - origin.month
            if ahead < 1:
                raise UpdateError(
                    f"given has {month}, but the paths begin after {origin:%Y-%m}, the newest "
                    "month of yields. Remove it, or set end to start the paths earlier."
                )
            if ahead > self.months:
                remedy = f"Set months = {ahead}." if ahead <= MOST_MONTHS else "That is too far."
                raise UpdateError(
                    f"given has {month}, which is {ahead:,} months after {origin:%Y-%m}, the "
                    f"newest month of yields, and the paths have {self.months}. {remedy}"
                )
            cells |= {Cell(ahead, maturity): value for maturity, value in sorted(figures.items())}
        return dict(sorted(cells.items()))

    def _warnings(self, yields: pd.DataFrame, core: tuple[float, ...]) -> tuple[str, ...]:
        warnings = []
        if missing := [maturity for maturity in core if pd.isna(yields[maturity].iloc[-1])]:
            warnings.append(
                f"{list_maturities(missing)} months have no paths, since they are not quoted in "
                f"{yields.index[-1]:%Y-%m}."
            )
        if self.months > MONTHS_TESTED:
            warnings.append(
                f"The width of the paths has been tested up to {MONTHS_TESTED} months ahead. "
                "Further out it rests on few independent errors."
            )
        return tuple(warnings)

    @field_validator("given", mode="before")
    @classmethod
    def _months_and_maturities(cls, given: Any) -> Any:
        """Spells each month as 2027-06, and each maturity as a number."""
        if not isinstance(given, dict):
            raise ValueError(f"write it as {EXAMPLE}")
        months: dict[str, dict[float, Any]] = {}
        for spelling, figures in given.items():
            month = _month(spelling)
            if month in months:
                raise ValueError(f"{month} is there twice")
            if not isinstance(figures, dict) or not figures:
                raise ValueError(f"{month} needs yields by maturity, as in {EXAMPLE}")
            months[month] = {_maturity(key, value): value for key, value in figures.items()}
            if len(months[month]) < len(figures):
                raise ValueError(f"{month} has a maturity twice")
        return months


def _month(spelling: str) -> str:
    found = re.fullmatch(r"(\d{4})-(\d\d?)(?:-(\d\d))?", str(spelling))
    try:
        day = date(int(found[1]), int(found[2]), int(found[3] or 1)) if found else None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f'"{spelling}" is not a month. Write it as "2027-06"')
    return f"{day.year:04}-{day.month:02}"


def _maturity(key: object, value: object) -> float:
    # TOML reads 1.5 = 2.0 as a table named 1.
    if isinstance(value, dict):
        raise ValueError('a maturity with a decimal point needs quotes, as in "1.5" = 2.0')
    if not re.fullmatch(r"\d+(\.\d+)?", str(key)):
        raise ValueError(f'"{key}" is not a number of months. Write ten years as 120')
    return float(str(key))


STUDY = Scenarios
