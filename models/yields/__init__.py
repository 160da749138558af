"""Models that forecast the yield curve."""
