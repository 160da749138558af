"""Yield-curve and volatility models that work in a notebook, with no pipeline around them."""

from models.api import fit_curves, forecaster
from models.realized.api import realized_measures
from models.variance_api import variance_forecaster

__all__ = ["fit_curves", "forecaster", "realized_measures", "variance_forecaster"]
