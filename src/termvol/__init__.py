"""Forecasts of bond yields and stock volatility: the pipeline, its database and its models.

Each name is imported when it is first used, so that the command starts quickly and only `refresh`
brings in Prefect.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from termvol.flows.published import connect
    from termvol.flows.refresh import refresh
    from termvol.flows.summary import RefreshFailed
    from termvol.models import (
        discount_curve,
        fit_bonds,
        fit_curves,
        forecaster,
        realized_measures,
        variance_forecaster,
    )

__version__ = "0.3.0"
__all__ = [
    "RefreshFailed",
    "connect",
    "discount_curve",
    "fit_bonds",
    "fit_curves",
    "forecaster",
    "realized_measures",
    "refresh",
    "variance_forecaster",
]

_MODULE_OF = {
    "RefreshFailed": "termvol.flows.summary",
    "connect": "termvol.flows.published",
    "discount_curve": "termvol.models",
    "fit_bonds": "termvol.models",
    "fit_curves": "termvol.models",
    "forecaster": "termvol.models",
    "realized_measures": "termvol.models",
    "refresh": "termvol.flows.refresh",
    "variance_forecaster": "termvol.models",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'termvol' has no attribute '{name}'")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
