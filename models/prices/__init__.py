"""The one way from prices to returns: splits, false prices, halts and holes."""
