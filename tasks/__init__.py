"""Prefect tasks, and the work that they do: reading sources, running studies, reporting."""
