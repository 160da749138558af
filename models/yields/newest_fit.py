"""What a family of yield models is given, to describe and compare the newest fits of a study."""

from collections.abc import Mapping
from dataclasses import dataclass

from termvol.models.backtest.timeline import Source
from termvol.models.contract import History, Model, Parameters


@dataclass(frozen=True)
class NewestFit:
    """A model's last refit, as it was stored."""

    model: Model
    history: History  # what it was fitted on
    parameters: Parameters
    loglik: float  # NaN for a model that is not fitted by maximum likelihood
    n_params: int


@dataclass(frozen=True)
class NewestFits:
    fits: Mapping[str, NewestFit]  # by name, in the study's order, less those that failed
    inputs: Mapping[str, Source]  # all of the study's, whether or not a model reads them
