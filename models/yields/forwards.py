"""Forward yields as forecasts: the yields that today's curve fixes for a later day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.contract import (
    Estimate,
    Estimates,
    Floats,
    Histories,
    History,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.curves.compounding import Compounding
from termvol.models.curves.from_quotes import QUOTES, Conventions
from termvol.models.yields.random_walk import STILL_VARIANCE

LEAST_MATURITIES = 2  # since one yield says nothing of the slope


def forward_yields(
    yields: pd.DataFrame,
    codes: pd.DataFrame,
    conventions: Conventions,
    months: Floats,
    horizons: Sequence[int],
) -> Floats:
    """Each date's yields of `months` that start at each horizon, quoted as its own yields are.

    They are (dates, horizons, months), on the curve that reprices the date's quotes.
    """
    forwards = np.full((len(yields), len(horizons), len(months)), np.nan)
    for rows, curves, quoting in conventions.curves(yields, codes):
        if len(quoting.months) >= LEAST_MATURITIES:
            for place, horizon in enumerate(horizons):
                quotes = quoting.at(months)
                forwards[rows, place] = curves.as_quoted(
                    months, quotes, conventions.compounding, horizon
                )
    return forwards


@dataclass(frozen=True, kw_only=True)
class ForwardYield(Model):
    """The forecast of y[t+h] is the forward yield for t + h, with the random walk's variance.

    The input `quotes` says how each yield of `curve` is quoted. Without it, all are zeros.
    """

    uses: tuple[str, ...] = ("curve", "quotes")
    coupons: int = 2
    compounding: Compounding = "continuous"

    fits_constant_data = True
    takes_every_maturity = True
    takes_many_origins = True

    @property
    def least_maturities(self) -> int:
        return LEAST_MATURITIES

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            prediction = self._from_each(Histories.of(history), horizons).at(0)
            if np.isnan(prediction.mean).all():
                raise ValueError(f"a forward needs a curve of {LEAST_MATURITIES} yields or more")
            return prediction

        return Estimate({}, predict, n_obs=1)

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates:
        prediction = self._from_each(histories, horizons)
        return Estimates({}, prediction, np.ones_like(histories.ends), n_params=0)

    def _from_each(self, histories: Histories, horizons: Sequence[int]) -> Prediction:
        def at_origins(name: str) -> pd.DataFrame:
            values = histories.inputs[name] if name else histories.values
            return pd.DataFrame(values[histories.ends], columns=histories.columns[name])

        target = at_origins("")
        curve = (at_origins("curve") if "curve" in histories.inputs else target).sort_index(axis=1)
        codes = pd.DataFrame(QUOTES.index("zero"), curve.index, curve.columns)
        if "quotes" in histories.inputs:
            codes = at_origins("quotes")[curve.columns]
        conventions = Conventions(self.coupons, self.compounding)
        months = target.columns.to_numpy(dtype=float)
        forwards = forward_yields(curve, codes, conventions, months, horizons)
        is_quoted = target.notna().to_numpy()[:, None]
        squares = (pd.DataFrame(histories.values).diff() ** 2).expanding().mean()
        monthly = squares.replace(0, STILL_VARIANCE).to_numpy()[histories.ends, None]
        variances = monthly * np.array(horizons)[:, None]
        return Prediction.normal(
            np.where(is_quoted, forwards, np.nan), np.where(is_quoted, variances, np.nan)
        )


MODELS = (
    ForwardYield(
        name="forward",
        description="Each yield's own forward: what the market prices",
        reference="Fama and Bliss (1987)",
        min_observations=2,
    ),
)
