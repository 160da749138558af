"""Prefect flows, the command line and settings."""

from flows.own_packages import prefer_own_packages

prefer_own_packages()
