"""A discount curve for every date, from the prices of bonds."""
