"""The yield models by name. A new family is one file and one entry here."""

from models.contract import Model
from models.yields import benchmarks, blend, two_step
from models.yields.affine import two_step as affine
from models.yields.bayes import direct, gibbs
from models.yields.filtered import forecasting as one_step

_FAMILIES = (benchmarks, two_step, one_step, affine, direct, gibbs, blend)
MODELS: dict[str, Model] = {model.name: model for family in _FAMILIES for model in family.MODELS}
