"""The short rate that would hold with no lower bound (Wu and Xia 2016)."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.names import listed
from termvol.models.plausibility.ranges import last_known
from termvol.models.plausibility.yields import YieldHistory
from termvol.models.shadow_rate.forwards import (
    LEAST_QUOTES,
    MONTHS_AHEAD,
    SHORT_END,
    forward_rates,
    has_kinked_short_end,
)
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import PeriodEnd
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan, Study
from termvol.tasks.studies.inputs.monthly_study import span
from termvol.tasks.studies.inputs.outlook import last_fitted_month, require_nominal
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import OF_YIELDS, list_maturities, monthly_yields
from termvol.tasks.studies.kinds.shadow_rate.filtering import MODEL, shadow_rates
from termvol.tasks.studies.kinds.shadow_rate.terms import SHADOW
from termvol.warehouse.tables.inputs import YIELDS

LEAST_MONTHS = 60
MOST_YEARS = 45  # that one set of parameters is trusted to describe
LEAST_FORWARDS = 4  # one more than there are factors
# Distances from the bound, in percentage points. US forward rates fell to 0.25 under theirs.
NEAR, WELL_BELOW, FAR_BELOW = 0.25, 0.35, 0.6
MOST_LISTED = 4
FEW_MONTHS = 3  # which may be bad quotes


class ShadowRate(Study):
    yields: str = Field(description="The yields dataset; par and discount quotes become zeros")
    lower_bound: float = Field(
        0.25,
        ge=-5,
        le=5,
        strict=True,
        description="The floor under the short rate, in percent. The default is for the United "
        "States; the euro area's is negative",
    )
    fit_until: PeriodEnd | None = Field(
        None,
        description="The last month of data that the estimates use; the rate goes on to the end "
        "of the sample. Default: the whole sample",
    )

    input_kinds: ClassVar = {"yields": OF_YIELDS}
    only_describes = True

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        description = "The shadow rate of three factors, by an extended Kalman filter"
        return [ModelEntry(MODEL, description, "Wu and Xia (2016)")]

    def plan(self, context: Context) -> Plan:
        require_nominal(context, "a lower bound holds for")
        zeros = monthly_yields(context, "zero")
        forwards = _usable_forwards(zeros)
        is_kinked = has_kinked_short_end(zeros.loc[forwards.index], forwards)
        forwards.loc[is_kinked] = np.nan
        last_fitted, warnings = last_fitted_month(self.fit_until, forwards.index)
        fitted = forwards.loc[:last_fitted].dropna(how="all")
        kinks = _kink_warnings(forwards.index[is_kinked])
        if len(fitted) < LEAST_MONTHS:
            have = f"{len(fitted)}, from {span(fitted)}" if len(fitted) else "none"
            need = f"the estimates need {LEAST_MONTHS} months of yields, and have {have}."
            raise UpdateError(" ".join([need, *kinks]))
        warnings += kinks
        warnings += yield_warnings(context, "zero", zeros.columns)
        warnings += self._bound_warnings(forwards, fitted)
        warnings += _curve_warnings(context, zeros.loc[forwards.index])
        if len(fitted) > 12 * MOST_YEARS:
            warnings.append(
                f"One model is fitted to {len(fitted) / 12:.0f} years, and the shadow rate's depth "
                "depends on the sample: US yields from 1961 give twice that of Wu and Xia's. For "
                'theirs, set start = "1990-01".'
            )
        ahead = list_maturities(forwards.dropna(axis=1, how="all").columns)
        notes = (
            f"sample {span(forwards)}",
            f"estimated to {last_fitted:%Y-%m}",
            f"lower bound {self.lower_bound:g}%",
            f"forward rates {ahead} months ahead",
        )
        work = partial(shadow_rates, context, forwards, last_fitted, self.lower_bound)
        return Plan(
            [Job(MODEL, work, seconds=3)], StoredResults(notes=notes, warnings=tuple(warnings))
        )

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        yields = monthly_yields(context, "zero")
        allowed = YieldHistory(yields).of_a_shadow_rate(self.lower_bound)
        ranges = {SHADOW: lambda rows: allowed.at(last_known(yields.index, rows["date"]))}
        return check_stored(context, stored, ranges)

    def _bound_warnings(self, forwards: pd.DataFrame, fitted: pd.DataFrame) -> list[str]:
        """The model has no rate under the bound, and takes one for a very low shadow rate."""
        bound, lows = self.lower_bound, forwards.min(axis=1)
        lowest = lows.nsmallest(FEW_MONTHS).iloc[-1]
        breach = (
            f"lower_bound is {bound:g}%, but forward rates fell to {lows.min():.2f}% in "
            f"{lows.idxmin():%Y-%m}, and the model has none under its bound. Set it near the "
            f"lowest rates, as in lower_bound = {np.ceil(4 * lowest) / 4 + 0:g}."
        )
        if lowest < bound - FAR_BELOW:
            raise UpdateError(breach)
        warnings = [breach] if lowest < bound - WELL_BELOW else []
        if lows.min() > bound + NEAR:
            warnings.append(
                f"Rates never near the lower bound of {bound:g}%: the lowest forward rate is "
                f"{lows.min():.2f}%. So the shadow rate is only the model's short rate, and says "
                "nothing more. If rates had another floor, set lower_bound."
            )
        elif fitted.min(axis=None) > bound + NEAR:
            warnings.append(
                f"Rates never near the lower bound until after {fitted.index[-1]:%Y-%m}, so the "
                "estimates have seen no month at it. Set a later fit_until."
            )
        return warnings


def _usable_forwards(zeros: pd.DataFrame) -> pd.DataFrame:
    """The months from the first to the last that have enough forward rates, one of them short."""
    forwards = forward_rates(zeros)
    has_short_end = forwards.loc[:, :SHORT_END].notna().any(axis=1)
    forwards = forwards[has_short_end & (forwards.count(axis=1) >= LEAST_FORWARDS)]
    if forwards.empty:
        raise UpdateError(
            f"it needs {LEAST_QUOTES} or more maturities, from 6 months or less to 5 years or "
            f"more, or from 1 year to 7. The sample has {list_maturities(zeros.columns)} months."
        )
    return forwards.reindex(zeros.loc[forwards.index[0] : forwards.index[-1]].index)


def _kink_warnings(months: pd.DatetimeIndex) -> list[str]:
    if months.empty:
        return []
    return [
        f"There is no shadow rate in {listed(list(months[::-1].strftime('%Y-%m')), MOST_LISTED)}: "
        "the curve bends too sharply within its first year to say where it starts. Check those "
        "yields, or leave out the dataset's shortest maturities."
    ]


def _curve_warnings(context: Context, zeros: pd.DataFrame) -> list[str]:
    warnings = []
    lacks_bills = zeros.loc[:, : MONTHS_AHEAD[1]].isna().all(axis=1) & zeros.notna().any(axis=1)
    if lacks_bills.any():
        warnings.append(
            f"{lacks_bills.sum():,} of {len(zeros):,} months have no yield of 6 months or less, "
            "so their shadow rate is extrapolated, and can be off by a point. For a file with "
            "Svensson parameters, as the Federal Reserve's, set the dataset's "
            "maturities = [3, 6, 9, 12, 18, 24, 36, 48, 60, 72, 84, 96, 108, 120]."
        )
    if (context.read("yields", YIELDS, ["quote"])["quote"] == "par").any():
        warnings.append(
            "The forward rates come from bootstrapped par yields, and the shadow rate is sensitive "
            "to their noise: it can differ by over a point from that of a smooth zero curve. If "
            'these are zero yields, set the dataset\'s quote = "zero".'
        )
    return warnings


STUDY = ShadowRate
