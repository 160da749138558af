"""What every model of the study comes to: changes that are linear in the terms, and BEKK errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from termvol.models.attempt import FitSummary, status_of
from termvol.models.contract import Floats
from termvol.models.nonlinear_adjustment.bekk import Bekk
from termvol.models.nonlinear_adjustment.regressors import (
    CONSTANT,
    CUBIC,
    DUMMY,
    RATES,
    cubic,
    parameter_name,
)
from termvol.models.statistics.verdict import Verdict

# By the test's name and the rate whose equation it is of. A test of the whole system has no rate.
EquationTests = dict[tuple[str, str | None], Verdict]


class ValueAndError(NamedTuple):
    value: float
    std_error: float = np.nan


@dataclass(frozen=True)
class ChangeSystem:
    """dR[t] = M' terms[t] + e[t], for the three rates, in percentage points."""

    coefficients: pd.DataFrame  # M, as terms by RATES
    errors: Bekk

    def one_step(self, changes: pd.DataFrame, terms: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        """The mean and covariance of the change in each period whose terms are known.

        Each uses only the changes before it. One that is not known counts as no surprise.
        """
        x = terms[self.coefficients.index].dropna()
        means = x @ self.coefficients
        surprises = np.nan_to_num(changes.reindex(x.index).to_numpy() - means.to_numpy())
        return means, self.errors.covariances(surprises)[:-1]


@dataclass(frozen=True, kw_only=True)
class AdjustmentFit:
    system: ChangeSystem
    n_obs: int
    n_params: int
    loglik: float | None = None
    converged: bool = True
    message: str | None = None
    # For each rate, the covariance of the coefficients that its equation estimates, by term.
    covariances: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    variance_parameters: Mapping[str, ValueAndError] = field(default_factory=dict)
    tests: EquationTests = field(default_factory=dict)

    @property
    def summary(self) -> FitSummary:
        status = status_of(self.converged)
        return FitSummary(status, self.message, self.loglik, self.n_params, self.n_obs)

    @property
    def parameters(self) -> dict[str, ValueAndError]:
        """Every estimate, by its stored name."""
        parameters = {}
        for rate, covariance in self.covariances.items():
            errors = np.sqrt(np.diag(covariance).clip(0))
            for term, error in zip(covariance.index, errors, strict=True):
                # A dummy fits its period exactly, which leaves a robust error nothing to go by.
                parameters[parameter_name(term, rate)] = ValueAndError(
                    self.system.coefficients.at[term, rate],
                    np.nan if term.startswith(DUMMY) else error,
                )
        return {**parameters, **self.variance_parameters}

    @property
    def has_cubic(self) -> bool:
        return set(CUBIC) <= set(self.system.coefficients.index)

    def adjustment(self, rate: str, sm: Floats, sl: Floats) -> tuple[Floats, Floats]:
        """g(sm, sl) of equation 3, the change that the spreads bring, and its standard error.

        All are in percentage points. Only a fit that `has_cubic` has it.
        """
        terms = [CONSTANT, *CUBIC]
        x = cubic(sm, sl)[terms].to_numpy()
        covariance = self.covariances[rate].reindex(terms, columns=terms).fillna(0).to_numpy()
        values = x @ self.system.coefficients.loc[terms, rate].to_numpy()
        variances = (x @ covariance * x).sum(axis=1)
        return values, np.sqrt(variances.clip(0))


def coefficient_frame(values: Floats, terms: list[str]) -> pd.DataFrame:
    return pd.DataFrame(values, terms, list(RATES))
