"""Prefect's server: finding one, starting one, and serving the schedule on it."""
