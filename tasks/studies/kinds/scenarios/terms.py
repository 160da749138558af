"""The names that a scenarios study stores."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import PERCENT_A_YEAR, series

TERMS = (
    series(
        "scenario_yield",
        PERCENT_A_YEAR,
        "The median of the paths in the table scenarios, with the band that holds 80% of them",
        limits.OUTLANDISH,
    ),
)
