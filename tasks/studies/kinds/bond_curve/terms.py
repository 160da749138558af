"""The names that only a bond_curve study stores."""

from termvol.warehouse.terms import POINTS, metric

TERMS = (
    metric(
        "leave_out_rmse",
        POINTS,
        "The root mean squared error in the yields of the newest date's bonds, each priced on a "
        "curve that was fitted without its tenth of them. Lower is better",
    ),
)
