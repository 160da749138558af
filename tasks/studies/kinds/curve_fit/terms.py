"""The names that only a curve_fit study stores."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import POINTS, series

TERMS = (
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
        "that it has. Lower is better",
        limits.SPREAD,
    ),
)
