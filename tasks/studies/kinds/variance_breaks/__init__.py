"""Breaks in the unconditional variance of daily returns (De Pooter 2007, chapter 2)."""
