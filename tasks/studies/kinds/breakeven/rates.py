"""Breakeven rates, as rows."""

import pandas as pd

from termvol.models.breakeven.forward import FIVE_YEARS, TEN_YEARS, five_year_five_year
from termvol.tasks.studies.framework.results import Results

MODEL = "breakeven"


def add_breakevens(results: Results, breakevens: pd.DataFrame, is_continuous: pd.Series) -> None:
    results = results.about(model=MODEL, variable="yield")
    results.series("breakeven", breakevens)
    if {FIVE_YEARS, TEN_YEARS} <= set(breakevens.columns):
        results.series("breakeven_5y5y", five_year_five_year(breakevens, is_continuous))
    else:
        results.warn("There is no breakeven_5y5y: both datasets need 60 and 120 months for it.")
