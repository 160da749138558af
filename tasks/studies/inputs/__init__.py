"""Stored datasets, in the shapes that studies need."""
