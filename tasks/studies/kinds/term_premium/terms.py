"""The names that a term_premium study stores."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import PERCENT_A_YEAR, POINTS, series

TERMS = (
    series(
        "fitted_yield",
        PERCENT_A_YEAR,
        "The zero yield that the affine model gives; for survey, that of the month's own curve",
        limits.FITTED_YIELD,
    ),
    series(
        "risk_neutral_yield",
        PERCENT_A_YEAR,
        "The model's yield with no price of risk: about the mean short rate expected over its "
        "life. For survey, the mean three-month rate expected over it",
        limits.RATE,
    ),
    series(
        "term_premium",
        POINTS,
        "fitted_yield less risk_neutral_yield. Positive means that the bond is expected to earn "
        "more than rolling over bills",
        limits.PREMIUM,
    ),
)
