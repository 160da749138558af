"""Backtests of monthly yield-curve forecasts (De Pooter 2007, chapters 5 and 6; Lips 2012)."""
