"""The models of the study, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from models.nonlinear_adjustment.fitted import Fit
from models.nonlinear_adjustment.linear import random_walk, vector_autoregression
from models.nonlinear_adjustment.nech import bekk, nech, nech_restricted
from models.nonlinear_adjustment.single_equations import ecm, ecm_garch
from models.nonlinear_adjustment.terms import Sample


@dataclass(frozen=True)
class Entry:
    fit: Callable[[Sample], Fit]
    description: str
    is_nonlinear: bool = False


MODELS = {
    "rw": Entry(random_walk, "No change"),
    "lvar": Entry(partial(vector_autoregression, rank=3), "VAR in levels"),
    "c2": Entry(partial(vector_autoregression, rank=2), "Error correction, of rank 2"),
    "c1": Entry(partial(vector_autoregression, rank=1), "Error correction, of rank 1"),
    "dvar": Entry(partial(vector_autoregression, rank=0), "VAR in changes"),
    "bekk": Entry(bekk, "VAR in changes, with BEKK errors"),
    "ecm": Entry(ecm, "Cubic adjustment to the spreads, rate by rate", True),
    "ecm-garch": Entry(ecm_garch, "Cubic adjustment, rate by rate, with GARCH errors", True),
    "nech": Entry(nech, "Cubic adjustment as a system, with BEKK errors", True),
    "nech-restricted": Entry(
        nech_restricted, "nech with a linear short rate, and one nonlinearity for the others", True
    ),
}
