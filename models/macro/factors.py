"""Principal components M of a macro panel, and their VAR(3) (De Pooter 2007, section 6.3.1).

They enter a yield model as X[t] = (M[t], M[t-1]), and yields do not feed back. A model without
macro data has no factors, so the same arithmetic serves it with arrays of width zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from termvol.hashing import content_hash
from termvol.models.contract import Floats, History, named
from termvol.models.macro.panel import stationary_panel
from termvol.models.statistics.autoregression import Autoregression, companion, lagged
from termvol.models.statistics.principal_components import (
    StandardisedComponents,
    means_and_deviations,
    standardised_components,
)
from termvol.models.statistics.regression import least_squares, with_constant

FACTORS = 3
LAGS = 3  # of their VAR
REGRESSOR_MONTHS = 2  # X[t] has the factors of this month and the last
MIN_OBSERVATIONS = 48
STALEST_MONTHS = 12  # that the VAR may forecast to bring an old vintage up to the origin
REMEMBERED_ORIGINS = 1024  # whose factors a process keeps, at about 30 kB each


@dataclass(frozen=True)
class MacroFactors:
    """Factors of unit variance. Every array has a row for each month of the target."""

    values: Floats  # M, of (months, count); NaN before the macro data begins
    dynamics: Autoregression  # of the state (M[t], M[t-1], M[t-2])
    components: StandardisedComponents | None = None
    fitted_on: History | None = field(default=None, repr=False)

    @property
    def count(self) -> int:
        return self.values.shape[1]

    @property
    def states(self) -> Floats:
        """(M[t], M[t-1], M[t-2])."""
        return lagged(self.values, range(LAGS))

    @property
    def regressors(self) -> Floats:
        """X[t] = (M[t], M[t-1])."""
        return self.states[:, : REGRESSOR_MONTHS * self.count]

    @property
    def labels(self) -> list[str]:
        """The names of the columns of `states`."""
        suffixes = ("", "_lag", "_lag2")
        return [f"macro{n + 1}{suffix}" for suffix in suffixes for n in range(self.count)]

    @property
    def regressor_labels(self) -> list[str]:
        return self.labels[: REGRESSOR_MONTHS * self.count]

    def parameters(self) -> dict[str, float]:
        if self.components is None:
            return {}
        return named("variance_share", self.components.shares, self.labels)

    def at(self, history: History) -> "MacroFactors":
        """The factors of a later history, with the loadings and the VAR held."""
        if history is self.fitted_on:
            return self
        if self.components is None:
            return no_factors(len(history.target))
        scores = self.components.scores(stationary_panel(history))
        return MacroFactors(_up_to_date(scores, self.dynamics), self.dynamics, self.components)

    def joint(self, driven: Autoregression) -> Autoregression:
        """One VAR(1) for (x, M[t], M[t-1], M[t-2]), given x[t] = mu + phi x[t-1] + psi X[t] + v."""
        return driven.driven_by(self.dynamics) if self.count else driven

    def forecast(
        self,
        driven: Autoregression,
        last: Floats,
        horizons: Sequence[int],
        last_covariance: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Like `driven.forecast`, with the macro factors forecast beside x by their own VAR."""
        k = len(last)
        start = np.concatenate([last, self.states[-1]])
        covariance = np.zeros((len(start), len(start)))
        if last_covariance is not None:
            covariance[:k, :k] = last_covariance
        means, covariances = self.joint(driven).forecast(start, horizons, covariance)
        return means[:, :k], covariances[:, :k, :k]


def no_factors(periods: int) -> MacroFactors:
    nothing = np.empty((0, 0))
    return MacroFactors(np.empty((periods, 0)), Autoregression(np.empty(0), nothing, nothing))


def fit_macro_factors(history: History) -> MacroFactors:
    """The factors of the input `macro`, or none if the history has no such input.

    M[t] = c + Phi1 M[t-1] + Phi2 M[t-2] + Phi3 M[t-3] + u[t] is fitted by least squares.

    Every model with macro factors asks for the same ones at an origin, so they are remembered.
    """
    if "macro" not in history.inputs:
        return no_factors(len(history.target))
    inputs = history.inputs["macro"], history.inputs.get("macro_transforms")
    remembered = _remembered(content_hash(history.target.index, inputs))
    if not remembered:
        remembered.append(_fit(history))
    return replace(remembered[0], fitted_on=history)


@lru_cache(maxsize=REMEMBERED_ORIGINS)
def _remembered(data_hash: str) -> list[MacroFactors]:
    """A place for the factors of the data with this hash. The data itself is not kept."""
    return []


def _fit(history: History) -> MacroFactors:
    panel = stationary_panel(history)
    components = standardised_components(_informative_series(panel), FACTORS)
    scores = components.scores(panel)
    fit = least_squares(scores, with_constant(lagged(scores, range(1, LAGS + 1))))
    dynamics = companion(fit.coefficients, fit.covariance)
    values = _up_to_date(scores, dynamics)
    for shared in (values, dynamics.mu, dynamics.phi, dynamics.q, components.loadings):
        shared.flags.writeable = False
    return MacroFactors(values, dynamics, components)


def _informative_series(panel: pd.DataFrame) -> pd.DataFrame:
    """The series that vary, and cover half of the months that the best-covered one does."""
    values = panel.to_numpy()
    counts = (~np.isnan(values)).sum(axis=0)
    is_covered = counts >= max(counts.max(initial=0) / 2, MIN_OBSERVATIONS / 2)
    _, sd = means_and_deviations(values)
    varies = sd > 1e-9 * np.fmax.reduce(np.abs(values), axis=0)
    kept = panel if (is_covered & varies).all() else panel.loc[:, is_covered & varies]
    if kept.empty:
        raise ValueError("no macro series, other than interest rates, varies over this sample")
    return kept


def _up_to_date(scores: Floats, dynamics: Autoregression) -> Floats:
    """Fills in `scores`: once the panel has begun, a month that it lacks is the VAR's forecast."""
    missing = np.isnan(scores[:, 0])
    if missing[-STALEST_MONTHS - 1 :].all():
        raise ValueError(f"the macro data ends over {STALEST_MONTHS} months before the origin")
    count = scores.shape[1]
    for row in np.flatnonzero(missing[LAGS:]) + LAGS:
        state = scores[row - LAGS : row][::-1].ravel()  # the latest month first
        scores[row] = (dynamics.mu + dynamics.phi @ state)[:count]
    return scores
