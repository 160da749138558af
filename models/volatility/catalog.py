"""The variance models by name. A new family is one file and one entry here."""

from models.contract import Model
from models.volatility import daily_returns, har

MODELS: dict[str, Model] = {
    model.name: model for family in (har, daily_returns) for model in family.MODELS
}
