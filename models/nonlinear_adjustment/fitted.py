"""What every model of the study comes to: changes that are linear in the terms, and BEKK errors."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from models.contract import Floats
from models.nonlinear_adjustment.bekk import Bekk
from models.nonlinear_adjustment.terms import CONSTANT, CUBIC, RATES, cubic, parameter_name
from models.statistics.verdict import Verdict


@dataclass(frozen=True)
class System:
    coefficients: pd.DataFrame  # terms by RATES
    errors: Bekk

    def one_step(self, changes: pd.DataFrame, terms: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        """The mean and covariance of the change in each period whose terms are known.

        Each uses only the changes before it. One that is not known counts as no surprise.
        """
        x = terms[self.coefficients.index].dropna()
        means = x @ self.coefficients
        surprises = np.nan_to_num(changes.reindex(x.index).to_numpy() - means.to_numpy())
        return means, self.errors.covariances(surprises)[:-1]


@dataclass
class Fit:
    system: System
    n_params: int
    loglik: float | None = None
    converged: bool = True
    message: str | None = None
    parameters: dict[str, tuple[float, float]] = field(default_factory=dict)  # and standard errors
    # By test and rate; a test of the whole system has no rate.
    tests: dict[tuple[str, str | None], Verdict] = field(default_factory=dict)
    # For each rate, the covariance of the coefficients of the constant and the cubic.
    cubic_covariances: dict[str, Floats] = field(default_factory=dict)

    def add_equation(self, rate: str, covariance: pd.DataFrame) -> None:
        """Record the coefficients of the terms that `covariance` has."""
        errors = np.sqrt(np.diag(covariance).clip(0))
        for term, error in zip(covariance.index, errors, strict=True):
            # A dummy fits its period exactly, which leaves a robust error nothing to go by.
            error = np.nan if term.startswith("gamma") else error
            self.parameters[parameter_name(term, rate)] = (
                self.system.coefficients.at[term, rate],
                error,
            )
        if CUBIC[-1] in self.system.coefficients.index:
            terms = [CONSTANT, *CUBIC]
            self.cubic_covariances[rate] = (
                covariance.reindex(terms, columns=terms).fillna(0).to_numpy()
            )

    def adjustment(self, rate: str, sm: Floats, sl: Floats) -> tuple[Floats, Floats]:
        """g(sm, sl) of equation 3, which is the change that the spreads bring, and its error."""
        x = cubic(sm, sl)
        values = x @ self.system.coefficients.loc[x.columns, rate]
        variances = ((x.to_numpy() @ self.cubic_covariances[rate]) * x.to_numpy()).sum(axis=1)
        return values.to_numpy(), np.sqrt(variances.clip(0))


def coefficient_frame(values: Floats, terms: list[str]) -> pd.DataFrame:
    return pd.DataFrame(values, terms, list(RATES))


def gaussian_loglik(residuals: Floats) -> float:
    periods, n = residuals.shape
    log_determinant = np.linalg.slogdet(residuals.T @ residuals / periods)[1]
    return float(-periods / 2 * (n * np.log(2 * np.pi * np.e) + log_determinant))


def wald(values: Floats, covariance: Floats, null: str) -> Verdict:
    """That all the values are zero, against chi-squared."""
    scale = np.sqrt(np.diag(covariance).clip(0))
    if not len(values):
        return Verdict(message="no test: there is no restriction")
    if not scale.min() > 0 or np.linalg.cond(covariance / np.outer(scale, scale)) > 1e13:
        return Verdict(message="no test: the estimates' covariance is singular")
    statistic = float(values @ np.linalg.solve(covariance, values))
    return Verdict(statistic, float(chdtrc(len(values), max(statistic, 0))), f"null: {null}")
