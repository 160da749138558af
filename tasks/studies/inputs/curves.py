"""Discount curves as a study reads them from its yields, and as rows of the table `curves`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from termvol.models.contract import Floats, Ints
from termvol.models.curves.compounding import Compounding
from termvol.models.curves.discounting import DiscountCurves
from termvol.models.curves.from_quotes import QUOTES, Quoting
from termvol.models.frames import LONGEST_MONTHS
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Positive, Several
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.yields import compounding_of
from termvol.warehouse.tables.inputs import YIELDS

OutputMaturities = Several[Annotated[Positive, Field(le=LONGEST_MONTHS)]]


@dataclass(frozen=True)
class Conventions:
    """What a dataset's settings say of its yields."""

    coupons: int = 2
    compounding: Compounding = "continuous"

    def quotings(self, codes: pd.DataFrame) -> Iterator[tuple[Ints, Ints, Quoting]]:
        """Yield the numbers of each set of rows that are quoted alike, and of their columns."""
        months = codes.columns.to_numpy(dtype=float)
        cells = codes.fillna(-1).to_numpy(dtype=np.int8)
        patterns, pattern_of_row = np.unique(cells, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            if len(columns := np.flatnonzero((pattern >= 0) & (months > 0))):
                quotes = np.array(QUOTES)[pattern[columns]]
                quoting = Quoting(months[columns], quotes, self.coupons, self.compounding)
                yield np.flatnonzero(pattern_of_row.ravel() == number), columns, quoting


def read_quotes(context: Context) -> tuple[pd.DataFrame, pd.DataFrame, Conventions]:
    """Read the study's `yields` by date and maturity, and each one's position in `QUOTES`."""
    rows = context.read("yields", YIELDS, ["date", "maturity_months", "yield_pct", "quote"])
    rows["code"] = pd.Index(QUOTES).get_indexer(rows["quote"]).astype(float)
    yields, codes = (
        rows.pivot(index="date", columns="maturity_months", values=name)
        for name in ("yield_pct", "code")
    )
    coupons = context.inputs["yields"].settings.get("coupons_per_year") or 2
    return yields, codes, Conventions(coupons, compounding_of(context, "yields", rows["quote"]))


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
