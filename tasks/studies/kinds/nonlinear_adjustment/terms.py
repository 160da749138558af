"""The names that a nonlinear_adjustment study stores, besides those of forecasts.

More are in tasks.studies.terms.diagnostics.
"""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import POINTS, series, test

_TESTED = (
    "`variable` is yield, at `maturity_months`, or a spread such as spread_120_3, which is the "
    "120-month less the 3-month yield"
)
_UNIT_ROOT = "The null is a unit root. A very negative statistic says that the series is stationary"
_EQUATION = "the equation for `maturity_months`"
_F_OR_WALD = "F for ecm, chi-squared for the other models"

TERMS = (
    series(
        "adjustment",
        POINTS,
        "The change in the yield that the model expects in the period of `date` from the constant "
        "and the cubic in the previous period's spreads, with a 95% band. Positive is a rise",
        limits.SPREAD,
    ),
    series(
        "conditional_variance",
        "percentage points squared",
        "The variance of the yield's change in the week or month of `date`, given those before",
        limits.YIELD_VARIANCE,
    ),
    series(
        "conditional_correlation[{shorter},{longer}]",
        "correlation, from -1 to 1",
        "The correlation between the surprises in the {shorter}-month and the {longer}-month "
        "yield in the week or month of `date`, given those before",
    ),
    test("adf", "t statistic", f"The augmented Dickey-Fuller test. {_UNIT_ROOT}. {_TESTED}"),
    test(
        "df_gls",
        "t statistic",
        f"The Dickey-Fuller test after taking out the mean by GLS. {_UNIT_ROOT}. {_TESTED}",
    ),
    test(
        "kss",
        "t statistic",
        "Kapetanios, Shin and Snell's test, against reversion that is faster far from the mean. "
        f"{_UNIT_ROOT}. {_TESTED}",
    ),
    test(
        "kpss",
        "LM statistic",
        "The KPSS test. The null is that the series is stationary. A large statistic says that it "
        f"has a unit root. {_TESTED}",
    ),
    test(
        "johansen_trace",
        "likelihood ratio",
        "Johansen's trace test. With `variable` rank_r, the null is that the three yields have at "
        "most r cointegrating vectors. A large statistic says that they have more",
    ),
    test(
        "johansen_spreads",
        "chi-squared",
        "Given one cointegrating vector, the null is that its weights on the three yields sum to "
        "zero, so that it is a mix of the spreads. A large statistic says that it is not",
    ),
    test(
        "nonlinearity",
        _F_OR_WALD,
        f"The null is that the spreads' second and third powers are absent from {_EQUATION}, or "
        "from all three where that is null. A large statistic says that adjustment is nonlinear",
    ),
    test(
        "adjustment",
        "chi-squared",
        f"The null is that the spreads are absent from {_EQUATION}, at every power. A large "
        "statistic says that the yield responds to them",
    ),
    test(
        "linear_adjustment",
        "chi-squared",
        f"The null is that the spreads' first powers are absent from {_EQUATION}. A large "
        "statistic says that they matter. It is not a test of linearity",
    ),
    test(
        "same_nonlinearity",
        "chi-squared",
        "The null is that the medium and the long yield have the same coefficients on the "
        "spreads' second and third powers. A large statistic says that they differ",
    ),
    test(
        "restricted_model",
        "chi-squared",
        "The likelihood ratio of nech to nech-restricted. The null is that the short yield adjusts "
        "linearly and the other two share their nonlinear terms. A large statistic favours nech",
    ),
    test(
        "diagonal_bekk",
        "chi-squared",
        "The null is that the matrices A and B of the BEKK covariance are diagonal. A large "
        "statistic says that volatility spills over from one yield to another",
    ),
    test(
        "general_to_specific",
        _F_OR_WALD,
        f"The null is that the terms which the search dropped from {_EQUATION} are all zero. A "
        "large statistic says that too many were dropped",
    ),
    test(
        "breusch_godfrey",
        "F statistic",
        f"The null is that the errors of {_EQUATION} have no first-order autocorrelation. A large "
        "statistic says that they have",
    ),
    test(
        "harvey_collier",
        "t statistic",
        f"The null is that the coefficients of {_EQUATION} are stable, so that its recursive "
        "residuals have mean zero. A statistic far from zero rejects; a positive one says that "
        "changes were higher than the periods before them predicted",
    ),
)
