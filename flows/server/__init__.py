"""Prefect's server: finding one, running our own, and serving the schedule on it."""
