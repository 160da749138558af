"""Realized covariance and the portfolios that it earns (De Pooter 2007, chapter 4)."""
