"""Intraday bars on a grid of minutes, from which realized measures and portfolios both start."""
