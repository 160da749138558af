"""Backtests of daily variance forecasts (De Pooter 2007, chapter 3)."""
