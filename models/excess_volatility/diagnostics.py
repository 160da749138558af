"""Granger causality in a fitted system, and the diagnostics of Schotman's Table 5."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc

from models.contract import Floats
from models.excess_volatility.systems import System
from models.statistics.verdict import Verdict

ARCH_ORDER = 4


def causality_tests(system: System) -> Iterator[tuple[str, str, str, Verdict]]:
    """The test's name, the cause, the effect, and an F test that the cause's terms are all zero."""
    fit, k, rank = system.regression, len(system.variables), len(system.relations)
    size, inverse = len(fit.coefficients), np.linalg.inv(fit.regressors.T @ fit.regressors)
    blocks = {
        ("granger", name): [*[i] * (not system.unit_roots), *range(rank + i, size, k)]
        for i, name in enumerate(system.variables)
    }
    if system.unit_roots:
        blocks |= {("error_correction", name): [i] for i, name in enumerate(system.relations)}
    for (test, cause), rows in blocks.items():
        for i, effect in enumerate(system.variables):
            if rows and cause != effect:
                b = fit.coefficients[rows, i]
                wald = b @ np.linalg.solve(inverse[np.ix_(rows, rows)], b) / fit.covariance[i, i]
                f = float(wald / len(rows))
                yield test, cause, effect, Verdict(f, float(fdtrc(len(rows), fit.n_obs - size, f)))


def residual_tests(system: System) -> Iterator[tuple[str, str, Verdict]]:
    """The test's name, the equation, and the verdict."""
    from statsmodels.stats.diagnostic import het_arch  # slow to import
    from statsmodels.stats.stattools import jarque_bera

    fit = system.regression
    relations = fit.regressors[:, : len(system.relations)]
    added: dict[str, np.ndarray] = {"reset": fit.regressors @ fit.coefficients}
    added |= {"nonlinear_error_correction": relations} if system.unit_roots else {}
    for equation, residuals in zip(system.variables, fit.residuals.T, strict=True):
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            statistic, p_value, *_ = het_arch(residuals, ARCH_ORDER)
        yield "arch_lm", equation, Verdict(float(statistic), float(p_value))
        statistic, p_value, *_ = jarque_bera(residuals)
        yield "jarque_bera", equation, Verdict(float(statistic), float(p_value))
        for test, terms in added.items():
            yield (
                test,
                equation,
                _added_powers(residuals, fit.regressors, terms / terms.std(axis=0)),
            )


def _added_powers(residuals: Floats, regressors: Floats, terms: Floats) -> Verdict:
    """T R^2 of the residuals on the regressors and the terms' squares and cubes."""
    basis = np.linalg.qr(np.hstack([regressors, terms**2, terms**3]))[0]
    statistic = float(len(residuals) * np.sum((basis.T @ residuals) ** 2) / (residuals @ residuals))
    return Verdict(statistic, float(chdtrc(2 * terms.shape[1], statistic)))
