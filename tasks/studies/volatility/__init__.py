"""The inputs and the evaluation of variance forecasts."""
