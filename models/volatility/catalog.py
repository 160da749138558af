"""The variance models by name. A new family is one file and one entry here."""

from models.contract import Model
from models.volatility import blend, daily_returns, har, log_variance

MODELS: dict[str, Model] = {
    model.name: model
    for family in (har, blend, daily_returns, log_variance)
    for model in family.MODELS
}
