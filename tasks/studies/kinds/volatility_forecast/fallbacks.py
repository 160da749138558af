"""Warnings of the forecasts that a model could not make in its usual way."""

from termvol.models.names import listed
from termvol.models.volatility.blend import WITHOUT_IMPLIED
from termvol.models.volatility.daily_returns import AT_FLOOR
from termvol.models.volatility.har import LEAST_TARGETS, OUT_OF_RANGE, TOO_FEW_TARGETS
from termvol.models.volatility.har_extensions import FELL_BACK
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.tables.results import SERIES

_ITERATES = "iterates the one-day equation of har"
# For each series that flags such forecasts: what happened, and what the model did about it.
_WORDS = {
    FELL_BACK: ("left the range of its sample, or had too few targets,", "falls back on har"),
    TOO_FEW_TARGETS: (f"had under {LEAST_TARGETS} independent targets", _ITERATES),
    OUT_OF_RANGE: ("left the range of its sample", _ITERATES),
    AT_FLOOR: ("fell below its floor", "gives the floor"),
    WITHOUT_IMPLIED: ("had no implied volatility, or too little of it,", "forecasts without it"),
}


def fallback_warnings(context: Context, stored: StoredResults) -> list[str]:
    columns = ["name", "model", "horizon", "date"]
    flags = context.read_stored(SERIES, stored, columns, [("name", "in", list(_WORDS))])
    warnings = []
    for (name, model), rows in flags.groupby(["name", "model"]):
        cause, remedy = _WORDS[name]
        horizons = listed([f"{days:.0f}" for days in sorted(rows["horizon"].unique())])
        warnings.append(
            f"{model} {cause} at {rows['date'].nunique():,} origins, the last on "
            f"{rows['date'].max():%Y-%m-%d}, and {remedy} there (h = {horizons}; series {name})."
        )
    return warnings
