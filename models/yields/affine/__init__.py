"""Gaussian affine models: forecasts free of arbitrage, and the term premium."""
