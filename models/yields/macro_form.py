"""The form of a yield model in which macro factors drive it (De Pooter 2007, section 6.3)."""

from dataclasses import replace
from typing import TypeVar

from termvol.models.contract import Model
from termvol.models.macro.factors import MIN_OBSERVATIONS

ModelT = TypeVar("ModelT", bound=Model)


def with_macro(model: ModelT) -> ModelT:
    """The model's `-x` form. It runs the same code, on a history that has the macro inputs."""
    return replace(
        model,
        name=f"{model.name}-x",
        description=f"{model.description}, with macro factors",
        reference="De Pooter (2007), section 6.3",
        min_observations=max(model.min_observations, MIN_OBSERVATIONS),
        needs=("macro",),
        uses=(*model.uses, "macro_transforms"),
    )


def has_macro_factors(model: Model) -> bool:
    """Whether `with_macro` made it. A model that reads macro series raw needs no transforms."""
    return "macro_transforms" in model.uses
