"""The yield models by name. A new family is one file and one entry here."""

from models.contract import Model
from models.yields import benchmarks, two_step
from models.yields.filtered import forecasting as one_step

MODELS: dict[str, Model] = {
    model.name: model for family in (benchmarks, two_step, one_step) for model in family.MODELS
}
