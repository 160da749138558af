"""The names that a yield_forecast study stores about its models' newest fits."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import (
    NO_UNIT,
    PERCENT_A_YEAR,
    POINTS,
    SHARE,
    Term,
    metric,
    series,
    test,
)

_SHOCK_UNIT = "the shock's own scale, which common_loading turns into percentage points"
_VARIANCE_UNIT = "the square of the shock's own scale"
_VIX_REGRESSION = (
    "the regression of dns-2garch's error_sd at that maturity on a constant, on the standard "
    "deviation of dns-garch's common shock in the shortest yield, and on VIX as a monthly "
    "volatility in decimals"
)


def _common_shock(suffix: str, shock: str) -> tuple[Term, ...]:
    return (
        series(
            f"common_shock{suffix}",
            _SHOCK_UNIT,
            f"The {shock} of that month, filtered from the yields up to it. Positive raises the "
            "yields or the factors that it loads on, on average",
        ),
        series(
            f"common_variance{suffix}",
            _VARIANCE_UNIT,
            f"The variance of that month's {shock}, as expected a month before",
        ),
        series(
            f"common_loading{suffix}",
            "percentage points for each unit of the shock",
            f"How far one unit of the {shock} raises the yield of that maturity in the same month. "
            "It is constant, and dated at the newest fit",
        ),
        series(
            f"news_impact{suffix}[{{news}}]",
            _VARIANCE_UNIT,
            f"Next month's common_variance{suffix} after a {shock} of {{news}} standard "
            "deviations, when this month's is at its median. It is dated at the newest fit",
        ),
    )


def _vix_coefficient(name: str, unit: str, what: str) -> tuple[Term, ...]:
    return (
        metric(f"vix_regression_{name}", unit, f"{what} in {_VIX_REGRESSION}"),
        metric(
            f"vix_regression_{name}_se",
            unit,
            f"The classical standard error of vix_regression_{name}, which does not allow for "
            "serial correlation",
        ),
    )


TERMS = (
    series(
        "macro{number}",
        "standard deviations",
        "Principal component {number} of the macro series, as the newest fit saw it, under the "
        "model macro-factors. It is dated when it could be known, a month after the data that it "
        "describes, and rises with the series that load on it most",
    ),
    series(
        "filtered_yield",
        PERCENT_A_YEAR,
        "A one-step model's yield, from its state as filtered up to that month, with a 95% band "
        "that includes the measurement error",
        limits.FITTED_YIELD,
    ),
    series(
        "filtered_error",
        POINTS,
        "The observed yield minus filtered_yield. Positive means that the model lies too low",
        limits.SPREAD,
    ),
    *_common_shock("", "common shock"),
    *_common_shock("_second", "second common shock"),
    series(
        "driver_variance",
        _VARIANCE_UNIT,
        "What that month's VIX or macro news adds to the next month's common_variance",
    ),
    series(
        "error_sd",
        POINTS,
        "The standard deviation that the common shocks and the measurement error together give "
        "the yield of that maturity in that month",
        limits.SPREAD,
    ),
    metric(
        "loglik",
        NO_UNIT,
        "The log likelihood of the newest fit, for yields in percent. The ns1 models leave out "
        "the first 12 months. n counts yields, not months. Higher is better",
    ),
    metric("aic", NO_UNIT, "2 k - 2 loglik, for k estimated parameters. Lower is better"),
    metric(
        "bic",
        NO_UNIT,
        "k ln(n) - 2 loglik, for k estimated parameters and n yields. Lower is better",
    ),
    test(
        "likelihood_ratio",
        "chi-squared",
        "Twice the model's log likelihood minus twice the benchmark's, at their newest fits. The "
        "null is that the benchmark suffices, and a large statistic favours the model. The p-value "
        "is a rough guide where the null leaves a parameter unidentified or on its bound, and "
        "there is none for models that are not nested",
    ),
    *_vix_coefficient("constant", POINTS, "The constant"),
    *_vix_coefficient("garch", NO_UNIT, "The coefficient on dns-garch's standard deviation"),
    *_vix_coefficient("vix", "percentage points for each unit of VIX", "The coefficient on VIX"),
    metric(
        "vix_regression_r2",
        SHARE,
        f"R² of {_VIX_REGRESSION}. Higher means that the two explain more",
    ),
)
