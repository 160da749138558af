"""Yield-curve and volatility models that work in a notebook, with no pipeline around them."""

from termvol.models.api import fit_curves, forecaster
from termvol.models.bond_curve.api import fit_bonds
from termvol.models.curves.api import discount_curve
from termvol.models.realized.api import realized_measures
from termvol.models.variance_api import variance_forecaster

__all__ = [
    "discount_curve",
    "fit_bonds",
    "fit_curves",
    "forecaster",
    "realized_measures",
    "variance_forecaster",
]
