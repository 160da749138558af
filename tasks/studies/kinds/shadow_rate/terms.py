"""The names that a shadow_rate study stores."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import PERCENT_A_YEAR, series

TERMS = (
    series(
        "shadow_rate",
        PERCENT_A_YEAR,
        "The short rate that would hold with no lower bound, filtered from the yields up to that "
        "month. Further below the bound means easier policy. Its 95% band takes the parameters as "
        "known",
        limits.RATE,
    ),
)
