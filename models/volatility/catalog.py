"""The variance models by name. A new family is one file and one entry here."""

from models.contract import Model
from models.volatility import (
    blend,
    dummy_garch,
    har,
    har_extensions,
    log_variance,
    plain_garch,
    random_walk,
    riskmetrics,
)

_FAMILIES = (
    random_walk,
    har,
    har_extensions,
    blend,
    riskmetrics,
    plain_garch,
    dummy_garch,
    log_variance,
)
MODELS: dict[str, Model] = {model.name: model for family in _FAMILIES for model in family.MODELS}
