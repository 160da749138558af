"""Tests of a regression's errors and of cointegration, which several kinds store."""

from termvol.warehouse.terms import test

_ARCH = (
    "The null is that squared errors do not depend on their own past. A large statistic says that "
    "volatility clusters"
)

TERMS = (
    test(
        "arch",
        "chi-squared",
        "Engle's LM test with 2 lags, of the equation for `maturity_months`. It is the same test "
        f"as arch_lm. {_ARCH}",
    ),
    test(
        "arch_lm",
        "chi-squared",
        "Engle's LM test with 4 lags, of the equation that `variable` names. It is the same test "
        f"as arch. {_ARCH}",
    ),
    test(
        "reset",
        "F in nonlinear_adjustment, chi-squared in excess_volatility",
        "Ramsey's test, as two different statistics. The null is that squares and cubes of fitted "
        "values add nothing to an equation, and a large statistic says that it misses something "
        "nonlinear. In nonlinear_adjustment it is F, on the fitted values of the equation for "
        "`maturity_months`. In excess_volatility it is T R², on the fitted values of all the "
        "VAR's equations, and `variable` names the equation tested",
    ),
    test(
        "johansen_max",
        "likelihood ratio",
        "Johansen's maximum-eigenvalue test. The null is at most r cointegrating vectors, and a "
        "large statistic says that there is one more. `variable` is rank_r for the three yields "
        "of nonlinear_adjustment. In excess_volatility it is velocity, and r is 0 for log "
        "velocity and the short rate",
    ),
)
