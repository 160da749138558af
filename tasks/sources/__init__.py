"""Turns files and services into checked tables."""
