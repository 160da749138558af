"""The names that a breakeven study stores."""

from termvol.tasks.studies.terms import limits
from termvol.warehouse.terms import PERCENT_A_YEAR, series

TERMS = (
    series(
        "breakeven",
        PERCENT_A_YEAR,
        "The nominal yield less the real one: the inflation at which both bonds earn the same. It "
        "includes premia for risk and for liquidity",
        limits.BREAKEVEN,
    ),
    series(
        "breakeven_5y5y",
        PERCENT_A_YEAR,
        "The breakeven rate of the five years that begin five years after the date",
        limits.BREAKEVEN,
    ),
)
