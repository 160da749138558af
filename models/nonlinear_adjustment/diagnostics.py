"""The tests of one least-squares equation in the paper's Table A-3."""

import warnings

import numpy as np
from scipy.special import stdtr

from termvol.models.contract import Flags, Floats
from termvol.models.nonlinear_adjustment.regressors import EstimationSample
from termvol.models.statistics.verdict import Verdict

LEAST_RECURSIVE_RESIDUALS = 10


def equation_tests(sample: EstimationSample, rate: str, terms: list[str]) -> dict[str, Verdict]:
    """Tests for omitted powers, autocorrelation, ARCH and instability, by their stored names."""
    from statsmodels.regression.linear_model import OLS  # slow to import
    from statsmodels.stats.diagnostic import acorr_breusch_godfrey, het_arch, linear_reset

    y = sample.y(rate)
    regression = OLS(y, sample.x(terms)).fit()
    with warnings.catch_warnings(action="ignore"):
        reset = linear_reset(regression, power=3, use_f=True)
        _, _, serial_f, serial_p, *_ = acorr_breusch_godfrey(regression, nlags=1)
        arch_lm, arch_p, *_ = het_arch(regression.resid, nlags=2)
    has_dummy = sample.x(sample.dummies).sum(axis=1) > 0
    other_terms = [term for term in terms if term not in sample.dummies]
    return {
        "reset": Verdict(
            float(reset.fvalue),
            float(reset.pvalue),
            "null: squares and cubes of the fit add nothing",
        ),
        "breusch_godfrey": Verdict(serial_f, serial_p, "null: no first-order autocorrelation"),
        "arch": Verdict(arch_lm, arch_p, "null: no ARCH of order 2"),
        "harvey_collier": harvey_collier(y, sample.x(other_terms), has_dummy),
    }


def harvey_collier(y: Floats, x: Floats, has_dummy: Flags | None = None) -> Verdict:
    """The t-test that recursive residuals have mean zero.

        w[t] = (y[t] - x[t]'b[t-1]) / sqrt(1 + x[t]'(X'X)[t-1]⁻¹ x[t])

    b[t-1] and (X'X)[t-1] are of the periods before t. A period with a dummy of its own has a
    residual like any other, and the dummy then takes it out of every later estimate.
    The residuals begin once the past identifies every coefficient. Each has its own solve, because
    the usual updates lose all accuracy on a cubic in spreads that have hardly moved yet.
    """
    q = np.linalg.qr(x).Q
    has_dummy = np.zeros(len(y), dtype=bool) if has_dummy is None else has_dummy
    counted = q * ~has_dummy[:, None]
    moments = np.cumsum(counted[:, :, None] * q[:, None, :], axis=0)[:-1]
    cross = np.cumsum(counted * y[:, None], axis=0)[:-1]
    eigenvalues = np.linalg.eigvalsh(moments)
    usable = eigenvalues[:, 0] > 1e-13 * eigenvalues[:, -1]
    usable[: x.shape[1] + has_dummy.sum() - 1] = False  # a period for each term, dummies too
    if usable.sum() < LEAST_RECURSIVE_RESIDUALS:
        return Verdict.no_test("too few recursive residuals")
    ahead = q[1:][usable]
    gain = np.linalg.solve(moments[usable], ahead[:, :, None])[:, :, 0]
    errors = y[1:][usable] - (gain * cross[usable]).sum(axis=1)
    residuals = errors / np.sqrt(1 + (gain * ahead).sum(axis=1))
    statistic = residuals.mean() / residuals.std(ddof=1) * np.sqrt(len(residuals))
    p_value = 2 * stdtr(len(residuals) - 1, -abs(statistic))
    return Verdict(statistic, p_value, "null: the coefficients are stable")
