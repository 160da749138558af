"""What the studies of the rates outlook ask of their inputs: which curve, and which months."""

from dataclasses import replace
from datetime import date

import pandas as pd

from termvol.models.names import listed
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.warehouse.tables.inputs import MACRO

MOST_NAMES = 8  # to list in a message


def is_real(context: Context, role: str) -> bool:
    """Whether the dataset's source, title or columns say that its yields are real."""
    return "real yields" in context.inputs[role].notes


def require_nominal(context: Context, purpose: str) -> None:
    if is_real(context, "yields"):
        raise UpdateError(f"yields names a dataset of real yields, and {purpose} nominal ones.")


def last_fitted_month(
    fit_until: date | None, months: pd.DatetimeIndex
) -> tuple[pd.Timestamp, list[str]]:
    """The end of the last month that estimates use, and a warning if that is not `fit_until`."""
    if fit_until is None:
        return months[-1], []
    month = pd.Timestamp(fit_until) + pd.offsets.MonthEnd(0)
    if month < months[0]:
        raise UpdateError(
            f"fit_until ({month:%Y-%m}) is before the sample, "
            f"which runs from {months[0]:%Y-%m} to {months[-1]:%Y-%m}."
        )
    if month > months[-1]:
        return months[-1], [
            f"fit_until ({month:%Y-%m}) is after the sample's last month, so the estimates use "
            f"the data to {months[-1]:%Y-%m}, and will change until then."
        ]
    return month, []


def macro_series_names(context: Context, role: str) -> list[str]:
    """Every series of a macro dataset, whenever it became known."""
    return sorted(replace(context, end=None).read(role, MACRO, ["series"])["series"].unique())


def macro_rows(context: Context, role: str, names: list[str]) -> pd.DataFrame:
    """Every vintage of some series, whenever it became known. The caller must cut them."""
    columns = ["series", "date", "value", "known_from", "known_until"]
    rows = replace(context, end=None).read(role, MACRO, columns, [("series", "in", names)])
    return rows.sort_values(["known_from", "date"])


def list_names(names: list[str]) -> str:
    return listed(names, MOST_NAMES)
