"""The names that only a bond_curve study stores."""

from termvol.warehouse.terms import NO_UNIT, POINTS, metric, series

TERMS = (
    metric(
        "leave_out_rmse",
        POINTS,
        "The root mean squared error in the yields of the newest date's bonds, each priced on a "
        "curve that was fitted without its tenth of them. Lower is better",
    ),
    series(
        "coupons_per_year",
        NO_UNIT,
        "How often the date's bonds pay. A study that reads this curve assumes the same",
    ),
)
