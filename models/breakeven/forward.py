"""The breakeven rate of the five years that begin five years from now."""

import pandas as pd

FIVE_YEARS, TEN_YEARS = 60, 120  # in months


def five_year_five_year(breakevens: pd.DataFrame, is_continuous: bool) -> pd.Series:
    """From breakevens b in percent, as dates by maturities in months.

    Continuously compounded rates give 2 b₁₀ - b₅. Others are compounded once a year, as FRED's
    T5YIFR is: ((1 + b₁₀)¹⁰ / (1 + b₅)⁵)^⅕ - 1.
    """
    five, ten = breakevens[FIVE_YEARS], breakevens[TEN_YEARS]
    if is_continuous:
        return 2 * ten - five
    return 100 * ((1 + ten / 100) ** 2 / (1 + five / 100) - 1)
