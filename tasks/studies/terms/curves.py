"""The names that fitted curves store, in curve_fit and for a yield model's newest fit."""

from termvol.warehouse.terms import NO_UNIT, PERCENT_A_YEAR, POINTS, metric, series

_FILTERED = (
    "In an ns1, dns or afns model it is estimated from the yields up to that "
    "date, and has a 95% band"
)
_ERRORS = (
    "in-sample errors at that maturity, each the observed yield minus the fitted or filtered one"
)

TERMS = (
    series(
        "level",
        PERCENT_A_YEAR,
        f"The curve's level factor, which is its yield at very long maturities. {_FILTERED}",
    ),
    series(
        "slope",
        POINTS,
        "The curve's slope factor: the shortest yield minus the longest, once any slope2 is added. "
        f"Negative means that the curve rises with maturity. {_FILTERED}",
    ),
    series(
        "curvature",
        POINTS,
        "The curve's curvature factor. Positive is a hump at middle maturities, and negative a "
        f"trough. {_FILTERED}",
    ),
    series(
        "slope2",
        POINTS,
        "The second slope factor of the bjork-christensen curve, which fades twice as fast with "
        f"maturity. Positive raises the shortest yields. {_FILTERED}",
    ),
    series(
        "curvature2",
        POINTS,
        "The second curvature factor of a Svensson curve, which uses the second decay. Positive is "
        f"a hump, and negative a trough. {_FILTERED}",
    ),
    metric(
        "fit_error_mean",
        POINTS,
        f"The mean of the {_ERRORS}. Positive means that the curve lies too low",
    ),
    metric("fit_error_sd", POINTS, f"The standard deviation of the {_ERRORS}. Lower is better"),
    metric(
        "fit_error_rmse",
        POINTS,
        f"The root mean square of the {_ERRORS}. With no maturity, it is of all maturities "
        "together. Lower is better",
    ),
    metric("fit_error_mae", POINTS, f"The mean absolute value of the {_ERRORS}. Lower is better"),
    metric("fit_error_min", POINTS, f"The lowest of the {_ERRORS}"),
    metric("fit_error_max", POINTS, f"The highest of the {_ERRORS}"),
    metric(
        "fit_error_autocorrelation_{lag}",
        NO_UNIT,
        f"The autocorrelation at lag {{lag}} of the {_ERRORS}. The lag counts fitted dates, which "
        "are months in a monthly study. Near 1 means that the errors persist",
    ),
)
