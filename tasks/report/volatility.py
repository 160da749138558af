"""Daily variances as the report shows them: as volatility, in percent a year."""

import pandas as pd

from termvol.tasks.report.published import StudyResults
from termvol.tasks.studies.inputs.schedules import days_a_year

VOLATILITY = "Volatility (% a year)"


def year_of(study: StudyResults, dates: pd.Series) -> int:
    """The trading days in a year of the study's calendar or, without one, of such dates."""
    return days_a_year(study.settings.get("calendar"), dates.unique())


def annualised(variance: pd.Series, days: int) -> pd.Series:
    return (days * variance) ** 0.5
