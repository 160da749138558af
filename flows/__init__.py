"""Prefect flows, the command line and settings."""
