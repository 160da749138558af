"""The breakeven rate of the five years that begin five years from now."""

import pandas as pd

FIVE_YEARS, TEN_YEARS = 60, 120  # in months


def five_year_five_year(breakevens: pd.DataFrame, is_continuous: pd.Series) -> pd.Series:
    """The five-year breakeven five years ahead, from breakevens b in percent by maturity.

    On the dates that are compounded continuously it is 2 b₁₀ - b₅. Others are compounded once a
    year, as FRED's T5YIFR is: ((1 + b₁₀)¹⁰ / (1 + b₅)⁵)^⅕ - 1.
    """
    five, ten = breakevens[FIVE_YEARS], breakevens[TEN_YEARS]
    yearly = 100 * ((1 + ten / 100) ** 2 / (1 + five / 100) - 1)
    return yearly.mask(is_continuous, 2 * ten - five)
