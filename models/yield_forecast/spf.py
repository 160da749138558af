"""The Survey of Professional Forecasters' questions about yields, as dated forecasts."""

import pandas as pd

# TBILL2 is the survey's own quarter, and TBILL6 the fourth after it. TBILL1 is already past.
QUESTIONS = {
    f"{variable}{quarters + 2}": (months, quote, quarters)
    for variable, months, quote in (("TBILL", 3.0, "discount"), ("TBOND", 120.0, "par"))
    for quarters in range(5)
}


def survey_forecasts(question: str, days: pd.Series, values: pd.Series) -> pd.DataFrame:
    """Lay out answers, by any day of each survey's quarter. Each is of a quarter's mean."""
    months, quote, quarters_ahead = QUESTIONS[question]
    quarter = days.dt.to_period("Q")
    target = quarter + quarters_ahead
    columns = {
        "issued": quarter.dt.start_time + pd.DateOffset(months=1, days=14),
        "target": target.dt.end_time.dt.normalize(),
        "target_from": target.dt.start_time,
        "maturity_months": months,
        "value": values,
        "quote": quote,
    }
    return pd.DataFrame(columns)
