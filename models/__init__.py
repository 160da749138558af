"""Yield-curve and volatility models that work in a notebook, with no pipeline around them."""

from models.api import forecaster

__all__ = ["forecaster"]
