"""The systems with BEKK errors: equation 8 (NECH), its restricted form, and the VAR in changes."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc

from models.contract import Floats
from models.nonlinear_adjustment.bekk import BekkLikelihood
from models.nonlinear_adjustment.fitted import Fit, System, coefficient_frame, wald
from models.nonlinear_adjustment.terms import CUBIC, LINEAR, NONLINEAR, RATES, Sample, lag_terms
from models.statistics.maximise import Optimum
from models.statistics.verdict import Verdict

PERIODS_A_TERM = 5


def bekk(sample: Sample) -> Fit:
    terms = [*sample.deterministic, *lag_terms(sample.lags - 1)]
    likelihood = _likelihood(sample, terms)
    return _described(likelihood, likelihood.fit(), terms)[0]


def nech_restricted(sample: Sample) -> Fit:
    likelihood = _likelihood(sample, sample.general, _restrictions(sample.general))
    return _described(likelihood, likelihood.fit(), sample.general)[0]


def nech(sample: Sample) -> Fit:
    terms = sample.general
    likelihood, narrow = (
        _likelihood(sample, terms),
        _likelihood(sample, terms, _restrictions(terms)),
    )
    restricted = narrow.fit()
    # Starting there too, it cannot end below the model that it nests.
    optimum = likelihood.fit(likelihood.pack(*narrow.unpack(restricted.theta)))
    fit, covariance = _described(likelihood, optimum, terms)

    def picks(group: list[str], rate: str) -> Floats:
        places = [likelihood.free[terms.index(term), RATES.index(rate)] for term in group]
        return np.eye(len(optimum.theta))[places]

    def test(rows: Floats, null: str) -> Verdict:
        return wald(rows @ optimum.theta, rows @ covariance @ rows.T, null)

    for rate in RATES:
        fit.tests["adjustment", rate] = test(picks(CUBIC, rate), "the spreads have no effect")
        fit.tests["linear_adjustment", rate] = test(picks(LINEAR, rate), "no linear terms")
        fit.tests["nonlinearity", rate] = test(picks(NONLINEAR, rate), "the adjustment is linear")
    short, medium, long = (picks(NONLINEAR, rate) for rate in RATES)
    fit.tests["nonlinearity", None] = test(
        np.vstack([short, medium, long]), "every adjustment is linear"
    )
    fit.tests["same_nonlinearity", None] = test(
        medium - long, "the medium and the long rate share their nonlinear terms"
    )
    fit.tests["restricted_model", None] = _likelihood_ratio(optimum, restricted)
    return fit


def _likelihood(
    sample: Sample, terms: list[str], free: NDArray[np.int64] | None = None
) -> BekkLikelihood:
    sample.require(PERIODS_A_TERM * len(terms) + 20)
    return BekkLikelihood(sample.changes, sample.x(terms), free)


def _restrictions(terms: list[str]) -> NDArray[np.int64]:
    """No nonlinear terms for the short rate, and the same ones for the other two."""
    places = np.arange(len(terms) * len(RATES)).reshape(len(terms), -1)
    nonlinear = np.isin(terms, NONLINEAR)
    places[nonlinear, 0] = -1
    places[nonlinear, 2] = places[nonlinear, 1]
    return np.unique(places, return_inverse=True)[1].reshape(places.shape) - 1


def _likelihood_ratio(general: Optimum, restricted: Optimum) -> Verdict:
    if not (general.converged and restricted.converged):
        return Verdict(message="no test: one of the two fits did not converge")
    statistic = max(0.0, 2 * (general.loglik - restricted.loglik))
    p_value = chdtrc(len(general.theta) - len(restricted.theta), statistic)
    null = "null: the short rate adjusts linearly, and the others share their nonlinear terms"
    return Verdict(statistic, p_value, null)


def _described(
    likelihood: BekkLikelihood, optimum: Optimum, terms: list[str]
) -> tuple[Fit, Floats]:
    """The fit with its parameters and the tests of its errors, and the covariance of theta."""
    theta = optimum.theta
    coefficients, errors = likelihood.unpack(theta)
    covariance = likelihood.robust_covariance(theta)
    system = System(coefficient_frame(coefficients, terms), errors)
    fit = Fit(system, len(theta), optimum.loglik, optimum.converged)
    for rate, places in zip(RATES, likelihood.free.T, strict=True):
        own = [term for term, place in zip(terms, places, strict=True) if place >= 0]
        block = covariance[np.ix_(places[places >= 0], places[places >= 0])]
        fit.add_equation(rate, pd.DataFrame(block, own, own))

    pairs = [(row, column) for row in RATES for column in RATES]
    names = [f"C[{RATES[i]},{RATES[j]}]" for i, j in zip(*likelihood.lower, strict=True)]
    names += [f"{matrix}[{row},{column}]" for matrix in "AB" for row, column in pairs]
    tail = slice(likelihood.n_free, None)
    estimates = zip(theta[tail], np.sqrt(np.diag(covariance)[tail]), strict=True)
    fit.parameters |= dict(zip(names, estimates, strict=True))
    fit.parameters |= {f"root[{n}]": (root, np.nan) for n, root in enumerate(errors.roots, 1)}
    if errors.roots[0] >= 1:
        fit.message = f"the covariance is not stationary: its largest root is {errors.roots[0]:.4f}"

    is_off = np.tile([row != column for row, column in pairs], 2)
    off = len(theta) - len(is_off) + np.flatnonzero(is_off)
    fit.tests["diagonal_bekk", None] = wald(
        theta[off], covariance[np.ix_(off, off)], "A and B are diagonal"
    )
    return fit, covariance
