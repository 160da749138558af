"""The outlook from any day, and how outside forecasts compare with it."""
