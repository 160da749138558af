"""The names that a shadow_rate study stores."""

from termvol.warehouse.terms import PERCENT_A_YEAR, Limit, series

SHADOW = Limit(
    "shadow",
    "that date's quotes",
    "%",
    "As fitted_yield, but down to 10 points under lower_bound while a quote is within a point "
    "of that bound",
)

TERMS = (
    series(
        "shadow_rate",
        PERCENT_A_YEAR,
        "The short rate that would hold with no lower bound, filtered from the yields up to that "
        "month. Further below the bound means easier policy. Its 95% band takes the parameters as "
        "known",
        SHADOW,
    ),
)
