"""The flags of forecasts that a model could not make in its usual way, and their words."""

from termvol.models.volatility.blend import WITHOUT_IMPLIED
from termvol.models.volatility.daily_returns import AT_FLOOR
from termvol.models.volatility.har import LEAST_TARGETS, OUT_OF_RANGE, TOO_FEW_TARGETS
from termvol.models.volatility.har_extensions import FELL_BACK

_ITERATES = "iterates the one-day equation of har"
# For each series that flags such forecasts: what happened, and what the model did about it.
FALLBACKS = {
    FELL_BACK: ("left the range of its sample, or had too few targets,", "falls back on har"),
    TOO_FEW_TARGETS: (f"had under {LEAST_TARGETS} independent targets", _ITERATES),
    OUT_OF_RANGE: ("left the range of its sample", _ITERATES),
    AT_FLOOR: ("fell below its floor", "gives the floor"),
    WITHOUT_IMPLIED: ("had no implied volatility, or too little of it,", "forecasts without it"),
}
