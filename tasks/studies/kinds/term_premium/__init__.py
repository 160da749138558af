"""Zero yields split into expected short rates and a premium."""
