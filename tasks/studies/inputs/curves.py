"""Discount curves as a study reads them from its yields, and as rows of the table `curves`."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.contract import Floats
from termvol.models.curves.discounting import DiscountCurves
from termvol.models.curves.from_quotes import QUOTES, Conventions
from termvol.models.frames import LONGEST_MONTHS
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Positive, Several
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.yields import compounding_of
from termvol.warehouse.parquet import Filters
from termvol.warehouse.tables.inputs import YIELDS
from termvol.warehouse.tables.results import SERIES

OutputMaturities = Several[Annotated[Positive, Field(le=LONGEST_MONTHS)]]


def read_quotes(context: Context) -> tuple[pd.DataFrame, pd.DataFrame, Conventions]:
    """Read the study's `yields` by date and maturity, and each one's position in `QUOTES`."""
    rows = context.read("yields", YIELDS, ["date", "maturity_months", "yield_pct", "quote"])
    rows["code"] = pd.Index(QUOTES).get_indexer(rows["quote"]).astype(float)
    yields, codes = (
        rows.pivot(index="date", columns="maturity_months", values=name)
        for name in ("yield_pct", "code")
    )
    compounding_of(context, "yields", rows["quote"])  # which refuses one that no yield has
    return yields, codes, conventions_of(context)


def conventions_of(context: Context) -> Conventions:
    version = context.inputs["yields"]
    coupons = version.settings.get("coupons_per_year")
    if version.kind == "bond_curve":  # whose bonds may have their market from their ISINs
        is_it: Filters = [("name", "==", "coupons_per_year")]
        stated = context.read("yields", SERIES, ["date", "value"], is_it)
        coupons = int(stated.at[stated["date"].idxmax(), "value"]) if len(stated) else None
    return Conventions(coupons or 2, version.settings.get("compounding", "continuous"))


def curve_columns(
    curves: DiscountCurves, months: Floats, quotes: np.ndarray, fitted: Floats
) -> dict[str, np.ndarray]:
    """Lay out curves as columns of `curves`. `fitted` has their yields in the terms of `quotes`."""
    zeros, forwards = curves.zeros_and_forwards(months)
    return {
        "maturity_months": np.tile(months, len(zeros)),
        "fitted_pct": fitted.ravel(),
        "zero_pct": zeros.ravel(),
        "forward_pct": forwards.ravel(),
        "par_pct": curves.par(months).ravel(),
        "discount": curves.discount(months).ravel(),
        "extrapolated": np.tile(curves.is_extrapolated(months), len(zeros)),
        "quote": np.tile(quotes, len(zeros)),
        "roll_down_pct": curves.roll_down(months, quotes).ravel(),
    }


def warn_of_dates_with_no_curve(results: Results, fits: pd.DataFrame) -> None:
    """Warn of the rows of `fits` that are not sound. Raises if no date has any curve."""
    if (fits["status"] == "failed").all():
        raise UpdateError(f"no date could be fitted: {fits['message'].iloc[-1]}.")
    unsound = fits[fits["status"] != "ok"].sort_values("origin", kind="stable")
    for (model, status), rows in unsound.groupby(["model", "status"]):
        last, lack = rows.iloc[-1], "no curve" if status == "failed" else "an unfinished fit"
        results.warn(
            f"{model}: {len(rows):,} dates have {lack}, the last being "
            f"{last['origin']:%Y-%m-%d}: {last['message']}."
        )
