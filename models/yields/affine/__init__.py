"""The Gaussian affine model, whose forecasts are free of arbitrage."""
