"""Linear Gaussian state-space models: one compiled filter, its score, and maximum likelihood."""
