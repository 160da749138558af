"""Zero yields split into expected short rates and a premium (Adrian, Crump and Moench 2013)."""
