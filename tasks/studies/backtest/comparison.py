"""Lines up the models' forecasts on the origins that they share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.tasks.studies.framework.results import Labels, Results

BENCHMARK = "rw"  # what each forecasting kind calls its random walk
HAR = "har"  # the bar to clear for a variance, since every model beats the random walk
_CELL = ["horizon", "maturity_months", "origin"]


def against(name: str, benchmark: str) -> str:
    """Give a ratio or a test its stored name, which ends in its benchmark unless that is rw."""
    return name if benchmark == BENCHMARK else f"{name}_{benchmark}"


@dataclass(frozen=True)
class Comparison:
    """Every model's forecasts of one thing at one horizon, in order of origin."""

    horizon: int
    maturity_months: float  # NaN for a variance
    mean: pd.DataFrame  # origins by models
    targets: pd.DatetimeIndex  # one for each origin
    columns: Mapping[str, Floats]  # each numeric one of the forecasts, shaped like `mean`

    @property
    def labels(self) -> Labels:
        return Labels(horizon=self.horizon, maturity_months=self.maturity_months)

    @property
    def models(self) -> pd.Index:
        return self.mean.columns

    @property
    def actual(self) -> Floats:
        """What happened, as one column to broadcast against `mean`."""
        return self.columns["actual"][:, :1]

    def frame(self, values: Floats) -> pd.DataFrame:
        """Label an array of origins by models as `mean` is labelled."""
        return pd.DataFrame(values, self.mean.index, self.models)

    @property
    def errors(self) -> pd.DataFrame:
        """The forecast less the actual, with a row for each target and a column for each model."""
        return pd.DataFrame(self.columns["mean"] - self.actual, self.targets, self.models)


def shared_forecasts(forecasts: pd.DataFrame, results: Results) -> pd.DataFrame:
    """Select one variable's forecasts that have an actual, and that every model made.

    A model with forecasts at under half of the origins is left out with a warning, or it would take
    the other models' origins with it.
    """
    scorable = forecasts.dropna(subset="actual")
    origins = scorable.groupby("model")["origin"].nunique()
    sparse = origins.index[origins < origins.max() / 2]
    for model in sparse:
        results.warn(
            f"{model} is not scored: it forecast at only {origins[model]} of {origins.max()} "
            "origins."
        )
    scorable = scorable[~scorable["model"].isin(sparse)]
    models_in_cell = scorable.groupby(_CELL, dropna=False)["model"].transform("size")
    return scorable[models_in_cell == len(origins) - len(sparse)]


def comparisons(shared: pd.DataFrame) -> list[Comparison]:
    """Split `shared_forecasts` into comparisons, in order of horizon and then of maturity."""
    if shared.empty:
        return []
    codes, names = pd.factorize(shared["model"], sort=True)
    order = np.lexsort([codes, *(shared[name].to_numpy() for name in reversed(_CELL))])
    models = pd.Index(names, name="model")
    # Every cell has a row for each model, so a column folds into cells by models.
    numbers = {
        name: column.to_numpy()[order].reshape(-1, len(models))
        for name, column in shared.select_dtypes("float").items()
    }
    cells = shared[[*_CELL, "target"]].iloc[order[:: len(models)]].reset_index(drop=True)
    found = []
    for (horizon, maturity), group in cells.groupby(["horizon", "maturity_months"], dropna=False):
        columns = {name: values[group.index] for name, values in numbers.items()}
        mean = pd.DataFrame(columns["mean"], pd.DatetimeIndex(group["origin"]), models)
        targets = pd.DatetimeIndex(group["target"])
        found.append(Comparison(int(horizon), maturity, mean, targets, columns))
    return found
