"""Equation 8, nonlinear error correction with heteroskedasticity (NECH), and its restricted form.

    dR[t] = g(sm[t-1], sl[t-1]) + gamma d[t] + sum over i <= lags of phi[i] dR[t-i] + e[t]

R is the three rates, g a cubic in the two spreads for each of them, and e has BEKK covariance.
"""

from dataclasses import replace

import numpy as np

from termvol.models.contract import Ints
from termvol.models.nonlinear_adjustment.bekk_likelihood import HELD_AT_ZERO
from termvol.models.nonlinear_adjustment.bekk_systems import BekkEstimate, system_likelihood
from termvol.models.nonlinear_adjustment.fitted import AdjustmentFit, EquationTests
from termvol.models.nonlinear_adjustment.regressors import (
    CUBIC,
    LINEAR,
    NONLINEAR,
    RATES,
    EstimationSample,
)
from termvol.models.statistics.maximise import Optimum
from termvol.models.statistics.restrictions import likelihood_ratio
from termvol.models.statistics.verdict import Verdict

# The tests of each equation: the terms that are zero under the null, and what that means.
_EQUATION_TESTS = {
    "adjustment": (CUBIC, "null: the spreads have no effect"),
    "linear_adjustment": (LINEAR, "null: no linear terms"),
    "nonlinearity": (NONLINEAR, "null: the adjustment is linear"),
}


def nech(sample: EstimationSample) -> AdjustmentFit:
    """The search also starts from the restricted model's peak, so it cannot end below it."""
    terms = sample.general
    general = system_likelihood(sample, terms)
    restricted = system_likelihood(sample, terms, _restrictions(terms))
    restricted_peak = restricted.fit()
    start = general.pack(*restricted.unpack(restricted_peak.theta))
    estimate = BekkEstimate.of(general, terms, start)

    fit = estimate.as_fit()
    tests = fit.tests | _wald_tests(estimate)
    tests["restricted_model", None] = _restricted_model_test(estimate.optimum, restricted_peak)
    return replace(fit, tests=tests)


def nech_restricted(sample: EstimationSample) -> AdjustmentFit:
    """No nonlinear terms for the short rate, and the same ones for the other two."""
    terms = sample.general
    return BekkEstimate.of(system_likelihood(sample, terms, _restrictions(terms)), terms).as_fit()


def _restrictions(terms: list[str]) -> Ints:
    """The place in theta of each coefficient of `nech_restricted`, as terms by RATES."""
    places = []
    taken = 0
    for term in terms:
        if term in NONLINEAR:
            places.append([HELD_AT_ZERO, taken, taken])
            taken += 1
        else:
            places.append([taken, taken + 1, taken + 2])
            taken += len(RATES)
    return np.array(places)


def _wald_tests(estimate: BekkEstimate) -> EquationTests:
    tests: EquationTests = {
        (test, rate): estimate.zero_test(estimate.selection(terms, rate), null)
        for rate in RATES
        for test, (terms, null) in _EQUATION_TESTS.items()
    }
    short, medium, long = (estimate.selection(NONLINEAR, rate) for rate in RATES)
    tests["nonlinearity", None] = estimate.zero_test(
        np.vstack([short, medium, long]), "null: every adjustment is linear"
    )
    tests["same_nonlinearity", None] = estimate.zero_test(
        medium - long, "null: the medium and the long rate share their nonlinear terms"
    )
    return tests


def _restricted_model_test(general: Optimum, restricted: Optimum) -> Verdict:
    if not (general.converged and restricted.converged):
        return Verdict.no_test("one of the two fits did not converge")
    return likelihood_ratio(
        max(general.loglik, restricted.loglik),  # the restricted peak is a point of both models
        restricted.loglik,
        len(general.theta) - len(restricted.theta),
        "null: the short rate adjusts linearly, and the others share their nonlinear terms",
    )
