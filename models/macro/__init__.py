"""Macroeconomic factors that drive yield models."""
