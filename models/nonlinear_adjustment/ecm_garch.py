"""Equation 7, rate by rate, on the terms of `ecm` and with GARCH(1,1) errors.

h[t] = omega + arch e[t-1]² + garch h[t-1]
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from termvol.models.nonlinear_adjustment.bekk import Bekk
from termvol.models.nonlinear_adjustment.bekk_likelihood import BekkLikelihood
from termvol.models.nonlinear_adjustment.fitted import (
    AdjustmentFit,
    ChangeSystem,
    EquationTests,
    ValueAndError,
    coefficient_frame,
)
from termvol.models.nonlinear_adjustment.general_to_specific import (
    NULL_DROPPED,
    NULL_LINEAR,
    dropped_terms,
    general_to_specific,
)
from termvol.models.nonlinear_adjustment.regressors import NONLINEAR, RATES, EstimationSample
from termvol.models.statistics.maximise import Optimum
from termvol.models.statistics.restrictions import wald
from termvol.models.statistics.verdict import Verdict

GARCH_NAMES = ("omega", "arch", "garch")  # the squares of C, A and B in a BEKK of one equation


@dataclass(frozen=True)
class GarchEquation:
    optimum: Optimum
    coefficients: pd.Series  # by term
    covariance: pd.DataFrame  # robust, terms by terms
    errors: Bekk
    garch: dict[str, ValueAndError]  # by GARCH_NAMES

    @classmethod
    def fit(cls, sample: EstimationSample, rate: str, terms: list[str]) -> "GarchEquation":
        likelihood = BekkLikelihood(sample.changes[:, [RATES.index(rate)]], sample.x(terms))
        optimum = likelihood.fit()
        coefficients, errors = likelihood.unpack(optimum.theta)
        covariance = likelihood.robust_covariance(optimum.theta)
        k = len(terms)
        garch = {}
        for i, name in enumerate(GARCH_NAMES, k):
            root, root_error = optimum.theta[i], np.sqrt(covariance[i, i])
            garch[name] = ValueAndError(root**2, 2 * root * root_error)  # the delta method
        return cls(
            optimum,
            pd.Series(coefficients[:, 0], terms),
            pd.DataFrame(covariance[:k, :k], terms, terms),
            errors,
            garch,
        )

    def zero_test(self, terms: list[str], null: str) -> Verdict:
        """The Wald test that the coefficients of `terms` are all zero."""
        covariance = self.covariance.loc[terms, terms].to_numpy()
        return wald(self.coefficients[terms].to_numpy(), covariance, null)


def ecm_garch(sample: EstimationSample) -> AdjustmentFit:
    """Three equations with independent errors, each by Gaussian quasi-likelihood."""
    kept = {rate: general_to_specific(sample, rate) for rate in RATES}
    equations = {rate: GarchEquation.fit(sample, rate, terms) for rate, terms in kept.items()}

    tests: EquationTests = {}
    variance_parameters: dict[str, ValueAndError] = {}
    for rate, equation in equations.items():
        general = GarchEquation.fit(sample, rate, sample.general)
        dropped = dropped_terms(sample, kept[rate])
        tests["general_to_specific", rate] = general.zero_test(dropped, NULL_DROPPED)
        tests["nonlinearity", rate] = equation.zero_test(NONLINEAR, NULL_LINEAR)
        variance_parameters |= {f"{name}[{rate}]": each for name, each in equation.garch.items()}

    message = None
    if integrated := [rate for rate, each in equations.items() if each.errors.roots.max() >= 1]:
        message = f"the variance is not stationary for the {' and '.join(integrated)} rate"
    columns = [each.coefficients.reindex(sample.general).fillna(0) for each in equations.values()]
    coefficients = coefficient_frame(np.column_stack(columns), sample.general)
    errors = _independent([each.errors for each in equations.values()])
    optima = [each.optimum for each in equations.values()]
    return AdjustmentFit(
        system=ChangeSystem(coefficients, errors),
        n_obs=len(sample),
        n_params=sum(len(optimum.theta) for optimum in optima),
        loglik=sum(optimum.loglik for optimum in optima),
        converged=all(optimum.converged for optimum in optima),
        message=message,
        covariances={rate: each.covariance for rate, each in equations.items()},
        variance_parameters=variance_parameters,
        tests=tests,
    )


def _independent(models: list[Bekk]) -> Bekk:
    """One BEKK with the equations' own matrices on its diagonals."""
    return Bekk(
        c=block_diag(*(model.c for model in models)),
        a=block_diag(*(model.a for model in models)),
        b=block_diag(*(model.b for model in models)),
        first=block_diag(*(model.first for model in models)),
    )
