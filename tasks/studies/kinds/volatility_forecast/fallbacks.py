"""Warnings of the forecasts that a model could not make in its usual way."""

from termvol.models.names import listed
from termvol.models.volatility.fallbacks import FALLBACKS
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.tables.results import SERIES


def fallback_warnings(context: Context, stored: StoredResults) -> list[str]:
    columns = ["name", "model", "horizon", "date"]
    flags = context.read_stored(SERIES, stored, columns, [("name", "in", list(FALLBACKS))])
    warnings = []
    for (name, model), rows in flags.groupby(["name", "model"]):
        cause, remedy = FALLBACKS[name]
        horizons = listed([f"{days:.0f}" for days in sorted(rows["horizon"].unique())])
        warnings.append(
            f"{model} {cause} at {rows['date'].nunique():,} origins, the last on "
            f"{rows['date'].max():%Y-%m-%d}, and {remedy} there (h = {horizons}; series {name})."
        )
    return warnings
