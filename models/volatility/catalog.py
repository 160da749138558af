"""The variance models by name. A new family is one file and one entry here."""

from termvol.models.contract import Model
from termvol.models.names import by_name
from termvol.models.volatility import (
    blend,
    dummy_garch,
    har,
    har_extensions,
    log_variance,
    plain_garch,
    random_walk,
    riskmetrics,
)

_MODELS = (
    *random_walk.MODELS,
    *har.MODELS,
    *har_extensions.MODELS,
    *blend.MODELS,
    *riskmetrics.MODELS,
    *plain_garch.MODELS,
    *dummy_garch.MODELS,
    *log_variance.MODELS,
)
MODELS: dict[str, Model] = by_name(_MODELS)
