"""The competitors of De Pooter (2007, section 5.7.2): random walk, AR, VAR on components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.autoregression import Autoregression, fit_separate_ars
from models.contract import Estimate, Floats, History, Model, Parameters, Prediction, named
from models.regression import least_squares, with_constant

REFERENCE = "De Pooter (2007), section 5.7.2"
COMPONENTS = 3


@dataclass(frozen=True, kw_only=True)
class RandomWalk(Model):
    """y[t] = y[t-1] + e[t], for each maturity."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        changes = np.ma.masked_invalid(np.diff(history.values, axis=0))
        variance = (changes**2).mean(axis=0).filled(np.nan)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            mean = np.tile(history.values[-1], (len(horizons), 1))
            return Prediction.normal(mean, np.outer(horizons, variance))

        labels = maturity_labels(history.target.columns)
        return Estimate(named("q", variance, labels), predict, n_obs=len(changes))


@dataclass(frozen=True, kw_only=True)
class SeparateAutoregressions(Model):
    """y[t] = mu + phi y[t-1] + e[t], for each maturity."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = _usable_columns(history.values, self.min_observations)
        dynamics = fit_separate_ars(history.values[:, usable])
        labels = maturity_labels(history.target.columns[usable])
        return _iterated(dynamics, history, usable, dynamics.parameters(labels, diagonal=True))


@dataclass(frozen=True, kw_only=True)
class PrincipalComponentVar(Model):
    """Y[t] = mu + Phi F[t-1] + e[t], where F holds the first three principal components of Y."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        usable = _usable_columns(history.values, self.min_observations)
        yields = history.values[:, usable]
        weights = principal_directions(yields[:-1], COMPONENTS)
        fit = least_squares(yields[1:], with_constant(yields[:-1] @ weights))
        mu, phi = fit.coefficients[0], fit.coefficients[1:].T

        labels = maturity_labels(history.target.columns[usable])
        components = [f"pc{number + 1}" for number in range(weights.shape[1])]
        parameters = named("mu", mu, labels) | named("phi", phi, labels, components)
        parameters |= named("q", np.diag(fit.covariance), labels)
        dynamics = Autoregression(mu, phi @ weights.T, fit.covariance)
        return _iterated(dynamics, history, usable, parameters)


def principal_directions(x: Floats, count: int) -> Floats:
    """Leading eigenvectors of the covariance of x's complete rows, with positive last entries."""
    complete = x[~np.isnan(x).any(axis=1)]
    if len(complete) <= count:
        raise ValueError(f"only {len(complete)} months have a quote at every maturity")
    _, _, directions = np.linalg.svd(complete - complete.mean(axis=0), full_matrices=False)
    leading = directions[:count].T
    return leading * np.where(leading[-1] < 0, -1, 1)


def maturity_labels(maturity_months: Sequence[float] | Floats) -> list[str]:
    return [f"{maturity:g}m" for maturity in maturity_months]


def _usable_columns(yields: Floats, min_observations: int) -> np.ndarray:
    """Maturities that are quoted at the origin and have enough history."""
    quoted = ~np.isnan(yields)
    usable = quoted[-1] & (quoted.sum(axis=0) >= min_observations)
    if not usable.any():
        raise ValueError(f"no maturity quoted at the origin has {min_observations} observations")
    return usable


def _iterated(
    dynamics: Autoregression, history: History, usable: np.ndarray, parameters: Parameters
) -> Estimate:
    def predict(history: History, horizons: Sequence[int]) -> Prediction:
        mean, variance = np.full((2, len(horizons), len(usable)), np.nan)
        mean[:, usable], covariances = dynamics.forecast(history.values[-1, usable], horizons)
        variance[:, usable] = np.diagonal(covariances, axis1=1, axis2=2)
        return Prediction.normal(mean, variance)

    return Estimate(parameters, predict, n_obs=len(history.target) - 1)


MODELS = (
    RandomWalk(
        name="rw", description="Random walk: no change", reference=REFERENCE, min_observations=2
    ),
    SeparateAutoregressions(
        name="ar",
        description="An AR(1) for each maturity",
        reference=REFERENCE,
        min_observations=12,
    ),
    PrincipalComponentVar(
        name="var",
        description="Yields on their three lagged principal components",
        reference=REFERENCE,
        min_observations=24,
    ),
)
