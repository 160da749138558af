"""Yield-curve and volatility models that work in a notebook, with no pipeline around them."""

from termvol.models.api import fit_curves, forecaster
from termvol.models.realized.api import realized_measures
from termvol.models.variance_api import variance_forecaster

__all__ = ["fit_curves", "forecaster", "realized_measures", "variance_forecaster"]
