"""Bayesian yield models and their predictive densities (De Pooter 2007, appendix 6A)."""
