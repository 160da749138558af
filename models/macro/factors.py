"""Principal components M of a macro panel, and their VAR(3) (De Pooter 2007, section 6.3.1).

They enter a yield model as X[t] = (M[t], M[t-1]), and yields do not feed back. A model without
macro data has no factors, so the same arithmetic serves it with arrays of width zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from models.contract import Floats, History, named
from models.curves.loadings import fit_factors
from models.macro.panel import stationary_panel
from models.statistics.autoregression import Autoregression, companion, lagged
from models.statistics.regression import least_squares, with_constant

FACTORS = 3
LAGS = 3
MIN_OBSERVATIONS = 48
STALEST_MONTHS = 12  # that the VAR may forecast to bring an old vintage up to the origin


@dataclass(frozen=True)
class Components:
    """How a panel's series become factors of unit variance."""

    mean: pd.Series
    sd: pd.Series
    loadings: Floats
    shares: Floats  # of the panel's variance

    def scores(self, panel: pd.DataFrame) -> Floats:
        """By regression on the series that each month has; NaN where it has under half."""
        standard = ((panel.reindex(columns=self.mean.index) - self.mean) / self.sd).to_numpy()
        scores = fit_factors(standard, self.loadings)
        scores[np.isnan(standard).mean(axis=1) > 0.5] = np.nan
        return scores


@dataclass(frozen=True)
class MacroFactors:
    values: Floats  # a row for each of the target's
    dynamics: Autoregression  # of the state (M[t], M[t-1], M[t-2])
    components: Components | None = None
    fitted_on: History | None = field(default=None, repr=False)

    @property
    def count(self) -> int:
        return self.values.shape[1]

    @property
    def regressors(self) -> Floats:
        return self.states[:, : 2 * self.count]

    @property
    def states(self) -> Floats:
        return lagged(self.values, range(LAGS))

    @property
    def labels(self) -> list[str]:
        """Of the state; the regressors are the first two thirds."""
        suffixes = ("", "_lag", "_lag2")
        return [f"macro{n + 1}{suffix}" for suffix in suffixes for n in range(self.count)]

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

    def joint(self, own: Autoregression) -> Autoregression:
        """One VAR(1) for (x, M[t], M[t-1], M[t-2]), given x[t] = mu + phi x[t-1] + psi X[t] + v."""
        return own.driven_by(self.dynamics) if self.count else own

    def forecast(
        self,
        own: Autoregression,
        last: Floats,
        horizons: Sequence[int],
        known_to: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Means and covariances of x[T+h], given x[T] = `last` with covariance `known_to`."""
        k, start = len(last), np.concatenate([last, self.states[-1]])
        covariance = np.zeros((len(start), len(start)))
        covariance[:k, :k] = 0 if known_to is None else known_to
        means, covariances = self.joint(own).forecast(start, horizons, covariance)
        return means[:, :k], covariances[:, :k, :k]


def no_factors(periods: int) -> MacroFactors:
    nothing = np.empty((0, 0))
    return MacroFactors(np.empty((periods, 0)), Autoregression(np.empty(0), nothing, nothing))


def fit_macro_factors(history: History) -> MacroFactors:
    """From the input `macro`, or no factors if the history has none."""
    if "macro" not in history.inputs:
        return no_factors(len(history.target))
    panel = stationary_panel(history)
    components = principal_components(panel)
    scores = components.scores(panel)
    fit = least_squares(scores, with_constant(lagged(scores, range(1, LAGS + 1))))
    dynamics = companion(fit.coefficients, fit.covariance)
    return MacroFactors(_up_to_date(scores, dynamics), dynamics, components, history)


def principal_components(panel: pd.DataFrame) -> Components:
    """Of the series that vary, and cover most of the months that the best-covered one does."""
    counts, sd = panel.count(), panel.std()
    varies = sd > 1e-9 * panel.abs().max()
    kept = panel.loc[:, (counts >= max(counts.max() / 2, MIN_OBSERVATIONS / 2)) & varies]
    if kept.empty:
        raise ValueError("no macro series, other than interest rates, varies over this sample")
    mean, sd = kept.mean(), sd[kept.columns]
    standard = ((kept - mean) / sd).to_numpy()
    observed, filled = (~np.isnan(standard)).astype(float), np.nan_to_num(standard)
    correlation = filled.T @ filled / np.maximum(observed.T @ observed - 1, 1)
    variances, directions = np.linalg.eigh(correlation)
    count = min(FACTORS, int((variances > 1e-8).sum()))
    variances, directions = variances[::-1][:count], directions[:, ::-1][:, :count]
    # A factor rises with the series that load on it most, whichever columns come and go. Where
    # two sides balance, as in a small panel, the side that is first by name rises.
    precedence = 1.5 - np.argsort(np.argsort(mean.index.astype(str))) / len(mean)
    signs = np.where(precedence @ directions**3 < 0, -1, 1)
    return Components(mean, sd, directions * signs * np.sqrt(variances), variances / len(mean))


def _up_to_date(scores: Floats, dynamics: Autoregression) -> Floats:
    """Months that the panel lacks are forecast, once it has begun."""
    missing = np.isnan(scores[:, 0])
    if missing[-STALEST_MONTHS - 1 :].all():
        raise ValueError(f"the macro data ends over {STALEST_MONTHS} months before the origin")
    count = scores.shape[1]
    for row in np.flatnonzero(missing[LAGS:]) + LAGS:
        state = scores[row - LAGS : row][::-1].ravel()
        scores[row] = (dynamics.mu + dynamics.phi @ state)[:count]
    return scores
