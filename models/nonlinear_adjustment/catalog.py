"""The models of the study, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from termvol.models.nonlinear_adjustment.bekk_systems import bekk
from termvol.models.nonlinear_adjustment.ecm import ecm
from termvol.models.nonlinear_adjustment.ecm_garch import ecm_garch
from termvol.models.nonlinear_adjustment.fitted import AdjustmentFit
from termvol.models.nonlinear_adjustment.linear import random_walk, vector_autoregression
from termvol.models.nonlinear_adjustment.nech import nech, nech_restricted
from termvol.models.nonlinear_adjustment.regressors import EstimationSample


@dataclass(frozen=True)
class AdjustmentModel:
    fit: Callable[[EstimationSample], AdjustmentFit]
    description: str
    is_nonlinear: bool = False


MODELS = {
    "rw": AdjustmentModel(random_walk, description="No change"),
    "lvar": AdjustmentModel(partial(vector_autoregression, rank=3), description="VAR in levels"),
    "c2": AdjustmentModel(
        partial(vector_autoregression, rank=2), description="Error correction, of rank 2"
    ),
    "c1": AdjustmentModel(
        partial(vector_autoregression, rank=1), description="Error correction, of rank 1"
    ),
    "dvar": AdjustmentModel(partial(vector_autoregression, rank=0), description="VAR in changes"),
    "bekk": AdjustmentModel(bekk, description="VAR in changes, with BEKK errors"),
    "ecm": AdjustmentModel(
        ecm, description="Cubic adjustment to the spreads, rate by rate", is_nonlinear=True
    ),
    "ecm-garch": AdjustmentModel(
        ecm_garch,
        description="Cubic adjustment, rate by rate, with GARCH errors",
        is_nonlinear=True,
    ),
    "nech": AdjustmentModel(
        nech, description="Cubic adjustment as a system, with BEKK errors", is_nonlinear=True
    ),
    "nech-restricted": AdjustmentModel(
        nech_restricted,
        description="nech with a linear short rate, and one nonlinearity for the others",
        is_nonlinear=True,
    ),
}
