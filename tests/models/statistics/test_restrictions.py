import numpy as np
import pytest
import statsmodels.api as sm

from termvol.models.statistics.restrictions import likelihood_ratio, wald, wald_f

X = sm.add_constant(np.random.default_rng(0).standard_normal((60, 3)))
Y = X @ [1, 0.5, 0.2, 0.1] + np.random.default_rng(1).standard_normal(60)
GENERAL, RESTRICTED = sm.OLS(Y, X).fit(), sm.OLS(Y, X[:, :2]).fit()


def figures(verdict):
    return pytest.approx((verdict.statistic, verdict.p_value))


def test_wald_tests_agree_with_statsmodels():
    distances, covariance = GENERAL.params[2:], GENERAL.cov_params()[2:, 2:]
    theirs = GENERAL.wald_test(np.eye(4)[2:], use_f=False, scalar=True)
    assert (theirs.statistic, theirs.pvalue) == figures(wald(distances, covariance))
    ours = wald_f(distances, covariance, GENERAL.df_resid)
    assert GENERAL.compare_f_test(RESTRICTED)[:2] == figures(ours)


def test_the_likelihood_ratio_agrees_with_statsmodels():
    ours = likelihood_ratio(GENERAL.llf, RESTRICTED.llf, 2)
    assert GENERAL.compare_lr_test(RESTRICTED)[:2] == figures(ours)


def test_a_general_model_that_fits_worse_shows_it_and_rejects_nothing():
    assert figures(likelihood_ratio(-10.0, -7.0, 1)) == (-6, 1)
    assert likelihood_ratio(-1e-12, 0.0, 1).statistic == 0


def test_a_singular_covariance_gives_no_test():
    verdict = wald(np.ones(2), np.ones((2, 2)))
    assert verdict.p_value is None and "singular" in verdict.message
