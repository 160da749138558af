"""Equation 7, rate by rate: by least squares with HAC errors, and with GARCH errors."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import fdtrc, stdtr

from models.contract import Floats
from models.nonlinear_adjustment.bekk import Bekk, BekkLikelihood
from models.nonlinear_adjustment.fitted import Fit, System, coefficient_frame, wald
from models.nonlinear_adjustment.terms import LINEAR, NONLINEAR, RATES, Sample
from models.statistics.regression import least_squares
from models.statistics.verdict import Verdict

KEEP_BELOW = 0.10  # the p-value under which general-to-specific keeps a term
PERIODS_A_TERM = 3
_IS_LINEAR = "the adjustment is linear"
_CAN_DROP = "the terms that were dropped are zero"


def newey_west_lags(periods: int) -> int:
    return int(0.75 * periods ** (1 / 3))


def _regress(sample: Sample, rate: str, terms: list[str]) -> Any:
    from statsmodels.regression.linear_model import OLS  # slow to import

    changes = pd.Series(sample.changes[:, RATES.index(rate)], sample.terms.index)
    options = {"maxlags": newey_west_lags(len(sample))}
    return OLS(changes, sample.terms[terms]).fit(cov_type="HAC", cov_kwds=options)


def _robust_f(regression: Any, terms: list[str], null: str) -> Verdict:
    covariance = regression.cov_params().loc[terms, terms].to_numpy()
    verdict = wald(regression.params[terms].to_numpy(), covariance, null)
    if verdict.statistic is None:
        return verdict
    statistic = verdict.statistic / len(terms)
    return Verdict(statistic, fdtrc(len(terms), regression.df_resid, statistic), verdict.message)


def general_to_specific(sample: Sample, rate: str) -> list[str]:
    """Drop the weakest of each rate's last lag, or the pair of linear terms, while one is weak.

    The first lags and the nonlinear terms always stay, as in the paper's equations.
    """
    sample.require(PERIODS_A_TERM * len(sample.general))
    terms = sample.general
    if least_squares(sample.changes[:, RATES.index(rate)], sample.x(terms)).covariance < 1e-16:
        raise ValueError(f"the {rate} rate follows its terms exactly")
    while True:
        regression = _regress(sample, rate, terms)
        lags = [[term for term in terms if term.startswith(f"phi:{each},")] for each in RATES]
        candidates = [own[-1:] for own in lags if len(own) > 1] + [LINEAR] * (LINEAR[0] in terms)
        p_values = [_robust_f(regression, group, "").p_value or 0 for group in candidates]
        if max(p_values, default=0) < KEEP_BELOW:
            return terms
        terms = [term for term in terms if term not in candidates[int(np.argmax(p_values))]]


def ecm(sample: Sample, kept: dict[str, list[str]] | None = None) -> Fit:
    """`kept` gives each rate's terms, in place of the search."""
    kept = kept or {rate: general_to_specific(sample, rate) for rate in RATES}
    regressions = {rate: _regress(sample, rate, terms) for rate, terms in kept.items()}
    coefficients = pd.DataFrame({rate: each.params for rate, each in regressions.items()})
    variances = np.diag([each.scale for each in regressions.values()])
    system = System(coefficients.reindex(sample.general).fillna(0), Bekk.constant(variances))
    n_params = sum(map(len, kept.values()))
    fit = Fit(system, n_params, sum(each.llf for each in regressions.values()))
    for rate, regression in regressions.items():
        fit.add_equation(rate, regression.cov_params())
        dropped = [term for term in sample.general if term not in kept[rate]]
        tests = {
            "general_to_specific": _robust_f(
                _regress(sample, rate, sample.general), dropped, _CAN_DROP
            ),
            "nonlinearity": _robust_f(regression, NONLINEAR, _IS_LINEAR),
            **_diagnostics(sample, rate, kept[rate]),
        }
        fit.tests |= {(name, rate): verdict for name, verdict in tests.items()}
    return fit


