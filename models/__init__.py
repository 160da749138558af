"""Yield-curve and volatility models that work in a notebook, with no pipeline around them."""

from termvol.models.compiled_cache import ensure_cache_folder

ensure_cache_folder()  # before any kernel is defined

from termvol.models.api import fit_curves, forecaster  # noqa: E402
from termvol.models.realized.api import realized_measures  # noqa: E402
from termvol.models.variance_api import variance_forecaster  # noqa: E402

__all__ = ["fit_curves", "forecaster", "realized_measures", "variance_forecaster"]
