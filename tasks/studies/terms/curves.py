"""The names that fitted curves store, in curve_fit, bond_curve and a yield model's last fit."""

from termvol.tasks.studies.terms import limits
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
        "The curve's level factor: the limit of its formula, which can lie far from any quoted "
        f"yield and is no estimate of a long one. {_FILTERED}",
    ),
    series(
        "slope",
        POINTS,
        "The curve's slope factor: the yield at maturity zero minus the level, once any slope2 is "
        f"added. Negative means that the curve rises with maturity. {_FILTERED}",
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
    series(
        "decay_months",
        "months",
        "The curve's decay, fixed or that date's best. The larger it is, the more slowly the slope "
        "fades with maturity; a curvature that uses it peaks at 1.79 times it",
    ),
    series(
        "decay2_months",
        "months",
        "The curve's second decay: that of curvature in bliss, and of curvature2 in svensson and "
        "adjusted-svensson. The larger it is, the longer the maturity of that hump",
    ),
    series(
        "rmse_pct",
        POINTS,
        "The root mean square of that date's observed minus fitted yields, over the maturities "
        "or the bonds that were fitted. Lower is better",
        limits.SPREAD,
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