def _diagnostics(sample: Sample, rate: str, terms: list[str]) -> dict[str, Verdict]:
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.diagnostic import acorr_breusch_godfrey, het_arch, linear_reset

    y = sample.changes[:, RATES.index(rate)]
    regression = OLS(y, sample.x(terms)).fit()
    with warnings.catch_warnings(action="ignore"):
        reset = linear_reset(regression, power=3, use_f=True)
        _, _, serial, serial_p = acorr_breusch_godfrey(regression, nlags=1)[:4]
        arch, arch_p = het_arch(regression.resid, nlags=2)[:2]
    ordinary = ~sample.x(sample.dummies).any(axis=1)
    others = [term for term in terms if term not in sample.dummies]
    return {
        "reset": Verdict(
            float(reset.fvalue),
            float(reset.pvalue),
            "null: squares and cubes of the fit add nothing",
        ),
        "breusch_godfrey": Verdict(serial, serial_p, "null: no first-order autocorrelation"),
        "arch": Verdict(arch, arch_p, "null: no ARCH of order 2"),
        "harvey_collier": harvey_collier(y[ordinary], sample.x(others)[ordinary]),
    }


def harvey_collier(y: Floats, x: Floats) -> Verdict:
    """The t-test that recursive residuals have mean zero.

    They begin once the past identifies every coefficient. Each has its own solve, because the
    usual updates lose all accuracy on a cubic in spreads that have hardly moved yet.
    """
    q = np.linalg.qr(x)[0]
    moments = np.cumsum(q[:, :, None] * q[:, None, :], axis=0)[:-1]
    cross = np.cumsum(q * y[:, None], axis=0)[:-1]
    eigenvalues = np.linalg.eigvalsh(moments)
    usable = eigenvalues[:, 0] > 1e-13 * eigenvalues[:, -1]
    if usable.sum() < 10:
        return Verdict(message="no test: too few recursive residuals")
    ahead = q[1:][usable]
    gain = np.linalg.solve(moments[usable], ahead[:, :, None])[:, :, 0]
    errors = y[1:][usable] - (gain * cross[usable]).sum(axis=1)
    residuals = errors / np.sqrt(1 + (gain * ahead).sum(axis=1))
    statistic = residuals.mean() / residuals.std(ddof=1) * np.sqrt(len(residuals))
    p_value = 2 * stdtr(len(residuals) - 1, -abs(statistic))
    return Verdict(statistic, p_value, "null: the coefficients are stable")


class _Garch:
    """One equation with GARCH(1,1) errors."""

    def __init__(self, sample: Sample, rate: str, terms: list[str]) -> None:
        likelihood = BekkLikelihood(sample.changes[:, [RATES.index(rate)]], sample.x(terms))
        self.optimum = likelihood.fit()
        coefficients, self.errors = likelihood.unpack(self.optimum.theta)
        covariance = likelihood.robust_covariance(self.optimum.theta)
        self.coefficients = pd.Series(coefficients[:, 0], terms)
        self.covariance = pd.DataFrame(covariance[:-3, :-3], terms, terms)
        roots, root_errors = self.optimum.theta[-3:], np.sqrt(np.diag(covariance)[-3:])
        values = zip(roots**2, 2 * roots * root_errors, strict=True)
        self.parameters = dict(zip(("omega", "arch", "garch"), values, strict=True))

    def wald(self, terms: list[str], null: str) -> Verdict:
        covariance = self.covariance.loc[terms, terms].to_numpy()
        return wald(self.coefficients[terms].to_numpy(), covariance, null)


def ecm_garch(sample: Sample) -> Fit:
    kept = {rate: general_to_specific(sample, rate) for rate in RATES}
    equations = {rate: _Garch(sample, rate, terms) for rate, terms in kept.items()}
    values = [each.coefficients.reindex(sample.general).fillna(0) for each in equations.values()]
    matrices = zip(*(vars(each.errors).values() for each in equations.values()), strict=True)
    errors = Bekk(*(block_diag(*blocks) for blocks in matrices))
    optima = [each.optimum for each in equations.values()]
    fit = Fit(
        System(coefficient_frame(np.column_stack(values), sample.general), errors),
        n_params=sum(len(optimum.theta) for optimum in optima),
        loglik=sum(optimum.loglik for optimum in optima),
        converged=all(optimum.converged for optimum in optima),
    )
    if integrated := [rate for rate, each in equations.items() if each.errors.roots[0] >= 1]:
        fit.message = f"the variance is not stationary for the {' and '.join(integrated)} rate"
    for rate, equation in equations.items():
        fit.add_equation(rate, equation.covariance)
        fit.parameters |= {f"{name}[{rate}]": each for name, each in equation.parameters.items()}
        dropped = [term for term in sample.general if term not in kept[rate]]
        general = _Garch(sample, rate, sample.general)
        fit.tests["general_to_specific", rate] = general.wald(dropped, _CAN_DROP)
        fit.tests["nonlinearity", rate] = equation.wald(NONLINEAR, _IS_LINEAR)
    return fit
