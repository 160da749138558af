"""A symbol's daily series, from a daily dataset or a realized study alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.names import unknown_name
from tasks.errors import UpdateError
from tasks.studies.framework.context import Context, Filters
from warehouse.tables.inputs import DAILY
from warehouse.tables.results import REALIZED

# The names that publishers give to the fields that models read.
ALIASES = {
    "quarticity": ("rq",),
    "semivariance_down": ("rsv", "rvn"),
}
PRICES = ("adj_close", "close")  # returns come from the first that a symbol has


def symbols(context: Context, role: str) -> list[str]:
    """Every symbol that the input has, in order."""
    table = DAILY if context.inputs[role].kind == "daily" else REALIZED
    return sorted(context.read(role, table, ["symbol"])["symbol"].unique())


def chosen_symbols(context: Context, role: str, wanted: Sequence[str] | None) -> list[str]:
    """The `wanted` symbols in order, or else all. One that the input lacks is an UpdateError."""
    found = symbols(context, role)
    for symbol in wanted or ():
        if symbol not in found:
            raise UpdateError(unknown_name("symbol", symbol, found))
    return sorted(wanted or found)


def daily_fields(
    context: Context, role: str, symbol: str, minutes: int | None = None
) -> pd.DataFrame:
    """Days by fields, with `return` in percent if there are prices to give it.

    The fields of a realized study are its measures at `minutes`, by default its longest interval.
    """
    if context.inputs[role].kind == "daily":
        return _dataset_fields(context, role, symbol)
    return _realized_measures(context, role, symbol, minutes)


def _dataset_fields(context: Context, role: str, symbol: str) -> pd.DataFrame:
    rows = context.read(role, DAILY, ["date", "field", "value"], [("symbol", "==", symbol)])
    fields = rows.pivot(index="date", columns="field", values="value")
    for name, aliases in ALIASES.items():
        if name not in fields and (alias := _first_present(fields, aliases)):
            fields[name] = fields[alias]
    if "return" not in fields and (price := _first_present(fields, PRICES)):
        prices = fields[price]
        fields["return"] = 100 * np.log(prices[prices > 0]).diff()
    return fields


def _realized_measures(
    context: Context, role: str, symbol: str, minutes: int | None
) -> pd.DataFrame:
    offered = context.inputs[role].settings["minutes"]
    if minutes is not None and minutes not in offered:
        listed = ", ".join(map(str, offered))
        raise UpdateError(f"minutes = {minutes} is not among its input's, which are {listed}.")
    filters: Filters = [("symbol", "==", symbol), ("minutes", "==", minutes or max(offered))]
    rows = context.read(role, REALIZED, ["date", "measure", "value"], filters)
    return rows.pivot(index="date", columns="measure", values="value")


def _first_present(fields: pd.DataFrame, names: Sequence[str]) -> str | None:
    return next((name for name in names if name in fields), None)
