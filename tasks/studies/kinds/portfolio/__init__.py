"""Portfolios from realized covariance, by sampling interval (De Pooter 2007, chapter 4)."""
