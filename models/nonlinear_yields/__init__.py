"""Yields as an unknown function of the short rate and its variance (Kim 2005)."""
