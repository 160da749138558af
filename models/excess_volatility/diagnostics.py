"""Granger causality in a fitted VAR, the diagnostics of Schotman's Table 5, and velocity's tests.

Each function gives its verdicts by the test's name and by what was tested.
"""

import warnings

import numpy as np
from scipy.special import chdtrc

from termvol.models.contract import Floats
from termvol.models.excess_volatility.systems import SHORT_RATE, VELOCITY, ErrorCorrectionVar
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.cointegration import Johansen, phillips_ouliaris
from termvol.models.statistics.regression import with_constant
from termvol.models.statistics.restrictions import wald_f
from termvol.models.statistics.verdict import Verdict

ARCH_ORDER = 4
OULIARIS_LAGS = 12
JOHANSEN_ORDER = 24

Verdicts = dict[tuple[str, str], Verdict]


def causality_tests(system: ErrorCorrectionVar) -> Verdicts:
    """F tests that all the terms of a cause are zero in another variable's equation.

    For `granger` the cause is a variable, and for `error_correction` a cointegrating relation.
    """
    fit = system.regression
    n_regressors = len(fit.coefficients)
    inverse = np.linalg.inv(fit.regressors.T @ fit.regressors)
    verdicts = {}
    for (test, cause), rows in _regressors_by_cause(system).items():
        for equation, effect in enumerate(system.variables):
            if rows and cause != effect:
                verdicts[test, f"{cause} -> {effect}"] = wald_f(
                    fit.coefficients[rows, equation],
                    fit.covariance[equation, equation] * inverse[np.ix_(rows, rows)],
                    fit.n_obs - n_regressors,
                    f"the null is that {cause} does not help to predict {effect}",
                )
    return verdicts


def residual_tests(system: ErrorCorrectionVar) -> Verdicts:
    """Tests of each equation for ARCH, for normality, and for terms that it leaves out."""
    from statsmodels.stats.diagnostic import het_arch  # slow to import
    from statsmodels.stats.stattools import jarque_bera

    fit = system.regression
    added_terms: dict[str, Floats] = {"reset": fit.regressors @ fit.coefficients}
    if system.unit_roots:
        added_terms["nonlinear_error_correction"] = fit.regressors[:, : len(system.relations)]

    verdicts = {}
    for equation, residuals in zip(system.variables, fit.residuals.T, strict=True):
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            statistic, p_value, *_ = het_arch(residuals, ARCH_ORDER)
        verdicts["arch_lm", equation] = Verdict(float(statistic), float(p_value))
        statistic, p_value, *_ = jarque_bera(residuals)
        verdicts["jarque_bera", equation] = Verdict(float(statistic), float(p_value))
        for test, terms in added_terms.items():
            verdicts[test, equation] = _added_powers(residuals, fit.regressors, terms)
    return verdicts


def velocity_tests(data: Floats) -> Verdicts:
    """Two tests that velocity and the short rate are not cointegrated, from all five series."""
    velocity, short_rate = data @ VELOCITY, data[:, [SHORT_RATE]]
    null = "the null is that velocity and the short rate are not cointegrated"
    ouliaris = phillips_ouliaris(velocity, short_rate, OULIARIS_LAGS, null)

    pair = np.column_stack([velocity, short_rate])
    changes = np.diff(pair, axis=0)
    order = min(JOHANSEN_ORDER, len(pair) // 8)
    johansen = Johansen.of(changes, with_constant(pair[:-1]), lagged(changes, range(1, order)))
    return {
        ("phillips_ouliaris", "velocity"): ouliaris,
        ("johansen_max", "velocity"): johansen.rank_tests(0)["johansen_max"],
    }


def _regressors_by_cause(system: ErrorCorrectionVar) -> dict[tuple[str, str], list[int]]:
    """The rows of the coefficients that each test sets to zero, by the test and the cause."""
    k, rank = len(system.variables), len(system.relations)
    rows = {}
    for i, variable in enumerate(system.variables):
        lagged_changes = list(range(rank + i, len(system.regression.coefficients), k))
        # In a stationary VAR, relation i is the variable's own level.
        rows["granger", variable] = lagged_changes if system.unit_roots else [i, *lagged_changes]
    if system.unit_roots:
        for i, relation in enumerate(system.relations):
            rows["error_correction", relation] = [i]
    return rows


def _added_powers(residuals: Floats, regressors: Floats, terms: Floats) -> Verdict:
    """T R² of the residuals on the regressors and the terms' squares and cubes: chi-squared."""
    terms = terms / terms.std(axis=0)
    basis = np.linalg.qr(np.hstack([regressors, terms**2, terms**3])).Q
    statistic = float(len(residuals) * np.sum((basis.T @ residuals) ** 2) / (residuals @ residuals))
    return Verdict(statistic, float(chdtrc(2 * terms.shape[1], statistic)))
