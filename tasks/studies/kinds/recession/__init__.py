"""The probability of a recession in twelve months, from the slope of the curve."""
