"""The unit of yields, for formulas that are not linear in them."""

PERCENT_A_YEAR = 1200  # a rate of one, as a decimal per month
