"""Yield-curve and volatility models that work in a notebook, with no pipeline around them."""

from models.api import fit_curves, forecaster

__all__ = ["fit_curves", "forecaster"]
