"""Losses and tests that compare forecasts."""
