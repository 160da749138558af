"""Equation 7, rate by rate, by least squares with Newey-West errors."""

import numpy as np
import pandas as pd

from termvol.models.nonlinear_adjustment.bekk import Bekk
from termvol.models.nonlinear_adjustment.diagnostics import equation_tests
from termvol.models.nonlinear_adjustment.fitted import AdjustmentFit, ChangeSystem, EquationTests
from termvol.models.nonlinear_adjustment.general_to_specific import (
    NULL_DROPPED,
    NULL_LINEAR,
    RobustEquation,
    dropped_terms,
    general_to_specific,
)
from termvol.models.nonlinear_adjustment.regressors import NONLINEAR, RATES, EstimationSample
from termvol.models.statistics.gaussian import gaussian_loglik


def ecm(sample: EstimationSample, kept: dict[str, list[str]] | None = None) -> AdjustmentFit:
    """Three equations with independent errors of constant variance.

    `kept` gives each rate's terms, in place of the search from general to specific.
    """
    kept = kept or {rate: general_to_specific(sample, rate) for rate in RATES}
    equations = {rate: RobustEquation.fit(sample, rate, terms) for rate, terms in kept.items()}

    tests: EquationTests = {}
    for rate, terms in kept.items():
        general = RobustEquation.fit(sample, rate, sample.general)
        dropped = dropped_terms(sample, terms)
        tests["general_to_specific", rate] = general.zero_test(dropped, NULL_DROPPED)
        tests["nonlinearity", rate] = equations[rate].zero_test(NONLINEAR, NULL_LINEAR)
        for test, verdict in equation_tests(sample, rate, terms).items():
            tests[test, rate] = verdict

    coefficients = pd.DataFrame({rate: each.coefficients for rate, each in equations.items()})
    regressions = [each.regression for each in equations.values()]
    errors = Bekk.constant(np.diag([regression.covariance for regression in regressions]))
    return AdjustmentFit(
        system=ChangeSystem(coefficients.reindex(sample.general).fillna(0), errors),
        n_obs=len(sample),
        n_params=sum(len(terms) for terms in kept.values()),
        loglik=sum(gaussian_loglik(regression.residuals) for regression in regressions),
        covariances={rate: each.covariance for rate, each in equations.items()},
        tests=tests,
    )
