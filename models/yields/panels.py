"""What the yield models share in reading a history."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from models.contract import Floats, History, Model
from models.macro.factors import MIN_OBSERVATIONS

ModelT = TypeVar("ModelT", bound=Model)

COMPONENTS = 3


def curve_of(history: History) -> pd.DataFrame:
    """The yields that a curve is fitted to, which may differ from those that are forecast."""
    return history.inputs.get("curve", history.target)


def maturities_of(yields: pd.DataFrame) -> Floats:
    return yields.columns.to_numpy(dtype=float)


def maturity_labels(maturity_months: Sequence[float] | Floats) -> list[str]:
    return [f"{maturity:g}m" for maturity in maturity_months]


def usable_columns(yields: Floats, min_observations: int) -> np.ndarray:
    """Maturities that are quoted at the origin and have enough history."""
    quoted = ~np.isnan(yields)
    usable = quoted[-1] & (quoted.sum(axis=0) >= min_observations)
    if not usable.any():
        raise ValueError(f"no maturity quoted at the origin has {min_observations} observations")
    return usable


def principal_directions(x: Floats, count: int = COMPONENTS) -> Floats:
    """Leading eigenvectors of the covariance of x's complete rows, with positive last entries."""
    complete = x[~np.isnan(x).any(axis=1)]
    if len(complete) <= count:
        raise ValueError(f"only {len(complete)} months have a quote at every maturity")
    centred = complete - complete.mean(axis=0)
    _, _, directions = np.linalg.svd(centred, full_matrices=False)
    leading = directions[:count].T
    return leading * np.where(leading[-1] < 0, -1, 1)


def component_labels(count: int) -> list[str]:
    return [f"pc{number + 1}" for number in range(count)]


def with_macro(model: ModelT) -> ModelT:
    """The model's `-x` form."""
    return replace(
        model,
        name=f"{model.name}-x",
        description=f"{model.description}, with macro factors",
        reference="De Pooter (2007), section 6.3",
        min_observations=max(model.min_observations, MIN_OBSERVATIONS),
        needs=("macro",),
        uses=(*model.uses, "macro_transforms"),
    )
