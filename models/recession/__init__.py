"""The probability of a recession, from the slope of the yield curve."""
