"""Daily variances as the report shows them: as volatility, in percent a year."""

import pandas as pd

TRADING_DAYS = 252
VOLATILITY = "Volatility (% a year)"


def annualised(variance: pd.Series) -> pd.Series:
    return (TRADING_DAYS * variance) ** 0.5
